"""Stepping a system through given times, with bounded work and an honest account of any failure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.integrate import OdeSolver

from rhs_learn._budget import checkpoint
from rhs_learn._integrate.choice import (
    EXPLICIT,
    LEAPFROG,
    STRONG,
    System,
    choose_method,
    is_point,
    solver_for,
)
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._process import silenced

_LONGEST_STEP = (2e-3, 0.05)  # of the span: the bounds on it, with no space axis
_REVIEW, _STIFF = 25, 1.5  # steps between looks at stiffness; and e-folds of decay in one that show it
_MOST_LEAPS = 1200  # for each step that is allowed: as many evaluations as an explicit method may take
_BLOW_UP = 1e6  # times the size of the training states


@dataclass(frozen=True)
class Rollout:
    """The states (times reached, state size), and why the integration stopped early, if it did.

    `last` is then the state of the last step that succeeded.
    """

    states: np.ndarray
    method: str
    time: float
    failure: str | None = None
    last: np.ndarray | None = None


def roll_out(
    system: System,
    state: np.ndarray,
    times: np.ndarray,
    spread: np.ndarray,
    *,
    tolerance: float,
    max_steps: int,
    method: str | None = None,
    on_step: Callable[[float], None] | None = None,
) -> Rollout:
    """Integrate from `state` at `times[0]`.

    `tolerance` is relative to `spread` (state size,), how much each value typically varies, so that neither
    units nor an offset such as 300 K change the accuracy. `max_steps` comes on top of the steps that an
    explicit method needs for stability alone. `on_step` is told the share of the span that is done.
    """
    states = [state]
    start, span = float(times[0]), float(times[-1] - times[0])
    if times.size == 1:
        return Rollout(np.array(states), method or "none", start)
    with np.errstate(all="ignore"), silenced(module=r"scipy\."):
        state = system.admissible(state) if isinstance(system, DiscreteLaw) else state
        if not np.isfinite(system.rate(start, state)).all():
            return Rollout(
                np.array(states), method or "none", start, "the rate of the initial state is not finite"
            )
        chosen, explicit = choose_method(system, start, state, span)
        # At a loose tolerance stability alone limits the step, and a low order needs fewer evaluations.
        chosen = "RK23" if chosen == "DOP853" and tolerance >= 1e-4 else chosen
        method, free = method or chosen, method is None
        if chosen == method and method in EXPLICIT:
            max_steps += int(min(explicit / 3, 100 * max_steps))
        if method == STRONG:  # waves may well become some times faster
            max_steps += int(min(explicit, 100 * max_steps))
        if method == LEAPFROG and (steps := getattr(system, "leapfrog", None)):
            max_steps += int(min(span / steps.step + 1, _MOST_LEAPS * max_steps))
        size = np.abs(state) + spread
        limit = _BLOW_UP * size.max() / spread.min() * spread

        # Counting time from the start, in units of the span, frees the solvers' heuristics from units.
        scaled = (times - start) / span
        limits = {"rtol": max(tolerance * (spread / size).min(), 1e-13), "atol": tolerance * spread}
        # At rest, a step could pass over all of an input's pulse.
        if point := is_point(system) and method != LEAPFROG:
            limits["max_step"] = np.clip(np.diff(scaled).max(), *_LONGEST_STEP)
            max_steps += int(1 / limits["max_step"])

        def solver_from(name: str, time: float, values: np.ndarray) -> OdeSolver:
            solver = solver_for(name, system, start, state, span)(time, values, 1.0, **limits)
            if hasattr(solver, "newton_tol"):
                # SciPy ties this to the tolerance's square root, below high derivatives' round-off.
                solver.newton_tol = 0.03
            return solver

        solver, failure, last = solver_from(method, 0.0, state), None, state
        for count in range(1, max_steps + times.size + 1):
            checkpoint()
            if point and free and method in EXPLICIT and not count % _REVIEW:
                slopes = np.nan_to_num(
                    sparse.csr_array(system.jacobian(start + span * solver.t, solver.y)).toarray()
                )
                if -np.linalg.eigvals(slopes).real.min() * span * solver.step_size > _STIFF:
                    method, solver = "Radau", solver_from("Radau", solver.t, solver.y)
            # Near the limit of stability these methods interpolate badly, so they land on each time.
            if lands := method in (*EXPLICIT, STRONG) and not (point and free):
                solver.t_bound, solver.status = scaled[len(states)], "running"
            try:
                message = solver.step()
            except (ValueError, RuntimeError, np.linalg.LinAlgError) as error:
                failure = f"the solver failed ({error})"
                break
            if not (np.abs(solver.y) < limit).all():
                failure = "the solution blew up"
            elif solver.status == "failed":
                failure = f"the solver stalled, as it does where a solution blows up ({message})"
            if failure:
                break
            last = solver.y
            due = scaled[len(states) : np.searchsorted(scaled, solver.t, side="right")]
            if due.size:
                states.extend([solver.y] if lands else solver.dense_output()(due).T)
            if on_step:
                on_step(solver.t)
            if len(states) == times.size:
                break
        else:
            failure = f"it took more than {max_steps} steps"
    return Rollout(np.array(states), method, start + span * solver.t, failure, last)
