"""Tall-skinny QR: any number of rows reduced to a triangle with the same least-squares solutions.

For rows [A | b], the triangle R satisfies |R (x, -1)| = |A x - b| for every x, and unlike the normal
equations it does not square the condition number.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

_BLOCK_VALUES = 2**18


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
        stack = np.empty((len(top) + len(block), width), order="F")
        stack[: len(top)], stack[len(top) :] = top, block
        panel = panel_width(min(stack.shape))
        top = np.triu(lapack.dgeqrt(panel, stack, overwrite_a=True)[0][:width])
    return np.vstack([top, np.zeros((width - len(top), width))]) if len(top) < width else top


def merge(*triangles: np.ndarray) -> np.ndarray:
    """The triangle of all the rows behind one or more `triangles`, each of shape (p, p)."""
    merged = np.array(triangles[0], dtype=float, order="F")
    width = len(merged)
    for other in triangles[1:] if width else ():
        merged = lapack.dtpqrt(width, panel_width(width), merged, other, overwrite_a=True)[0]
    return merged


def panel_width(columns: int) -> int:
    """How many reflectors LAPACK should apply at once."""
    return min(columns, 16 if columns < 256 else 32 if columns < 768 else 64)
