"""Formulas, quotients and terms of higher degree or order, found with no option."""

import numpy as np
import pytest

import rhs_learn as rl
from rhs_learn._model.report.curves import coefficient_curves


@pytest.fixture(scope="module")
def uptake(periodic):
    """Michaelis-Menten kinetics in micromoles."""
    return 1e-6 * periodic(lambda d, t, x, u: 0.1 * d(u, 2) - u / (0.3172 + u), mean=1.2, points=32)


@pytest.fixture(scope="module")
def rough(uptake, noisy):
    return rl.fit(noisy(uptake, 0.005))


def test_a_constant_is_fitted_in_any_units(uptake):
    assert rl.fit(uptake, "sparse").terms == {"u": pytest.approx({"u/(3.172e-07 + u)": -1e-6, "u_xx": 0.1})}


def test_intervals_allow_for_the_constant(rough):
    (name,) = set(rough.terms["u"]) - {"u_xx"}
    assert float(name.removeprefix("u/(").split()[0]) == pytest.approx(3.172e-7, rel=0.02)
    assert rough.uncertainty["u"][name]["low"] < -1e-6 < rough.uncertainty["u"][name]["high"]
    record = rough._record
    assert np.linalg.norm(record.effects["u"][-1]) > np.linalg.norm(record.scatter["u"][-1])


def test_a_formula_is_saved_with_its_uncertainty(rough, uptake, tmp_path):
    rough.save(tmp_path / "model.nc")
    again, start, times = rl.load(tmp_path / "model.nc"), uptake.isel(time=0), uptake.time[[0, -1]]
    assert again.terms == rough.terms
    low, _, high = again.simulate_ensemble(start, times, members=4).u[:, -1].values
    error = np.abs((low + high) / 2 - uptake.u[-1].values).max()
    assert 0.3 * error < (high - low).max() < 2e-3 * uptake.u.max()


def test_known_terms_may_hold_formulas_and_quotients(periodic):
    data = periodic(lambda d, t, x, u: 0.1 * d(u, 2) - u * np.sin(2 * u) + d(u) / u, mean=2, points=48)
    model = rl.fit(data, known={"u*sin(2*u)": -1, "u_x/u": 1})
    assert model.terms == {"u": pytest.approx({"u*sin(2*u)": -1, "u_x/u": 1, "u_xx": 0.1}, rel=1e-5)}


def test_a_diffusivity_of_the_slope_is_stated_drawn_and_watched(periodic):
    data = periodic(lambda d, t, x, u: 0.2 * d(d(u) / np.sqrt(1 + d(u) ** 2)), 0.5, points=48, size=0.6)
    model = rl.fit(data)
    (curve,) = coefficient_curves(model._record)
    assert model.terms["u"] in (
        pytest.approx({"div(1/sqrt(1 + u_x^2)*grad(u))": 0.2}, rel=1e-4),
        pytest.approx({"1/(1 + u_x^2)^1.5*u_xx": 0.2}, rel=1e-4),
    )
    assert curve.dims == ("u_x",) and curve.max() == pytest.approx(0.2, rel=1e-3)
    with pytest.warns(rl.TrustWarning, match="u_x spans"):
        model.simulate(data.isel(time=0).assign(u=0.3 * np.sin(8 * data.x)), [0, 0.01])


LAWS = {
    "a long polynomial imitates it": (
        lambda d, t, x, u: 0.1 * d(u, 2) + 5 * np.exp(-5000 * (1 / u - 1 / 300)) - 4,
        {"mean": 300, "size": 8, "points": 32},
        {"1": -4, "exp(-5000/u)": 5 * np.exp(5000 / 300), "u_xx": 0.1},
    ),
    "a flux of high degree": (
        lambda d, t, x, u: -0.02 * d(u**3 * d(u, 3)),
        {"mean": 1, "size": 0.3, "points": 40},
        {"u^3*u_xxxx": -0.02, "u^2*u_x*u_xxx": -0.06},
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_the_terms_are_found(name, periodic):
    law, options, terms = LAWS[name]
    assert rl.fit(periodic(law, **options)).terms == {"u": pytest.approx(terms, rel=1e-3)}


def test_trajectories_fit_a_constant_that_rates_cannot(integrate):
    def law(t, u, v):
        return v, -np.sin(1.3 * u) - 0.1 * v

    data = integrate(law, {"u": 2.2, "v": 0.0}, {}, np.linspace(0, 30, 31), "DOP853")
    assert rl.fit(data).terms["v"] == pytest.approx({"sin(1.3*u)": -1, "v": -0.1}, rel=1e-5)
