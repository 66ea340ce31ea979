"""Measuring white noise in snapshots, and filtering out noise of any colour."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np
from scipy import fft, linalg, ndimage, optimize

from rhs_learn._fit.error_models.colour import Colour
from rhs_learn._grid.grid import Grid

_LONGEST_BASIS = 2048  # longer axes make do with cosines
_OUTLIER = 8.0  # standard deviations: a difference beyond this is a front, not noise
_SAME_IN_ORDER, _SAME_ALONG_AXES = 0.7, 0.6  # the least ratios of differences that white noise gives
_VARYING = 4.0  # between high and low local variances; steady noise stays below it
_FEWEST_IN_SERIES, _MARGIN = (
    60,
    1.1,
)  # values that show how noise varies, and by how much they may understate it
_SIGNAL, _CLEAR_SIGNAL = 2.0, 4.0  # local powers that noise alone seldom, and all but never, reaches


def unit_difference(values: np.ndarray, order: int, axis: int) -> np.ndarray:
    """Repeated differences, scaled so that white noise keeps its size."""
    return np.diff(values, order, axis=axis) / np.sqrt(comb(2 * order, order))


def noise_level(stretches: Sequence[np.ndarray]) -> float:
    """The standard deviation of white noise in `stretches`, each (consecutive snapshots, *grid); else 0.

    White noise is the same size in differences of any order along any axis, whereas a signal, even a
    barely resolved one, is much smaller along some axis or in higher differences.
    """

    def size(orders: Sequence[int], robust: bool = True) -> float:
        samples = []
        for values in stretches:
            for axis, order in enumerate(orders):
                values = unit_difference(values, min(order, values.shape[axis] - 1), axis)
            samples.append(np.abs(values[np.isfinite(values)]))
        sample = np.concatenate(samples)
        if not sample.size or not (typical := float(np.median(sample)) / 0.6745):
            return 0.0
        return typical if robust else float(np.sqrt(np.mean(sample[sample < _OUTLIER * typical] ** 2)))

    space = stretches[0].ndim - 1
    low, high = size((2, *[3] * space)), size((4, *[5] * space))
    single = (size([6 * (axis == chosen) for axis in range(space + 1)]) for chosen in range(space + 1))
    if high < _SAME_IN_ORDER * low or min(single) < _SAME_ALONG_AXES * high:
        return 0.0
    # Low differences share the least noise with their neighbours, so they give the steadiest estimate.
    return min(size((2, *[2] * space), robust=False), 1.02 * size((3, *[4] * space), robust=False))


def noise_map(values: np.ndarray, level: float) -> np.ndarray:
    """The noise level at each point of snapshots (time, *grid): `level`, unless it plainly varies.

    It does where noise is in proportion to the field, say.
    """
    if values.ndim == 1:
        return _along_series(values, level)
    squares = values
    for axis in range(values.ndim):
        squares = unit_difference(squares, 4 if axis else 2, axis)
    padding = [(2, 2) if axis else (1, 1) for axis in range(values.ndim)]
    local = ndimage.uniform_filter(np.pad(squares**2, padding, "edge"), round(500 ** (1 / values.ndim)))
    low, high = np.quantile(local, [0.1, 0.9])
    return (
        np.sqrt(np.maximum(local, 0.01 * level**2))
        if high > max(_VARYING * low, level**2)
        else np.full(values.shape, level)
    )


def _along_series(values: np.ndarray, level: float) -> np.ndarray:
    """A series has too few values for local levels, so the variance is fitted as a + b value^2."""
    if values.size < _FEWEST_IN_SERIES:
        return np.full(values.shape, level)
    squares = (unit_difference(values, 6, 0) / level) ** 2
    sizes = ndimage.uniform_filter1d(values**2, 3) / np.mean(values**2 + level**2)
    columns, variances = np.column_stack([np.ones(values.size), sizes]), np.ones(values.size)
    for _ in range(4):
        own = variances[3:-3]
        weights = optimize.nnls(columns[3:-3] / own[:, None], np.minimum(squares / own, _OUTLIER**2 / 4))[0]
        variances = np.maximum(columns @ weights, 0.01)
    low, high = np.quantile(variances, [0.1, 0.9])
    return level * np.sqrt(_MARGIN * variances if high > _VARYING * low else np.ones(values.size))


@dataclass(frozen=True)
class Filtered:
    """Denoised values, the noise left in them, and per axis (time first) the share of modes with signal."""

    values: np.ndarray
    remaining: float
    bands: tuple[float, ...]


def denoise(values: np.ndarray, grid: Grid, level: float, colour: Colour) -> Filtered:
    """A Wiener filter for snapshots (time, *grid), with the signal's spectrum estimated from themselves."""
    periodic = [1 + index for index, axis in enumerate(grid.axes) if axis.periodic]
    bounded = [axis for axis in range(values.ndim) if axis not in periodic]
    mean = values.mean()
    bases = {
        axis: _smooth_basis(values.shape[axis]) for axis in bounded if values.shape[axis] <= _LONGEST_BASIS
    }
    long = [axis for axis in bounded if axis not in bases]
    spectrum = fft.dctn(_transformed((values - mean) / level, bases), axes=long, norm="ortho")
    if periodic:
        spectrum = fft.fftn(spectrum, axes=periodic, norm="ortho")
    frequencies = [
        np.abs(np.fft.fftfreq(size)) * 2 if axis in periodic else np.arange(size) / size
        for axis, size in enumerate(values.shape)
    ]
    noise = np.ones(())
    for axis in range(len(colour.kernels)):
        own = colour.variances(axis, bases[axis]) if axis in bases else colour.power(axis, frequencies[axis])
        noise = np.multiply.outer(noise, own)
    power = np.abs(spectrum) ** 2 / noise
    modes = ["wrap" if axis in periodic else "reflect" for axis in range(values.ndim)]
    local = ndimage.uniform_filter(np.minimum(power, 1e8), 5 if values.ndim == 2 else 3, mode=modes)
    gain = np.where(local > _SIGNAL, 1 - 1 / np.maximum(local, 1.0), 0.0)
    bands = []
    for axis, (size, frequency) in enumerate(zip(values.shape, frequencies, strict=True)):
        others = tuple(other for other in range(values.ndim) if other != axis)
        clear = frequency[local.max(axis=others) > _CLEAR_SIGNAL]
        bands.append(float(min(1.0, clear.max(initial=0.0) + 2 / size)))
        gain *= np.expand_dims(frequency <= bands[-1], others)
    spectrum *= gain
    if periodic:
        spectrum = fft.ifftn(spectrum, axes=periodic, norm="ortho").real
    smooth = mean + level * _transformed(
        fft.idctn(spectrum, axes=long, norm="ortho"), {axis: basis.T for axis, basis in bases.items()}
    )
    return Filtered(smooth, level * float(np.sqrt(np.mean(gain * noise))), tuple(bands))


@lru_cache(maxsize=4)
def _smooth_basis(size: int) -> np.ndarray:
    """Discrete orthonormal polynomials as rows. Unlike cosines, they do not flatten a signal at its ends."""
    degrees = np.arange(1.0, size)
    rows = linalg.eigh_tridiagonal(
        np.zeros(size), degrees * np.sqrt((size**2 - degrees**2) / (4 * degrees**2 - 1))
    )[1]
    return rows * np.sign(rows[0])


def _transformed(values: np.ndarray, bases: dict[int, np.ndarray]) -> np.ndarray:
    for axis, basis in bases.items():
        values = np.moveaxis(np.tensordot(basis, values, (1, axis)), 0, axis)
    return values
