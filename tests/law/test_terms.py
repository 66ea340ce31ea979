import numpy as np
import pytest

from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Symbol, Term, all_orders

AXES = ("x", "y")
NOTATION = Notation(AXES)
SYMBOLS = [Symbol(name, orders) for name in ("u", "v", "T") for orders in all_orders(2)]
U, V = Symbol("u", (0, 0)), Symbol("v", (0, 0))


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("1", "1"),
        ("u_x*u", "u*u_x"),
        ("u*u*u", "u^3"),
        ("v * u**2", "u^2*v"),
        ("u*T", "T*u"),
        ("T_yy", "T_yy"),
        ("u_x*v", "v*u_x"),
        ("u_y*u_x*u_x", "u_x^2*u_y"),
        ("u_xxy", "u_xxy"),
    ],
)
def test_names_have_one_spelling(written, name):
    assert NOTATION.term(NOTATION.parse(written, SYMBOLS)) == name


@pytest.mark.parametrize("text", ["", "w", "u_z", "u_xxxxx", "u^0", "u^-1", "u^1.5", "2*u", "u+v", "sin(u)"])
def test_other_text_names_no_term(text):
    assert NOTATION.parse(text, SYMBOLS) is None


def test_names_read_back():
    rng = np.random.default_rng(0)
    for _ in range(100):
        term = Term.of(*(SYMBOLS[index] for index in rng.integers(len(SYMBOLS), size=rng.integers(5))))
        assert NOTATION.parse(NOTATION.term(term), SYMBOLS) == term


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (Term.of(U, U, flux=(0, 1)), {"u*u_x": 2}),
        (Term.of(U, V, flux=(1, 2)), {"v*u_yy": 1, "u_y*v_y": 2, "u*v_yy": 1}),
        (Term.of(U, U, U, flux=(0, 2)), {"u*u_x^2": 6, "u^2*u_xx": 3}),
        (Term.of(Symbol("nu"), U, flux=(0, 2)), {"nu*u_xx": 1}),
    ],
)
def test_flux_forms_follow_the_product_rule(term, expected):
    assert {NOTATION.term(piece): count for piece, count in term.expanded().items()} == expected


@pytest.mark.parametrize(
    ("axes", "names"),
    [
        ("x", ["u", "u_x", "u_xx"]),
        (["x", "xx"], ["u"]),
        (["x", "y", "xy"], ["u", "u_y"]),
        ("x", ["u", "v", "u*v", "u^2", "1"]),
    ],
)
def test_no_two_terms_share_a_name(axes, names):
    notation = Notation(axes, names)
    symbols = [Symbol(name, orders) for name in names for orders in all_orders(len(axes), 0, 3)]
    terms = {Term(), *map(Term.of, symbols), *(Term.of(one, other) for one in symbols for other in symbols)}
    assert len({notation.term(term) for term in terms}) == len(terms)
    assert notation.symbol(symbols[0]) == "u"
