"""Rows from a box beside a mask, for test functions that cannot bend around one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from rhs_learn._fit.rows.design import Columns
from rhs_learn._fit.rows.sampling import Plan
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.rows.weights import Pilot, Rows, Target
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Law

_NARROWEST = 12  # points; a narrower box is all margin
_WIDEST_SCHEME = 8  # beside a mask there is no room for more


def around_mask(plan: Plan, runs: Sequence[Run]) -> Plan:
    """The plan for masked runs. Local rows can simply keep clear of the mask."""
    roomy = plan.unbroken and all(min(clearing(run).grid.shape) >= _NARROWEST for run in runs)
    return Clearing(plan) if roomy else Windows(runs, masked=True)


class Clearing(Plan):
    """Another plan, applied to the `clearing` of each run. A law does not depend on where that ends."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.leading, self.unbroken = plan, plan.leading, plan.unbroken
        self.scheme_costs = {
            scheme: cost
            for scheme, cost in plan.scheme_costs.items()
            if isinstance(scheme, int) and scheme <= _WIDEST_SCHEME
        }

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        return self.plan.sample(list(map(clearing, runs)), stretches, seed, share)

    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        return self.plan.chunks(runs, columns, thin)

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        return self.plan.segment(clearing(run), thin, seed)

    def rows(self, segments: Sequence[Segment], columns: Columns, targets: Sequence[Target]) -> list[Rows]:
        return self.plan.rows(segments, columns, targets)

    def describe(self) -> str:
        return f"{self.plan.describe()}, in a box beside the mask"

    def widening(self, law: Law, pilots: Sequence[Pilot], runs: Sequence[Run], seed: int) -> list[np.ndarray]:
        return self.plan.widening(law, pilots, list(map(clearing, runs)), seed)


def clearing(run: Run) -> Run:
    """The run on a box that holds no masked point: the widest cube, stretched along each axis in turn."""
    mask = np.zeros(run.grid.shape, bool)
    for values in run.part(slice(0, 1)).load().values():
        mask |= np.isnan(values[0])
    around = [(n, n) if axis.periodic else (0, 0) for axis, n in zip(run.grid.axes, mask.shape, strict=True)]
    tiled = np.pad(mask, around, "wrap")
    room = ndimage.distance_transform_cdt(np.pad(~tiled, 1))
    room = room[tuple(slice(1 + before, -1 - after) for before, after in around)]
    centre, reach = np.unravel_index(room.argmax(), mask.shape), room.max()
    box = [np.arange(at - reach + 1, at + reach)[:n] for at, n in zip(centre, mask.shape, strict=True)]
    for index, axis in enumerate(run.grid.axes):
        lines = [np.arange(axis.size) if a == index else box[a] % n for a, n in enumerate(mask.shape)]
        blocked = np.flatnonzero(np.moveaxis(mask[np.ix_(*lines)], index, 0).reshape(axis.size, -1).any(1))
        ends = np.add.outer([-axis.size, 0, axis.size], blocked) if axis.periodic else blocked
        ends = np.append(ends, [] if axis.periodic and blocked.size else [-1, axis.size]).astype(int)
        low, high = ends[ends <= centre[index]], ends[ends >= centre[index]]
        box[index] = np.arange(low.max() + 1, high.min())
    data, axes = run.data, []
    for axis, places in zip(run.grid.axes, box, strict=True):
        turns, within = np.divmod(places, axis.size)
        points = axis.points[within] + (turns * axis.period if axis.periodic else 0.0)
        cut = replace(axis, coordinates=points, periodic=False, repeats_end=False)
        axes.append(axis if places.size == axis.size else cut)
        data = data if places.size == axis.size else data.isel({axis.name: within})
    return Run(data, Grid(tuple(axes)))
