"""Regularised solutions of min |A X − B| for matrices that are singular to working precision.

Each solver factorises A once and returns a function from the regularisation strength to a solution, so that
further strengths cost less than the first. None forms the normal equations.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from rhs_learn._budget import checkpoint
from rhs_learn._least_squares.triangular import panel_width, triangle

Solution = Callable[[float], np.ndarray]


@dataclass(frozen=True)
class Trial:
    """A solution at one strength. Its parts are functions, since a search needs few of them."""

    held_out_residual: Callable[[], np.ndarray]
    """The error on the held-out rows, shape (held, k), of the solution of the other rows."""
    weights: Callable[[], np.ndarray]
    """The solution of all rows, shape (p, k)."""


def factorise(
    matrix: np.ndarray, targets: np.ndarray, solver: str, held: int = 0
) -> Callable[[float], Trial]:
    """Prepare to solve `matrix` (n, p) @ X = `targets` (n, k) by one of `SOLVERS`.

    The result takes a positive strength, relative to the Frobenius norm of `matrix`: Tikhonov's parameter,
    or the size below which the other solvers drop a singular value or a pivot. The last `held` rows check
    the solution of the others. That is almost free with Tikhonov, and a second factorisation otherwise.
    """
    norm = float(np.linalg.norm(matrix)) or 1.0
    kept = len(matrix) - held
    if solver == "tikhonov":
        shaped = _wide_tikhonov if len(matrix) < matrix.shape[1] else _tall_tikhonov
        damped = shaped(matrix, targets, kept)
        return lambda strength: damped(strength * norm)

    @cache
    def first(rows: int) -> Solution:
        system = matrix[:rows], targets[:rows]
        # Pivoting and the SVD are slow per row, so a tall problem is first made square.
        return _TRUNCATING[solver](*(reduce_rows(*system) if rows > 1.25 * matrix.shape[1] else system))

    return lambda strength: Trial(
        lambda: matrix[kept:] @ first(kept)(strength * norm) - targets[kept:],
        lambda: first(len(matrix))(strength * norm),
    )


def reduce_rows(matrix: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A triangular system, shapes (p, p) and (p, k), with the same least-squares solutions."""
    checkpoint()
    missing = matrix.shape[1] - len(matrix)
    if missing > 0:
        matrix, targets = (np.pad(each, ((0, missing), (0, 0))) for each in (matrix, targets))
    width = matrix.shape[1]
    reflectors, blocks, _ = lapack.dgeqrt(panel_width(width), matrix)
    rotated = lapack.dgemqrt(reflectors, blocks, targets, trans="T")[0]
    return np.tril(reflectors[:width].T).T, rotated[:width]


def _damp(upper: np.ndarray, damping: float) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
    """The triangle of `upper` stacked on λ I, and the leading block of the rotation that gives it."""
    checkpoint()
    size = len(upper)
    ridge = np.zeros((size, size), order="F")
    np.fill_diagonal(ridge, damping)
    damped, *rotation, _ = lapack.dtpqrt(size, panel_width(size), upper, ridge, overwrite_b=True)

    def rotate(values: np.ndarray, trans: str) -> np.ndarray:
        zeros = np.zeros(values.shape, order="F")
        return lapack.dtpmqrt(size, *rotation, values, zeros, trans=trans, overwrite_b=True)[0]

    return damped, rotate


def _tall_tikhonov(matrix: np.ndarray, targets: np.ndarray, kept: int) -> Callable[[float], Trial]:
    """Minimise |A X − B|² + λ² |X|² by QR of A stacked on λ I, with the held-out rows rotated in last."""
    upper, reduced = reduce_rows(matrix[:kept], targets[:kept])
    rows, values = matrix[kept:].copy(order="F"), targets[kept:]

    def trial(damping: float) -> Trial:
        damped, rotate = _damp(upper, damping)
        rotated = rotate(reduced, "T")

        def weights() -> np.ndarray:
            if not len(rows):
                return _substitute(damped, rotated)
            whole, *rotation, _ = lapack.dtpqrt(0, panel_width(len(damped)), damped, rows)
            return _substitute(whole, lapack.dtpmqrt(0, *rotation, rotated, values, trans="T")[0])

        return Trial(lambda: rows @ _substitute(damped, rotated) - values, weights)

    return trial


def _wide_tikhonov(matrix: np.ndarray, targets: np.ndarray, kept: int) -> Callable[[float], Trial]:
    """The same X, as the leading part of the shortest solution of [A  λI] Z = B, by QR of the transpose."""
    reflectors, blocks, _ = lapack.dgeqrt(panel_width(len(matrix)), matrix.T)

    def trial(damping: float) -> Trial:
        damped, rotate = _damp(reflectors[: len(matrix)], damping)
        # Forward substitution meets the rows in order: what is left for the last is what the first missed.
        steps = _substitute(damped, targets, "T")
        return Trial(
            lambda: -np.triu(damped[kept:, kept:]).T @ steps[kept:],
            lambda: _rotate_back(reflectors, blocks, rotate(steps, "N")),
        )

    return trial


def _truncated_svd(matrix: np.ndarray, targets: np.ndarray) -> Solution:
    left, values, right = svd(matrix)
    projected = left.T @ targets

    def solve(cutoff: float) -> np.ndarray:
        rank = np.count_nonzero(values > cutoff)
        return right[:rank].T @ (projected[:rank] / values[:rank, None])

    return solve


def _pivoted_qr(matrix: np.ndarray, targets: np.ndarray, shortest: bool = False) -> Solution:
    """The basic solution, which uses only the pivot columns, or else the `shortest` one."""
    rotated, upper, order = scipy.linalg.qr_multiply(matrix, targets.T, pivoting=True)

    def solve(cutoff: float) -> np.ndarray:
        rank = int(np.count_nonzero(np.abs(np.diag(upper)) > cutoff))
        solution = np.zeros((len(order), targets.shape[1]))
        if rank and shortest and rank < len(order):
            work = 64 * (max(solution.shape) + 65)  # lets LAPACK take its blocked path
            reflectors, factors, _ = lapack.dtzrzf(upper[:rank], lwork=work)
            solution[:rank] = _substitute(reflectors[:, :rank], rotated.T[:rank])
            solution[order] = lapack.dormrz(reflectors, factors, solution, trans="T", lwork=work)[0]
        elif rank:
            solution[order[:rank]] = _substitute(upper[:rank, :rank], rotated.T[:rank])
        return solution

    return solve


def _complete_orthogonal(matrix: np.ndarray, targets: np.ndarray) -> Solution:
    """The method of LAPACK's `gelsy`, in steps, so that the pivoted factorisation serves every cutoff."""
    return _pivoted_qr(matrix, targets, shortest=True)


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin SVD (U, s, Vᵀ), by the slower LAPACK driver if the fast one does not converge."""
    try:
        return scipy.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def right_singular(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values s and right singular vectors Vᵀ of `rows`, which may be very tall."""
    return svd(triangle(rows) if len(rows) > rows.shape[1] else rows)[1:]


def _substitute(upper: np.ndarray, targets: np.ndarray, trans: str = "N") -> np.ndarray:
    return scipy.linalg.solve_triangular(upper, targets, trans=trans, check_finite=False)


def _rotate_back(reflectors: np.ndarray, blocks: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """Q @ `leading`, for the thin Q that `dgeqrt` left as `reflectors` and `blocks`."""
    padded = np.zeros((len(reflectors), leading.shape[1]), order="F")
    padded[: len(leading)] = leading
    return lapack.dgemqrt(reflectors, blocks, padded, overwrite_c=True)[0]


_TRUNCATING: dict[str, Callable[[np.ndarray, np.ndarray], Solution]] = {
    "svd": _truncated_svd,
    "qr": _pivoted_qr,
    "cod": _complete_orthogonal,
}
SOLVERS = ("tikhonov", *_TRUNCATING)
