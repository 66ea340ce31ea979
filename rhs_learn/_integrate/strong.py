"""Runge-Kutta steps that preserve strong stability, for laws with a shock-capturing scheme."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import OdeSolver

COURANT = 0.45  # of a stage; limited slopes keep their bounds up to 0.5
_MOST_COURANT = 0.5
_REVIEW, _RETRIES = 8, 30  # steps between looks at the other terms' stiffness; and shortenings of one step


def strong_step(
    rate: Callable[[Any, np.ndarray], np.ndarray], time: Any, y: np.ndarray, step: Any, h: Any
) -> np.ndarray:
    """One step of `StrongSolver`'s method, unchecked. `h` is `step`, shaped to broadcast against `y`."""
    z = y
    for share in 0.0, 0.5, 1.0:
        z = z + h / 2 * rate(time + share * step, z)
    z = y + (z - y) / 3
    return z + h / 2 * rate(time + step / 2, z)


class StrongSolver(OdeSolver):
    """The method of third order whose four stages are forward-Euler steps of half its length.

    What such a step keeps, as bounds and signs, the method keeps too. It has no dense output.

    Parameters
    ----------
    paced : callable
        For a time and a state, the rate and how many cells the fastest waves cross in unit time.
    stiffness : callable
        Likewise, one over the longest stage that the other terms allow.
    positive : ndarray
        The places in the state that must not turn negative.
    """

    t: float
    y: np.ndarray

    def __init__(
        self,
        paced: Callable[[float, np.ndarray], tuple[np.ndarray, float]],
        t0: float,
        y0: np.ndarray,
        t_bound: float,
        *,
        stiffness: Callable[[float, np.ndarray], float],
        positive: np.ndarray,
        max_step: float = 1.0,
        **_: Any,
    ) -> None:
        super().__init__(lambda time, y: paced(time, y)[0], t0, y0, t_bound, vectorized=False)
        self._paced, self._stiffness, self._positive = paced, stiffness, positive
        self._max_step = max_step
        self._now, self._steps, self._stiff = paced(self.t, self.y), 0, 0.0

    def _step_impl(self) -> tuple[bool, str | None]:
        if not self._steps % _REVIEW:
            self._stiff = self._stiffness(self.t, self.y)
        self._steps += 1
        longest, left = (
            2 / max(self._now[1] / COURANT + self._stiff, 2 / self._max_step),
            self.t_bound - self.t,
        )
        for _ in range(_RETRIES):
            if not self.t + longest > self.t:
                break
            count = np.ceil(left / longest)
            end = self.t + left / count if count > 1 else self.t_bound
            if (found := self._advance(end)) is not None:
                self.t, (self.y, self._now) = end, found
                return True, None
            longest = 0.6 * left / count
        return (
            False,
            "no step is short enough to keep the speeds finite and what the flux divides by positive",
        )

    def _advance(self, end: float) -> tuple[np.ndarray, tuple[np.ndarray, float]] | None:
        half, y, now = (end - self.t) / 2, self.y, self._now
        for stage, time in enumerate((self.t + half, end, self.t + half, end)):
            y = y + half * now[0]
            if stage == 2:
                y = self.y + (y - self.y) / 3
            if self._positive.size and not y[self._positive].min() >= 0:
                return None
            now = self._paced(time, y)
            if not now[1] * half <= _MOST_COURANT:
                return None
        return y, now
