"""Folds, branch points and Hopf points between two points of a curve.

The k-th largest real part of the eigenvalues is continuous along the curve. So if the number of unstable ones
changes, each k in between has a root, whether eigenvalues cross alone, in pairs or one soon after another.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from rhs_learn._analysis.curve import Arc, Point, dot, length
from rhs_learn._analysis.eigen import Modes
from rhs_learn._analysis.linear import orthonormal
from rhs_learn._analysis.system import Stuck

SAME = 1e-8  # points that are closer are one
_LOCATED = 1e-11
_HALVINGS = 6  # of a step, to part events that hide each other
_ALIGNED = 0.7  # the cosine between the unstable subspaces at the ends of a step that hides nothing
_TOGETHER = 2e-5  # of their change over the step: real parts that differ by less cross at one point
_NEARLY = 100.0  # times that: modes whose eigenvalues are too small there to solve for
_NARROW = 0.04  # of an arc, to each side of a branch point: the cubic's error falls 25,000 times
_STRAIGHT = 0.999  # the cosine of a smaller turn than that of two branches which the fit has parted
_LEVEL = 1e-9  # a tangent with less of the parameter in it points neither way
_SECANTS = 40


def between(start: Point, end: Point, halvings: int = _HALVINGS) -> list[Point]:
    """The special points, in order."""
    arc, change = Arc(start, end), abs(end.unstable - start.unstable)
    turns = (start.tangent[-1] > _LEVEL) != (end.tangent[-1] > _LEVEL)
    turns &= max(abs(start.tangent[-1]), abs(end.tangent[-1])) > 2 * _LEVEL
    if halvings and ((turns and change > 1) or not _nested(start.modes, end.modes)):
        with suppress(Stuck):
            middle = arc.point(0.47)  # off centre, where symmetry would put a branch point
            return between(start, middle, halvings - 1) + between(middle, end, halvings - 1)
    if turns:
        return [_fold(arc) if change % 2 else _vertex(arc)]
    found: list[Point] = []
    index, last = sorted((start.unstable, end.unstable))
    while index < last:
        point, together = _crossing(arc, index)
        found, index = [*found, point], index + together
    return sorted(found, key=lambda one: arc.share(one.place))


def _nested(one: Modes, other: Modes) -> bool:
    """Whether the modes that are unstable at one end are so at the other: else some crossed each way."""
    if not (one.unstable and other.unstable):
        return True
    first, second = (orthonormal(modes.vectors[:, : modes.unstable]) for modes in (one, other))
    return bool(np.linalg.svd(first.T @ second, compute_uv=False).min() > _ALIGNED)


def _fold(arc: Arc) -> Point:
    ends = arc.start.tangent[-1], arc.end.tangent[-1]
    points = {0.0: arc.start, 1.0: arc.end}

    def heading(share: float) -> float:
        if share not in points:
            points[share] = arc.point(share)
        return points[share].tangent[-1]

    share = brentq(heading, 0.0, 1.0, xtol=SAME) if ends[0] * ends[1] < 0 else float(np.argmin(np.abs(ends)))
    heading(share)
    return replace(points[share], kind="fold")


def _vertex(arc: Arc) -> Point:
    """Where the curve turns and no eigenvalue crosses: the tip of a pitchfork, on the branch that it left."""

    def tip(one: Arc) -> float:
        ends = one.tangent(0.0)[-1], one.tangent(1.0)[-1]
        if ends[0] * ends[1] >= 0:
            return float(np.argmin(np.abs(ends)))
        return brentq(lambda share: one.tangent(share)[-1], 0.0, 1.0)

    with suppress(Stuck):
        for width in 4 * _NARROW, 4 * _NARROW:
            arc = Arc(arc.point(tip(arc) - width), arc.point(tip(arc) + width))
    arc.start.curve.check(place := arc.place(tip(arc)))
    return Point(arc.start.curve, place, arc.tangent(tip(arc)), "branch", expected=arc.start.expected)


def _crossing(arc: Arc, index: int) -> tuple[Point, int]:
    """Where the eigenvalue of this rank has no real part, and how many from it on cross there."""
    ends = [_ranked(one, index) for one in (arc.start, arc.end)]
    first, last = (one.values[index].real for one in ends)
    close = _TOGETHER * abs(first - last)
    modes = max(ends, key=lambda one: one.values[index].real)
    share, point = _root(arc, index, first, last, modes, close)
    modes = _ranked(point, index)
    if not modes.values[index].imag:
        # The cubic alone says where the branch is along the critical modes. Unless symmetry makes that
        # exact, a shorter one must.
        critical = orthonormal(modes.vectors[:, _with(modes, index, _NEARLY * close)])
        bend = arc.place(0.5) - (arc.start.place + arc.end.place) / 2
        if np.abs(bend[:-1] @ critical).max() > SAME * np.sqrt(len(critical)):
            with suppress(Stuck):
                short = Arc(arc.point(share - _NARROW), arc.point(share + _NARROW))
                low, high = (_ranked(one, index).values[index].real for one in (short.start, short.end))
                if low * high < 0 and dot(short.start.tangent, point.tangent) > _STRAIGHT:
                    point = _root(short, index, low, high, modes, close)[1]
                    modes = _ranked(point, index)
    near = np.flatnonzero(_with(modes, index, _NEARLY * close))
    found = replace(point, kind="hopf" if modes.values[index].imag else "branch")
    found.critical, found.modes = modes.chosen(near[np.argsort(near != index, kind="stable")]), modes
    return found, int(np.argmin([*_with(modes, index, close)[index:], False]))


def _root(arc: Arc, index: int, first: float, last: float, modes: Modes, close: float) -> tuple[float, Point]:
    """By secants within a bracket. `first` and `last` are the real parts at the ends."""
    if first * last >= 0:  # one end is on the point already
        return (0.0, arc.start) if abs(first) < abs(last) else (1.0, arc.end)
    bracket, tried = [0.0, 1.0], [(0.0, first), (1.0, last)]
    share = first / (first - last)
    for _ in range(_SECANTS):
        # At a branch point the corrector is singular along the critical modes, so it leaves them be.
        real = not modes.values[index].imag
        frozen = orthonormal(modes.vectors[:, _with(modes, index, _NEARLY * close)]) if real else None
        point = _near(arc, share, frozen)
        modes = _ranked(point, index)
        tried.append((share, growth := modes.values[index].real))
        bracket[int(growth * last > 0)] = share
        (before, earlier), small = tried[-2], point.curve.jacobian(point.place).rounding / 20
        step = growth * (before - share) / (growth - earlier) if growth != earlier else np.inf
        if abs(growth) <= small or min(abs(step), bracket[1] - bracket[0]) * arc.length <= _LOCATED:
            break
        share = share + step if bracket[0] < share + step < bracket[1] else sum(bracket) / 2
    if abs(growth) > np.sqrt(_TOGETHER) * abs(first - last) + modes.blur.max():
        raise Stuck("an eigenvalue jumps across zero")
    return tried[-1][0], point


def _near(arc: Arc, share: float, frozen: np.ndarray | None) -> Point:
    curve, guess = arc.start.curve, arc.place(share)
    place = curve.corrected(guess, arc.tangent(share), frozen).place
    if length(place - guess) > 0.1 * arc.length + SAME:
        raise Stuck("two branches come too close to tell apart")
    return Point(curve, place, arc.tangent(share), expected=max(arc.start.expected, arc.end.expected))


def _ranked(point: Point, index: int) -> Modes:
    """The point's modes, as far as this rank at least."""
    if len(point.modes.values) <= index:
        point.expected = index + 1
        del point.modes
    if len(point.modes.values) <= index:
        raise Stuck("the state gains a symmetry")
    return point.modes


def _with(modes: Modes, index: int, close: float) -> np.ndarray:
    """Which eigenvalues are copies of this one, or of its conjugate."""
    own = modes.values[index]
    gaps = np.abs(modes.values.real - own.real)
    return (gaps <= close + modes.blur) & ((modes.values.imag == 0) == (own.imag == 0))
