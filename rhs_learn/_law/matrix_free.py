"""Jacobians that are known by what they do to vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

Tangent = Callable[[np.ndarray], np.ndarray]

LARGEST_DENSE = 2048  # unknowns
_MOST_ENTRIES, _AT_ONCE = 2**27, 2**19


class _Jacobian(LinearOperator):
    """It turns into an array for the solvers that can do nothing else with it, if memory allows."""

    def __init__(self, apply: Tangent, size: int) -> None:
        super().__init__(float, (size, size))
        self._apply = apply

    def _matmat(self, vectors: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vectors):
            return self._matmat(vectors.real) + 1j * self._matmat(vectors.imag)
        pieces = np.array_split(
            np.asarray(vectors, float), min(vectors.shape[1], 1 + vectors.size // _AT_ONCE), axis=1
        )
        return np.hstack([self._apply(piece) for piece in pieces])

    def toarray(self) -> np.ndarray:
        if self.shape[0] ** 2 > _MOST_ENTRIES:
            raise MemoryError(
                "This model's law is not local, and its Jacobian is too large to hold as a matrix on this "
                "grid. Use model.simulate with no method, or solve_ivp with an explicit one and no `jac`."
            )
        return self._matmat(np.eye(self.shape[0]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.toarray().astype(dtype or float, copy=False)


def jacobian_of(apply: Tangent, size: int, largest: int = LARGEST_DENSE) -> np.ndarray | LinearOperator:
    """`apply` multiplies it with vectors (size, k). A small one is a matrix."""
    operator = _Jacobian(apply, size)
    return operator.toarray() if size <= largest else operator
