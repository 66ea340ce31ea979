"""Laws from snapshots that are too few, or too far apart, to give rates."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

BURGERS = {"u": pytest.approx({"u*u_x": -1, "u_xx": 0.2}, rel=1e-5)}


@pytest.mark.parametrize("snapshots", [[0, 60], [0, 13, 60]])
def test_two_or_three_snapshots(clean, snapshots):
    model = rl.fit(clean.isel(time=snapshots))
    assert model.terms == BURGERS
    assert "the fit saw these too" in model.summary()["validation"]


def test_runs_that_are_each_one_pair(burgers):
    assert rl.fit([burgers(seed=seed, times=np.array([0, 0.4])) for seed in range(12)]).terms == BURGERS


def test_waves_that_turn_more_than_half_way_between_snapshots():
    x, times, k = np.arange(48) * np.pi / 24, np.arange(9.0), np.arange(1, 6)[:, None, None]
    u = (np.exp(-0.01 * k**2 * times[:, None]) * np.cos(k * (x + 1.3 * times[:, None]) + k**2)).sum(axis=0)
    terms = rl.fit(xr.DataArray(u, {"time": times, "x": x}, name="u")).terms
    assert terms == {"u": pytest.approx({"u_x": 1.3, "u_xx": 0.01}, rel=1e-5)}


def test_a_parameter(burgers):
    times = np.linspace(0, 1, 3)
    runs = [
        burgers(nu, seed=seed, times=times).assign_coords(nu=nu) for seed, nu in enumerate((0.2, 0.3, 0.5))
    ]
    assert rl.fit(runs).terms == {"u": pytest.approx({"u*u_x": -1, "nu*u_xx": 1}, rel=1e-5)}


def test_a_forcing(periodic):
    data = periodic(lambda d, t, x, u: 0.2 * d(u, 2) + 2 * t * np.sin(2 * x), times=np.linspace(0, 1.5, 4))
    terms = rl.fit(data.assign(f=data.time * np.sin(2 * data.x)), forcing="f").terms
    assert terms == {"u": pytest.approx({"f": 2, "u_xx": 0.2}, rel=1e-5)}


def test_a_walls_value_is_fitted_with_the_law(integrate, error):
    x = (np.arange(40) + 0.5) / 40

    def rate(t, u):
        return 0.05 * np.diff(np.r_[1.4 - u[0], u, u[-1] + 0.5 / 40], 2) * 1600 - u**2

    def run(size, times):
        return integrate(
            rate, {"u": 0.7 + 0.5 * x + size * np.sin(1.5 * np.pi * x)}, {"x": x}, times, "LSODA"
        )

    model = rl.fit(run(0.6, np.linspace(0, 1.5, 4)))
    assert model.terms == {"u": pytest.approx({"u^2": -1, "u_xx": 0.05}, rel=1e-4)}
    assert error(model, run(0.2, np.linspace(0, 1, 11))) < 1e-4


def test_intervals_under_noise_come_from_the_trajectories(clean, noisy):
    models = [rl.fit(noisy(clean.isel(time=slice(0, None, 15)), 0.01, seed)) for seed in range(3)]
    for model in models:
        interval = model.uncertainty["u"]["u_xx"]
        assert set(model.terms["u"]) == {"u*u_x", "u_xx"}
        assert abs(model.terms["u"]["u_xx"] - 0.2) < interval["high"] - interval["low"] < 0.01


def test_one_interval_is_not_explained_by_a_function_of_position():
    values = np.fft.irfft(np.random.default_rng(0).normal(size=(2, 6, 2)) @ [1, 1j], 64)
    with pytest.warns(rl.TrustWarning):
        rl.fit(xr.DataArray(values, {"time": [0.0, 1.0], "x": np.arange(64.0)}, name="u"))
