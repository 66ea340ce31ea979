"""Rows that hold across jumps: the balance of each cell, whose errors lie in the fluxes through its faces.

Where the fields are rough, a simulator's flux is far from the law's. But what leaves one cell enters the
next, so those errors cancel in a sum over cells. Whitening by their covariance forms just those sums: the
rows compare the fluxes at smooth places on both sides of a jump, which is the Rankine-Hugoniot condition.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy import linalg, ndimage

from rhs_learn._fit.rows import Column, Columns, Design, Plan, Rows, Segment, Target
from rhs_learn._fit.rows.robust import EvenRows
from rhs_learn._fit.rows.weak_form import TimeTests, window_tests
from rhs_learn._fit.rows.windows import mask_in
from rhs_learn._fit.runs import Run, Stretch, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled

Biases = Callable[
    [Segment], np.ndarray
]  # (fields, ways, snapshots, *grid): how a scheme may change the rates

_WIDTH = 3  # snapshots to a window: Simpson's rule, while a jump sweeps over few cells
_SHARES, _WIDEST = 4, 25  # under noise: windows that a run must hold, and their most snapshots
_MASKED = 1.8  # times the noise: the roughness that it gives by itself
_COHERENT = 3.0  # a jump errs alike on all faces that it passes in a long window
_MARGIN = 3  # cells beside an end or a mask, which a scheme's stencil feels
_TILE = {1: 512, 2: 24, 3: 9}  # cells along each axis that are whitened together, by dimension
_TILES, _WINDOWS, _CHUNK = 2, 24, 32  # the busiest tiles of a window; windows in the sample, and in a chunk
_VALUES = 2**20  # in a segment
_ORDERS = {1: 0.005, 2: 0.025, 3: 0.25}  # what a difference of each order says of a flux's error
_SMOOTH = 3e-6  # of a field's spread: the error of a flux where nothing varies
_EXPECTED = 1.0  # of a row's square; the sizes above are generous
_UNUSABLE = 1e6  # spreads: the error of a cell beside the mask


@dataclass(frozen=True, eq=False)
class Cells(Segment):
    """For each window, the flat indices of its `cells` and the banded factor of their errors' covariance."""

    cells: np.ndarray = field(kw_only=True)
    factor: np.ndarray = field(kw_only=True)

    def project(self, values: np.ndarray) -> np.ndarray:
        windows = np.arange(len(self.cells))[:, None]
        picked = values.reshape(-1, len(self.cells), self.grid.size)[:, windows, self.cells]
        return linalg.lapack.dtbtrs(self.factor, picked.reshape(len(picked), -1).T, "L")[0].T.reshape(
            picked.shape
        )

    def families(self) -> np.ndarray:
        return np.zeros(self.cells.shape[1], int)


class BalanceRows(EvenRows):
    """In units of their expected errors."""

    dependent = True

    def left_over(self, residual: np.ndarray) -> float:
        return float(np.sqrt(max(0.0, residual @ residual - _EXPECTED * residual.size)))

    def unexplained(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        return self.left_over(self.residual(columns, coefficients)) / self.size

    def at_floor(self, squares: float, size: float, stepped: bool) -> bool:
        return squares < _EXPECTED * self.values.size


@dataclass(frozen=True, eq=False)
class Balances(Plan):
    """`sampled` data are values at points, whose sums err wherever a jump lies between two of them."""

    survey: Survey
    sampled: bool = False
    biases: Biases | None = None
    inviscid: bool = False
    width: int = _WIDTH

    scheme_costs = {2: 0.0}  # noqa: RUF012
    leading, across_jumps = (2,), True

    @classmethod
    def of(cls, runs: Sequence[Run], survey: Survey, sampled: bool) -> Balances:
        """Noise asks for long windows, over which it averages out."""
        share = max(run.length for run in runs) // _SHARES
        return cls(
            survey, sampled, width=_WIDTH if survey.errors.pointwise else int(np.clip(share, _WIDTH, _WIDEST))
        )

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        width = min(self.width, max(one.length for one in stretches))
        starts = [(one.run, start) for one in stretches for start in range(one.start, one.stop - width + 1)]
        count = max(
            4, int(share * min(_WINDOWS // len(runs[0].grid.axes) + len(runs), _VALUES // runs[0].grid.size))
        )
        chosen = [starts[index] for index in spread_evenly(len(starts), count)]
        return [
            self._segment(
                runs[index],
                np.add.outer([start for run, start in chosen if run == index], np.arange(width)),
                True,
            )
            for index in dict.fromkeys(run for run, _ in chosen)
        ]

    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        found = []
        for index, run in enumerate(runs):
            advance = (self.width - 1) * int(np.clip(_VALUES // (4 * self.width * run.grid.size), 1, _CHUNK))
            starts = [
                min(start, max(0, run.length - advance - 1)) for start in range(0, run.length - 1, advance)
            ]
            found += [Stretch(index, start, min(run.length, start + advance + 1)) for start in starts]
        return found

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        width = min(self.width, run.length)
        starts = np.unique(np.minimum(np.arange(0, run.length - 1, max(2, width // 2)), run.length - width))
        return self._segment(run, np.add.outer(starts, np.arange(width)), thin)

    def thins(self, points: int) -> bool:
        return points > _TILES * max(side**count for count, side in _TILE.items())

    def rows(self, segments: Sequence[Segment], columns: Columns, targets: Sequence[Target]) -> list[Rows]:
        design = columns.design(segments)
        return [BalanceRows(self._unbiased(design, segments, one.field), one) for one in targets]

    def describe(self) -> str:
        return "fitted to the balances of cells, which hold across jumps"

    def _unbiased(self, design: Design, segments: Sequence[Segment], name: str) -> Design:
        """The design less all that a scheme could have added to the field's rate."""
        if not self.biases:
            return design
        index = self.survey.fields.index(name)
        ways = np.hstack([self.biases(one)[index] for one in segments]).T
        basis = linalg.orth(ways / (np.linalg.norm(ways, axis=0) + 1e-300), 1e-6)
        return replace(design, matrix=design.matrix - basis @ (basis.T @ design.matrix))

    def _segment(self, run: Run, windows: np.ndarray, thin: bool) -> Cells:
        needed, places = np.unique(windows, return_inverse=True)
        values, windows, grid = run.part(needed).load(), places.reshape(windows.shape), run.grid
        mask, values = mask_in(values, grid), {name: filled(one) for name, one in values.items()}
        time, survey = _time_tests(run.times[needed], windows), self.survey
        scaled = np.array([values[name] / survey.spreads[name] for name in survey.fields])
        noise = float(
            np.linalg.norm([survey.errors.levels[name] / survey.spreads[name] for name in survey.fields])
        )
        tiles, cells, bands = _tiles(grid), [], []
        for window, first, mean in zip(windows, time.first, time.mean, strict=True):
            states = scaled[:, window]
            steps = [_differences(states, order) for order in _ORDERS]
            rough = sum(weight * one for weight, one in zip(_ORDERS.values(), steps, strict=True))
            rough = _widened(rough + _ORDERS[3] * _bends(states))
            rough = np.tensordot(mean[window], np.maximum(rough - _MASKED * noise, 0.0), 1)
            faces = (
                rough * (_COHERENT if len(window) > _WIDTH else 1.0) + noise * np.linalg.norm(mean) + _SMOOTH
            )
            rate = np.linalg.norm(np.tensordot(first[window], states, (0, 1)), axis=0)
            slope = np.linalg.norm(np.tensordot(mean[window], steps[0], 1))
            speed = np.linalg.norm(rate) / (slope or 1.0) + 1e-3 * np.linalg.norm(first)
            own = (noise + 1e-3 * _SMOOTH + self.sampled * _ORDERS[3] * _widened(steps[2])) ** 2
            own = np.tensordot(first[window] ** 2, own, 1)
            if mask is not None:
                own[ndimage.maximum_filter(mask, 2 * _MARGIN + 1)] = (_UNUSABLE * np.linalg.norm(first)) ** 2
                rate[mask] = 0.0
            busiest = tiles[
                np.argsort(-rate.ravel()[tiles].reshape(len(tiles), -1).sum(axis=1))[
                    : _TILES if thin else None
                ]
            ]
            cells.append(busiest.ravel())
            bands.append(_covariance((speed * faces).ravel()[busiest] ** 2, own.ravel()[busiest]))
        factor = linalg.cholesky_banded(np.hstack(bands), lower=True, check_finite=False)
        return Cells(grid, values, time, (), cells=np.array(cells), factor=np.asfortranarray(factor))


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


def _time_tests(times: np.ndarray, windows: np.ndarray) -> TimeTests:
    """Simpson's rule; or for longer windows, the trapezoidal rule on each interval, under an arch."""
    if windows.shape[1] <= _WIDTH:
        return window_tests(times, windows)
    single = window_tests(times, np.add.outer(np.arange(times.size - 1), np.arange(2)))
    arches = np.zeros((len(windows), times.size - 1))
    for arch, window in zip(arches, windows, strict=True):
        arch[window[:-1]] = np.sin(np.pi * (np.arange(window.size - 1) + 0.5) / (window.size - 1))
    arches /= arches.sum(axis=1, keepdims=True)
    return TimeTests(*(arches @ single.derivative(order) for order in range(3)))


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
