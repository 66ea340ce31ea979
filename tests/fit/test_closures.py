"""Closures for coarse grids, fitted to block averages of a fine pseudo-spectral run."""

from unittest import mock

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

X, TIMES = np.arange(192) * 2 * np.pi / 192, np.linspace(0, 2, 41)


def fit(data, **options):
    """Without the search for a conservation law, which would take most of the time."""
    with mock.patch("rhs_learn._fit.stages.across_jumps", lambda *arguments: arguments[-1]()):
        return rl.fit(data, **options)


@pytest.fixture(scope="module")
def fine(waves):
    """Burgers' equation, with fronts a fraction of a coarse cell wide."""
    k, start = np.arange(97), np.array([waves(X, seed) for seed in range(25)])

    def rate(_, y):
        u = y.reshape(start.shape)
        return np.fft.irfft(-0.03 * k**2 * np.fft.rfft(u) - 0.5j * k * np.fft.rfft(u**2)).ravel()

    u = solve_ivp(rate, (0, 2), start.ravel(), t_eval=TIMES, rtol=1e-6, atol=1e-7).y.reshape(*start.shape, -1)
    return xr.Dataset({"u": (("run", "x", "time"), u)}, {"x": X, "time": TIMES}).transpose("run", "time", "x")


@pytest.fixture(scope="module")
def model(fine):
    return fit(fine.isel(run=slice(24)), coarsen=12)


@pytest.fixture(scope="module")
def unseen(fine):
    return fine.isel(run=24).coarsen(x=12).mean()


def test_it_predicts_an_unseen_run_and_says_what_it_is(model, unseen):
    prediction = model.simulate(unseen.isel(time=0), TIMES)
    assert (prediction.u - unseen.u).std() < 0.015 * unseen.u.std()
    assert (model.method, model.terms, model.warnings) == ("local", None, [])
    assert str(model).startswith("Closure for this grid")
    assert model.summary()["equations"] == ["u_t = -(F[u])_x"]
    assert model.summary()["spacing"] == pytest.approx({"x": np.pi / 8})


def test_a_long_run_keeps_its_integral_and_decays(model, unseen):
    u = model.simulate(unseen.isel(time=0), np.linspace(0, 20, 11)).u
    assert np.ptp(u.mean("x").values) < 1e-13
    assert u[-1].std() < 0.4 * u[0].std()


def test_far_from_the_training_states_it_warns_and_stays_bounded(model, unseen):
    start = 6 * unseen.isel(time=0)
    with pytest.warns(rl.TrustWarning) as caught:
        u = model.simulate(start, [0, 20]).u
    assert any("only damps" in str(one.message) for one in caught)
    assert abs(u[-1]).max() < abs(start.u).max()


def test_a_longer_domain_will_do_but_no_other_spacing_or_ends(model, unseen, fine):
    start = unseen.isel(time=0)
    twice = xr.concat([start, start.assign_coords(x=start.x + 2 * np.pi)], "x")
    np.testing.assert_allclose(model.predict(twice).u, np.tile(model.predict(start).u, 2), atol=1e-12)
    with pytest.raises(rl.DataError, match=r"closure for cells of 0\.392699.*coarsen=12"):
        model.simulate(fine.isel(run=0, time=0), TIMES)
    with pytest.raises(rl.DataError, match="learned the ends of 'x'"):
        model.rhs(start, boundaries="neumann")


def test_a_saved_one_is_the_same(model, unseen, tmp_path):
    model.save(tmp_path / "model.nc")
    loaded = rl.load(tmp_path / "model.nc")
    assert str(loaded) == str(model)
    xr.testing.assert_equal(loaded.predict(unseen), model.predict(unseen))


def test_its_band_is_about_as_wide_as_its_error(model, unseen):
    low, middle, high = model.simulate_ensemble(unseen.isel(time=0), TIMES, members=12).u
    assert 0.3 < (high - low).mean() / 4 / (middle - unseen.u).std() < 3


def test_its_flux_at_uniform_states_is_that_of_the_equation(model):
    u, flux = model.plot_coefficients().axes[0].lines[0].get_data()
    inner = abs(u) < 0.6
    assert np.ptp((flux - u**2 / 2)[inner]) < 0.01


def test_it_does_not_hide_a_missing_field(fine):
    """Each run is driven by a wave of its own, which was not saved."""
    coarse = fine.isel(run=slice(3)).coarsen(x=12).mean()
    driven = coarse + 0.5 * np.sin(coarse.x * (1 + coarse.run) + 3 * coarse.time) * coarse.time
    with pytest.warns(rl.TrustWarning):
        model = fit(driven.transpose("run", "time", "x"), boundaries="periodic")
    assert "spacing" not in model.summary()
    assert any("tried, and not kept" in note for note in model.summary()["notes"])
