"""Test functions in time and space. Each product of one in time and one per axis makes a least-squares row.

Rows weigh the residual du/dt - f(u) of the discretised law, so any weights are valid. Smooth ones move
the derivatives off the data by summation by parts, which is what tames noise.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import fft, linalg, sparse
from scipy.interpolate import BSpline

from rhs_learn._grid.derivatives import reach_on
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.stencils import Band, difference_weights, time_derivative

BUMP_WIDTHS = (1, 5, 14, 40)  # half-widths in cells; the fit learns how far to trust each
_ROOM_FOR_QUINTICS = 24  # points; a shorter axis gets cubic splines
DIFFERENCED = 7  # snapshots from which smooth test functions take each derivative
_BUMPS_ACROSS = 4  # half-widths that an axis must hold


@dataclass(frozen=True)
class TimeTests:
    """Matrices (rows, snapshots) that give weighted means of a quantity and of its first derivatives.

    Only windows have a `third`, for the error of a simulator's steps, which noise hides.
    """

    mean: np.ndarray
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray | None = None

    def derivative(self, order: int) -> np.ndarray:
        matrix = (self.mean, self.first, self.second, self.third)[order]
        return np.zeros_like(self.mean) if matrix is None else matrix

    @classmethod
    def single_snapshots(cls, count: int) -> TimeTests:
        return cls(np.eye(count), np.zeros((count, count)), np.zeros((count, count)))


@dataclass(frozen=True)
class SpaceTests:
    """One family of test functions: an operator per axis."""

    operators: tuple[Callable[[np.ndarray], np.ndarray], ...]
    family: int = 0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(..., *grid) to (..., test functions)."""
        leading = values.shape[: values.ndim - len(self.operators)]
        for operator in self.operators:
            values = operator(values)
        return values.reshape(*leading, -1)


def window_tests(times: np.ndarray, windows: np.ndarray) -> TimeTests:
    """One row per window of m consecutive snapshots, `windows` (rows, m), of order 2m - 2 on any times.

    The divided difference that takes each time twice vanishes on polynomials of degree 2m - 2, which
    relates values to rates; two snapshots give the trapezoidal rule and three give Simpson's.
    """
    count = windows.shape[1]
    gaps = times[windows][:, :, None] - times[windows][:, None, :]
    unit = np.abs(gaps).max(axis=(1, 2), keepdims=True) + (count == 1)
    diagonal = np.eye(count, dtype=bool)
    mean = np.where(diagonal, 1.0, gaps / unit).prod(axis=2) ** -2.0
    mean /= mean.sum(axis=1, keepdims=True)
    first = 2 * mean * (1 / np.where(diagonal, np.inf, gaps)).sum(axis=2)
    second, third = (np.einsum("ri,rij->rj", first, difference_weights(-gaps, order)) for order in (1, 2))
    matrices = np.zeros((4, len(windows), times.size))
    matrices[:, np.arange(len(windows))[:, None], windows] = mean, first, second, third
    return TimeTests(*matrices)


def smooth_time_tests(times: np.ndarray, count: int, order: int = 1) -> TimeTests:
    """`count` orthonormal functions, slowest first, whose derivatives of this `order` are orthogonal too.

    So the noise that such a derivative leaves on the first and last snapshots gathers in a few of them.
    """
    derivative = time_derivative(times, DIFFERENCED)
    count = max(4, min(count, int(times.size / 1.5)))
    knots = np.pad(_knots(times, count - 2), 3, "edge")
    mean = _orthogonal(
        BSpline.design_matrix(times, knots, 3).toarray().T, times, np.linalg.matrix_power(derivative, order)
    )
    return TimeTests(mean, mean @ derivative, mean @ derivative @ derivative)


def bump_tests(
    grid: Grid, budget: int | None, rng: np.random.Generator, reach: int | None = None
) -> list[SpaceTests]:
    """Bumps of each width that fits: overlapping all over the grid, or at most about `budget` per width.

    They keep clear of the walls by the `reach` of a stencil, or else by that of the widest.
    """
    if not grid.axes:
        return [SpaceTests(())]
    families = []
    for family, half in enumerate(BUMP_WIDTHS):
        centres = [_centres(axis, half, reach or margin(axis)) for axis in grid.axes]
        if not all(one.size for one in centres):
            break
        share = (budget / np.prod([one.size for one in centres])) ** (1 / len(centres)) if budget else 1.0
        operators = []
        for index, (axis, places) in enumerate(zip(grid.axes, centres, strict=True)):
            if share < 1:
                count = max(1, round(places.size * share))
                places = places[((np.arange(count) + rng.random(count)) * places.size / count).astype(int)]
            operators.append(Band(_bumps(axis.size, places, half), grid.shape[index + 1 :]))
        families.append(SpaceTests(tuple(operators), family))
    return families


def mode_tests(grid: Grid, counts: Sequence[int]) -> SpaceTests:
    """The lowest orthonormal modes of each axis, about `counts` of them."""

    def along(index: int, matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        place = index - len(grid.axes)

        def project(values: np.ndarray) -> np.ndarray:
            shape = list(values.shape)
            shape[place] = len(matrix)
            if place == -1:
                return (values.reshape(-1, matrix.shape[1]) @ matrix.T).reshape(shape)
            return (matrix @ values.reshape(-1, matrix.shape[1], prod(shape[place + 1 :]))).reshape(shape)

        return project

    return SpaceTests(
        tuple(along(index, axis_modes(grid.axes[index], count)) for index, count in enumerate(counts))
    )


def slow_modes(grid: Grid, highest: int, values: np.ndarray) -> np.ndarray:
    """From (..., *grid), the amplitudes of modes whose wavenumbers sum to at most `highest`."""
    total = np.zeros(())
    for axis in grid.axes:
        count = len(axis_modes(axis, 2 * highest + 1))
        ranks = np.arange(count)
        total = np.add.outer(
            total, np.where(ranks > count // 2, ranks - count // 2, ranks) if axis.periodic else ranks / 2
        )
    return mode_tests(grid, [2 * highest + 1] * len(grid.axes))(values)[..., total.ravel() <= highest]


def smooth_modes(axis: Axis, count: int) -> np.ndarray:
    """About `count` orthonormal functions (count, points), smoothest first, that are free at the walls."""
    if axis.periodic and count < axis.size - 1:
        return axis_modes(axis, count)
    return fft.dct(np.eye(axis.size), norm="ortho", axis=0)[: axis.size if axis.periodic else count]


def margin(axis: Axis) -> int:
    """Points at each end that rows keep clear of, so that no boundary condition enters the fit."""
    return 0 if axis.periodic else reach_on(axis, "spectral")


def _centres(axis: Axis, half: int, reach: int) -> np.ndarray:
    if half > 1 and _BUMPS_ACROSS * half > axis.size:
        return np.zeros(0, int)
    clear = 0 if axis.periodic else reach + half - 1
    return np.arange(clear, axis.size - clear, max(1, half // 3))


def _bumps(size: int, centres: np.ndarray, half: int) -> sparse.csr_array:
    steps = np.arange(1 - half, half)
    shape = (1 - (steps / half) ** 2) ** 6
    columns = (centres[:, None] + steps) % size
    starts = np.arange(centres.size + 1) * steps.size
    return sparse.csr_array(
        (np.tile(shape / shape.sum(), centres.size), columns.ravel(), starts), (centres.size, size)
    )


def axis_modes(axis: Axis, count: int) -> np.ndarray:
    if axis.periodic:
        angles = np.outer(np.arange(1, min(count // 2, (axis.size - 1) // 2) + 1), np.arange(axis.size))
        angles = angles * 2 * np.pi / axis.size
        modes = np.vstack([np.ones(axis.size), np.cos(angles), np.sin(angles)])
        return modes / np.linalg.norm(modes, axis=1, keepdims=True)
    clear = margin(axis) - 1
    inner = np.arange(axis.size - 2 * clear, dtype=float)
    degree = 5 if inner.size > _ROOM_FOR_QUINTICS else 3
    count = max(1, min(count, int(inner.size / 1.5) - degree))
    knots = _knots(inner, count + degree + 1)
    # Splines that vanish at both ends, so that no derivative is left on the noise there.
    splines = [
        BSpline.basis_element(knots[i : i + degree + 2], extrapolate=False)(inner) for i in range(count)
    ]
    modes = _orthogonal(np.nan_to_num(splines), inner, np.diff(np.eye(inner.size), axis=0).T)
    return np.pad(modes, ((0, 0), (clear, clear)))


def _knots(points: np.ndarray, count: int) -> np.ndarray:
    return np.interp(np.linspace(0, points.size - 1, count), np.arange(points.size), points)


def _orthogonal(functions: np.ndarray, points: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """Orthonormal mixes of `functions` (count, points) with orthogonal derivatives, smoothest first."""
    steps = np.gradient(points)
    basis = linalg.qr((functions * steps / steps.max()).T, mode="economic")[0].T
    return linalg.svd(basis @ derivative, full_matrices=False)[0].T[::-1] @ basis
