"""Rows from a box beside a mask, for test functions that cannot bend around one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from rhs_learn._fit.rows.design import Columns
from rhs_learn._fit.rows.sampling import Plan
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.rows.weights import Pilot, Rows, Target
from rhs_learn._fit.rows.windows import Windows, mask_in
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Law

_Box = tuple[dict[str, np.ndarray], Grid]  # the places along each axis that is cut, and the grid there

_NARROWEST = 12  # points; a narrower box is all margin
_WIDEST_SCHEME = 8  # beside a mask there is no room for more


def around_mask(plan: Plan, runs: Sequence[Run]) -> Plan:
    """The plan for masked runs. Local rows can simply keep clear of the mask."""
    if plan.unbroken:
        boxed = Clearing(plan)
        if all(min(boxed.cleared(run).grid.shape) >= _NARROWEST for run in runs):
            return boxed
    return Windows(runs, masked=True)


class Clearing(Plan):
    """Another plan, applied to a box beside each run's mask. A law does not depend on where that ends."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.leading, self.unbroken, self.glance = plan, plan.leading, plan.unbroken, plan.glance
        self.scheme_costs = {
            scheme: cost
            for scheme, cost in plan.scheme_costs.items()
            if isinstance(scheme, int) and scheme <= _WIDEST_SCHEME
        }
        self._boxes: dict[bytes, _Box] = {}

    def cleared(self, run: Run) -> Run:
        """The run on a box that holds no masked point."""
        if (mask := mask_in(run.part(slice(0, 1)).load(), run.grid)) is None:
            return Run(run.data, Grid(run.grid.axes))
        key = b"".join(one.tobytes() for one in (mask, *run.points[1:]))
        if key not in self._boxes:
            self._boxes[key] = _box(mask, run.grid)
        places, grid = self._boxes[key]
        return Run(run.data.isel(places), grid)

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        return self.plan.sample(list(map(self.cleared, runs)), stretches, seed, share)

    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        return self.plan.chunks(runs, columns, thin)

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        return self.plan.segment(self.cleared(run), thin, seed)

    def rows(self, segments: Sequence[Segment], columns: Columns, targets: Sequence[Target]) -> list[Rows]:
        return self.plan.rows(segments, columns, targets)

    def describe(self) -> str:
        return f"{self.plan.describe()}, in a box beside the mask"

    def widening(self, law: Law, pilots: Sequence[Pilot], runs: Sequence[Run], seed: int) -> list[np.ndarray]:
        return self.plan.widening(law, pilots, list(map(self.cleared, runs)), seed)


def _box(mask: np.ndarray, grid: Grid) -> _Box:
    """The widest cube, stretched along each axis in turn."""
    around = [(n, n) if axis.periodic else (0, 0) for axis, n in zip(grid.axes, mask.shape, strict=True)]
    tiled = np.pad(mask, around, "wrap")
    room = ndimage.distance_transform_cdt(np.pad(~tiled, 1))
    room = room[tuple(slice(1 + before, -1 - after) for before, after in around)]
    centre, reach = np.unravel_index(room.argmax(), mask.shape), room.max()
    box = [np.arange(at - reach + 1, at + reach)[:n] for at, n in zip(centre, mask.shape, strict=True)]
    for index, axis in enumerate(grid.axes):
        lines = [np.arange(axis.size) if a == index else box[a] % n for a, n in enumerate(mask.shape)]
        blocked = np.flatnonzero(np.moveaxis(mask[np.ix_(*lines)], index, 0).reshape(axis.size, -1).any(1))
        ends = np.add.outer([-axis.size, 0, axis.size], blocked) if axis.periodic else blocked
        ends = np.append(ends, [] if axis.periodic and blocked.size else [-1, axis.size]).astype(int)
        low, high = ends[ends <= centre[index]], ends[ends >= centre[index]]
        box[index] = np.arange(low.max() + 1, high.min())
    kept: dict[str, np.ndarray] = {}
    axes = []
    for axis, places in zip(grid.axes, box, strict=True):
        turns, within = np.divmod(places, axis.size)
        points = axis.points[within] + (turns * axis.period if axis.periodic else 0.0)
        cut = replace(axis, coordinates=points, periodic=False, repeats_end=False)
        axes.append(axis if places.size == axis.size else cut)
        kept |= {} if places.size == axis.size else {axis.name: within}
    return kept, Grid(tuple(axes))
