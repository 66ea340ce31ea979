"""Telling a solver that retries a failed step from one that will never get further.

Most of SciPy's solvers shorten a trial step whose rate is not finite. They have no bound on their work,
though, and three things keep them going for ever: a step size of NaN, a state of NaN that was accepted, and
ever shorter steps along the edge of the law's domain.
"""

from __future__ import annotations

import inspect
import math
import threading
import traceback
from typing import Any

import numpy as np

_MOST_STAGES = 16  # of one step of DOP853, which has the most; a retry begins with a finite state
_MOST_SETBACKS = 2000  # halving a step from 1 to the least float takes about half as many
_LEAST_MOVE = 0.01  # of a field's spread: what so many rejected steps must have bought
# LSODA takes NaN for a small error and reports success; in a Jacobian by differences, it ends the solver.
_NEVER_RETRY = {
    ("scipy.integrate._ivp.lsoda", "_step_impl"),
    ("scipy.integrate._odepack_py", "odeint"),
    ("scipy.integrate._ivp.common", "num_jac"),
}


class StallWatch(threading.local):
    """What a right-hand side has lately been asked, in each thread that calls it.

    `spread` (state size,) is how much each value typically varies.
    """

    _stages_left: int
    _setbacks: int
    _anchor: np.ndarray | None

    def __init__(self, spread: np.ndarray) -> None:
        self._spread = spread
        self._start_again()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._spread,)

    def succeeded(self, state: np.ndarray) -> None:
        """Note a finite state with a finite rate."""
        self._stages_left = _MOST_STAGES
        if not self._setbacks:
            return
        if self._anchor is None:
            self._anchor = state.copy()
        elif (np.abs(state - self._anchor) > _LEAST_MOVE * self._spread).any():
            self._setbacks, self._anchor = 0, None

    def is_hopeless(self, time: float, finite_state: bool) -> bool:
        """Note an evaluation with no finite rate, and say whether a shorter step can no longer help."""
        self._setbacks += finite_state
        self._stages_left = _MOST_STAGES if finite_state else self._stages_left - 1
        stalled = not math.isfinite(time) or self._stages_left < 0 or self._setbacks > _MOST_SETBACKS
        hopeless = stalled or not _caller_retries()
        if hopeless:
            self._start_again()
        return hopeless

    def _start_again(self) -> None:
        self._stages_left = 0  # the first state that a solver gives is no trial
        self._setbacks = 0
        self._anchor = None


def _caller_retries() -> bool:
    """SciPy tells a right-hand side nothing of who asks, so the stack has to."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return _NEVER_RETRY.isdisjoint(
        (frame.f_globals.get("__name__"), frame.f_code.co_name) for frame in frames
    )
