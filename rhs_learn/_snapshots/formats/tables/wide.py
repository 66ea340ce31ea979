"""Tables with a column for each point or for each time, COMSOL's among them, brought to the long form."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import NotSnapshots
from rhs_learn._snapshots.formats.tables.cells import REAL, dates
from rhs_learn._snapshots.formats.tables.columns import Columns, name_of, named_columns, time_column
from rhs_learn._snapshots.formats.tables.labels import UNNAMED, Label, number
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.options import Options, flag, listed

_FEWEST_NUMBERED = 4  # columns u1, u2, u3 are more likely fields than points
_NUMBERED = re.compile(rf"(.*?[^\W\d_])[_ ]?({REAL})([^\W\d_]{{0,3}})")
_SPOILT_PLACE = re.compile(r"(?i)\d[.,]\d|^#\w|^[+-]?inf(inity)?$")
COUNTER = "#"  # the unit of a heading's number if it only counts the columns


def with_places(table: Table, labels: list[Label], options: Options) -> list[Label]:
    """The labels, with the times or places that headings such as 'u_0.5', 'x12' or 't\\x' imply."""
    if any(label.at for label in labels):
        corner = re.fullmatch(r"(\w+) ?[\\/|] ?(\w+)", labels[0].text)
        if not corner or not all(map(_is_coordinate, corner.groups())) or corner[2] == "s":
            return labels
        rest = [replace(one, at={k or corner[2]: v for k, v in one.at.items()}) for one in labels[1:]]
        return [Label(corner[1], corner[1]), *rest]
    found = {
        index: match
        for index, label in enumerate(labels)
        if label.name not in options.named and (match := _NUMBERED.fullmatch(label.name))
    }
    stems = Counter(match[1] for match in found.values())
    found = {index: match for index, match in found.items() if stems[match[1]] >= _FEWEST_NUMBERED}
    others = [label.name for index, label in enumerate(labels) if index not in found]
    if not found or (any(map(names.is_record, others)) and any(names.is_space(n, {}) for n in others)):
        return labels
    steps = np.unique([number(match[2]) for match in found.values()])
    counting = steps.dtype.kind == "i" and steps[0] in (0, 1) and (np.diff(steps) == 1).all()
    if not counting:
        example = labels[min(found)].text
        table.notes.append(f"The numbers in headings such as {example!r} are taken as positions or times.")
    placed = list(labels)
    for index, match in found.items():
        stem, label = match[1], labels[index]
        name, _, key = stem.rpartition("_")
        if not (names.time_rank(key, {}) or names.is_position(key)) or key == "T":
            name, key = stem, UNNAMED
        unit = COUNTER if counting and not match[3] else match[3]
        placed[index] = Label(label.text, name, label.unit, {key: number(match[2])}, {key: unit})
    return placed


def _is_coordinate(name: str) -> bool:
    return names.is_record(name) or names.is_space(name, {})


def with_points(table: Table, labels: list[Label], options: Options) -> list[Label]:
    """The labels of a table of series, such as one for each probe, as points in the order of the columns."""
    frame = named_columns(table, dict(enumerate(labels)), options).frame
    time = time_column(frame, options)
    if time is None or len(frame) < 2 or not frame[time].is_unique:
        return labels
    others = [name for name in frame if name != time]
    if len(others) < 2 or not (options.spacing or set(options.coords) - {"time"}):
        raise NotSnapshots(
            f"{table.source}: it has one row for each time, and its headings ({listed(others, 6)}) give no "
            f"positions. If each column is a point, give {flag('spacing')} or {flag('coords')}; if it is a "
            f"variable, name those that evolve with {flag('fields')}."
        )
    return [
        Label(label.text, "", label.unit, {UNNAMED: index}, {UNNAMED: COUNTER})
        if name_of(label, options) in others
        else label
        for index, label in enumerate(labels)
    ]


def places(table: Table, values: list[object]) -> np.ndarray:
    """The numbers, dates or durations in a row of headings."""
    if all(isinstance(value, str) for value in values):
        return dates(pd.Series(values, dtype=object), table.source).to_numpy()
    index = pd.Index(values)
    index = index.tz_convert(None) if getattr(index, "tz", None) else index
    if index.dtype.kind not in "iufMm":
        try:
            return pd.to_datetime(index, utc=True).tz_convert(None).to_numpy()
        except (TypeError, ValueError):
            raise table.error("its headings mix numbers and dates. Write them all in one way.") from None
    return index.to_numpy()


def melted(table: Table, labels: list[Label], options: Options) -> Columns:
    """The table with a row for each of its rows at each of the times or places in its headings."""
    spread = {index: label for index, label in enumerate(labels) if label.at}
    fixed = named_columns(table, {i: label for i, label in enumerate(labels) if not label.at}, options)
    first = next(iter(spread.values()))
    if odd := [one.text for one in labels if not one.at and _SPOILT_PLACE.search(one.name)]:
        raise table.error(f"the heading {odd[0]!r} is not written like {first.text!r}. Correct it.")
    series: dict[str, dict[tuple[object, ...], int]] = {}
    units = dict(fixed.units)
    for index, label in spread.items():
        if label.at.keys() != first.at.keys() or label.at_units != first.at_units:
            raise table.error(
                f"the headings {first.text!r} and {label.text!r} are of different kinds or units. "
                "Write them all in one way."
            )
        if table.frame[index].dtype.kind not in "iufc":
            raise table.error(f"the column {label.text!r} holds no numbers. Correct or delete it.")
        name = name_of(label, options) or options.lone_field
        units[name] = label.unit
        other = series.setdefault(name, {}).setdefault(tuple(label.at[key] for key in first.at), index)
        if not table.frame[index].equals(table.frame[other]):
            raise table.error(
                f"two different columns are headed {label.text!r}. Write the headings with more digits, "
                "or with the name of each field, as in 'u @ t=0.1'."
            )
    every = list(dict.fromkeys(place for columns in series.values() for place in columns))
    frame = fixed.frame.iloc[np.tile(np.arange(len(table.frame)), len(every))].copy()
    counted = set()
    for position, key in enumerate(first.at):
        values = places(table, [place[position] for place in every])
        name = name_of(Label(key, key), options) or _across(fixed.frame, values, options)
        if name in (*frame, *series):
            raise table.error(f"{name!r} is both a column and a part of other headings. Rename one of them.")
        frame[name], units[name] = np.repeat(values, len(table.frame)), first.at_units.get(key, "")
        if units[name] == COUNTER:
            counted.add(name)
    for name, columns in series.items():
        if name in frame:
            raise table.error(f"two columns are called {name!r}. Give each its own heading.")
        block = table.frame.reindex(columns=[columns.get(place, -1) for place in every])
        frame[name] = block.to_numpy().ravel("F")
    return Columns(frame, units, frozenset(counted), nameless=not any(one.name for one in spread.values()))


def _across(fixed: pd.DataFrame, values: np.ndarray, options: Options) -> str:
    """What bare numbers in the headings measure: the time, unless a column gives that."""
    dated = values.dtype.kind in "Mm"
    if dated or time_column(fixed, options) is None:
        return "time"
    given = [*options.dims, *options.coords, *options.spacing, *"xyz", "position"]
    return next(
        name for name in given if name.isidentifier() and name not in fixed and not names.is_record(name)
    )
