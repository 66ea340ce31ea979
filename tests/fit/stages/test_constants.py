import numpy as np
import pytest

from rhs_learn._fit.judge.rounding import rounded
from rhs_learn._fit.search import LawSearch
from rhs_learn._fit.search.constants import Constants, fit_constants
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Function
from rhs_learn._law.terms import Symbol, Term


@pytest.fixture(scope="module")
def uptake(periodic):
    """u turns into v at the rate u/(0.7 + u)."""

    def law(d, t, x, u, v):
        return 0.1 * d(u, 2) - u / (0.7 + u), 0.2 * d(v, 2) + 2 * u / (0.7 + u)

    return periodic(law, mean=1.5, size=1.3, fields="uv", points=48)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-6), (0.005, 0.02)])
def test_a_constant_that_two_equations_share_is_fitted(staged, uptake, noisy, noise, tolerance):
    laws = LawSearch(*staged(noisy(uptake, noise)))
    laws.adopt({"f": Function((Symbol("u", (0,)),), Formula("rising", c=1.0, free="c"))})
    terms = [Term.of(Symbol("f")), *laws.inventory.linear()]
    if not noise:
        terms += laws.inventory.monomials(0, 1)
    found = fit_constants(laws, laws.closed_form(terms)[0])
    assert Constants.of(found.law).values == pytest.approx([0.7], rel=tolerance)
    assert found.explained and len(found.parts) == 4


@pytest.mark.parametrize(
    ("value", "deviation", "short"),
    [
        (0.99, 0.004, 1.0),
        (4998.7, 0.6, 5000.0),
        (1.0512, 0.01, 1.051),
        (1.2, 0.3, 1.2),
        (0.7 + 1e-9, 0.0, 0.7),
    ],
)
def test_a_constant_is_rounded_only_as_far_as_its_uncertainty_allows(value, deviation, short):
    assert rounded(np.array([value]), np.array([[deviation]])).tolist() == [short]


@pytest.mark.parametrize(
    ("value", "deviation", "short"), [(1.18, 0.08, 1), (1.18, 0.02, 1.18), (1.5, 0.3, 1.5)]
)
def test_an_exponent_that_may_be_one_is_one(value, deviation, short):
    assert rounded(np.array([value]), np.array([[deviation]]), {0}).tolist() == [short]
