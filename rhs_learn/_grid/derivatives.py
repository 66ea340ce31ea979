"""Derivative schemes, and the maps that apply a derivative to a field."""

from __future__ import annotations

from rhs_learn._grid.grid import Axis
from rhs_learn._grid.stencils import Band, FourierDerivative, radius

Scheme = int | str  # the order of accuracy of centred differences, or "spectral"
Orders = tuple[int, ...]  # how often each axis is differentiated
LineOperator = Band | FourierDerivative

SCHEMES: tuple[Scheme, ...] = (2, 4, 6, 8, 16, "spectral")
MAX_ORDER = 4  # of the derivatives that set the margins at walls
HIGHEST_ORDER = 6  # of any; at walls, those above MAX_ORDER give up accuracy to stay within the same reach
MIN_POINTS = 6
_MAX_ACCURACY_AT_WALLS = 8


def accuracy_on(axis: Axis, scheme: Scheme) -> int:
    """The order of the differences that stand for `scheme` on this axis, short or bounded as it may be."""
    if axis.periodic:
        limit = min(16 if axis.uniform else 8, 2 * ((axis.size - 3) // 2))
    else:
        limit = min(_MAX_ACCURACY_AT_WALLS, 2 * (axis.size // 4 - 1))
    return max(2, min(limit, scheme) if isinstance(scheme, int) else limit)


def reach_on(axis: Axis, scheme: Scheme) -> int:
    """How many points the widest stencil reaches to each side."""
    return radius(MAX_ORDER, accuracy_on(axis, scheme))


def ghosts_on(axis: Axis, scheme: Scheme) -> int:
    """How many points an axis is extended by at each end, for any derivative."""
    accuracy = accuracy_on(axis, scheme) if axis.periodic else 2
    return max(reach_on(axis, scheme), radius(HIGHEST_ORDER, accuracy))


def accuracy_of(order: int, axis: Axis, scheme: Scheme) -> int:
    """That of the differences for one derivative."""
    return min(accuracy_on(axis, scheme), 2 * (ghosts_on(axis, scheme) - radius(order, 0)))


def is_spectral(axis: Axis, scheme: Scheme) -> bool:
    return scheme == "spectral" and axis.periodic and axis.uniform
