"""The other branch through a branch point."""

from __future__ import annotations

import numpy as np

from rhs_learn._analysis.curve import Curve, Point, length
from rhs_learn._analysis.eigen import rightmost
from rhs_learn._analysis.linear import bordered, orthonormal
from rhs_learn._analysis.system import Stuck

_CRITICAL = 1e-4  # of the pace: an eigenvalue that is smaller counts as zero
_COPIES = 12  # the most critical modes, as in a periodic cube
_NUDGE = 1e-3  # for second differences


def steepness(point: Point) -> float:
    """How much the state changes with the parameter, by which a branch is known at a branch point."""
    share, span = point.place[-1], point.curve.range
    across = abs(point.tangent[-1] * (span.value(share + 1e-6) - span.value(share - 1e-6))) / 2e-6
    return length(np.append(point.tangent[:-1], 0.0)) / (across + 1e-300)


def other_branch(curve: Curve, state: np.ndarray, value: float, old: float) -> Point:
    """The point with the tangent of the branch whose `steepness` is less like `old`.

    The two tangents are the roots of the algebraic bifurcation equation (Keller's), a quadratic.
    """
    place, neutral = np.append(state, curve.range.share(value)), curve.neutral
    jacobian, basis = curve.jacobian(place), neutral.at(state)
    unstable = Point(curve, place, place).modes.unstable
    modes = rightmost(jacobian, unstable + _COPIES, neutral.pace, basis, unstable=True)
    sizes = np.abs(modes.values)
    if not sizes.size or sizes.min() > _CRITICAL * neutral.pace:
        raise Stuck("no eigenvalue is zero there")
    close = 100 * sizes.min() + modes.blur + _CRITICAL**2 * neutral.pace
    critical = orthonormal(modes.vectors[:, sizes <= np.minimum(close, _CRITICAL * neutral.pace)])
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
        tangent = weights @ [first, second] * np.copysign(1.0, weights[0])
        found.append(Point(curve, place, tangent / length(tangent), "branch"))
    width = curve.range.high - curve.range.low
    return max(found, key=lambda one: abs(np.arctan(width * steepness(one)) - np.arctan(width * old)))
