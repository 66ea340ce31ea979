"""Stepping a system through given times, with bounded work and an honest account of any failure."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.integrate import OdeSolver

from rhs_learn._budget import checkpoint
from rhs_learn._integrate.choice import (
    CHEAPER,
    EXPLICIT,
    EXPONENTIAL,
    LEAPFROG,
    STRONG,
    Choice,
    System,
    choose_method,
    exponential_choice,
    is_point,
    solver_for,
)
from rhs_learn._integrate.exponential import Progress, march
from rhs_learn._integrate.steps import CompiledSteps, GeneralSteps
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._process import silenced

_LONGEST_STEP = (2e-3, 0.05)  # of the span: the bounds on it, with no space axis
_REVIEW, _STIFF = 25, 1.5  # steps between looks at stiffness; and e-folds of decay in one that show it
_MOST_LEAPS = 1200  # for each step that is allowed: as many evaluations as an explicit method may take
_BLOW_UP = 1e6  # times the size of the training states
_STALLED = "the solver stalled, as it does where a solution blows up"


@dataclass(frozen=True)
class Rollout:
    """The states (times reached, state size), and why the integration stopped early, if it did.

    `last` is then the last good state that was seen.
    """

    states: np.ndarray
    method: str
    time: float
    failure: str | None = None
    last: np.ndarray | None = None


class _Failure(Exception):
    pass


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
        size = np.abs(state) + spread
        limit = _BLOW_UP * size.max() / spread.min() * spread
        course = _Course(system, state, times, tolerance, spread, method)
        max_steps, taken, reached, failure = course.allowance(max_steps), 0, 0.0, None
        try:
            for progress in course.steps():
                checkpoint()
                bounded = (np.abs(progress.passed) < limit).all(axis=1)
                states.extend(progress.passed[np.logical_and.accumulate(bounded)])
                reached, taken = progress.time, taken + progress.steps
                if not (bounded.all() and (np.abs(progress.state) < limit).all()):
                    raise _Failure("the solution blew up")
                state = progress.state
                if on_step:
                    on_step(reached)
                if len(states) == times.size:
                    break
                if taken >= max_steps + times.size:
                    raise _Failure(f"it took more than {max_steps} steps")
            else:
                raise _Failure(_STALLED)
        except _Failure as error:
            failure = str(error)
    return Rollout(np.array(states), course.method, start + span * reached, failure, state)


class _Course:
    """The steps of one integration. Time counts from 0 to 1, which frees the solvers from units."""

    def __init__(
        self,
        system: System,
        state: np.ndarray,
        times: np.ndarray,
        tolerance: float,
        spread: np.ndarray,
        method: str | None,
    ) -> None:
        self._system, self._state = system, state
        self._start, self._span = float(times[0]), float(times[-1] - times[0])
        self._times = (times - self._start) / self._span
        choice: Choice = (
            exponential_choice(system, self._start, state)
            if method == EXPONENTIAL
            else choose_method(system, self._start, state, self._span)
        )
        # At a loose tolerance stability alone limits the step, and a low order needs fewer evaluations.
        self._choice = (
            choice._replace(method="RK23") if choice.method == "DOP853" and tolerance >= 1e-4 else choice
        )
        self.method, self._free = method or self._choice.method, method is None
        if self.method != EXPONENTIAL:
            # SciPy takes the root mean square over a batch, in which one member's error could hide.
            tolerance /= np.sqrt(getattr(system, "members", 1))
        rtol = max(tolerance * (spread / (np.abs(state) + spread)).min(), 1e-13)
        self._limits: dict[str, Any] = {"rtol": rtol, "atol": tolerance * spread}
        self._point = is_point(system) and self.method != LEAPFROG
        if self._point:  # at rest, a step could pass over all of an input's pulse
            self._limits["max_step"] = np.clip(np.diff(self._times).max(), *_LONGEST_STEP)

    def allowance(self, max_steps: int) -> int:
        """With the steps that the method needs whatever the tolerance."""
        chosen, explicit, _, form = self._choice
        if self._free and form:  # they may stand in for fewer and dearer steps of a higher order
            max_steps *= CHEAPER
        if chosen == self.method and (chosen in EXPLICIT or form):
            max_steps += int(min(explicit / 3, 100 * max_steps))
        if self.method == STRONG:  # waves may well become some times faster
            max_steps += int(min(explicit, 100 * max_steps))
        if self.method == LEAPFROG and (steps := getattr(self._system, "leapfrog", None)):
            max_steps += int(min(self._span / steps.step + 1, _MOST_LEAPS * max_steps))
        return max_steps + (int(1 / self._limits["max_step"]) if self._point else 0)

    def steps(self) -> Iterator[Progress]:
        if self.method != EXPONENTIAL:
            return self._by_solver()
        _, _, split, form = self._choice
        assert split is not None
        setting = split, self._span, self._limits["rtol"], self._limits["atol"]
        steps = CompiledSteps(form, *setting) if form else GeneralSteps(self._rate, *setting)
        return march(steps, self._state, self._times, self._limits["rtol"])

    def _rate(self, time: float, state: np.ndarray) -> np.ndarray:
        return self._span * self._system.rate(self._start + self._span * time, state)

    def _by_solver(self) -> Iterator[Progress]:
        solver, done, watched = self._solver(0.0, self._state), 1, self._point and self._free
        for number in count(1):
            if (
                watched
                and self.method in EXPLICIT
                and not number % _REVIEW
                and self._has_turned_stiff(solver)
            ):
                self.method = "Radau"
                solver = self._solver(solver.t, solver.y)
            if lands := self._lands and not watched:
                solver.t_bound, solver.status = self._times[done], "running"
            try:
                message = solver.step()
            except (ValueError, RuntimeError, np.linalg.LinAlgError) as error:
                raise _Failure(f"the solver failed ({error})") from error
            if solver.status == "failed":
                raise _Failure(f"{_STALLED} ({message})")
            due = self._times[done : np.searchsorted(self._times, solver.t, side="right")]
            done += due.size
            passed = solver.dense_output()(due).T if due.size and not lands else solver.y[None][: due.size]
            yield Progress(solver.t, solver.y, 1, passed)

    @property
    def _lands(self) -> bool:
        """Whether a step ends at each time.

        Near the limit of stability high orders interpolate badly, and a long step could miss a given pulse.
        """
        free = self.method == "RK23" and getattr(self._system, "autonomous", False)
        return self.method in (*EXPLICIT, STRONG) and not free

    def _solver(self, time: float, state: np.ndarray) -> OdeSolver:
        make = solver_for(self.method, self._system, self._start, self._state, self._span)
        solver = make(time, state, 1.0, **self._limits)
        if hasattr(solver, "newton_tol"):
            # SciPy ties this to the tolerance's square root, below high derivatives' round-off.
            solver.newton_tol = 0.03
        return solver

    def _has_turned_stiff(self, solver: OdeSolver) -> bool:
        system = self._system
        assert isinstance(system, DiscreteLaw)
        slopes = np.zeros((system.members, len(system.fields), len(system.fields)))
        for (equation, field, _), one in system.linearisation(
            self._start + self._span * solver.t, solver.y
        ).items():
            slopes[:, equation, field] = one
        return -np.linalg.eigvals(np.nan_to_num(slopes)).real.min() * self._span * solver.step_size > _STIFF
