"""What non-local terms need to know: the kind of box, the waves that it holds, and any velocity in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from rhs_learn._domains import domain_of
from rhs_learn._domains.eigenbasis import Ends
from rhs_learn._fit.rows.weak_form import mode_tests
from rhs_learn._fit.runs import Ranges, Run, Values, spread_evenly, widest
from rhs_learn._fit.survey.measures import Survey
from rhs_learn._grid.grid import Grid
from rhs_learn._law.terms import Flow
from rhs_learn._law.transforms import WAVENUMBER, wavenumber_span

_LONGEST_WALLED = 512  # points; a dense eigenbasis of a longer axis takes seconds
_SOLENOIDAL = 0.05  # of its parts: the divergence that noise, or a staggered grid's interpolation, may leave
_CROSSING = 0.5  # of the change of a velocity: at an end that lets this much through, there is no wall
_VALUES = 2**19  # read per field
_EXCITED = 1e-6  # of the largest mode
_MODES = 9  # per axis: the smooth ones, in which noise and stencils matter least


@dataclass(frozen=True)
class Region:
    """`ends` is empty unless the region is a plain box. `ranges` holds that of the excited wavenumbers.

    `samples` are the snapshots that it was read from.
    """

    ends: Ends = ()
    periodic: bool = False
    flow: Flow | None = None
    ranges: Ranges = field(default_factory=dict)
    samples: Sequence[tuple[Grid, Values]] = ()


def read_region(runs: Sequence[Run], survey: Survey) -> Region:
    grid = runs[0].grid
    dense = [axis.size for run in runs for axis in run.grid.axes if not (axis.periodic and axis.uniform)]
    if survey.masked or not grid.axes or max(dense, default=0) > _LONGEST_WALLED:
        return Region()
    faces = [
        [wall.at == "face" for key, wall in grid.walls.items() if key[1] == n] for n in range(len(grid.axes))
    ]
    ends = tuple("face" if own and all(own) else "node" for own in faces)
    samples = snapshots_of(runs)
    spans = [
        {WAVENUMBER.name: span}
        for own, values in samples
        for name, level in survey.errors.levels.items()
        if not dense and (span := wavenumber_span(values[name], own, _EXCITED, level))
    ]
    flow = _flow(*samples[0], survey.fields, ends)
    return Region(ends, not dense, flow, widest(*spans) if spans else {}, samples)


def snapshots_of(runs: Sequence[Run]) -> list[tuple[Grid, Values]]:
    """A few from all over the runs, with their grids."""
    count = int(np.clip(_VALUES // runs[0].grid.size, 2, 8))
    chosen = [runs[index] for index in spread_evenly(len(runs), count)]
    each = max(2, count // len(chosen))
    return [(run.grid, run.part(spread_evenly(run.length, each)).load()) for run in chosen]


def velocities(grid: Grid, values: Values, fields: Sequence[str]) -> tuple[str, ...]:
    """One field per axis, such that their divergence vanishes; or none."""
    if not 1 < (count := len(grid.axes)) <= len(fields):
        return ()
    domain, tests = domain_of(Grid(grid.axes), 8), mode_tests(grid, [_MODES] * count)
    slopes = {
        (name, axis): tests(domain.of("", tuple(orders))(values[name])).ravel()
        for name in fields
        for axis, orders in enumerate(np.eye(count, dtype=int).tolist())
    }

    def divergence(names: Sequence[str]) -> float:
        parts = np.array([slopes[name, axis] for axis, name in enumerate(names)])
        return float(np.linalg.norm(parts.sum(axis=0)) / (np.linalg.norm(parts) or np.nan))

    solenoidal = [one for one in permutations(fields, count) if divergence(one) < _SOLENOIDAL]
    return min(solenoidal, key=divergence, default=())


def _flow(grid: Grid, values: Values, fields: Sequence[str], ends: Ends) -> Flow | None:
    """The velocity, if it crosses no end."""

    def crosses(name: str, axis: int) -> bool:
        change = np.std(values[name], axis=0)
        edges = [change[grid.edge(axis, side)].mean() for side in (0, 1)]
        return not grid.axes[axis].periodic and max(edges) > _CROSSING * change.mean()

    names = velocities(grid, values, fields)
    return Flow(names, ends) if names and not any(map(crosses, names, range(len(names)))) else None
