"""Fill values that the data may also take, such as zero: where they are missing, and where they are true."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.missing import DOUBTFUL, RECORDS_ONLY
from rhs_learn._snapshots.core.run import Run, probes

_STEEPER = 3  # a field that runs into a wall takes a last step of at most this many times the one before


def with_fills_settled(run: Run) -> Run:
    """The run with a doubtful number missing where it fills a point at all times, or a whole later record."""
    if not any(DOUBTFUL in variable.attrs for variable in (*run.fields.values(), *run.extras.values())):
        return run
    fields = {name: _settled(v) if DOUBTFUL in v.attrs else v for name, v in run.fields.items()}
    fields, extras = ({name: _unmarked(v) for name, v in group.items()} for group in (fields, run.extras))
    return replace(run, fields=fields, extras=extras)


def _unmarked(variable: xr.Variable) -> xr.Variable:
    result = variable.copy(deep=False)
    result.attrs = {key: value for key, value in result.attrs.items() if key not in (DOUBTFUL, RECORDS_ONLY)}
    return result


def _settled(variable: xr.Variable) -> xr.Variable:
    fill = variable.dtype.type(variable.attrs[DOUBTFUL])
    farthest = np.zeros(variable.shape[1:])
    for block in probes(variable):
        farthest = np.fmax(farthest, np.abs(block - fill).max(0))
    if not farthest.any():
        return variable
    points = (farthest == 0) & ~_walls(farthest) & (not variable.attrs.get(RECORDS_ONLY))
    # The point that strays farthest rules most records out without reading them.
    place = np.unravel_index(farthest.argmax(), farthest.shape)
    records = variable[(slice(None), *map(int, place))].values == fill
    for row in np.flatnonzero(records):
        records[row] = (variable[row].values == fill).all()
    records[: records.argmin()] = False  # a run may start from rest
    if not points.any() and not records.any():
        return variable
    masks = xr.Variable(variable.dims[1:], points), xr.Variable("time", records), xr.Variable((), fill)
    return lazy.mapped(_masked, variable.dtype, variable.sizes, variable, *masks)


def _masked(values: np.ndarray, points: np.ndarray, records: np.ndarray, fill: np.ndarray) -> np.ndarray:
    return np.where((points | records) & (values == fill), np.nan, values)


def _walls(farthest: np.ndarray) -> np.ndarray:
    """The sides of the grid that are held at the number, and that the field runs into without a jump."""
    walls = np.zeros(farthest.shape, bool)
    for axis in (axis for axis, size in enumerate(farthest.shape) if size > 2):
        for order in (slice(None), slice(None, None, -1)):
            edge, first, second = np.moveaxis(farthest, axis, 0)[order][:3]
            if not edge.any() and 0 < first.sum() <= _STEEPER * (second - first).sum():
                np.moveaxis(walls, axis, 0)[order][0] = True
    return walls
