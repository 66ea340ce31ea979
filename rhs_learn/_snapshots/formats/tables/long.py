"""Tables with a row for each point and time, in any order, brought onto their grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import MAX_VALUES, Raw
from rhs_learn._snapshots.formats.tables.columns import Columns, time_column
from rhs_learn._snapshots.formats.tables.header import LENGTH_UNIT
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.options import Options, flag, listed

_LEAST_FILLED = 0.3  # of a grid, below which the points are scattered rather than masked
_NEARLY_FULL = 0.9  # of a grid, to which a column of unknown name must keep it to be a coordinate
_ROUND_OFF = 1e-12  # of the largest value: positions that were computed twice differ by this
_SERIES = "A table with no space axis needs a column 'time', and for several runs a column 'run'."
_PRINTED = 1e-6  # likewise, if they were computed in single precision


def gridded(table: Table, columns: Columns, options: Options, keys: list[str] | None = None) -> Raw:
    """The columns as variables over the `keys`: those of them that say where and when each row holds."""
    frame = columns.frame
    time = time_column(frame, options)
    if (repeated := frame.duplicated()).any():
        table.notes.append(f"Rows that repeat others are left out: {repeated.sum()}.")
        frame = frame[~repeated.to_numpy()]
    spatial, keys = not keys, keys or _keys(table, frame, time, options)
    codes, levels = {}, {}
    for key in keys:
        if (absent := frame[key].isna()).any():
            raise table.error(
                f"{table.row_word} {absent.idxmax()} has no value of {key!r}. Fill it in, or delete it."
            )
        codes[key], levels[key] = _levels(frame[key])
    shape = tuple(levels[key].size for key in keys)
    if spatial or math.prod(shape) > MAX_VALUES:
        _check_grid(table, frame, codes, shape, time, options)
    flat = np.ravel_multi_index(tuple(codes.values()), shape)
    values = [name for name in frame if name not in keys and frame[name].dtype.kind in "iufc"]
    values = [
        name for name in values if name in options.named or not (spatial and _is_index(name, frame[name]))
    ]
    _check_repeats(table, frame, flat, keys, values)
    if words := [name for name in frame if name not in (*keys, *values)]:
        table.notes.append(f"Left out, as they hold words or indices: {listed(words)}.")
    dims = {key: "time" if key == time else key for key in keys}
    attrs = dict(table.attrs)
    length = attrs.pop(LENGTH_UNIT, "")

    def described(name: str) -> dict[str, str]:
        unit = columns.units.get(name) or (length if name in keys and names.is_space(name, {}) else "")
        return {"units": unit} if unit else {}

    variables = {
        dims[key]: xr.Variable(dims[key], levels[key], described(key))
        for key in keys
        if key not in columns.counted
    }
    for name in values:
        column = frame[name].to_numpy()
        grid = np.full(math.prod(shape), np.nan, np.result_type(column.dtype, np.float32))
        grid[flat] = column
        variable = xr.Variable(list(dims.values()), grid.reshape(shape), described(name))
        kept = name in options.fields or name in options.rates.values() or len(values) == 1
        if name not in variables:
            reduced = variable if kept else _reduced(name, variable)
            # A series that is the same in all runs is still a part of each.
            variables[name] = variable if "time" in reduced.dims and not spatial else reduced
    if spatial and not options.dims:
        _check_not_scattered(table, variables, keys, options)
    if time is not None and not names.time_rank(time, {}):
        table.notes.append(f"The times are taken from {time!r}.")
    settled = {} if time is None else {"time": "time"}
    data = xr.Dataset(variables, attrs=attrs)
    return Raw(
        data, table.source, table.format, notes=table.notes, settled=settled, nameless=columns.nameless
    )


def _is_index(name: str, column: pd.Series) -> bool:
    return name in ("i", "j", "k") and column.dtype.kind == "i" and column.nunique() > 1


def _keys(table: Table, frame: pd.DataFrame, time: str | None, options: Options) -> list[str]:
    """The columns that tell the rows apart: runs, the time, and then the others."""
    given = [name for name in (*options.run, *options.dims, options.component) if name and name in frame]
    if absent := [name for name in options.dims if name not in frame and not names.is_record(name)]:
        raise table.error(f"{flag('dims')} names {listed(absent)}, but the columns are {listed(frame)}.")
    keys = list(dict.fromkeys([*([time] if time else []), *given]))
    free = [name for name in frame if name not in (*keys, *options.fields, *options.forcing)]
    groups = _groups(frame, keys)
    for name in sorted(free, key=lambda name: -_promise(name, frame[name])):
        count = groups.max() + 1
        position = name in ("x", "y", "z") and not options.dims
        label = names.is_component(name) and frame[name].dtype.kind == "O"
        if (position or label) and frame[name].nunique() == 1 and len(frame) > 1:
            keys.append(name)
        if count == len(frame) or name in keys or frame[name].dtype.kind == "c":
            continue
        own = _levels(frame[name])[0] + 1
        finer = pd.factorize(groups * (own.max() + 1) + own)[0]
        full = finer.max() + 1 >= _NEARLY_FULL * count * own.max()
        # A column that splits only a few groups is a field with clashing rows, whatever its name.
        likely = _promise(name, frame[name]) > 1 and finer.max() + 1 > 1.2 * count
        if finer.max() + 1 > count and (likely or (full and (count > 1 or 2 * own.max() <= len(frame)))):
            keys, groups = [*keys, name], finer
    if not set(keys) - {time}:
        raise table.error(
            f"none of the columns {listed(frame)} is known to hold positions. Name those that do, and the "
            f"one with the times, with {flag('dims')}. {_SERIES}"
        )
    return sorted(keys, key=lambda key: (not _lists_runs(key, options), key != time))


def _promise(name: str, column: pd.Series) -> int:
    """How surely a column's name or type makes it a coordinate."""
    if names.is_run(name, {}) or names.is_component(name):
        return 5
    if names.is_position(name):
        return 4
    if names.is_space(name, {}) and column.nunique() <= max(len(column) // 2, 1):
        return 3 if column.dtype.kind == "f" else 2
    if names.is_space(name, {}) and (column.is_monotonic_increasing or column.is_monotonic_decreasing):
        return 2
    return int(names.is_parameter(name) or column.dtype.kind not in "iufc")


def _lists_runs(name: str, options: Options) -> bool:
    return name in (*options.run, *options.parameters) or names.is_run(name, {}) or names.is_parameter(name)


def _groups(frame: pd.DataFrame, keys: list[str]) -> np.ndarray:
    groups = np.zeros(len(frame), np.int64)
    for key in keys:
        own = _levels(frame[key])[0] + 1
        groups = pd.factorize(groups * (own.max() + 1) + own)[0]
    return groups


def _levels(column: pd.Series) -> tuple[np.ndarray, Any]:
    """Each row's place among the column's distinct values, -1 if missing; and those values, sorted."""
    codes, distinct = pd.factorize(column, sort=True)
    levels = np.asarray(distinct)
    if levels.dtype.kind != "f" or levels.size < 2 or not np.isfinite(levels).all():
        return codes, levels
    gaps, scale = np.diff(levels), np.abs(levels).max()
    small = gaps <= _PRINTED * scale
    # Steps that shrink by degrees belong to a stretched grid; round-off lies far below every step.
    if small.all() or (small.any() and gaps[small].max() > 1e-3 * gaps[~small].min()):
        small = gaps <= np.minimum(_ROUND_OFF * scale, 1e-3 * gaps.max())
    new = np.r_[True, ~small]
    return np.where(codes < 0, -1, (np.cumsum(new) - 1)[codes]), levels[new]


def _check_grid(
    table: Table,
    frame: pd.DataFrame,
    codes: dict[str, np.ndarray],
    shape: tuple[int, ...],
    time: str | None,
    options: Options,
) -> None:
    sizes = dict(zip(codes, shape, strict=True))
    outer = [key for key in codes if key == time or _lists_runs(key, options)]
    snapshots = int(_groups(frame, outer).max()) + 1
    points = math.prod(size for key, size in sizes.items() if key not in outer)
    if len(frame) < _LEAST_FILLED * snapshots * points or math.prod(shape) > MAX_VALUES:
        counts = ", ".join(f"{size:,} of {key!r}" for key, size in sizes.items())
        raise table.error(
            f"its {len(frame):,} values fill little of the grid that their coordinates span ({counts}), so "
            "the points are scattered, move, or form an unstructured mesh. Interpolate or export the fields "
            f"on a fixed rectilinear grid. {_SERIES}"
        )


def _check_repeats(
    table: Table, frame: pd.DataFrame, flat: np.ndarray, keys: list[str], values: list[str]
) -> None:
    """Refuse rows that give different values at one point and time. Meshes repeat their shared nodes."""
    order = np.argsort(flat, kind="stable")
    again = np.flatnonzero(np.diff(flat[order]) == 0)
    for name in values if again.size else ():
        column = frame[name].to_numpy()
        slack = _PRINTED * np.abs(column[np.isfinite(column)]).max(initial=0)
        same = np.isclose(column[order[again]], column[order[again + 1]], 0, slack, equal_nan=True)
        if not same.all():
            one, other = order[again[same.argmin()] + np.arange(2)]
            place = ", ".join(f"{key}={frame[key].iloc[one]}" for key in keys)
            raise table.error(
                f"{table.row_word}s {frame.index[one]} and {frame.index[other]} give different values of "
                f"{name!r} at {place}. Delete one of them, or write the coordinates with more digits. If "
                "they belong to different runs, add a column 'run'."
            )


def _check_not_scattered(
    table: Table, variables: dict[str, xr.Variable], keys: list[str], options: Options
) -> None:
    for name in "xyz":
        if name in variables and name not in (*keys, *options.variables):
            dims = variables[name].dims
            lone = "time" not in variables or variables["time"].size == 1
            if dims and ("time" not in dims or lone) and set(variables) - {*keys, "time", name}:
                raise table.error(
                    f"{name!r} varies with {listed(dims)}, so the points are scattered or form an "
                    "unstructured mesh. Interpolate the fields to a rectilinear grid; or, if "
                    f"{name!r} is no position, name the columns that are with {flag('dims')}. {_SERIES}"
                )


def _reduced(name: str, variable: xr.Variable) -> xr.Variable:
    """A variable without the dimensions along which a table merely repeats it.

    A field may well be uniform, or the same in all runs, for the length of one snapshot.
    """
    if variable.sizes.get("time", 1) == 1 and not (names.is_parameter(name) or names.is_bookkeeping(name)):
        return variable
    flat = []
    for axis, dim in enumerate(variable.dims):
        low, high = (pick.reduce(variable.values, axis) for pick in (np.fmin, np.fmax))
        if np.array_equal(low, high, equal_nan=True):
            flat.append(dim)
    space = [dim for dim in variable.dims if names.is_space(dim, {}) and variable.sizes[dim] > 1]
    if not set(space) <= set(flat):
        flat = [dim for dim in flat if dim not in space] if "time" in flat else []
    axes = tuple(variable.dims.index(dim) for dim in flat)
    dims = [dim for dim in variable.dims if dim not in flat]
    return xr.Variable(dims, np.fmax.reduce(variable.values, axes), variable.attrs)
