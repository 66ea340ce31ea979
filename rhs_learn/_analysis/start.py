"""The first point of a branch with its direction. At a branch point there are two."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from rhs_learn._analysis.curve import Curve, Point, length
from rhs_learn._analysis.linear import bordered, orthonormal
from rhs_learn._analysis.system import Stuck

# Shares of the pace: an eigenvalue that counts as zero at a branch point, and a gap between its copies.
_CRITICAL, _COPY = 1e-4, 1e-6
_NUDGE = 1e-3  # for second differences
_UPRIGHT = 1e-4  # a tangent with less of the parameter in it is that of a fold or a pitchfork


def steepness(point: Point) -> float:
    """How much the state changes with the parameter, by which a branch is known at a branch point."""
    share, span = point.place[-1], point.curve.range
    across = abs(point.tangent[-1] * (span.value(share + 1e-6) - span.value(share - 1e-6))) / 2e-6
    return length(np.append(point.tangent[:-1], 0.0)) / (across + 1e-300)


def first_point(curve: Curve, state: np.ndarray, value: float, old: float, switch: bool) -> Point:
    """At a branch point, on the branch whose `steepness` is like `old`; or to `switch`, on the other."""
    place = np.append(state, curve.range.share(value))
    point = Point(curve, place, place)
    singular = point.faded.any()
    width = curve.range.high - curve.range.low
    with suppress(*([] if switch else [Stuck])):
        if switch or singular:
            both = _crossing(point)
            both.sort(key=lambda one: abs(np.arctan(width * steepness(one)) - np.arctan(width * old)))
            return both[switch]
    # A plane of one value of the parameter would touch the curve at a fold, so this one is tilted.
    normal = np.append(1e-3 * curve.system.ripple(np.random.default_rng(1)), 1.0)
    tangent = curve.solver(place, normal)(np.eye(1, place.size, state.size)[0])
    if not np.isfinite(tangent).all():
        raise Stuck("the Jacobian is singular")
    point.tangent = np.copysign(1.0, tangent[-1]) * tangent / length(tangent)
    point.kind = "fold" if singular and point.tangent[-1] < _UPRIGHT else ""
    return point


def _crossing(point: Point) -> list[Point]:
    """The point on each branch. Their tangents are the roots of the algebraic bifurcation equation."""
    curve, place, state = point.curve, point.place, point.place[:-1]
    jacobian, basis, pace = curve.jacobian(place), curve.neutral.at(state), curve.neutral.paces.max()
    modes = point.modes
    sizes = np.abs(modes.values)
    if not sizes.size or sizes.min() > _CRITICAL * pace + jacobian.rounding:
        raise Stuck("no eigenvalue is zero there")
    own = sizes <= min(100 * sizes.min() + _COPY * pace, _CRITICAL * pace) + modes.blur
    curve.check(place, critical := orthonormal(modes.vectors[:, own]))
    # Of several modes, the mix that peaks at one point is the most symmetric, and so is sure of a branch.
    heights = np.linalg.norm(critical, axis=1)
    mode = critical @ critical[np.argmax(heights > (1 - 1e-6) * heights.max())]
    solve = bordered(jacobian, np.hstack([critical, basis]))
    first, second = np.append(mode, 0.0), np.append(solve(-curve.slope(place))[: state.size], 1.0)
    first, second = first / length(first), second / length(second)

    def forced(change: np.ndarray) -> float:
        """The part of a change of the rate that no change of state can make up for."""
        return float(solve(change)[state.size :][: critical.shape[1]] @ (critical.T @ first[:-1]))

    def bend(step: np.ndarray) -> float:
        ahead, here, behind = (curve.rate(place + sign * _NUDGE * step) for sign in (1, 0, -1))
        return forced(ahead - 2 * here + behind) / _NUDGE**2

    mixed = (bend(first + second) - bend(first - second)) / 4
    curvatures, axes = np.linalg.eigh([[bend(first), mixed], [mixed, bend(second)]])
    if not curvatures[0] < 0 < curvatures[1] or abs(forced(curve.slope(place))) > 0.01 * np.ptp(curvatures):
        raise Stuck("no second branch crosses there")
    found = []
    for sign in 1, -1:
        weights = axes @ [np.sqrt(curvatures[1]), sign * np.sqrt(-curvatures[0])]
        tangent = weights @ [first, second]
        tangent /= length(tangent)
        upright = abs(tangent[-1]) < _UPRIGHT
        tangent *= np.copysign(1.0, weights[0] if upright else weights[1])
        crossing = None if upright else modes.chosen(own)
        found.append(Point(curve, place, tangent, "branch", crossing))
    return found
