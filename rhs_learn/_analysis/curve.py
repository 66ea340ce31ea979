"""Points on a curve of steady states, and the corrector that finds them.

A place is (n + 1,): the state, and then the parameter as a share of its range.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rhs_learn._analysis.eigen import NEAR, Modes, rightmost
from rhs_learn._analysis.linear import Solve, bordered
from rhs_learn._analysis.neutral import Neutral
from rhs_learn._analysis.newton import drift, is_rounding, settled
from rhs_learn._analysis.system import Jacobian, Stuck, System

_DECADE = 10.0  # a range of more than this ratio is walked by its logarithm
_NUDGE = 1e-5  # of the range, for the rate's slope in the parameter
_FADED = 1e-7  # of the pace: what the corrector's tolerance can do to an eigenvalue
_CORRECTIONS = 12
_WATCHED = 2  # stable eigenvalues
_COPIES = 24  # the most of one eigenvalue, as in a periodic cube


def dot(one: np.ndarray, other: np.ndarray) -> float:
    """The product under which the state counts by its mean square, so that the grid does not matter."""
    return float(one[:-1] @ other[:-1] / (one.size - 1) + one[-1] * other[-1])


def length(vector: np.ndarray) -> float:
    return float(np.sqrt(dot(vector, vector)))


@dataclass(frozen=True)
class Range:
    low: float
    high: float

    @property
    def _logarithmic(self) -> bool:
        return self.low * self.high > 0 and not 1 / _DECADE <= self.high / self.low <= _DECADE

    def value(self, share: float) -> float:
        if share in (0.0, 1.0):
            return self.high if share else self.low
        if self._logarithmic:
            return float(self.low * (self.high / self.low) ** share)
        return float(self.low + share * (self.high - self.low))

    def share(self, value: float) -> float:
        if self._logarithmic:
            return float(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)


@dataclass(eq=False)
class Point:
    """A steady state with the curve's unit `tangent`. A special one has a `kind`, and `critical` modes.

    The first of those crosses the axis there, and the others do so with it or nearly.
    """

    curve: Curve
    place: np.ndarray
    tangent: np.ndarray
    kind: str = ""
    critical: Modes | None = None
    before: int = 0  # how many modes were unstable at the point before
    expected: int = 0  # how many may be here

    @property
    def value(self) -> float:
        return self.curve.range.value(self.place[-1])

    @property
    def faded(self) -> np.ndarray:
        """Which eigenvalues are too small to have a sign, as that of a distant front's place is."""
        return np.abs(self.modes.values) <= self.modes.blur + _FADED * self.curve.neutral.pace

    @property
    def unstable(self) -> int:
        """How many modes grow. A faded one counts as it did before."""
        growing = np.count_nonzero((self.modes.values.real > self.modes.blur) & ~self.faded)
        return int(np.clip(self.before, growing, growing + np.count_nonzero(self.faded)))

    @cached_property
    def modes(self) -> Modes:
        """All that grow and a few more, without those of symmetry and conservation."""
        neutral, count = self.curve.neutral, self.expected + _WATCHED
        jacobian, basis = self.curve.jacobian(self.place), neutral.at(self.place[:-1])
        while True:
            modes = rightmost(jacobian, count, neutral.pace, basis, unstable=True)
            if modes.unstable < len(modes.values) or count >= jacobian.size:
                count = min(max(modes.unstable, self.expected) + _WATCHED, len(modes.values))
                real = modes.values.real
                copies = np.count_nonzero(
                    real[count:][:_COPIES] > real[count - 1 : count] - NEAR * neutral.pace
                )
                return modes.chosen(np.arange(count + copies))
            count = modes.unstable + _WATCHED


class Curve:
    def __init__(self, neutral: Neutral, span: Range) -> None:
        self.neutral, self.system, self.range = neutral, neutral.system, span
        self._last: tuple[np.ndarray, Jacobian] | None = None

    def rate(self, place: np.ndarray, system: System | None = None) -> np.ndarray:
        return (system or self.system).rate(place[:-1], self.range.value(place[-1]))

    def jacobian(self, place: np.ndarray) -> Jacobian:
        if self._last is None or not np.array_equal(self._last[0], place):
            self._last = place, self.system.jacobian(place[:-1], self.range.value(place[-1]))
        return self._last[1]

    def slope(self, place: np.ndarray) -> np.ndarray:
        """Of the rate, in the parameter."""
        nudge = _NUDGE * np.eye(1, place.size, place.size - 1)[0]
        return (self.rate(place + nudge) - self.rate(place - nudge)) / (2 * _NUDGE)

    def solver(self, place: np.ndarray, normal: np.ndarray, frozen: np.ndarray | None = None) -> Solve:
        """From changes of the rate and of the product with `normal`, (n + 1,), to the change of place.

        That has no part along the neutral directions, nor along the `frozen` ones (n, k).
        """
        size, basis = place.size - 1, self.neutral.at(place[:-1], more=frozen)
        rows = np.zeros((size + 1 + basis.shape[1], 1 + basis.shape[1]))
        rows[:size, 0], rows[size, 0], rows[:size, 1:] = normal[:-1] / size, normal[-1], basis
        solve = bordered(self.jacobian(place), np.column_stack([self.slope(place), basis]), rows)
        return lambda side: solve(np.append(side, np.zeros(basis.shape[1])))[: size + 1]

    def corrected(self, place: np.ndarray, normal: np.ndarray, frozen: np.ndarray | None = None) -> Point:
        """The steady state in the plane through `place` that is perpendicular to `normal`."""
        before = np.inf
        for _ in range(_CORRECTIONS):
            if not np.isfinite(rate := self.rate(place)).all():
                raise Stuck("the law has no finite rate there")
            solve = self.solver(place, normal, frozen)
            size = length(step := solve(np.append(-rate, 0.0)))
            if not normal[:-1].any():
                step[-1] = 0.0  # exactly, on the end of the range
            if settled(size, before, place):
                break
            if not size < min(before, 1.0):
                if is_rounding(rate, self.jacobian(place), place[:-1]):
                    break
                raise Stuck("Newton's method does not converge")
            place, before = place + step, size
        else:
            raise Stuck("Newton's method does not converge")
        self.check(place, frozen)
        tangent = solve(np.eye(1, place.size, place.size - 1)[0])
        if not np.isfinite(tangent).all():
            raise Stuck("the Jacobian is singular")
        return Point(self, place, tangent / length(tangent))

    def check(self, place: np.ndarray, critical: np.ndarray | None = None) -> None:
        state, value = place[:-1], self.range.value(place[-1])
        if not self.neutral.unrest(state, value, self.jacobian(place), critical) <= 1:
            raise Stuck(drift(self.neutral, state, value))


class Arc:
    """The cubic between two points, over shares from 0 to 1."""

    def __init__(self, start: Point, end: Point) -> None:
        self.start, self.end = start, end
        self.length = length(end.place - start.place)
        slopes = self.length * np.array([start.tangent, end.tangent])
        self._cubic = CubicHermiteSpline([0.0, 1.0], [start.place, end.place], slopes)

    def place(self, share: float) -> np.ndarray:
        return self._cubic(share)

    def tangent(self, share: float) -> np.ndarray:
        return (slope := self._cubic(share, 1)) / length(slope)

    def share(self, place: np.ndarray) -> float:
        """Roughly, of the nearest point."""
        return dot(place - self.start.place, self.end.place - self.start.place) / self.length**2

    def point(self, share: float) -> Point:
        """The steady state there."""
        guess = self.place(share)
        found = self.start.curve.corrected(guess, self.tangent(share))
        if length(found.place - guess) > 0.1 * self.length + 1e-9:
            raise Stuck("two branches come too close to tell apart")
        found.before, found.expected = self.start.unstable, max(self.start.expected, self.end.expected)
        return found
