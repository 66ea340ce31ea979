"""Tables with a row for each time and a column for each variable: the runs of a system with no space axis."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.tables.columns import named_columns, time_column
from rhs_learn._snapshots.formats.tables.labels import Label
from rhs_learn._snapshots.formats.tables.long import gridded
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.options import Options, flag

_FEWEST_POINTS, _MOST_VARIABLES = 6, 24  # columns: fewer make no grid, and more are likelier to be one
_TIMES = re.compile(r"(?i)(year|month|week|day|hour|minute|second|generation)s?|tau|τ")
_FEWEST_TIMES = 3  # in the average run: a column that cuts the rows finer than that counts no runs


def headed(table: Table, options: Options) -> Table | None:
    """A table without a header, if `fields` names every column after a first that holds the times."""
    frame = table.frame
    if _has_points(options) or options.time_axis is not None or len(options.fields) != frame.shape[1] - 1:
        return None
    if not options.fields or not (frame[0].is_monotonic_increasing and frame[0].is_unique):
        return None
    return replace(table, labels=[Label(name, name) for name in ("time", *options.fields)])


def read_series(table: Table, placed: list[Label], options: Options) -> Raw | None:
    """The table as variables over time and runs, if these alone tell its rows apart.

    `placed` are its labels with the positions that numbered headings may stand for.
    """
    labels = table.labels or []
    if _has_points(options) or any(label.at for label in labels) or not _only_counted(placed):
        return None
    # No column is a position here, so 'X' keeps its case.
    spelled = replace(options, dims=tuple(one.name for one in labels if one.name in ("X", "Y", "Z")))
    columns = named_columns(table, dict(enumerate(labels)), spelled)
    frame, time = columns.frame, time_column(columns.frame, options)
    if time == "T" and not options.time and (options.dt or len(frame) == 1):
        time = None  # a temperature
    if time is None and not options.time and not options.dt:
        time = next((name for name in map(str, frame) if _TIMES.fullmatch(name)), None)
    if time is None and len(frame) == 1:
        values = {name: frame[name].iloc[0] for name in frame if frame[name].dtype.kind in "iufc"}
        return Raw(xr.Dataset(values, attrs=table.attrs), table.source, table.format, notes=table.notes)
    if time is None and options.dt and not _has_positions(frame):
        tags = [name for name in frame if name in options.run or names.is_run(name, {})]
        steps = frame.groupby(tags).cumcount() if tags else np.arange(len(frame))
        frame, time = frame.assign(time=steps), "time"
    if time is None or (keys := _keys(frame, time, options)) is None:
        return None
    values = frame.drop(columns=[*keys, *options.variables], errors="ignore").select_dtypes("number")
    if not options.fields and values.shape[1] >= _FEWEST_POINTS:
        if _are_probes(values.to_numpy()):
            return None
        table.notes.append(f"Each column is taken as a variable. If it is a point, give {flag('spacing')}.")
    raw = gridded(table, replace(columns, frame=frame), replace(options, time=time), keys)
    runs = tuple(key for key in keys[:-1] if not names.is_component(key) and key != options.component)
    return replace(raw, settled={**raw.settled, "run": options.run or runs})


def _has_points(options: Options) -> bool:
    axes = {*options.spacing, *options.coords, *options.dims} - {options.time, *options.run}
    return any(not (names.is_record(name) or names.is_run(name, {})) for name in axes)


def _only_counted(placed: list[Label]) -> bool:
    """Whether the numbers in headings, if there are any, count as in y1, y2, y3."""
    numbers = {number for label in placed for number in label.at.values()}
    return numbers <= set(range(len(numbers) + 1))


def _are_probes(values: np.ndarray) -> bool:
    """Whether columns (times, count) are many, or each lies between its neighbours as points on a line do."""
    first, second = (np.nansum(np.abs(np.diff(values, order)) ** 2) for order in (1, 2))
    return values.shape[1] > _MOST_VARIABLES or bool(second < first)


def _keys(frame: pd.DataFrame, time: str, options: Options) -> list[str] | None:
    """The columns that count runs or name variables, and then the time; None if a position is needed too."""
    free = [name for name in map(str, frame) if name not in (time, *options.fields, *options.forcing)]
    named = (*options.run, *options.parameters, options.component)
    stated = [name for name in free if name in named or names.is_run(name, {})]
    likely = [
        name
        for name in free
        if frame[name].dtype.kind not in "iufcMm"
        or names.is_parameter(name)
        or name.lower() in ("id", "subject")
        or frame[name].nunique() < _FEWEST_POINTS
    ]
    varying = frame.groupby(time).nunique().max() > 1  # among the rows of one time
    if _has_positions(frame[[name for name in free if name not in stated and varying[name]]]):
        likely = []  # these may vary along the grid
    distinct, keys = frame.drop_duplicates(), [time]
    for name in dict.fromkeys([*stated, *likely]):
        finer = distinct.duplicated([*keys, name]).sum() < distinct.duplicated(keys).sum()
        if name in options.run or (finer and _FEWEST_TIMES * frame[name].nunique() <= len(frame)):
            keys.insert(-1, name)
    # A few times that repeat are a fault of the table, which `gridded` describes.
    apart = len(distinct.drop_duplicates(keys))
    lone = frame[time].nunique() == 1 and len(distinct) > 1
    return keys if not lone and apart >= 0.9 * len(distinct) else None


def _has_positions(frame: pd.DataFrame) -> bool:
    """Whether a column that is named like a position repeats its values, as on a grid."""
    return any(
        (2 if names.is_position(name) else _FEWEST_POINTS) <= frame[name].nunique() <= len(frame) / 2
        for name in frame
        if names.is_space(name, {})
    )
