"""A few short stretches of a run on a bounded grid, by which its variables are set against each other."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline
from scipy.ndimage import binary_dilation

from rhs_learn._snapshots.core.run import Run

_STRETCHES, _LENGTH = 5, 6  # how many stretches, and the snapshots in each
_SIDES = {1: 512, 2: 128}  # the most points along each axis, by the number of axes
_POINTS = 2**15  # the most points in all, with more axes
_WIDTH = 1.5  # of the Gaussian that smooths noise away, in points
_DEGREE = 7  # of the splines that give derivatives
_CLEAR = 1e-3  # a smoothed value with less than this weight on masked points is not affected by them
_MOST_STEPS = 40  # in a longer run, snapshots may be so close that their differences are only noise


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Snapshots with the shape (stretches, length, *points), and their `times` (stretches, length).

    `values` has the fields and the given quantities, with zero where `masked` (*points).
    """

    times: np.ndarray
    axes: Sequence[np.ndarray]
    values: Mapping[str, np.ndarray]
    masked: np.ndarray

    @classmethod
    def of(cls, run: Run, step: int = 1) -> Excerpt:
        """Stretches from all over a run, each of snapshots `step` apart."""
        count = run.times.size
        margin = int(count > _LENGTH + 1)  # a rate that was taken from differences is rougher at the ends
        length = min(_LENGTH, count - 2 * margin)
        starts = np.linspace(margin, count - margin - 1 - (length - 1) * step, _STRETCHES)
        rows = np.unique(starts.astype(int))[:, None] + step * np.arange(length)
        side = _SIDES.get(len(run.axes), round(_POINTS ** (1 / len(run.axes))))
        spread = {dim: slice(None, None, math.ceil(axis.size / side)) for dim, axis in run.axes.items()}
        axes = {dim: axis.values[spread[dim]] for dim, axis in run.axes.items()}
        sizes = {dim: axis.size for dim, axis in run.axes.items()}

        def read(variable: xr.Variable) -> np.ndarray:
            # Whole snapshots are read: the libraries serve strided reads many times more slowly.
            snapshots = (variable.isel(time=int(row), missing_dims="ignore") for row in rows.flat)
            whole = (xr.Variable(one.dims, one.values).set_dims(sizes).values for one in snapshots)
            kind = np.result_type(variable.dtype, float)
            parts = np.array([one[tuple(spread.values())].astype(kind) for one in whole])
            return parts.reshape(*rows.shape, *parts.shape[1:])

        givens = {name: v for name, v in run.extras.items() if v.ndim and v.attrs["role"] != "rate"}
        values = {name: read(variable) for name, variable in {**run.fields, **givens}.items()}
        masked = np.logical_or.reduce([~np.isfinite(values[name]).all((0, 1)) for name in run.fields])
        values = {name: np.where(np.isfinite(one) & ~masked, one, 0) for name, one in values.items()}
        return cls(run.times[rows], list(axes.values()), values, masked)

    def derivative(self, values: np.ndarray, axis: int, order: int) -> np.ndarray:
        """The derivative of `values` (..., *points), in an arbitrary unit of length."""
        return self._along(self._derivatives[axis][order], values, axis)

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Local means of `values` (..., *points), clear of edges and masks; shape (..., places)."""
        return self._means(values)[..., self._clear]

    def _means(self, values: np.ndarray) -> np.ndarray:
        for axis, weights in enumerate(self._weights):
            values = self._along(weights, values, axis)
        return values

    def _along(self, matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
        place = axis - len(self.axes)
        return np.moveaxis(np.tensordot(values, matrix, (place, 1)), -1, place)

    @cached_property
    def _clear(self) -> np.ndarray:
        return self._means(self._spoiled) < _CLEAR

    @cached_property
    def _spoiled(self) -> np.ndarray:
        """The masked points and those whose derivatives they spoil."""
        reach = binary_dilation(self.masked, iterations=_DEGREE) if self.masked.any() else self.masked
        return reach.astype(float)

    @cached_property
    def _weights(self) -> list[np.ndarray]:
        matrices = []
        for axis in self.axes:
            margin = min(math.ceil(3 * _WIDTH), axis.size // 4)
            centres = np.arange(margin, axis.size - margin, 2)
            weights = np.exp(-0.5 * ((np.arange(axis.size) - centres[:, None]) / _WIDTH) ** 2)
            matrices.append(weights / weights.sum(1, keepdims=True))
        return matrices

    @cached_property
    def _derivatives(self) -> list[list[np.ndarray]]:
        matrices = []
        for axis in self.axes:
            points = (axis - axis[0]) / np.ptp(self.axes[0]) * self.axes[0].size
            degree = min(_DEGREE, axis.size - 1 - axis.size % 2)
            spline = make_interp_spline(points, np.eye(axis.size), degree)
            matrices.append([spline(points, order) for order in range(5)])
        return matrices


def excerpts(run: Run) -> list[Excerpt]:
    """One of consecutive snapshots and, of a long run, one of snapshots further apart."""
    return [Excerpt.of(run, step) for step in sorted({1, max(1, run.times.size // _MOST_STEPS)})]
