"""The product of branch and trunk at scattered observations, and its transpose.

Observation i belongs to the sample `owners[i]` and has the trunk values `basis[i]`, of which only as many
are read as `coefficients` (samples, modes) has columns.
"""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel


@kernel(fastmath={"contract", "reassoc"})
def observe(coefficients: np.ndarray, owners: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The value at each observation, shape (observations,)."""
    out = np.empty(len(owners))
    for i in range(len(owners)):
        own, row, total = coefficients[owners[i]], basis[i], 0.0
        for k in range(len(own)):
            total += own[k] * row[k]
        out[i] = total
    return out


@kernel
def spread(values: np.ndarray, owners: np.ndarray, basis: np.ndarray, coefficients: np.ndarray) -> None:
    """Add the transpose of `observe`, applied to `values` (observations,), to `coefficients`."""
    for i in range(len(owners)):
        own, row, value = coefficients[owners[i]], basis[i], values[i]
        for k in range(len(own)):
            own[k] += value * row[k]
