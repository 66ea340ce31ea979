"""Derivatives along one axis, as sparse matrices.

Every point uses the centred stencil. Beyond a wall it reads ghost values from the polynomial of degree
`order` that meets the wall's condition and passes through the nearest points. That is one order less accurate
for a second derivative beside the wall, which leaves the solution's order intact (Gustafsson, 1975).

Those ghosts give some modes complex eigenvalues, which diffusion damps but waves amplify. So a wave's are
`mirrored`, which is exact for it, as its solutions are odd or even about a wall.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import factorial

import numpy as np
from scipy import sparse

from rhs_solvers._axis import Array, Axis, Dirichlet, Neumann

ORDERS = (2, 4, 6, 8)


@lru_cache(maxsize=64)
def derivative(axis: Axis, degree: int, order: int, mirrored: bool = False) -> tuple[sparse.csr_array, Array]:
    """Return D, shape (points, points), and b, shape (points,), such that D u + b is the derivative of u."""
    if order not in ORDERS:
        raise ValueError(f"order must be 2, 4, 6 or 8, not {order!r}.")
    if degree > 2 and axis.walls is not None:
        raise ValueError("Derivatives above the second need a periodic axis. Leave out the walls.")
    reach = (degree + 1) // 2 - 1 + int(order) // 2
    width = 2 * reach + 1
    if axis.points < width:
        raise ValueError(f"Order {order} needs {width} points or more on each axis, not {axis.points}.")
    weights = _weights(range(-reach, reach + 1), 0, degree).astype(float) / axis.spacing**degree
    stencil = sparse.diags_array(
        list(weights), offsets=range(width), shape=(axis.points, axis.points + 2 * reach), format="csr"
    )
    padding, known = _padding(axis, reach, mirrored)
    return stencil @ padding, stencil @ known


def _padding(axis: Axis, reach: int, mirrored: bool) -> tuple[sparse.csr_array, Array]:
    """The affine map from the points to the points with `reach` ghosts at each end."""
    identity = sparse.eye_array(axis.points, format="csr")
    if axis.walls is None:
        return identity[np.arange(-reach, axis.points + reach) % axis.points], np.zeros(
            axis.points + 2 * reach
        )
    ghosts = _images if mirrored else _ghosts
    lower, lower_known = ghosts(axis, axis.walls[0], reach, axis.spacing)
    upper, upper_known = ghosts(axis, axis.walls[1], reach, -axis.spacing)
    return (
        sparse.vstack([sparse.csr_array(lower), identity, sparse.csr_array(np.flip(upper))], format="csr"),
        np.concatenate([lower_known, np.zeros(axis.points), upper_known[::-1]]),
    )


def _ghosts(axis: Axis, wall: Dirichlet | Neumann, reach: int, step: float) -> tuple[Array, Array]:
    """Ghost values, outermost first, in terms of the points counted from the wall at intervals of `step`."""
    position = Fraction(-1, 2) if axis.cells else Fraction(0)
    degree = int(isinstance(wall, Neumann))
    nodes = range(2 * reach + 1)
    # The polynomial through `nodes`, with the wall's condition in place of one of their values: of the
    # farthest, unless the condition is itself the value at the nearest.
    condition = _weights(nodes, position, degree)
    replaced = -1 if condition[-1] else 0
    extrapolation = np.array([_weights(nodes, ghost, 0) for ghost in range(-reach, 0)])
    gain = extrapolation[:, replaced] / condition[replaced]
    matrix = np.zeros((reach, axis.points))
    matrix[:, : len(nodes)] = extrapolation - np.outer(gain, condition)
    return matrix, gain.astype(float) * wall.value * step**degree


def _images(axis: Axis, wall: Dirichlet | Neumann, reach: int, step: float) -> tuple[Array, Array]:
    """The same by reflection."""
    ghosts = np.arange(-reach, 0)
    images = -ghosts - axis.cells
    matrix = (images[:, None] == np.arange(axis.points)).astype(float)
    if isinstance(wall, Dirichlet):
        return -matrix, np.full(reach, 2.0 * wall.value)
    return matrix, (ghosts - images) * step * wall.value


def _weights(nodes: Sequence[int], at: Fraction | int, degree: int) -> np.ndarray:
    """Exact weights, as fractions, of the interpolating polynomial's derivative at `at`."""
    weights = []
    for node in nodes:
        # The Taylor coefficients about `at` of this node's Lagrange polynomial.
        series = [Fraction(1)] + [Fraction(0)] * degree
        for other in nodes:
            if other != node:
                series = [
                    (term * (at - other) + lower) / (node - other)
                    for term, lower in zip(series, [Fraction(0), *series], strict=False)
                ]
        weights.append(series[degree] * factorial(degree))
    return np.array(weights, dtype=object)
