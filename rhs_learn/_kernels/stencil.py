"""A sparse matrix applied along one axis of an array."""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel


@kernel
def apply_along(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    first: int,
    last: int,
    columns: int,
    stride: int,
    source: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with a CSR matrix times `source`, along the middle axis.

    Both arrays are flat views of shape (batch, columns or rows, stride). Rows `first` to `last - 1` are
    shifted copies of one stencil, which lets them run as long contiguous loops.
    """
    rows = indptr.size - 1
    for batch in range(source.size // (columns * stride)):
        given = source[batch * columns * stride : (batch + 1) * columns * stride]
        result = out[batch * rows * stride : (batch + 1) * rows * stride]
        if stride > 1:
            for row in range(rows):
                _weighted_sum(
                    indptr, indices, weights, row, stride, given, result[row * stride : (row + 1) * stride]
                )
            continue
        if last > first:
            _weighted_sum(indptr, indices, weights, first, 1, given, result[first:last])
        for start, stop in ((0, first), (last, rows)):
            for row in range(start, stop):
                total = 0.0
                for entry in range(indptr[row], indptr[row + 1]):
                    total += weights[entry] * given[indices[entry]]
                result[row] = total


@kernel
def _weighted_sum(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    row: int,
    stride: int,
    given: np.ndarray,
    result: np.ndarray,
) -> None:
    for i in range(result.size):
        result[i] = 0.0
    for entry in range(indptr[row], indptr[row + 1]):
        weight = weights[entry]
        line = given[indices[entry] * stride :]
        for i in range(result.size):
            result[i] += weight * line[i]
