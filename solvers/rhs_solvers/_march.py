"""Time integration by the method of lines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import Radau, solve_ivp

from rhs_solvers._axis import Array, plain
from rhs_solvers._grid import Grid, Operator

# DOP853 is stable up to a step of about 6 / spectral radius. At that edge its error control leaves grid-scale
# noise in the snapshots, which a learner's derivatives would amplify.
_STABLE_STEP = 4.0
# Beyond this many stability-bound steps Radau is the faster, where its factors are cheap: in one dimension.
_STIFF_STEPS = 5_000
_MAX_EVALUATIONS = 2_000_000


class _Radau(Radau):
    """SciPy's Radau, whose own Newton tolerance lies below the round-off of a fine grid's derivatives."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.newton_tol = 0.03


def march(
    linear: Sequence[Operator],
    rest: Callable[[Array], ArrayLike],
    grid: Grid,
    initial: ArrayLike,
    times: ArrayLike,
    tolerance: float,
    second_order: bool = False,
) -> Array:
    """Integrate u_t = linear(u) + rest(u).

    `linear` has one operator for each field, and holds the stiff terms. `rest` maps states of shape
    (fields, points) to rates of that shape. With `second_order` the left side is u_tt, and a state holds the
    fields and then their rates, of which `rest` sees all and accelerates the fields.
    """
    fields = len(linear) * (1 + second_order)
    shape = grid.shape if fields == 1 else (fields, *grid.shape)
    held = np.tile(grid.fixed_values(), len(linear))
    fixed = np.concatenate([held, 0 * held]) if second_order else held
    start, instants = checked_state(initial, shape, fixed), checked_times(times)
    tolerance = plain(tolerance)
    if not 1e-13 <= tolerance < 1:
        raise ValueError(f"tolerance must lie between 1e-13 and 1, not {tolerance}.")
    if len(instants) == 1:
        return start.reshape(1, *shape)

    free = np.isnan(held).astype(float)
    matrix = sparse.diags_array(free) @ sparse.block_diag([part.matrix for part in linear], format="csr")
    stiff = Operator(matrix.tocsr(), np.concatenate([part.offset for part in linear]))
    evaluations = 0

    def rate(time: float, state: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        if evaluations > _MAX_EVALUATIONS:
            raise RuntimeError(f"The integration stalled at time {time:g}. Shorten the run.")
        change = free * (stiff(state[: held.size]) + np.ravel(rest(state.reshape(fields, -1))))
        return np.concatenate([state[held.size :], change]) if second_order else change

    span, radius = instants[-1] - instants[0], _radius(stiff.matrix) ** (0.5 if second_order else 1)
    # On a very fine grid the rate's round-off, over a typical step, exceeds a tight tolerance.
    tolerance = max(tolerance, np.finfo(float).eps * radius * span / 1000)
    with np.errstate(over="ignore", invalid="ignore"):
        first_rate = rate(instants[0], start)
        if not np.isfinite(first_rate).all():
            raise ValueError("The initial rate is not finite. Check the coefficients and the initial state.")
        # A state at rest takes its size from what drives it.
        size = np.abs(start).max() or np.abs(first_rate).max() / (radius + 1 / span) or 1.0
        solution = solve_ivp(
            rate,
            instants[[0, -1]],
            start,
            t_eval=instants,
            rtol=tolerance,
            atol=tolerance * size,
            **_method(stiff.matrix, radius, span, len(grid.axes) == 1 and not second_order),
        )
    if not solution.success or not np.isfinite(solution.y).all():
        reached = solution.t[-1] if len(solution.t) else instants[0]
        raise RuntimeError(
            f"The solution blew up after time {reached:g}. Use more points, more diffusion or a lower order."
        )
    return np.ascontiguousarray(solution.y.T).reshape(-1, *shape)


def _method(matrix: sparse.csr_array, radius: float, span: float, may_be_implicit: bool) -> dict[str, Any]:
    steps = span * radius / _STABLE_STEP
    if steps > _STIFF_STEPS and may_be_implicit:
        # Newton's method needs only the stiff terms.
        return {"method": _Radau, "jac": matrix}
    if 12 * steps > _MAX_EVALUATIONS:
        raise ValueError(f"This run needs {steps:.1e} time steps. Use fewer points or a shorter time.")
    return {"method": "DOP853", "max_step": span / max(steps, 1)}


def _radius(matrix: sparse.csr_array) -> float:
    """The spectral radius, roughly, by power iteration. A norm would be far too large beside walls."""
    vector = np.random.default_rng(0).standard_normal(matrix.shape[0])
    growth = float(np.linalg.norm(vector))
    for _ in range(20):
        vector = matrix @ (vector / growth)
        growth = float(np.linalg.norm(vector))
        if not growth:
            break
    return growth


def checked_state(initial: ArrayLike, shape: tuple[int, ...], fixed: Array) -> Array:
    state = np.asarray(initial)
    if state.shape != shape:
        raise ValueError(f"The initial state has shape {state.shape}, but this problem needs {shape}.")
    if np.iscomplexobj(state) or not np.isfinite(state).all():
        raise ValueError("The initial state must be real and finite.")
    state = state.astype(float).ravel()
    wrong = np.abs(state - fixed) > 1e-6 * np.abs(state).max()
    if wrong.any():
        raise ValueError(
            f"The initial state is {state[wrong][0]:g} on a wall that is held at {fixed[wrong][0]:g}. "
            "Make the two agree."
        )
    return np.where(np.isnan(fixed), state, fixed)


def checked_times(times: ArrayLike) -> Array:
    instants = np.asarray(times, dtype=float)
    if instants.ndim != 1 or not instants.size or not np.isfinite(instants).all():
        raise ValueError("times must be a sequence of finite numbers, the first for the initial state.")
    if np.any(np.diff(instants) <= 0):
        raise ValueError("times must ascend, with no repeats.")
    return instants
