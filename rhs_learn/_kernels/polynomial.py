"""Sums of products of channels, point by point."""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel

_BLOCK = 512  # points whose running product stays in the first-level cache


@kernel
def polynomial_sums(
    channels: np.ndarray, table: np.ndarray, coefficients: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (outputs, points) with sums of monomials of `channels` (channels, points).

    A row of `table` describes one monomial: its output, its number of factors, then each factor's channel.
    """
    points = out.shape[1]
    product = np.empty(_BLOCK)
    for start in range(0, points, _BLOCK):
        count = min(_BLOCK, points - start)
        for output in range(out.shape[0]):
            total = out[output, start:]
            for i in range(count):
                total[i] = 0.0
        for term in range(table.shape[0]):
            coefficient = coefficients[term]
            for i in range(count):
                product[i] = coefficient
            for factor in range(table[term, 1]):
                values = channels[table[term, 2 + factor], start:]
                for i in range(count):
                    product[i] *= values[i]
            total = out[table[term, 0], start:]
            for i in range(count):
                total[i] += product[i]


@kernel
def all_finite(values: np.ndarray) -> bool:
    """`np.isfinite(values).all()` for a flat array, without the temporary."""
    finite = 0
    for value in values:
        finite += abs(value) < np.inf
    return finite == values.size
