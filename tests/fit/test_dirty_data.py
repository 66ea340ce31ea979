"""Damaged data give the true law, and missing physics is not taken for damage."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import rhs_learn as rl
from rhs_learn._fit.error_models import Exact
from rhs_learn._fit.mending import smoothly_filled, without_spikes

BURGERS = {"u_xx": 0.2, "u*u_x": -1}


def holes(u, rng):
    return np.where(rng.random(u.shape) < 0.05, np.nan, u)


def spikes(u, rng):
    return u + (rng.random(u.shape) < 0.005) * rng.normal(size=u.shape)


def noise(u, rng):
    return u + 0.003 * rng.normal(size=u.shape)


def smoothed(u, rng):
    return u + 0.02 * gaussian_filter(rng.normal(size=u.shape), 1.5, mode="wrap")


def lost(u, rng):
    return np.where(np.isin(np.arange(len(u)), [3, 20, 21, 47])[:, None], np.nan, u)


def damaged(data, *damages):
    rng, u = np.random.default_rng(0), data.u.values
    for damage in damages:
        u = damage(u, rng)
    return data.copy(data={"u": u})


def run(times, x, **fields):
    return xr.Dataset({name: (("time", "x"), one) for name, one in fields.items()}, {"time": times, "x": x})


@pytest.mark.parametrize(
    ("damages", "words", "tolerance"),
    [
        ([spikes, holes], ["spikes mended", "missing values mended"], 1e-5),
        ([noise, spikes, holes], ["noise 0.003", "spikes mended"], 0.02),
        ([smoothed], ["correlated in time and space"], 0.05),
        ([smoothed, noise], ["correlated in time and space"], 0.05),
        ([lambda u, _: np.round(u / 0.03) * 0.03], ["rounded to steps of 0.03"], 0.05),
        ([lambda u, _: np.char.mod("%.3g", u).astype(float)], ["3 significant digits"], 2e-3),
    ],
)
def test_damage_is_named_and_the_law_found(clean, damages, words, tolerance):
    model = rl.fit(damaged(clean, *damages))
    assert model.terms["u"] == pytest.approx(BURGERS, rel=tolerance) and not model.warnings
    assert all(word in model.summary()["data"] for word in words)


def test_lost_snapshots_of_a_file_are_left_out(clean, tmp_path):
    damaged(clean, lost).to_netcdf(tmp_path / "run.nc")
    model = rl.fit(tmp_path / "run.nc")
    assert model.terms["u"] == pytest.approx(BURGERS, rel=1e-5) and not model.warnings
    assert any("left out 4 of 61 snapshots" in note for note in model.summary()["notes"])


def test_chunks_are_mended_where_they_are_loaded(clean):
    model = rl.fit(damaged(clean, spikes, holes).chunk(time=10))
    assert model.terms["u"] == pytest.approx(BURGERS, rel=1e-5)


@pytest.mark.parametrize("walls", [False, True])
def test_random_forcing_is_left_out_of_the_law(kicked, walls):
    model = rl.fit(kicked(walls))
    assert model.terms["u"] == pytest.approx(BURGERS, rel=0.05) and not model.warnings
    assert "random forcing" in model.summary()["data"]


def test_noise_in_a_given_field_is_named_and_adds_no_terms(periodic, noisy):
    def speed(t, x):
        return 0.5 * np.sin(x - t) + 0.2 * np.cos(2 * x + 0.5 * t)

    data = periodic(lambda d, t, x, u: -d(u * speed(t, x)), 2, mean=1, size=0.3)
    data["v"] = speed(data.time, data.x).transpose("time", "x")
    model = rl.fit(noisy(data, 0.02), forcing="v")
    assert model.terms["u"] == pytest.approx({"v*u_x": -1, "u*v_x": -1}, rel=0.01)
    assert " in v" in model.summary()["data"]


def test_a_step_at_the_start_is_left_out(noisy):
    x, t, k = np.linspace(0, 1, 61), np.linspace(0, 0.5, 81), np.pi * (np.arange(200) + 0.5)
    u = 2 / k * np.exp(-(k**2) * t[:, None]) @ np.sin(k[:, None] * x)
    u[0] = x > 0
    model = rl.fit(noisy(run(t, x, u=u), 0.002))
    assert model.terms["u"] == pytest.approx({"u_xx": 1}, rel=0.01) and not model.warnings


def test_a_state_with_holes_is_not_integrated(clean):
    with pytest.raises(rl.DataError, match=r"missing|NaN"):
        rl.fit(clean).simulate(damaged(clean, holes), clean.time)


def test_a_blow_up_is_refused(clean):
    spreading = abs(clean.x - 3) > 5 * (clean.time - 0.7)
    with pytest.raises(rl.DataError, match="Only small holes can be mended"):
        rl.fit(clean.where(spreading))


def test_holes_in_two_snapshots_are_no_mask(staged):
    x, t = np.arange(2000) * np.pi / 1000, np.array([0, 0.1])
    u = holes(np.sin(x - t[:, None]), np.random.default_rng(0))
    assert np.isnan(u).all(axis=0).any() and not staged(run(t, x, u=u))[1].masked


X, T = np.linspace(0, 6, 150), np.linspace(0, 2, 80)[:, None]
PHYSICS = {
    "a slow shock": np.where(X < 1 + 0.7 * T, X / (1 + T), 0.0),
    "a fast jump": np.sin(X) + (np.sin(X - 9 * T) > 0),
    "a kink": np.abs(np.sin(X - T)),
    "a thin front": np.tanh((X - 2 - T) / 0.03),
    "a small, fast wave": np.sin(X - T) + 0.02 * np.sin(25 * X - 50 * T),
    "waves saved rarely": sum(np.sin(k * X - 7 * k**3 * T) / k**2 for k in range(1, 20)),
}


@pytest.mark.parametrize("name", PHYSICS)
def test_exact_data_bear_no_errors_however_rough(staged, name):
    errors = staged(run(T[:, 0], X, u=PHYSICS[name]))[1].errors
    assert type(errors) is Exact and not errors.describe()


@pytest.mark.parametrize("shape", [(1, 80), (9, 80), (9, 24, 24), (7, 14, 14, 14)])
def test_holes_are_filled_on_any_points(shape):
    rng = np.random.default_rng(0)
    points = [np.cumsum(rng.uniform(0.05, 0.1, size)) for size in shape]
    truth = np.sin(sum(np.meshgrid(*points, indexing="ij")))
    missing = np.isnan(values := holes(truth, rng))
    np.testing.assert_allclose(smoothly_filled(values, missing, points), truth, atol=1e-4)


def test_spikes_go_and_a_shock_stays():
    truth = PHYSICS["a slow shock"]
    values = truth.copy()
    values[[10, 30, 30, 79], [100, 20, 21, 0]] += [1, -0.5, 0.1, 2]
    mended, _ = without_spikes(values, np.zeros(truth.shape, bool), [T[:, 0], X])
    np.testing.assert_allclose(mended, truth, atol=1e-6)
