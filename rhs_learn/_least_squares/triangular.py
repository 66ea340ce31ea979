"""Tall-skinny QR: any number of rows reduced to a triangle with the same least-squares solutions.

For rows [A | b], the triangle R satisfies |R (x, -1)| = |A x - b| for every x, and unlike the normal
equations it does not square the condition number.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack, solve_triangular

from rhs_learn._budget import checkpoint

_BLOCK_VALUES = 2**18
_RESOLVED = 1e-4  # of a column's norm: with less outside the others' span, squaring costs too many digits
_DAMPING = 1e-6  # of a column's norm: what the normal equations can still tell from round-off
_TINY_RIDGE = 1e-12  # of a column's norm: only there to settle exactly dependent columns


def triangle(rows: np.ndarray) -> np.ndarray:
    """The upper triangle R, shape (p, p), of the QR factorisation of `rows`, shape (n, p).

    With fewer rows than columns, the last rows of R are zero. `rows` is left unchanged.
    """
    count, width = rows.shape
    # Narrow blocks stay in the processor's cache; wide ones must be tall enough to repay the stacking.
    step = max(_BLOCK_VALUES // max(width, 1), 8 * width)
    top = np.zeros((0, width))
    for start in range(0, count if width else 0, step):
        block = rows[start : start + step]
        checkpoint((len(top) + len(block)) * width**2)
        stack = np.empty((len(top) + len(block), width), order="F")
        stack[: len(top)], stack[len(top) :] = top, block
        panel = panel_width(min(stack.shape))
        top = np.triu(lapack.dgeqrt(panel, stack, overwrite_a=True)[0][:width])
    return np.vstack([top, np.zeros((width - len(top), width))]) if len(top) < width else top


def rough_triangle(rows: np.ndarray) -> np.ndarray:
    """`triangle` to a few digits, and several times faster wherever the normal equations keep those."""
    gram = rows.T @ rows
    factor, failed = lapack.dpotrf(gram)
    if failed or not (np.diag(factor) > _RESOLVED * np.sqrt(np.diag(gram))).all():
        return triangle(rows)
    return factor


def merge(*triangles: np.ndarray) -> np.ndarray:
    """The triangle of all the rows behind one or more `triangles`, each of shape (p, p)."""
    merged = np.array(triangles[0], dtype=float, order="F")
    width = len(merged)
    for other in triangles[1:] if width else ():
        merged = lapack.dtpqrt(width, panel_width(width), merged, other, overwrite_a=True)[0]
    return merged


def ridge_solve(factor: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Minimise |A c - b|^2 + |penalty * c|^2, given any rows [A | b] such as their triangle."""
    count = penalty.size
    norms = np.linalg.norm(factor[:, :count], axis=0)
    ridge = np.maximum(penalty, np.where(norms > 0, _TINY_RIDGE * norms, 1.0))
    stacked = triangle(np.vstack([factor, np.eye(count, count + 1) * ridge[:, None]]))
    return solve_triangular(stacked[:count, :count], stacked[:count, count], check_finite=False)


def newton_step(factor: np.ndarray, coefficients: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """The new coefficients, from the triangle of rows linearised at `coefficients`."""
    pulled = np.column_stack([np.diag(penalty), -penalty * coefficients])
    return coefficients + ridge_solve(np.vstack([factor, pulled]), np.zeros(penalty.size))


def rough_newton_step(rows: np.ndarray, coefficients: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """The same from the rows themselves, and several times faster. Nearly dependent mixes hardly move."""
    checkpoint(rows.size * rows.shape[1] / 2)
    gram = rows.T @ rows
    normal = gram[:-1, :-1] + np.diag(penalty**2 + _DAMPING**2 * np.diag(gram)[:-1])
    _, step, failed = lapack.dposv(normal, gram[:-1, -1] - penalty**2 * coefficients)
    return newton_step(triangle(rows), coefficients, penalty) if failed else coefficients + step


def panel_width(columns: int) -> int:
    """How many reflectors LAPACK should apply at once."""
    return min(columns, 16 if columns < 256 else 32 if columns < 768 else 64)
