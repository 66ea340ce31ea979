"""Spectra of snapshots by shells of the wavenumber, and of series by frequency. Both sum to the variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import xarray as xr
from scipy import fft

from rhs_learn._grid.seam import looks_periodic, repeats_end, spans_whole_length
from rhs_learn._snapshots.core.coordinates import is_uniform

_FEWEST_POINTS = 8  # fewer cannot show whether an axis is periodic, and make no spectrum in time
_SEGMENTS = 8  # side by side in a series: a single periodogram's entries are as uncertain as they are large
_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 32, 2048


@dataclass(frozen=True)
class Waves:
    """An axis's orthonormal modes: Fourier's if it is periodic, else cosines between its ends.

    With `ends`, the first and last points lie on the ends of the domain.
    """

    points: np.ndarray
    periodic: bool
    ends: bool

    @classmethod
    def of(cls, axis: xr.DataArray, lines: Sequence[np.ndarray]) -> Waves:
        """From the axis's attributes, or else from each field's values, (snapshots, lines, points)."""
        points, centred = axis.values, axis.attrs.get("cell_centred")
        lines = [
            one / (np.abs(one).max() or 1) for one in lines if one.size and points.size >= _FEWEST_POINTS
        ]
        votes = [] if centred else [repeats_end(one, points) for one in lines]
        repeats = True in votes and False not in votes
        smooth = bool(lines) and all(looks_periodic(one[..., : points.size - repeats]) for one in lines)
        if axis.attrs.get("periodic", smooth):
            return cls(points, True, repeats)
        return cls(points, False, not centred and spans_whole_length(points))

    @property
    def count(self) -> int:
        return self.points.size - (self.periodic and self.ends)

    @property
    def fundamental(self) -> float:
        length = np.ptp(self.points) * (self.points.size - self.ends) / (self.points.size - 1)
        return float((1 + self.periodic) * np.pi / length)

    @property
    def wavenumbers(self) -> np.ndarray:
        numbers = np.arange(self.count)
        return self.fundamental * (np.minimum(numbers, self.count - numbers) if self.periodic else numbers)

    def amplitudes(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The modes' amplitudes, whose squares sum to the mean square along `axis`."""
        values = evenly(np.moveaxis(values, axis, -1), self.points, self.points.size)
        if self.periodic:
            modes = fft.fft(values[..., : self.count], norm="forward")
        else:
            weights = np.ones(self.count)
            weights[[0, -1]] -= self.ends / 2
            modes = fft.dct(values * np.sqrt(weights / weights.sum()), 2 - self.ends, norm="ortho")
        return np.moveaxis(modes, -1, axis)


@dataclass(frozen=True)
class Shells:
    """A grid's modes but for the mean, gathered by the size of their wavenumber."""

    axes: tuple[Waves, ...]

    @cached_property
    def _gathered(self) -> tuple[float, np.ndarray]:
        sizes = reduce(np.hypot.outer, [axis.wavenumbers for axis in self.axes]).ravel()
        # Axes in unlike units would otherwise make millions of empty shells.
        width = max(
            min(axis.fundamental for axis in self.axes), sizes.max() / sum(axis.count for axis in self.axes)
        )
        return width, np.maximum(np.floor(sizes / width + 0.5 + 1e-9), sizes > 0).astype(int)

    @property
    def wavenumbers(self) -> np.ndarray:
        width, shell = self._gathered
        return width * np.arange(1, shell.max() + 1)

    def power(self, values: np.ndarray) -> np.ndarray:
        """The variance in each shell, summed over snapshots (time, *space). A mask holds their means."""
        known = ~np.isnan(values)
        space = tuple(range(1, values.ndim))
        if known.all():
            values = values - values.mean(space, keepdims=True)
        else:
            count = np.maximum(known.sum(space, keepdims=True), 1)
            means = np.nansum(values, space, keepdims=True) / count
            values = np.where(known, values - means, 0) * np.sqrt(known[0].size / count)
        for axis, waves in enumerate(self.axes, 1):
            values = waves.amplitudes(values, axis)
        return np.bincount(self._gathered[1], (np.abs(values) ** 2).sum(0).ravel())[1:]


@dataclass(frozen=True)
class Segments:
    """Welch's estimate for series: Hann windows of `length` points `step` apart, which overlap by half."""

    step: float
    length: int

    @classmethod
    def of(cls, times: Sequence[np.ndarray]) -> Segments:
        """Segments that fit into either half of the longest of several runs; of length 0 if it is short."""
        longest = max(times, key=len)
        count = longest.size
        length = min(count // 2, np.clip(count // _SEGMENTS, _SHORTEST_SEGMENT, _LONGEST_SEGMENT))
        return cls(np.ptp(longest) / (count - 1), int(length)) if length >= _FEWEST_POINTS else cls(1.0, 0)

    @property
    def frequencies(self) -> np.ndarray:
        return fft.rfftfreq(self.length, self.step) if self.length else np.empty(0)

    def power(self, values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, int]:
        """The mean square at each frequency, summed over a series' segments; and their number."""
        count = round(np.ptp(times) / self.step) + 1 if times.size > 1 else 0
        if not 0 < self.length <= count:
            return np.zeros(self.frequencies.size), 0
        numbers = np.arange(self.length)
        window = np.sin(np.pi * numbers / self.length) ** 2
        starts = np.linspace(0, count - self.length, 2 * count // self.length - 1).round().astype(int)
        pieces = evenly(values, times, count)[starts[:, None] + numbers] * window
        power = (np.abs(fft.fft(pieces, norm="forward")) ** 2).sum(0) / np.mean(window**2)
        return np.bincount(np.minimum(numbers, self.length - numbers), power), starts.size


def evenly(values: np.ndarray, points: np.ndarray, count: int) -> np.ndarray:
    """Values along their last axis, interpolated linearly to `count` even points over the same span."""
    if count == points.size and is_uniform(points):
        return values
    places = np.interp(np.linspace(points[0], points[-1], count), points, np.arange(points.size))
    below = np.minimum(places.astype(int), points.size - 2)
    return values[..., below] * (below + 1 - places) + values[..., below + 1] * (places - below)
