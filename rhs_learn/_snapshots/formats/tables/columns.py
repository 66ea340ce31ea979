"""Named columns, with a row for each point and time: the form that every table with a header takes."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.formats.tables.labels import Label
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.options import Options


@dataclass(frozen=True)
class Columns:
    """A frame with a unit for some columns. Those in `counted` number the points, and give no positions."""

    frame: pd.DataFrame
    units: dict[str, str]
    counted: frozenset[str] = frozenset()
    nameless: bool = False


def name_of(label: Label, options: Options) -> str:
    """A column's name: as an option spells it, or else one that can stand in an equation."""
    for spelling in (label.name,) if label.at else (label.text, label.name):
        if spelling in options.named:
            return spelling
    if point := re.fullmatch(r"Points[:_]([012])", label.name):  # as ParaView writes positions
        return "xyz"[int(point[1])]
    name = re.sub(r"\W+", "_", label.name).strip("_")
    return name.lower() if name in ("X", "Y", "Z") else name


def named_columns(table: Table, labels: dict[int, Label], options: Options) -> Columns:
    """Some of a table's columns under their names, without those that only number the rows."""
    columns: dict[str, pd.Series] = {}
    units = {}
    spelled = {label.name for label in labels.values()}
    for index, label in labels.items():
        column, name = table.frame[index], name_of(label, options)
        name = label.name if name != label.name and name in spelled else name
        if numbers_rows(column, name) and name not in options.named:
            continue
        if not name and column.dtype.kind in "Mm":
            name = "time"
        if not name:
            raise table.error(f"column {index + 1} has no heading. Give it one, or delete it.")
        if name in columns and not column.equals(columns[name]):
            raise table.error(f"two columns are called {name!r}. Give each its own heading.")
        columns[name], units[name] = column, label.unit
    frame = pd.DataFrame(columns, index=table.frame.index)
    days, hours = ([name for name in frame if frame[name].dtype.kind == kind] for kind in "Mm")
    if len(days) == len(hours) == 1 and (days[0].lower(), hours[0].lower()) == ("date", "time"):
        frame[hours[0]] += frame.pop(days[0])
    return Columns(frame, units)


def numbers_rows(column: pd.Series, name: str) -> bool:
    """Whether a column is the index that pandas, R or a spreadsheet adds."""
    unnamed = re.fullmatch("(?i)|index|id|n[or]?|row|level_0|unnamed_\\d+", name)
    return bool(unnamed) and column.dtype.kind in "iu" and (not name or column.is_unique)


def time_column(frame: pd.DataFrame, options: Options) -> str | None:
    """The column with the times: the one named as an option, or else the likeliest."""
    if options.time is not None and options.time_axis is None:
        return options.time if options.time in frame else None
    free = [name for name in map(str, frame) if name not in (*options.variables, *options.run)]
    merits = {}
    for name in free:
        kind = frame[name].dtype.kind
        rank, record = names.time_rank(name, {}), names.is_record(name)
        if kind not in "iufMm" or re.search("(?i)wall|cpu", name) or not (rank or record or kind in "Mm"):
            continue
        if name == "T" and _is_temperature(frame):
            continue
        varies = bool(np.any(frame[name].to_numpy() != frame[name].to_numpy()[0]))
        merits[name] = varies, name not in ("T", "Ts", "TS") and bool(rank), kind in "Mm", rank
    return max(merits, key=merits.__getitem__, default=None)


def _is_temperature(frame: pd.DataFrame) -> bool:
    """Whether 'T' is a field, as it is if the positions alone tell the rows apart, or it seldom repeats."""
    positions = [name for name in frame if names.is_position(name)]
    if not positions:
        return False
    return not frame.duplicated(positions).any() or 2 * frame["T"].nunique() > len(frame)
