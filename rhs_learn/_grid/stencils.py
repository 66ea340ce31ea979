"""Finite-difference weights on any points, and one-axis matrices that apply them."""

from __future__ import annotations

from math import factorial, prod

import numpy as np
from scipy import sparse

from rhs_learn._kernels.stencil import apply_along


def difference_weights(offsets: np.ndarray, order: int) -> np.ndarray:
    """Weights (..., k) that give the `order`-th derivative at 0 from values at `offsets` (..., k).

    Each is a Taylor coefficient of a Lagrange polynomial, built one factor at a time, which stays
    accurate for wide stencils where a Vandermonde solve does not.
    """
    count = offsets.shape[-1]
    series = np.zeros((order + 1, *offsets.shape))
    series[0] = 1.0
    for other in range(count):
        root = offsets[..., other, None]
        gaps = offsets - root
        gaps[..., other] = 1.0
        grown = -root * series
        grown[1:] += series[:-1]
        grown /= gaps
        grown[..., other] = series[..., other]
        series = grown
    return series[order] * factorial(order)


def time_derivative(times: np.ndarray, width: int, order: int = 1, shift: float = 0.0) -> np.ndarray:
    """The matrix that differentiates the polynomial through the `width` snapshots nearest to each.

    It does so `order` times, and `shift` later than that snapshot.
    """
    width = min(width, times.size)
    near = np.clip(np.arange(times.size) - width // 2, 0, times.size - width)[:, None] + np.arange(width)
    matrix = np.zeros((times.size, times.size))
    np.put_along_axis(matrix, near, difference_weights(times[near] - times[:, None] - shift, order), axis=1)
    return matrix


def radius(order: int, accuracy: int) -> int:
    """Points on each side of the centred stencil for a derivative of that order and accuracy."""
    return (order + 1) // 2 + accuracy // 2 - 1


def centred_matrix(
    padded: np.ndarray, ghosts: int, order: int, accuracy: int, uniform: bool
) -> sparse.csr_array:
    """The derivative at the inner points from values at `padded`, which has `ghosts` more at each end."""
    size, reach = padded.size - 2 * ghosts, radius(order, accuracy)
    steps = np.arange(-reach, reach + 1)
    columns = np.arange(ghosts, ghosts + size)[:, None] + steps
    if uniform:
        spacing = (padded[-1] - padded[0]) / (padded.size - 1)
        weights = np.tile(difference_weights(steps.astype(float), order) / spacing**order, (size, 1))
    else:
        weights = difference_weights(padded[columns] - padded[ghosts : ghosts + size, None], order)
    starts = np.arange(size + 1) * steps.size
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(size, padded.size))


class Band:
    """A sparse matrix that acts along one axis of arrays whose later axes have the shape `trailing`."""

    def __init__(self, matrix: sparse.sparray, trailing: tuple[int, ...]) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.matrix.sort_indices()
        self._trailing = trailing
        self._arguments = (
            self.matrix.indptr.astype(np.int64),
            self.matrix.indices.astype(np.int64),
            self.matrix.data,
            *_repeated_rows(self.matrix),
            self.matrix.shape[1],
            prod(trailing),
        )

    def into(self, source: np.ndarray, out: np.ndarray) -> None:
        """Apply to the flat array `source`, filling the flat array `out`."""
        apply_along(*self._arguments, source, out)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        leading = values.shape[: values.ndim - len(self._trailing) - 1]
        out = np.empty((*leading, self.matrix.shape[0], *self._trailing))
        self.into(np.require(values, float, ["C", "W"]).ravel(), out.ravel())
        return out


class FourierDerivative:
    """The spectral derivative along a periodic, uniform axis, with the interface of `Band`."""

    def __init__(self, size: int, period: float, order: int, trailing: tuple[int, ...]) -> None:
        symbol = (2j * np.pi / period * np.arange(size // 2 + 1)) ** order
        if order % 2 and size % 2 == 0:
            symbol[-1] = 0.0
        self._symbol = symbol[:, None]
        self._shape = (-1, size, prod(trailing))

    @property
    def matrix(self) -> sparse.csr_array:
        size = self._shape[1]
        column = np.fft.irfft(self._symbol[:, 0], size)
        return sparse.csr_array(column[np.subtract.outer(np.arange(size), np.arange(size))])

    def into(self, source: np.ndarray, out: np.ndarray) -> None:
        spectrum = np.fft.rfft(source.reshape(self._shape), axis=1)
        spectrum *= self._symbol
        np.fft.irfft(spectrum, self._shape[1], axis=1, out=out.reshape(self._shape))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        out = np.empty(values.shape)
        self.into(values.ravel(), out.ravel())
        return out


def _repeated_rows(matrix: sparse.csr_array) -> tuple[int, int]:
    """The run of rows around the middle one that are shifted copies of it."""
    middle = matrix.shape[0] // 2
    counts = np.diff(matrix.indptr)
    rows = np.flatnonzero(counts == counts[middle])
    entries = matrix.indptr[rows, None] + np.arange(counts[middle])
    model = slice(matrix.indptr[middle], matrix.indptr[middle + 1])
    same = np.zeros(matrix.shape[0] + 1, bool)
    same[rows] = (matrix.data[entries] == matrix.data[model]).all(axis=1) & (
        matrix.indices[entries] - rows[:, None] == matrix.indices[model] - middle
    ).all(axis=1)
    breaks = np.flatnonzero(~same)
    return int(breaks[breaks < middle].max(initial=-1)) + 1, int(breaks[breaks > middle].min())
