import numpy as np
import pytest

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._integrate.batch import Stepper
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Symbol, Term

U, U_XX = Symbol("u", (0,)), Symbol("u", (2,))
LAW = Law(
    {
        "u": Equation(
            (Term.of(U_XX), Term((U, U), (0, 1)), Term.of(Symbol("f", (0,)))), np.array([0.02, -0.5, 1])
        )
    },
    2,
)
X = np.linspace(0, 2 * np.pi, 24, endpoint=False)
WALLS = {
    "periodic": None,
    "held": (Wall("dirichlet", closure="mirror"), Wall("neumann", "face", 0.3, "mirror")),
    "tied": (Wall("neumann", closure="copy"),) * 2,
}


@pytest.mark.parametrize("ends", WALLS)
def test_a_batch_converges_at_fourth_order_to_its_members_own_runs(ends):
    walls = {("u", 0, side): wall for side, wall in enumerate(WALLS[ends] or ())}
    system = DiscreteLaw(
        LAW, Grid((Axis("x", X, not walls),), walls), {"f": lambda t: np.cos(np.add.outer(t, X))}
    )
    starts, times = 0.3 * np.sin([X, 2 * X + 1, X / 2]), np.array([[0, 1, 2], [0.4, 1.5, 2.3], [1, 1.8, 2.9]])
    own = [
        roll_out(system, u, t, np.ones(24), tolerance=1e-11, max_steps=999).states
        for u, t in zip(starts, times.T, strict=True)
    ]
    stepper = Stepper.of(system, times[0], starts)
    errors = [
        np.abs(stepper.march(system.rate, starts[None, None], times, steps)[:, 0, 0] - np.stack(own, 1)).max()
        for steps in (8, 16)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.4)
