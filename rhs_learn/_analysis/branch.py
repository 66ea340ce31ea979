"""Pseudo-arclength continuation: a curve of steady states, both ways from a point of it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from rhs_learn._analysis.curve import Arc, Point, dot, length
from rhs_learn._analysis.linear import orthonormal
from rhs_learn._analysis.newton import rms
from rhs_learn._analysis.special import SAME, between
from rhs_learn._analysis.system import Stuck

# The most that a step changes: the parameter, of its range; the state, of its size; and the heading.
_ACROSS, _ALONG, _TURN = 0.04, 0.15, 0.3
_FIRST, _SHORTEST = 0.02, 1e-7
_SWERVE, _WIDEST = 1.3, 0.3  # the growth of curvature in a step, and the distance, that call for a leap
_FARTHEST = 1e6  # times the fields' spread

_Step = tuple[Point, list[Point], bool]  # its end, the special points on it, and whether it closes a loop


@dataclass(eq=False)
class Branch:
    """Points in order along the curve, and for each end that was cut short, its point and why."""

    points: list[Point]
    stops: list[tuple[Point, str]] = field(default_factory=list)
    closed: bool = False


def follow(start: Point, max_steps: int, on_step: Callable[[float], None]) -> Branch:
    """The two ways take turns, so that one without end does not use up the steps of the other."""
    start.expected = start.modes.unstable
    back = replace(start, tangent=-start.tangent)
    back.modes = start.modes
    ways = [_Way(back), _Way(start)]
    branch, steps, low, high = Branch([]), 0, start.place[-1], start.place[-1]
    while going := [way for way in ways if way.going]:
        if steps == max_steps:
            branch.stops += [(way.points[-1], f"it has taken {max_steps} steps") for way in going]
            break
        way = going[steps % len(going)]
        other = ways[way is ways[0]]
        try:
            branch.closed = way.advance(other.points[-1] if steps > 2 else None)
        except Stuck as error:
            way.going = False
            branch.stops.append((way.points[-1], str(error)))
        if branch.closed:
            branch.stops.clear()
            break
        steps, here = steps + 1, way.points[-1].place[-1]
        low, high = min(low, here), max(high, here)
        on_step(min(max(0.95 * (high - low), steps / max_steps), 0.99))
    start.kind, start.critical = start.kind or back.kind, start.critical or back.critical
    branch.points = ways[0].points[:0:-1] + ways[1].points
    return branch


class _Way:
    """One direction. From a special point, the first step is not searched for others."""

    def __init__(self, start: Point) -> None:
        self.points, self._blind, self._fading = [start], bool(start.kind), False
        self._step = _FIRST / 10 if start.kind else _FIRST
        self._bend, self._gap = np.inf, 0.0
        self.going = not _leaves(start, SAME)

    def advance(self, other: Point | None) -> bool:
        """Take a step, and say whether it met the `other` way's last point and so closed a loop."""
        last = self.points[-1]
        size = max(1.0, rms(last.place[:-1] - self.points[0].place[:-1]))
        if size > _FARTHEST:
            raise Stuck("the state grows without bound")
        speed = max(abs(last.tangent[-1]) / _ACROSS, rms(last.tangent[:-1]) / (_ALONG * size))
        new, special, met = self._leap(last) or self._next(last, min(self._step, 1 / speed), other)
        new.expected, self._blind = new.unstable, False
        self._fading = bool(last.faded.any() and new.faded.any())
        for point in [*special, new]:
            self._append(point)
        step, due = length(new.place - last.place), _due(last, new)
        turn = np.arccos(min(dot(last.tangent, new.tangent), 1.0))
        # A step ends soon after the next eigenvalue is due to cross, lest it cross back unseen.
        self._step = min(step * min(2.0, 0.5 * _TURN / (turn + 1e-9)), max(1.5 * due, _ACROSS / 4))
        swerves = turn / step > max(_SWERVE * self._bend, _TURN / 20 / due)
        self._bend, self._gap = turn / step, 2 * due if swerves and due < _WIDEST else 0.0
        self.going = not _leaves(new, 0.0)
        last.modes = replace(last.modes, vectors=np.zeros((0, 0)))  # they would outweigh the states
        return met

    def _next(self, last: Point, step: float, other: Point | None) -> _Step:
        # Near a branch point that the errors of a fit have parted there is no branch, so longer steps follow.
        longer = [4 * step, 16 * step, 64 * step, _WIDEST] if self._blind else []
        while True:
            try:
                new = self._stepped(last, step)
                if met := other is not None and _passes(Arc(last, new), other):
                    assert other is not None
                    new = replace(other, tangent=-other.tangent, kind="")
                return new, [] if self._blind else between(last, new), met
            except Stuck:
                if (step := longer.pop(0) if longer else step / 2) < _SHORTEST:
                    raise

    def _leap(self, last: Point) -> _Step | None:
        """Across a branch point that the errors of a fit have parted, from which the curve swerves away."""
        with suppress(Stuck):
            if self._gap and (new := self._stepped(last, self._gap)).unstable != last.unstable:
                special = between(last, new)
                return (new, special, False) if [one.kind for one in special] == ["branch"] else None
        return None

    def _stepped(self, last: Point, step: float) -> Point:
        place, normal = last.place + step * last.tangent, last.tangent
        end = float(last.tangent[-1] > 0)
        left = abs(end - last.place[-1])
        if 0 < left < 1.1 * step * abs(last.tangent[-1]):  # land on the end of the range
            place = np.append((last.place + left / abs(last.tangent[-1]) * last.tangent)[:-1], end)
            normal = np.append(np.zeros(place.size - 1), 2 * end - 1)
        # Nothing decides the state along a mode whose eigenvalue stays at zero, so there it is left be.
        frozen = orthonormal(last.modes.vectors[:, last.faded])
        first, second = (frozen, None) if self._fading else (None, frozen)
        try:
            new = _onward(last, place, normal, first)
        except Stuck:
            if not frozen.size:
                raise
            new = _onward(last, place, normal, second)
        arc = Arc(last, new)
        if not all(-SAME <= arc.place(share)[-1] <= 1 + SAME for share in np.linspace(0, 1, 9)):
            raise Stuck("the branch touches the end of the range")
        new.before = new.expected = last.unstable
        return new

    def _append(self, point: Point) -> None:
        last = self.points[-1]
        if length(point.place - last.place) > SAME or (point.kind and last.kind not in ("", point.kind)):
            self.points.append(point)
        elif point.kind:
            last.kind, last.critical = point.kind, point.critical
        else:  # the step ended on a special point, and the next starts from its own tangent and modes
            point.kind, point.critical, self.points[-1] = last.kind, last.critical, point


def _onward(last: Point, guess: np.ndarray, normal: np.ndarray, frozen: np.ndarray | None) -> Point:
    new = last.curve.corrected(guess, normal, frozen)
    astray = length(new.place - guess) > _TURN * length(guess - last.place) + SAME
    if astray or dot(new.tangent, last.tangent) < np.cos(_TURN):
        raise Stuck("the branch has a corner, or others come too close to it")
    return new


def _leaves(point: Point, least: float) -> bool:
    share, heading = point.place[-1], point.tangent[-1]
    return (share <= SAME and heading < -least) or (share >= 1 - SAME and heading > least)


def _passes(arc: Arc, point: Point) -> bool:
    share = arc.share(point.place)
    near = 0 < share <= 1 and length(arc.place(share) - point.place) < 0.02 * arc.length
    return near and dot(arc.tangent(share), point.tangent) < -np.cos(_TURN)


def _due(last: Point, new: Point) -> float:
    """How far on the next eigenvalue crosses the axis, if they all keep their pace."""
    step, count = length(new.place - last.place), min(len(last.modes.values), len(new.modes.values))
    before, now = (one.modes.values.real[:count] for one in (last, new))
    nearing = (before * now > 0) & (np.abs(now) < np.abs(before) - new.modes.blur[:count])
    due = step * now[nearing] / (before - now)[nearing]
    return float(due.min(initial=np.inf))
