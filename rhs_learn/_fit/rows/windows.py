"""Local rows: windows of a few consecutive snapshots, times bumps in space."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import ndimage

from rhs_learn._fit.rows.design import Columns
from rhs_learn._fit.rows.robust import RobustRows
from rhs_learn._fit.rows.sampling import SAMPLE_POINTS, Plan
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.rows.weak_form import bump_tests, window_tests
from rhs_learn._fit.rows.weights import Rows, Target
from rhs_learn._fit.runs import Run, Stretch, Values, spread_evenly
from rhs_learn._grid.derivatives import Scheme, reach_on
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled, mask_of

# Narrow stencils make cheap, sparse Jacobians. Beside a mask there is no room for the wide ones.
_NARROW: dict[Scheme, float] = {2: 0.0, 4: 0.03, 6: 0.06, 8: 0.09}
_WIDTHS = {14: 7, 8: 5, 4: 3, 0: 2}  # snapshots in a window, by the least length of a run that has room
_SEGMENT_POINTS, _CHUNK_VALUES = 2**18, 2**23  # in memory at once
_THINNED_ROWS = 2000  # per window and family of test functions
_POINT_WINDOWS = 1000  # where each gives a single row, as there is no space axis
_LEAST_SIZE = 128  # points that a snapshot counts for, since the test functions in time are a dense matrix
_DENSITY = 4  # times the usual windows, which then outnumber the features of a function of time
_PLENTY = 40  # snapshots, beyond which windows need overlap only by half


class Windows(Plan):
    density = 1
    reach: int | None = None

    def __init__(self, runs: Sequence[Run], masked: bool = False) -> None:
        self.scheme_costs = _NARROW if masked else _NARROW | {16: 0.25, "spectral": 6.0}
        self.leading = (8, 2, 4) if masked else ("spectral", 2, 4, 8)
        longest = max(run.length for run in runs)
        self.width = 1 if runs[0].named("rate") else next(w for n, w in _WIDTHS.items() if longest >= n)
        plenty = _PLENTY if runs[0].grid.axes else _POINT_WINDOWS
        self.stride = max(1, self.width // 2) if sum(run.length for run in runs) > plenty else 1

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        size, widest = runs[0].grid.size, min(self.width, max(one.length for one in stretches))
        starts = [
            (stretch.run, start, width)
            for stretch in stretches
            for width in [min(widest, stretch.length)]
            for start in range(stretch.start, stretch.stop - width + 1)
            if width == widest or stretch.length == runs[stretch.run].length
        ]
        fewest = min(2 * len(runs), 12) if runs[0].named("parameter") else 3
        count = share * min(SAMPLE_POINTS // (size * widest), np.clip(12 * len(runs), 24, 48))
        count = self.density * count if runs[0].grid.axes else share * _POINT_WINDOWS
        chosen = [starts[index] for index in spread_evenly(len(starts), max(fewest, int(count)))]
        budget = int(share**0.5 * (3000 if len(runs[0].grid.axes) == 1 else 8000)) // (3 * len(chosen))
        segments: list[Segment] = []
        for index, width in dict.fromkeys((run, width) for run, _, width in chosen):
            windows = np.array([start for run, start, _ in chosen if run == index])[:, None] + np.arange(
                width
            )
            for group in np.array_split(
                windows, min(len(windows), 1 + windows.size * max(size, _LEAST_SIZE) // _SEGMENT_POINTS)
            ):
                segments.append(_segment(runs[index], group, budget, seed + len(segments), self.reach))
        return segments

    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        """They overlap by a halo, so that no window is lost between them."""
        chunks = []
        for index, run in enumerate(runs):
            per_window = run.grid.size * (columns * (not thin) + 8 * self.stride)
            advance = self.stride * int(np.clip(_CHUNK_VALUES // per_window, 1, 64 if run.grid.axes else 256))
            length, last = advance - self.stride + self.width, max(0, run.length - self.width)
            starts = [min(start, last) for start in range(0, last + self.stride, advance)]
            chunks += [Stretch(index, start, min(start + length, run.length)) for start in starts]
        return chunks

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        count = min(self.width, run.length)
        last = run.length - count
        starts = np.unique(np.minimum(np.arange(0, last + self.stride, self.stride), last))
        return _segment(
            run, starts[:, None] + np.arange(count), _THINNED_ROWS if thin else None, seed, self.reach
        )

    def closely(self) -> Plan:
        close = copy(self)
        close.stride, close.density = 1, _DENSITY
        return close

    def near_walls(self, scheme: Scheme, reach: int) -> Plan:
        near = copy(self)
        near.scheme_costs, near.leading, near.reach = {scheme: 0.0}, (scheme,), reach
        return near

    def thins(self, points: int) -> bool:
        return points > _THINNED_ROWS

    def rows(self, segments: Sequence[Segment], columns: Columns, targets: Sequence[Target]) -> list[Rows]:
        design = columns.design(segments)
        return [RobustRows(design, target) for target in targets]

    def describe(self) -> str:
        return f"order {2 * self.width - 2} in time" if self.width > 1 else "the stored rates"


def _segment(run: Run, windows: np.ndarray, budget: int | None, seed: int, reach: int | None) -> Segment:
    """`windows` (rows, m) lists consecutive snapshots."""
    needed, places = np.unique(windows, return_inverse=True)
    values = run.part(needed).load()
    time = window_tests(run.times[needed], places.reshape(windows.shape))
    segment = Segment(
        run.grid, values, time, bump_tests(run.grid, budget, np.random.default_rng(seed), reach)
    )
    if (mask := mask_in(values, run.grid)) is None:
        return segment
    footprint = [2 * reach_on(axis, 8) + 1 for axis in run.grid.axes]
    modes = ["wrap" if axis.periodic else "nearest" for axis in run.grid.axes]
    touched = ndimage.maximum_filter(mask, footprint, mode=modes)
    usable = segment.project(touched.astype(float)) == 0
    return replace(segment, values={name: filled(one) for name, one in values.items()}, usable=usable)


def mask_in(values: Values, grid: Grid) -> np.ndarray | None:
    """Where any quantity is ever missing; None if nowhere."""
    return mask_of(np.array([np.broadcast_to(one.max(axis=0), grid.shape) for one in values.values()]))
