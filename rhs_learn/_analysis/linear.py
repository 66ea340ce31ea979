"""Linear systems in a Jacobian with a few more rows and columns, which make a singular one regular."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from rhs_learn._analysis.system import Jacobian, Stuck

Solve = Callable[[np.ndarray], np.ndarray]

_LIGHT = 1e-8  # a full row this light becomes a pivot only when it must, and so fills no sparse factor
_OFF_ZERO = 1e-7  # of the norm: a sketch may be singular where the operator is not
_RESIDUAL, _USABLE = 1e-9, 1e-3
_RESTART, _CYCLES = 120, 4


def bordered(
    jacobian: Jacobian, columns: np.ndarray, rows: np.ndarray | None = None, shift: complex = 0.0
) -> Solve:
    """The solver of [[J - shift, columns], [rows^H, 0]], whose borders are (n, k).

    `rows` may go on into the corner, as (n + k, k). Right sides are (n + k,), or (n,) for zeros below.
    """
    size, count = columns.shape
    rows = columns if rows is None else rows
    rows = np.pad(rows, ((0, size + count - len(rows)), (0, 0))).conj().T
    unit = (jacobian.norm + abs(shift)) or 1.0
    if jacobian.sketch is None:
        try:
            solve = _factorised(jacobian.operator, columns, rows, shift, unit)
        except Stuck:  # exactly singular, as at a branch point, where the right side may yet be in range
            solve = _factorised(jacobian.operator, columns, rows, shift + 1e-14 * unit, unit)
    else:
        rough = _factorised(jacobian.sketch, columns, rows, shift + _OFF_ZERO * unit, unit)
        solve = _iterated(jacobian, columns, rows, shift, rough)
    return lambda side: solve(side if len(side) == size + count else np.append(side, np.zeros(count)))


def _factorised(matrix: Any, columns: np.ndarray, rows: np.ndarray, shift: complex, unit: float) -> Solve:
    size, count = columns.shape
    weights = np.append(np.ones(size), _LIGHT * unit / (np.abs(rows).max(axis=1, initial=0.0) + 1e-300))
    rows = weights[size:, None] * rows
    if sparse.issparse(matrix):
        whole = matrix - shift * sparse.eye_array(size, format="csr") if shift else matrix
        if count:
            whole = sparse.block_array([[whole, columns], [rows[:, :size], rows[:, size:]]])
        try:
            factors = splu(sparse.csc_array(whole), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise Stuck("the Jacobian is singular") from error
        return lambda side: factors.solve(weights * side)
    whole = np.block([[matrix, columns], [rows]]).astype(np.result_type(columns, shift), order="F")
    whole[np.arange(size), np.arange(size)] -= shift
    factorise, substitute = linalg.get_lapack_funcs(("getrf", "getrs"), (whole,))
    triangles, pivots, singular = factorise(whole, overwrite_a=True)
    if singular:
        raise Stuck("the Jacobian is singular")
    return lambda side: substitute(triangles, pivots, weights * side)[0]


def _iterated(
    jacobian: Jacobian, columns: np.ndarray, rows: np.ndarray, shift: complex, sketched: Solve
) -> Solve:
    size, operator = len(columns), jacobian.operator

    def rough(side: np.ndarray) -> np.ndarray:
        x = sketched(side)
        return np.append(jacobian.amend(x[:size], side[:size]), x[size:]) if jacobian.amend else x

    def apply(side: np.ndarray) -> np.ndarray:
        x = rough(side)
        return np.append(operator @ x[:size] - shift * x[:size] + columns @ x[size:], rows @ x)

    whole = LinearOperator((rows.shape[1],) * 2, apply, dtype=np.result_type(columns, shift))

    def solve(side: np.ndarray) -> np.ndarray:
        found, failed = gmres(whole, side, rtol=_RESIDUAL, restart=_RESTART, maxiter=_CYCLES)
        if failed and not np.linalg.norm(apply(found) - side) <= _USABLE * np.linalg.norm(side):
            raise Stuck("the linear solver does not converge")
        return rough(found)

    return solve


def orthonormal(vectors: np.ndarray, least: float = 1e-8) -> np.ndarray:
    """A real basis (n, r) of the span of vectors (n, k) and their conjugates, without thin directions."""
    if np.iscomplexobj(vectors):
        vectors = np.hstack([vectors.real, vectors.imag])
    if not vectors.size:
        return vectors
    basis, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return basis[:, sizes > least]


def outside(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The part of vectors that is orthogonal to an orthonormal basis."""
    return vectors - basis @ (basis.T @ vectors) if basis.size else vectors
