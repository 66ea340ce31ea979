"""A hand-made law with every kind of part, against the same law written out in NumPy."""

import numpy as np
import pytest

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Block, Equation, Features, Function, Law
from rhs_learn._law.terms import Symbol, Term

RNG = np.random.default_rng(0)
SHAPE = (9, 8)
U, V, U_X, V_YY = (Symbol(*one) for one in (("u", (0, 0)), ("v", (0, 0)), ("u", (1, 0)), ("v", (0, 2))))
FEATURES = Features(
    (U, V), np.array([0.2, -0.1]), np.array([2.0, 0.5]), RNG.standard_normal((7, 2)), RNG.uniform(0, 7, 7)
)
WEIGHTS = RNG.standard_normal((2, 10))
LAW = Law(
    {
        "u": Equation(
            (Term.of(U, V, flux=(0, 1)), Block(Term.of(U_X), FEATURES), Term.of(Symbol("f", (0, 0)))),
            np.array([-2.0, *WEIGHTS[0], 3.0]),
            {Term.of(Symbol("nu"), V_YY): 0.5},
        ),
        "v": Equation(
            (Block(Term.of(flux=(1, 2)), FEATURES), Term.of(Symbol("h"), U), Term()),
            np.array([*WEIGHTS[1], 1.5, 0.25]),
        ),
    },
    2,
    {"h": Function((V, U_X), lambda v, u_x: np.tanh(v * u_x))},
)
GIVENS = {"nu": 0.3, "f": lambda time: time * np.arange(8.0)}
STATE = RNG.uniform(-1, 1, 2 * 72)
WALLS = {
    "open": Wall(),
    "pinned": Wall("dirichlet", "node", None, "mirror"),
    "clamped": Wall("dirichlet", "node", None, "clamp"),
    "face value": Wall("dirichlet", "face", 0.4, "mirror"),
    "slope": Wall("neumann", "node", -0.2, "polynomial", 3),
    "copy": Wall("neumann", "node", None, "copy"),
    "second-order copy": Wall("neumann", "node", None, "copy2"),
}


def system(wall=None):
    axes = tuple(Axis(name, np.arange(float(n)), wall is None) for name, n in zip("xy", SHAPE, strict=True))
    walls = {(name, axis, side): wall for name in "uv" for axis in (0, 1) for side in (0, 1)} if wall else {}
    return DiscreteLaw(LAW, Grid(axes, walls), GIVENS)


def test_the_rate_matches_numpy():
    u, v = STATE.reshape(2, *SHAPE)
    z = (np.stack([u, v], axis=-1) - FEATURES.centre) / FEATURES.half_range
    basis = np.dstack([np.ones(SHAPE), z, np.cos(z @ FEATURES.frequencies.T + FEATURES.phases)])

    def d_x(values):
        return (np.roll(values, -1, 0) - np.roll(values, 1, 0)) / 2

    def d_yy(values):
        return np.roll(values, -1, 1) - 2 * values + np.roll(values, 1, 1)

    expected = [
        -2 * d_x(u * v) + basis @ WEIGHTS[0] * d_x(u) + 3 * GIVENS["f"](0.7) + 0.15 * d_yy(v),
        d_yy(basis @ WEIGHTS[1]) + 1.5 * u * np.tanh(v * d_x(u)) + 0.25,
    ]
    np.testing.assert_allclose(system().rate(0.7, STATE), np.ravel(expected), atol=1e-13)


@pytest.mark.parametrize("wall", ["periodic", *WALLS])
def test_the_jacobian_matches_finite_differences(wall):
    law = system(WALLS.get(wall))
    columns = [
        law.rate(0.7, STATE + step) - law.rate(0.7, STATE - step) for step in 1e-6 * np.eye(STATE.size)
    ]
    np.testing.assert_allclose(law.jacobian(0.7, STATE).toarray(), np.transpose(columns) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("wall", "weights"), [("pinned", [1, 0, 0]), ("copy", [1, -1, 0]), ("second-order copy", [3, -4, 1])]
)
def test_held_and_tied_nodes_obey_their_rule_corners_included(wall, weights):
    rate = system(WALLS[wall]).rate(0.7, STATE).reshape(2, *SHAPE)
    assert rate[:, 1:-1, 1:-1].all()
    for lines in rate, rate.swapaxes(1, 2):
        np.testing.assert_allclose([lines[..., :3] @ weights, lines[..., :-4:-1] @ weights], 0, atol=1e-12)
