"""The balance of each cell over a window of snapshots, and the covariance of its errors.

Where the fields are rough, a simulator's flux is far from the law's. But what leaves one cell enters the
next, so those errors cancel in a sum over cells. Whitening by their covariance forms just those sums: the
rows compare the fluxes at smooth places on both sides of a jump, which is the Rankine-Hugoniot condition.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import linalg, ndimage

from rhs_learn._fit.rows import Segment
from rhs_learn._fit.rows.weak_form import TimeTests, window_tests
from rhs_learn._fit.rows.windows import mask_in
from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled

SHORT = 3  # snapshots to a window: Simpson's rule, while a jump sweeps over few cells
_TILE = {1: 512, 2: 24, 3: 9}  # cells along each axis that are whitened together, by dimension
_BUSIEST = 2  # tiles of a window that are kept when thinning
THINNED = _BUSIEST * _TILE[1]  # cells, about
_MARGIN = 3  # cells beside an end or a mask, which a scheme's stencil feels
_ORDERS = {1: 0.005, 2: 0.025, 3: 0.25}  # what a difference of each order says of a flux's error
_MASKED = 1.8  # times the noise: the roughness that it gives by itself
_COHERENT = 3.0  # a jump errs alike on all faces that it passes in a long window
_UNSEEN = 0.003  # of the mean error in time: between snapshots, a wave may come and go without a trace
_SMOOTH = 3e-6  # of a field's spread: the error of a flux where nothing varies
_UNUSABLE = 1e6  # spreads: the error of a cell beside the mask


@dataclass(frozen=True, eq=False)
class Cells(Segment):
    """For each window, the flat indices of its `cells`; and the banded `factor` of all their errors."""

    cells: np.ndarray = field(kw_only=True)
    factor: np.ndarray = field(kw_only=True)

    def project(self, values: np.ndarray) -> np.ndarray:
        windows = np.arange(len(self.cells))[:, None]
        picked = values.reshape(-1, len(self.cells), self.grid.size)[:, windows, self.cells]
        whitened = linalg.lapack.dtbtrs(self.factor, picked.reshape(len(picked), -1).T, "L")[0]
        return whitened.T.reshape(picked.shape)

    def families(self) -> np.ndarray:
        return np.zeros(self.cells.shape[1], int)


def cells_of(run: Run, windows: Sequence[np.ndarray], survey: Survey, sampled: bool, thin: bool) -> Cells:
    """Each window lists consecutive snapshots. Errors are in units of the fields' spreads."""
    needed, grid = np.unique(np.concatenate(windows)), run.grid
    values, windows = run.part(needed).load(), [np.searchsorted(needed, one) for one in windows]
    mask, values = mask_in(values, grid), {name: filled(one) for name, one in values.items()}
    time = TimeTests(*np.stack([_time_test(run.times[needed], one) for one in windows], axis=1))
    scaled = np.array([values[name] / survey.spreads[name] for name in survey.fields])
    noise = np.linalg.norm([survey.errors.levels[name] / survey.spreads[name] for name in survey.fields])
    unusable = np.zeros(grid.shape, bool) if mask is None else ndimage.maximum_filter(mask, 2 * _MARGIN + 1)
    tiles, cells, bands = _tiles(grid), [], []
    for window, mean, first in zip(windows, time.mean, time.first, strict=True):
        rate, faces, own = _variances(scaled[:, window], mean[window], first[window], float(noise), sampled)
        own[unusable], rate[unusable] = np.sum((_UNUSABLE * first) ** 2), 0.0
        activity = rate.ravel()[tiles].reshape(len(tiles), -1).sum(axis=1)
        kept = tiles[np.argsort(-activity)[: _BUSIEST if thin else None]]
        cells.append(kept.ravel())
        bands.append(_covariance(faces.ravel()[kept], own.ravel()[kept]))
    factor = linalg.cholesky_banded(np.hstack(bands), lower=True, check_finite=False)
    return Cells(grid, values, time, (), cells=np.array(cells), factor=np.asfortranarray(factor))


def _time_test(times: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Simpson's rule; or in a longer window, the trapezoidal rule on each interval, under an arch."""
    parts = window[None] if window.size <= SHORT else np.column_stack([window[:-1], window[1:]])
    arch, tests = np.sin(np.pi * (np.arange(len(parts)) + 0.5) / len(parts)), window_tests(times, parts)
    return np.array([arch @ tests.derivative(order) for order in range(3)]) / arch.sum()


def _variances(
    states: np.ndarray, mean: np.ndarray, first: np.ndarray, noise: float, sampled: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per cell: the rate's size, and the variances that its faces' fluxes and its own content give it.

    `states` are (fields, snapshots, *grid). A sample's content errs wherever a jump lies beside it.
    """
    steps, bends = {order: _differences(states, order) for order in _ORDERS}, _bends(states)
    rough = _widened(sum(_ORDERS[order] * one for order, one in steps.items()) + _ORDERS[3] * bends)
    rough = np.tensordot(mean, np.maximum(rough - _MASKED * noise, 0.0), 1)
    least = _SMOOTH + noise * np.linalg.norm(mean) + _UNSEEN * bends.mean()
    faces = rough * (_COHERENT if mean.size > SHORT else 1.0) + least
    rate = np.linalg.norm(np.tensordot(first, states, (0, 1)), axis=0)
    slope = np.linalg.norm(np.tensordot(mean, steps[1], 1))
    pace = np.linalg.norm(rate) / (slope or 1.0) + 1e-3 * np.linalg.norm(first)
    own = noise + 1e-3 * _SMOOTH + sampled * _ORDERS[3] * _widened(steps[3])
    return rate, (pace * faces) ** 2, np.tensordot(first**2, own**2, 1)


def _tiles(grid: Grid) -> np.ndarray:
    """Flat indices (tiles, *shape) of equal boxes that cover the grid, clear of its ends."""
    ranges = []
    for size in grid.shape:
        margin = min(_MARGIN, (size - 2) // 2)
        count = -((2 * margin - size) // _TILE[len(grid.shape)])
        side = -((2 * margin - size) // count)
        starts = np.linspace(margin, size - margin - side, count).round().astype(int)
        ranges.append([slice(start, start + side) for start in starts])
    indices = np.arange(grid.size).reshape(grid.shape)
    return np.array([indices[box] for box in product(*ranges)])


def _differences(states: np.ndarray, order: int) -> np.ndarray:
    """From (fields, snapshots, *grid), the largest difference of this order along any axis."""
    sizes = []
    for axis in range(2, states.ndim):
        padding = [
            (order // 2, order - order // 2) if one == axis else (0, 0) for one in range(1, states.ndim)
        ]
        sizes.append(np.pad(np.linalg.norm(np.diff(states, order, axis), axis=0), padding, "edge"))
    return np.max(sizes, axis=0)


def _bends(states: np.ndarray) -> np.ndarray:
    """The error of a mean in time: large where a jump has passed, and of third order where all is smooth."""
    steps = np.linalg.norm(np.diff(states, axis=1), axis=0)
    if len(steps) == 1:
        return steps
    bends = np.linalg.norm(np.diff(states, 2, axis=1), axis=0)
    errors = bends**2 / (np.maximum(steps[1:], steps[:-1]) + bends + _SMOOTH)
    return np.concatenate([errors[:1], errors, errors[-1:]])


def _widened(sizes: np.ndarray) -> np.ndarray:
    """In each snapshot, the largest among a cell and its neighbours."""
    return ndimage.maximum_filter(sizes, (1, *[3] * (sizes.ndim - 1)))


def _covariance(faces: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Its lower band, from the variances (tiles, *shape) of the fluxes and of the cells' contents."""
    shape = faces.shape[1:]
    band = np.zeros((faces[0, 0].size + 1, *faces.shape))
    band[0] = cells
    for axis in range(1, faces.ndim):
        own, diagonal = np.moveaxis(faces, axis, 0), np.moveaxis(band[0], axis, 0)
        between = np.concatenate([own[:1], (own[1:] + own[:-1]) / 2, own[-1:]])
        diagonal += (between[1:] + between[:-1]) * (1 + 1e-13)
        np.moveaxis(band[int(np.prod(shape[axis:]))], axis, 0)[:-1] = -between[1:-1]
    return band.reshape(len(band), -1)
