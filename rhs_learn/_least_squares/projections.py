"""The span of some columns, and what lies outside it."""

import numpy as np
from scipy import linalg


def unit(columns: np.ndarray) -> np.ndarray:
    """Each column with length 1, unless it is zero."""
    norms = np.linalg.norm(columns, axis=0)
    return columns / np.where(norms > 0, norms, 1.0)


def orthonormal(columns: np.ndarray, least: float) -> np.ndarray:
    """A basis of their span, to which each column that counts adds more than `least` of its length."""
    if not columns.shape[1]:
        return columns
    basis, factor, _ = linalg.qr(unit(columns), mode="economic", pivoting=True, check_finite=False)
    return basis[:, np.abs(np.diag(factor)) > least]


def without(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What an orthonormal basis leaves of the values."""
    return values - basis @ (basis.T @ values)
