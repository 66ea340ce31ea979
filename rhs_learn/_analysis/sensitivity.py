"""How far the errors of a fit move special points, to first order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from rhs_learn._analysis.curve import Point
from rhs_learn._analysis.linear import bordered
from rhs_learn._analysis.system import STRIDE, Stuck, System

_VARIANTS = 100  # beyond this many sources of error, random mixes of them give a spread to within 7 %
_ASIDE = 2e-3  # along the curve


def standard_errors(points: Sequence[Point]) -> np.ndarray:
    """Of the parameter at each point; NaN where it cannot be had."""
    if not points or not (variants := list(points[0].curve.system.variants(_VARIANTS))):
        return np.full(len(points), np.nan)
    errors = np.full(len(points), np.nan)
    for index, point in enumerate(points):
        with suppress(Stuck):
            errors[index] = np.linalg.norm(list(map(_shift(point), variants))) / STRIDE
    return errors


def _shift(point: Point) -> Callable[[System], float]:
    """The function from a law nearby to the change of the parameter at this point."""
    curve, place, tangent = point.curve, point.place, point.tangent
    # To each side of a branch point the curve is regular, and a break in it moves the two opposite ways.
    sides = [place - _ASIDE * tangent, place + _ASIDE * tangent]
    solvers, rates = [curve.solver(one, tangent) for one in sides], [curve.rate(one) for one in sides]
    growth = _growth(point) if point.critical else None
    slope = (
        (growth(curve.system, sides[1]) - growth(curve.system, sides[0])) / (2 * _ASIDE) if growth else 1.0
    )
    level = growth(curve.system, place) if growth else 0.0

    def shift(system: System) -> float:
        pairs = zip(sides, solvers, rates, strict=True)
        moves = [solve(np.append(rate - curve.rate(side, system), 0.0)) for side, solve, rate in pairs]
        moved = place + np.mean(moves, axis=0)
        if growth:
            moved -= tangent * (growth(system, moved) - level) / slope
        return curve.range.value(moved[-1]) - point.value

    return shift


def _growth(point: Point) -> Callable[[System, np.ndarray], float]:
    """The critical eigenvalue's real part near the point, from the multiplier of a bordered system."""
    assert point.critical is not None
    curve, values = point.curve, point.critical.values
    own = np.isclose(values.imag, values[0].imag, rtol=1e-4, atol=0.0)
    modes = np.linalg.qr(point.critical.vectors[:, own])[0]
    borders = np.hstack([modes, curve.neutral.at(point.place[:-1])])
    solve = bordered(curve.jacobian(point.place), borders, shift=1j * values[0].imag)

    def growth(system: System, place: np.ndarray) -> float:
        operator = system.jacobian(place[:-1], curve.range.value(place[-1])).operator
        return float(solve(operator @ modes[:, 0])[len(modes)].real)

    return growth
