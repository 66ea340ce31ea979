"""Laws that hold the time, against closed-form solutions."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

X = np.arange(24) * 2 * np.pi / 24


def waves(times, spread=lambda t: 0.1 * t, shift=lambda t: 0 * t, seed=0, x=X):
    """Solves u_t = spread'(t) u_xx + shift'(t) u_x."""
    t, rng = np.asarray(times, float)[:, None], np.random.default_rng(seed)
    u = sum(
        np.cos(k * (x + shift(t)) + rng.uniform(0, 7)) * np.exp(-k * k * spread(t)) / k for k in range(1, 5)
    )
    return xr.Dataset({"u": (("time", "x"), u)}, {"time": times, "x": x})


def swaying(times, **options):
    return waves(times, lambda t: 0.02 * t, lambda t: -np.cos(2.5 * t) / 5, **options)


def ageing(times, **options):
    return waves(times, lambda t: 0.05 * (t + t * t / 2), **options)


def error(model, run):
    return float(abs(model.simulate(run.isel(time=0), run.time).u - run.u).max())


@pytest.fixture(scope="module")
def periodic():
    return rl.fit(swaying(np.linspace(0, 5, 61)))


@pytest.fixture(scope="module")
def ramped():
    return rl.fit(ageing(np.linspace(0, 2, 41)))


def test_a_periodic_law_holds_for_many_periods_on_another_grid(periodic):
    assert periodic.terms == {"u": pytest.approx({"u_xx": 0.02, "sin(2.5*t)*u_x": 0.5}, rel=1e-6)}
    assert r"\sin(2.5\,{t})" in periodic._repr_latex_()
    assert error(periodic, swaying(np.linspace(0, 50, 23), seed=1, x=np.arange(32) * np.pi / 16)) < 1e-5


def test_rates_and_jacobians_are_those_of_their_time(periodic):
    before, state, after = (swaying([7.3 + h]).isel(time=0) for h in (-1e-5, 0, 1e-5))
    np.testing.assert_allclose(periodic.predict(state).u, (after.u - before.u) / 2e-5, atol=1e-6)
    rhs = periodic.rhs(state)
    y = rhs.pack(state)
    np.testing.assert_allclose(rhs.jac(7.3, y) @ y, (after.u - before.u) / 2e-5, atol=1e-6)
    with pytest.raises(rl.DataError, match="varies in time"):
        periodic.predict(state.drop_vars("time"))


def test_a_periodic_law_is_saved_and_drawn(periodic, tmp_path):
    periodic.save(tmp_path / "model.nc")
    assert error(rl.load(tmp_path / "model.nc"), swaying(np.linspace(11, 12, 3))) < 1e-6
    (line,) = periodic.plot_coefficients().axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), 0.5 * np.sin(2.5 * line.get_xdata()), atol=1e-6)


def test_other_courses_warn_beyond_the_training_times(ramped):
    assert ramped.terms == {"u": pytest.approx({"u_xx": 0.05, "t*u_xx": 0.05}, rel=1e-5)}
    assert error(ramped, ageing(np.linspace(0.5, 2, 4), seed=1)) < 1e-5
    late = ageing(np.linspace(1, 3, 3))
    rhs = ramped.rhs(late)
    for call in (
        lambda: ramped.simulate(late, late.time),
        lambda: ramped.simulate_ensemble(late, late.time, members=4),
        lambda: ramped.predict(late),
        lambda: rhs(3.0, rhs.pack(late)),
    ):
        with pytest.warns(rl.TrustWarning, match=r"varies in time.*\(0 to 2\)"):
            call()


def test_known_terms_may_hold_the_time_and_a_field_may_be_called_t():
    data = ageing(np.linspace(0, 2, 41))
    assert rl.fit(data, known={"t*u_xx": 0.05}).terms["u"]["u_xx"] == pytest.approx(0.05, rel=1e-5)
    assert set(rl.fit(data.rename(u="t")).terms["t"]) == {"t_xx", "time*t_xx"}


def test_dates_and_runs_with_different_times():
    def dated(first, last, count, seed):
        run = swaying(hours := np.linspace(first, last, count), seed=seed)
        return run.assign_coords(time=np.datetime64("2031-05-01") + (hours * 3.6e12).round().astype("m8[ns]"))

    model = rl.fit([dated(0, 3, 41, 0), dated(4, 6, 33, 1)])
    assert model.terms is not None
    assert error(model, dated(20, 25, 5, 2)) < 1e-5


def test_a_course_without_a_formula_is_learned():
    def gust(seed):
        return waves(np.linspace(0, 4, 81), shift=lambda t: np.arctan(2 * t - 3) / 2, seed=seed)

    model = rl.fit(gust(0))
    assert "g1(t)*u_x" in model.summary()["equations"][0]
    assert error(model, 0.7 * gust(1)) < 1e-3


def test_a_standing_source():
    def heated(times, seed):
        t, run = times[:, None], waves(times, seed=seed)
        for k, size in ((1, 1.0), (2, 0.5), (3, 0.3), (5, 0.2)):
            run["u"] = run.u + (size * np.exp(3j * t) / (3j + 0.1 * k * k)).imag * np.cos(k * X + k * k)
        return run

    model = rl.fit(heated(np.linspace(0, 4, 61), 0))
    assert error(model, heated(np.linspace(0, 30, 7), 1)) < 1e-4


def test_a_forced_oscillator():
    times = np.linspace(0, 20, 301)
    x, v = solve_ivp(
        lambda t, y: [y[1], -y[0] - 0.2 * y[1] + 0.8 * np.cos(1.7 * t)],
        (0, 20),
        [1, 0],
        "DOP853",
        times,
        rtol=1e-10,
        atol=1e-12,
    ).y
    model = rl.fit(xr.Dataset({"q": ("time", x), "p": ("time", v)}, {"time": times}))
    assert model.terms["p"] == pytest.approx({"q": -1, "p": -0.2, "cos(1.7*t)": 0.8}, rel=1e-5)


def test_a_missing_variable_does_not_pass_for_a_source():
    """q_t = p − q/2 and p_t = −p, without p."""
    times = np.linspace(0, 10, 201)
    data = xr.Dataset({"q": ("time", 5 * np.exp(-times / 2) - 4 * np.exp(-times))}, {"time": times})
    with pytest.warns(rl.TrustWarning, match="not closed"):
        rl.fit(data)
