"""Noise that is alike at neighbouring points: its spectrum along each axis, and how to measure that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, sparse

from rhs_learn._fit.mending import Points, along, differences

_QUIETEST = 0.03  # of a spectrum's peak: below this, a measured one is mostly its own error
_TAIL = 3  # times the lag at which a correlation halves: beyond it, the measured one is chance
_ECHO = 0.35  # a correlation that returns to this size is that of a wave
_ROOM = 6  # times the lag at which a correlation halves, that an axis must hold
_NEIGHBOURHOOD = 200  # points over which the local size of noise is measured
_SAMPLE = 9973  # local variances that give their quantiles well enough
_LOUD = 3.0  # times the usual local variance: more than noise reaches, so a front passes here
_UNEVEN = 6.0  # between high and low local variances; a signal's differences vary far more
_LOW_ORDER = 4  # of differences that, taken along all axes, leave little of a signal
_OUTLYING = 30.0  # times the median square: nearly four standard deviations
_CHANCE = 0.1  # a correlation between neighbours that white noise may show


@dataclass(frozen=True, eq=False)
class Colour:
    """Per axis, time first, the symmetric kernel that makes this noise from white noise. White has none."""

    kernels: Sequence[np.ndarray] = ()

    @classmethod
    def of(cls, correlations: Sequence[np.ndarray]) -> Colour:
        """From each axis's correlations at the lags 0, 1, 2 and so on."""
        kernels = []
        for one in correlations:
            padded = np.pad(one, (0, one.size))
            power = fft.rfft(np.r_[padded, padded[:0:-1]]).real
            root = fft.irfft(np.sqrt(np.maximum(power, _QUIETEST * power.max())), 2 * padded.size - 1)
            kernels.append(fft.fftshift(root))
        return cls(kernels)

    def gain(self, axes: slice = slice(None)) -> float:
        """The power of the slowest modes over that of white noise: how many points share one error."""
        return float(np.prod([kernel.sum() ** 2 for kernel in self.kernels[axes]]))

    def tint(self, white: np.ndarray, first: int = 0) -> np.ndarray:
        """White noise (time, *grid) given this colour along the axes from `first` on."""
        for axis, kernel in list(enumerate(self.kernels))[first:]:
            white = ndimage.convolve1d(white, kernel, axis, mode="wrap")
        return white

    def variances(self, axis: int, functions: np.ndarray, periodic: bool = False) -> np.ndarray:
        """The variance of unit noise along an axis, weighed with each of `functions` (count, points)."""
        if self.kernels:
            kernel = self.kernels[axis]
            padded = functions if periodic else np.pad(functions, ((0, 0), (0, kernel.size)))
            functions = ndimage.convolve1d(padded, kernel, mode="wrap")
        return np.sum(functions**2, axis=1)

    def power(self, axis: int, frequencies: np.ndarray) -> np.ndarray:
        """The same for waves, whose frequencies are shares of the highest."""
        kernel = self.kernels[axis]
        return (
            np.cos(np.pi * np.outer(frequencies, np.arange(kernel.size) - kernel.size // 2)) @ kernel
        ) ** 2


def quiet_part(rest: np.ndarray) -> np.ndarray | None:
    """Where differences are as large as they mostly are; None unless that is all over, as under noise."""
    if not np.isfinite(rest).all():
        return None
    local = ndimage.uniform_filter(rest**2, round(_NEIGHBOURHOOD ** (1 / rest.ndim)))
    low, middle, high = np.quantile(local.ravel()[:: 1 + local.size // _SAMPLE], [0.1, 0.35, 0.65])
    return local < _LOUD * middle if high < _UNEVEN * low else None


def is_even(values: np.ndarray, points: Points) -> bool:
    """Whether differences along all axes at once are as large everywhere: a quick test for any noise."""
    if min(values.shape) < 2 * _LOW_ORDER:
        return False
    for axis, one in enumerate(points):
        values = along(differences(one, _LOW_ORDER), values, axis)
    return quiet_part(values) is not None


def measure_colour(
    values: np.ndarray, points: Points, orders: Sequence[int]
) -> tuple[float, list[np.ndarray]] | None:
    """The standard deviation of noise and its correlations along each axis, if differences show such noise.

    Smoothing and interpolation work axis by axis. So differences along all other axes, which remove the
    signal, leave the correlations along one axis as they were.
    """
    if (np.less(values.shape, np.multiply(2, orders))).any():
        return None
    matrices = [_band_pass(one, order) for one, order in zip(points, orders, strict=True)]
    correlations, sizes = [], []
    for axis in range(values.ndim):
        rest = values
        for other in (other for other in range(values.ndim) if other != axis):
            rest = along(matrices[other], rest, other)
        if (quiet := quiet_part(rest)) is None or (found := _correlations(rest, quiet, axis)) is None:
            return None
        correlations.append(found)
        mixed = along(matrices[axis], rest, axis)
        inner = np.take(
            quiet, np.arange(mixed.shape[axis]) + (rest.shape[axis] - mixed.shape[axis]) // 2, axis
        )
        sizes.append([_variance(rest[quiet]), _variance(mixed[inner])])
    # Differencing along an axis scales the variance by the same factor, whatever was done along the others.
    without, mixed = np.transpose(sizes)
    return float(np.sqrt(np.mean(mixed) * np.prod(without / mixed))), correlations


def _band_pass(points: np.ndarray, order: int) -> sparse.csr_array:
    """Differences that are blind to the shortest waves, where smoothed noise is fainter than other errors."""
    matrix = differences(points, order)
    for _ in range(order // 3):
        matrix = matrix[1:] + matrix[:-1]
    return matrix


def _variance(sample: np.ndarray) -> float:
    squares = sample**2
    return float(np.mean(squares[squares <= _OUTLYING * np.median(squares)]))


def _correlations(rest: np.ndarray, quiet: np.ndarray, axis: int) -> np.ndarray | None:
    """At the lags before they die out; None if they do not."""
    size = rest.shape[axis]
    others = tuple(other for other in range(rest.ndim) if other != axis)
    products, pairs = (
        fft.irfft(np.sum(np.abs(fft.rfft(one, 2 * size, axis)) ** 2, others))[: size // 2 + 1]
        for one in (rest * quiet, 1.0 * quiet)
    )
    every = products / np.maximum(pairs, 1.0) * pairs[0] / products[0]
    half = int(np.argmax(2 * every < 1))
    if not 0 < _ROOM * half <= size or every[1] < -_CHANCE:
        return None
    kept = _TAIL * half
    if every[: 2 * kept].min() < -_ECHO or every[kept : 2 * kept].max(initial=0.0) > _ECHO:
        return None
    return every[: kept if every[1] > _CHANCE else 1]
