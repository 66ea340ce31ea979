"""Giving the runs' axes their roles in a curved geometry."""

from collections.abc import Sequence
from dataclasses import replace

from rhs_learn._fit.runs import Run
from rhs_learn._grid.geometry import with_roles


def with_geometry(runs: Sequence[Run], geometry: str | None) -> list[Run]:
    """Runs that shared a grid still do."""
    grids = {}
    for run in runs:
        if run.grid not in grids:
            attrs = [run.data[name].attrs for name in run.grid.names]
            grids[run.grid] = replace(run.grid, axes=with_roles(run.grid.axes, attrs, geometry))
    return [replace(run, grid=grids[run.grid]) for run in runs]
