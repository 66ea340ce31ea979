"""Systems with no space axis, from the fit to the pictures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl
from rhs_learn._cli import main
from rhs_learn._fit.refine.chains import _factor

LORENZ = {"x": {"x": -10, "y": 10}, "y": {"x": 28, "y": -1, "x*z": -1}, "z": {"z": -8 / 3, "x*y": 1}}
VAN_DER_POL = {"u": {"v": 1}, "v": {"u": -1, "v": 2, "u^2*v": -2}}
START = {"x": 3, "y": 6, "z": 18}


def solved(rate, times, **start):
    found = solve_ivp(
        lambda t, y: rate(t, *y), times[[0, -1]], [*start.values()], "LSODA", times, rtol=1e-11, atol=1e-14
    )
    return xr.Dataset(
        {name: ("time", one) for name, one in zip(start, found.y, strict=True)}, {"time": times}
    )


def lorenz(t, x, y, z):
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


def van_der_pol(t, u, v):
    return [v, 2 * (1 - u**2) * v - u]


def spoilt(data, share, size=lambda one: float(one.std())):
    rng = np.random.default_rng(0)
    return data.map(lambda one: one + share * size(one) * rng.standard_normal(one.size))


def assert_law(model, terms, error):
    assert model.warnings == []
    assert model.terms == {name: pytest.approx(own, rel=error) for name, own in terms.items()}


@pytest.fixture(scope="module")
def chaos():
    return solved(lorenz, np.arange(401) / 50, x=-8, y=7, z=27)


@pytest.fixture(scope="module")
def model(chaos):
    return rl.fit(chaos)


@pytest.fixture(scope="module")
def unseen():
    return solved(lorenz, np.arange(51) / 50, **START)


def test_a_clean_run_gives_the_law_and_its_future(model, unseen, tmp_path):
    assert_law(model, LORENZ, 1e-6)
    model.save(tmp_path / "model.nc")
    for state in START, unseen, unseen.to_dataframe(), pd.Series(START), pd.DataFrame([START]):
        xr.testing.assert_allclose(rl.load(tmp_path / "model.nc").simulate(state, unseen.time), unseen, 1e-5)


def test_rates_and_jacobian(model):
    rhs, (x, y, z) = model.rhs(), START.values()
    np.testing.assert_allclose(model.predict(START).to_dataarray(), lorenz(0, x, y, z), 1e-6)
    exact = [[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]]
    np.testing.assert_allclose(rhs.jac(0, rhs.pack(START)).toarray(), exact, 1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.simulate([3, 6, 18], [0, 1]), "no names"),
        (lambda model: model.simulate({"x": 3, "y": 6}, [0, 1]), "for 'z' the state lacks it"),
        (lambda model: model.simulate(START | {"y": np.nan}, [0, 1]), "for 'y' the state has nan"),
        (lambda model: model.rhs(boundaries="periodic"), "no space axis"),
    ],
)
def test_bad_input_is_refused(model, call, message):
    with pytest.raises(rl.DataError, match=message):
        call(model)


def test_noisy_chaos_is_fitted_whole_and_its_band_holds_the_truth(chaos, unseen):
    model = rl.fit(spoilt(chaos, 0.05))
    assert_law(model, LORENZ, 0.05)
    for name, terms in LORENZ.items():
        for term, value in terms.items():
            interval = model.uncertainty[name][term]
            assert abs(model.terms[name][term] - value) < interval["high"] - interval["low"]
    band = model.simulate_ensemble(START, unseen.time, members=8).x
    assert ((band[0] <= unseen.x) & (unseen.x <= band[2])).mean() > 0.9


def test_noise_in_proportion_to_the_values_on_uneven_times():
    times = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.09, 300))
    assert_law(rl.fit(spoilt(solved(van_der_pol, times, u=0.5, v=0), 0.02, abs)), VAN_DER_POL, 0.02)


def test_rare_snapshots_are_not_taken_for_noise():
    def predation(t, a, b):
        return [1.1 * a - 0.4 * a * b, 0.1 * a * b - 0.4 * b]

    model = rl.fit(solved(predation, np.arange(41.0), a=10, b=5))
    assert_law(model, {"a": {"a": 1.1, "a*b": -0.4}, "b": {"b": -0.4, "a*b": 0.1}}, 1e-6)
    assert not any(model.summary()["noise"].values())


def test_euler_steps_give_the_equation_that_was_stepped():
    states = [np.array([0.5, 0])]
    for _ in range(600):
        states.append(states[-1] + 0.02 * np.array(van_der_pol(0, *states[-1])))
    model = rl.fit(pd.DataFrame(states, columns=["u", "v"]), dt=0.02)
    assert_law(model, VAN_DER_POL, 1e-8)
    assert "Euler step" in str(model)


def test_a_long_rest_does_not_outweigh_the_motion():
    run = solved(lambda t, x, v: [v, -x - 0.8 * v - x**3], np.arange(400) / 2, x=2, v=0)
    assert_law(rl.fit(run), {"x": {"v": 1}, "v": {"x": -1, "v": -0.8, "x^3": -1}}, 1e-5)


def test_a_stiff_system_with_a_conserved_sum():
    def robertson(t, a, b, c):
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    run = solved(robertson, np.r_[0, np.logspace(-5, 3, 300)], a=1, b=0, c=0)
    model = rl.fit(run)
    terms = {"a": {"a": -0.04, "b*c": 1e4}, "b": {"a": 0.04, "b*c": -1e4, "b^2": -3e7}, "c": {"b^2": 3e7}}
    assert_law(model, terms, 1e-5)
    result = model.simulate({"a": 1, "b": 0, "c": 0}, run.time)
    assert result.attrs["integrator"] == "Radau"  # though the start is not stiff
    xr.testing.assert_allclose(result, run, 1e-4, 1e-10)


def test_a_conserved_sum_does_not_hide_the_shortest_law():
    run = solved(lambda t, a, b, c: [-a, a - 0.4 * b, 0.4 * b], np.arange(121) / 10, a=1, b=0, c=0)
    assert_law(rl.fit(run), {"a": {"a": -1}, "b": {"a": 1, "b": -0.4}, "c": {"b": 0.4}}, 1e-6)


def test_a_switched_input_and_a_parameter():
    times, push = np.arange(201) / 10, lambda t: np.sign(np.sin(1.5 * t + 0.1))
    runs = [
        solved(lambda t, x, v, k=k: [v, push(t) - k * x - 0.5 * v], times, x=0, v=0)
        .assign(F=("time", push(times)))
        .assign_attrs(k=k)
        for k in (1.0, 2.5)
    ]
    model = rl.fit(runs, forcing="F")
    assert_law(model, {"x": {"v": 1}, "v": {"F": 1, "k*x": -1, "v": -0.5}}, 1e-6)
    # A late pulse must not be stepped over while the system is at rest.
    pulse = pd.Series(1.0 * (abs(times - 18.05) < 0.5), times)
    truth = solved(lambda t, x, v: [v, (t < 1) - 2 * x - 0.5 * v], np.array([0, 2.4]), x=0, v=0)
    result = model.simulate({"x": 0, "v": 0, "k": 2}, [0, 20], forcing={"F": pulse})
    assert float(result.x[-1]) == pytest.approx(float(truth.x[-1]), rel=1e-5)


def test_a_noisy_oscillator_from_its_position_alone():
    model = rl.fit(spoilt(solved(van_der_pol, np.arange(201) / 16, u=0.5, v=0)[["u"]], 0.01))
    assert_law(model, {"u": {"u_t": 1}, "u_t": {"u": -1, "u_t": 2, "u^2*u_t": -2}}, 0.02)


def test_a_function_of_two_variables_along_one_run_is_doubted():
    with pytest.warns(rl.TrustWarning, match="only along its own path"):
        rl.fit(solved(van_der_pol, np.arange(101) / 20, u=0.5, v=0), "local")


def test_a_chain_is_whitened_as_its_dense_covariance_says():
    maps, linked = np.random.default_rng(0).normal(size=(4, 2, 2)), np.array([False, True, False, True])
    effects = np.zeros((4, 2, 6, 2))
    for interval, first in enumerate([0, 1, 3, 4]):
        effects[interval, :, first], effects[interval, :, first + 1] = -maps[interval], np.eye(2)
    dense = np.linalg.cholesky(effects.reshape(8, -1) @ effects.reshape(8, -1).T)
    for offset, band in enumerate(_factor(maps, linked)):
        np.testing.assert_allclose(band[: 8 - offset], np.diag(dense, -offset), atol=1e-12)


def test_errors_and_pictures(unseen):
    shifted = unseen + 0.5
    typical = np.sqrt((unseen.x**2).mean())
    np.testing.assert_allclose(rl.compare(shifted, unseen).relative_l2.sel(field="x"), 0.5 / typical)
    figure = rl.plot_comparison(shifted[["x", "z"]], unseen)
    portrait = next(axes for axes in figure.axes if "phase portrait" in axes.get_title())
    for line, data in zip(portrait.lines, (unseen, shifted), strict=False):
        np.testing.assert_array_equal(line.get_xydata().T, [data.x, data.z])
    with pytest.raises(rl.DataError, match="no space axis"):
        rl.plot_profiles(shifted, unseen)


def test_the_commands(chaos, unseen, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    chaos.to_dataframe().to_csv("run.csv")
    pd.DataFrame([START]).to_csv("start.csv", index=False)
    for command in (
        "inspect run.csv",
        "fit run.csv -o model.nc",
        "simulate model.nc --like start.csv --until 1 --snapshots 51 -o out.csv",
    ):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        assert stop.value.code == 0
    assert "ordinary differential equations" in capsys.readouterr().out
    np.testing.assert_allclose(pd.read_csv("out.csv"), unseen.to_dataframe().reset_index(), 1e-5)
