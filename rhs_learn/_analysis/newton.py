"""A steady state from a guess: damped Newton steps, and where they fail, ever longer implicit time steps."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rhs_learn._analysis.linear import bordered, outside
from rhs_learn._analysis.neutral import Neutral
from rhs_learn._analysis.system import Jacobian, Stuck

_EXACT, _STALLED = 1e-10, 1e-6  # steps that end the iteration: at once, and once they no longer shrink
_NEWTON_STEPS, _TIME_STEPS = 80, 200
_SHORTEST = 1e-4  # share of a Newton step
_LEAP = 0.5  # the change of state that a time step aims at
_PINNED = 0.2  # of a pattern's size: how far it may move to settle between the grid's points


class Unsteady(Stuck):
    """No steady state was found. `state` is the nearest to one."""

    def __init__(self, cause: str, state: np.ndarray) -> None:
        super().__init__(cause)
        self.state = state


def rms(vector: np.ndarray) -> float:
    return float(np.sqrt(np.mean(vector**2)))


def settled(step: float, before: float, state: np.ndarray) -> bool:
    """Whether Newton's method has done what it can, by the sizes of its last two steps."""
    return step <= _EXACT + 1e-14 * np.abs(state).max() or _STALLED >= step > 0.9 * before


def is_rounding(rate: np.ndarray, jacobian: Jacobian, state: np.ndarray) -> bool:
    return bool(np.abs(rate).max() <= jacobian.rounding * np.abs(state).max())


def steady(neutral: Neutral, guess: np.ndarray, value: float) -> np.ndarray:
    """The steady state with the guess's conserved integrals, and its place along periodic axes."""
    search = _Search(neutral, guess, value)
    if not np.isfinite(neutral.system.rate(guess, value)).all():
        raise Unsteady("the law has no finite rate at the guess", guess)
    methods: tuple[Callable[[np.ndarray], np.ndarray], ...] = search.newton, search.relaxed
    for method in methods:
        try:
            state = method(guess)
        except Stuck:
            continue
        state = search.pinned(state)
        if not search.is_steady(state):
            raise Unsteady(drift(neutral, state, value), state)
        return state
    raise Unsteady("Newton's method does not converge", search.best)


def drift(neutral: Neutral, state: np.ndarray, value: float) -> str:
    """What a state does that is steady in all but its neutral directions."""
    rate = neutral.system.rate(state, value)
    for motion, direction in neutral.system.symmetries(state).items():
        if abs(direction @ rate) > 0.5 * np.linalg.norm(direction) * np.linalg.norm(rate):
            return f"the state keeps its shape but {motion}"
    if np.linalg.norm(outside(neutral.at(state), rate)) < 0.5 * np.linalg.norm(rate):
        return "the mean of a field keeps changing, whatever the state"
    return "Newton's method stalls"


class _Search:
    def __init__(self, neutral: Neutral, guess: np.ndarray, value: float) -> None:
        self._neutral, self._system, self._value = neutral, neutral.system, value
        self.best, self._least = guess, np.inf

    def is_steady(self, state: np.ndarray) -> bool:
        return self._neutral.unrest(state, self._value, self._system.jacobian(state, self._value)) <= 1

    def newton(self, state: np.ndarray, moving: bool = True) -> np.ndarray:
        """A step is cut until the next is shorter, a test that no scaling of the equations affects."""
        share, before, rate = 1.0, np.inf, self._rate(state)
        for number in range(_NEWTON_STEPS):
            jacobian = self._system.jacobian(state, self._value)
            solve = bordered(jacobian, self._neutral.at(state, moving))
            length = rms(step := -solve(rate)[: state.size])
            if settled(length, before, state):
                return state + step
            if not length < before / 2 or not number:  # at a singular Jacobian, rounding makes long steps
                near = not number or before < np.sqrt(_STALLED)
                if near and not length < _STALLED and is_rounding(rate, jacobian, state):
                    return state
            share = min(1.0, 4 * share)
            while True:
                rate = self._rate(trial := state + share * step)
                if np.isfinite(rate).all() and (
                    length < _STALLED or rms(solve(rate)[: state.size]) <= (1 - share / 4) * length
                ):
                    break
                if (share := share / 2) < _SHORTEST:
                    raise Stuck("no step helps")
            state, before = trial, length
        raise Stuck("too many steps")

    def pinned(self, state: np.ndarray) -> np.ndarray:
        """A grid breaks the symmetry a little, so a sharp pattern rests only at some places near its own."""
        neutral = self._neutral
        drifts = rms(self._rate(state)) > _EXACT * neutral.pace
        if drifts and neutral.at(state).size > neutral.at(state, moving=False).size:
            with suppress(Stuck):
                found = self.newton(state, moving=False)
                if rms(found - state) < _PINNED * np.std(state):
                    return found
        return state

    def relaxed(self, state: np.ndarray) -> np.ndarray:
        """Pseudo-transient continuation, which follows the dynamics past the places where Newton stalls."""
        shift, rate, start = self._neutral.pace or 1.0, self._rate(state), state
        for _ in range(_TIME_STEPS):
            jacobian = self._system.jacobian(state, self._value)
            step = -bordered(jacobian, self._neutral.at(state, False), shift=shift)(rate)[: state.size]
            leap = _LEAP * max(1.0, rms(state - start))
            # A step against the rate has outrun a growing mode.
            backward = step @ rate < 0 and rms(step) > _LEAP / 10
            if not rms(step) < 2 * leap or backward or not np.isfinite(new := self._rate(state + step)).all():
                shift *= 4
                continue
            state, rate = state + step, new
            if rms(step) < _EXACT and self.is_steady(state):
                return state
            if rms(state - start) > 1 / _STALLED:
                break
            shift = max(shift * max(rms(step) / leap, 0.3), jacobian.rounding / _STALLED)
        return self.newton(state)

    def _rate(self, state: np.ndarray) -> np.ndarray:
        rate = self._system.rate(state, self._value)
        if (size := rms(rate)) < self._least:
            self.best, self._least = state, size
        return rate
