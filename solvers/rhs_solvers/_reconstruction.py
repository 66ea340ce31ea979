"""The value at each cell's upper face, from the averages along the last axis; shape (fields, ..., cells).

The two cells at each end get none. The lower faces are the upper ones of the reversed cells.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rhs_solvers._axis import Array

GHOSTS = 3
_SMOOTH = 1e-6  # Jiang and Shu's ε, for a field whose range is 1


def _constant(cells: Array) -> Array:
    return cells[..., 2:-2]


def _limited(cells: Array) -> Array:
    """Van Leer's monotonised central slopes."""
    jumps = np.diff(cells[..., 1:-1])
    behind, ahead = jumps[..., :-1], jumps[..., 1:]
    size = np.minimum(2 * np.minimum(np.abs(behind), np.abs(ahead)), np.abs(behind + ahead) / 2)
    return cells[..., 2:-2] + (np.sign(behind) + np.sign(ahead)) * size / 4


def _weno(cells: Array) -> Array:
    """Jiang and Shu's (1996) blend of three parabolas, written in the jumps between five cells."""
    scale = np.ptp(cells, axis=tuple(range(1, cells.ndim)), keepdims=True)
    jumps = np.diff(cells) / np.where(scale > 0, scale, 1)
    a, b, c, d = (jumps[..., shift : shift - 3 or None] for shift in range(4))
    weights = [
        ideal / (_SMOOTH + 13 / 12 * bend**2 + slope**2 / 4) ** 2
        for ideal, bend, slope in ((1, b - a, 3 * b - a), (6, c - b, b + c), (3, d - c, 3 * c - d))
    ]
    rise = weights[0] * (5 * b - 2 * a) + weights[1] * (b + 2 * c) + weights[2] * (4 * c - d)
    return cells[..., 2:-2] + scale * rise / (6 * sum(weights))


# With each, the share of an Euler step in every stage of Shu and Osher's (1988) Runge–Kutta method.
SCHEMES: dict[str, tuple[Callable[[Array], Array], tuple[float, ...]]] = {
    "first-order": (_constant, (1, 1 / 2)),
    "limited": (_limited, (1, 1 / 2)),
    "weno": (_weno, (1, 1 / 4, 2 / 3)),
}
