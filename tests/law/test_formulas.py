"""Formulas against finite differences and NumPy, and the words for them."""

from collections import Counter

import numpy as np
import pytest

from rhs_learn._domains import domain_of
from rhs_learn._fit.families import Inventory, formulas
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.formulas import SHAPES, Formula
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.written import formulas_in

U = np.linspace(0.6, 1.4, 5)
WORDS = {
    "exp(u)": (Formula("exp"), np.exp(U)),
    "exp(-2*(u - 300))": (Formula("exp", -2, 300), None),
    "sin(3*u)": (Formula("sin", 3), np.sin(3 * U)),
    "tanh(2*(0.5 + u))": (Formula("tanh", 2, -0.5), np.tanh(2 * U + 1)),
    "log(2 - u)": (Formula("log of remainder", c=2), np.log(2 - U)),
    "1/(2 - u)^2": (Formula("remainder", -2, 2), (2 - U) ** -2),
    "u^2.5": (Formula("power", 2.5), U**2.5),
    "|u|^1.5": (Formula("power", 0.75, squared=True), U**1.5),
    "1/sqrt(1 + u^2)": (Formula("power", -0.5, -1, squared=True), (1 + U**2) ** -0.5),
    "exp(-4/u)": (Formula("arrhenius", 4), np.exp(-4 / U)),
    "u/(3e-07 + u)": (Formula("rising", c=3e-7), U / (3e-7 + U)),
    "u^3/(2^3 + u^3)": (Formula("rising", 3, 2), U**3 / (8 + U**3)),
    "1/(1 + (u/2)^3)": (Formula("falling", 3, 2), 8 / (8 + U**3)),
}


@pytest.mark.parametrize("words", WORDS)
def test_a_formula_is_what_its_label_says(words):
    formula, values = WORDS[words]
    assert formula.label(["u"]) == words
    if values is not None:
        np.testing.assert_allclose(formula(U), values, rtol=1e-13)


@pytest.mark.parametrize("words", ["exp(u)", "sin(3*u)", "u^2.5", "exp(-4/u)", "u/(3e-07 + u)"])
def test_the_common_labels_can_be_read_back(words):
    assert formulas_in(f"v*{words}", {"u": Symbol("u")})[words].call == WORDS[words][0]


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_slopes_match_differences_and_values_stay_finite(shape, squared):
    formula = Formula(shape, 1.7, 0.2, squared=squared)
    np.testing.assert_allclose(
        formula.slopes(U)[0], (formula(U + 1e-6) - formula(U - 1e-6)) / 2e-6, rtol=1e-6
    )
    assert np.isfinite(formula(np.array([-1e6, 0.0, 0.2, 1e6]))).all()


def test_every_kind_of_diffusion_is_the_divergence_of_its_flux():
    grid = Grid(tuple(Axis(name, np.arange(48) * np.pi / 24, periodic=True) for name in "xy"))
    x, y = grid.positions().values()
    fields = {"u": 0.4 * np.sin(x + y) + 0.3 * np.cos(y), "v": 1 + 0.5 * np.cos(x - 2 * y)}
    domain, formula, kinds = domain_of(grid, "spectral"), Formula("exp", -0.5, squared=True), Counter()

    def of(symbol):
        return domain.of("", symbol.orders)(fields[symbol.name])

    for slot in [one for one in formulas.slots(Inventory(("x", "y"), ["u", "v"], {})) if one.diffused]:
        function, diffusivity = slot.function(formula), formula(*map(of, slot.inputs))
        fluxes = [diffusivity * np.prod([of(one) for one in part.factors], axis=0) for part in slot.carriers]
        law = Law(
            dict.fromkeys("uv", Equation((Term.of(Symbol("f")),), np.ones(1))), "spectral", {"f": function}
        )
        rate = DiscreteLaw(law, grid, {}).rate(0, np.ravel(list(fields.values())))[: grid.size]
        expected = domain.of("", (1, 0))(fluxes[0]) + domain.of("", (0, 1))(fluxes[1])
        np.testing.assert_allclose(rate, expected.ravel(), atol=1e-6)
        assert law.order_in(slot.diffused, 0) == 2
        kinds[function.call.kind] += 1
    assert len(kinds) == 4


def test_a_flux_with_a_quotient_expands_by_the_quotient_rule():
    flux = Term.of(Symbol("q", (0,)), Symbol("q", (0,)), Symbol("/h"), flux=(0, 1))
    assert {Notation("x").term(one): n for one, n in flux.expanded().items()} == {
        "q*q_x/h": 2,
        "q^2*h_x/h^2": -1,
    }


@pytest.mark.parametrize(("periodic", "scheme", "order"), [(True, 4, 4), (False, 2, 2), (False, 6, 4)])
def test_sixth_derivatives_converge_and_give_up_accuracy_only_at_walls(periodic, scheme, order):
    def error(size):
        x = np.arange(size) * 2 * np.pi / size
        sixth = domain_of(Grid((Axis("x", x, periodic=periodic),)), scheme).of("", (6,))(np.sin(x))
        return np.abs(sixth + np.sin(x))[4:-4].max()

    assert np.log2(error(24) / error(48)) == pytest.approx(order, abs=0.2)
