"""The leapfrog method, for laws that were learned from a simulator which used it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

_ITERATIONS = 8  # for the last kick under drag, each of which gains the drag times half a step


class LeapfrogSolver(OdeSolver):
    """Fixed steps that kick the velocities, move the fields, and kick again (Störmer and Verlet).

    Parameters
    ----------
    fields, velocities : ndarray
        Their places in the state.
    kick : float
        The share of a step that the first kick takes.
    dragged : bool
        Whether the acceleration depends on the velocities.
    """

    t: float
    y: np.ndarray

    def __init__(
        self,
        fun: Callable[[float, np.ndarray], np.ndarray],
        t0: float,
        y0: np.ndarray,
        t_bound: float,
        *,
        step: float,
        span: float,
        kick: float,
        fields: np.ndarray,
        velocities: np.ndarray,
        dragged: bool,
        **_: Any,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized=False)
        self._step, self._span, self._kick = step / span, span, kick
        self._fields, self._velocities, self._iterations = fields, velocities, _ITERATIONS if dragged else 1
        self._now = self._before = self.t, self.y, self.fun(self.t, self.y)[velocities]

    def _step_impl(self) -> tuple[bool, str | None]:
        self._before, self._now = self._now, self._advance(*self._now, self._step)
        self.t, self.y, _ = self._now
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        start = self._before
        return _PartialStep(start[0], self.t, lambda time: self._advance(*start, time - start[0])[1])

    def _advance(
        self, time: float, y: np.ndarray, acceleration: np.ndarray, step: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        y, velocities = y.copy(), self._velocities
        y[velocities] = between = y[velocities] + self._kick * step * acceleration
        y[self._fields] += step * self._span * between
        for _ in range(self._iterations):
            acceleration = self.fun(time + step, y)[velocities]
            y[velocities] = between + (1 - self._kick) * step * acceleration
        return time + step, y, acceleration


class _PartialStep(DenseOutput):
    def __init__(self, t_old: float, t: float, state: Callable[[float], np.ndarray]) -> None:
        super().__init__(t_old, t)
        self._state = state

    def _call_impl(self, t: np.ndarray) -> np.ndarray:
        return self._state(float(t)) if t.ndim == 0 else np.column_stack([self._state(time) for time in t])
