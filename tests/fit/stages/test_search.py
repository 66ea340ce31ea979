import numpy as np
import pytest

from rhs_learn._fit.families import FAMILIES, Family, learned, position
from rhs_learn._fit.search import laws, shortlist, variants
from rhs_learn._fit.search.candidate import ranked
from rhs_learn._fit.search.promise import promise
from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.text import expanded_terms

PLAIN = [family for family in FAMILIES if family.plain]


def names(candidate):
    return {Notation("x").term(term) for term in expanded_terms(candidate.law.equations["u"])}


def test_a_plain_law_grows_nothing(search, staged, clean):
    (group,) = search(*staged(clean)).groups
    assert names(group[0]) == {"u*u_x", "u_xx"}
    assert group[0].explained


@pytest.mark.parametrize(
    ("source", "family"),
    [
        (lambda x, u: np.sin(5 * u) * np.exp(u), learned.FAMILY),
        (lambda x, u: np.cos(3 * x) * u, position.TRUNK),
        (lambda x, u: np.exp(-(((x - 3) / 0.3) ** 2)), position.TRUNK),
    ],
    ids=["of the field", "of position", "narrow"],
)
def test_the_residual_points_to_the_family(search, staged, periodic, source, family):
    found = search(*staged(periodic(lambda d, t, x, u: 0.1 * d(u, 2) + source(x, u), points=128), "sparse"))
    best = ranked(found.plain)[0]
    gains = {one: promise(found.laws, one, PLAIN, best).gain for one in FAMILIES if not one.plain}
    assert max(gains, key=gains.get) is family
    assert gains[family] > 0


def test_no_family_is_grown_for_data_that_hold_no_law(search, staged, clean):
    steps = np.random.default_rng(0).standard_normal((clean.time.size, 9, 2)) @ [1, 1j]
    walk = clean.copy(data={"u": np.fft.irfft(steps.cumsum(axis=0), 64)})
    assert len(search(*staged(walk)).groups) == 1


def test_a_new_family_needs_only_its_line(search, staged, periodic, monkeypatch):
    cubed = Family("cubed slopes", lambda inventory: [Term.of(*[Symbol("u", (1,))] * 3)])
    for module in shortlist, laws:
        monkeypatch.setattr(module, "FAMILIES", (*PLAIN, cubed))
    found = search(*staged(periodic(lambda d, t, x, u: 0.2 * d(u, 2) + 0.3 * d(u) ** 3)))
    assert names(found.groups[-1][0]) == {"u_x^3", "u_xx"}


def test_the_scheme_of_the_simulator_ranks_first(search, staged, periodic):
    def three_points(d, t, x, u):
        return 0.1 * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) / x[1] ** 2 - u**3

    assert ranked(search(*staged(periodic(three_points))).plain)[0].law.scheme == 2


def test_a_promoted_law_has_a_function_in_place_of_each_polynomial(search, staged, periodic):
    found = search(*staged(periodic(lambda d, t, x, u: 0.2 * d(u, 2) + u - u**3)))
    promoted = variants.promoted(found.laws, found.groups[0][0])
    assert names(promoted) == {"u_xx"} and len(promoted.parts) == 2
