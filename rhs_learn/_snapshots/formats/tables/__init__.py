"""Text tables and pandas DataFrames.

`text` and `frames` give a `Table` of typed columns. One with headings goes through `wide`, if they hold
times or places, and through `long` onto its grid; with no positions, it holds `series`. One without is a
`matrix`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.tables import matrix, series, wide
from rhs_learn._snapshots.formats.tables.characters import is_text
from rhs_learn._snapshots.formats.tables.columns import name_of, named_columns, numbers_rows
from rhs_learn._snapshots.formats.tables.frames import as_columns, read_frame
from rhs_learn._snapshots.formats.tables.labels import UNNAMED, Label
from rhs_learn._snapshots.formats.tables.long import gridded
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.formats.tables.text import read_text
from rhs_learn._snapshots.formats.unlabelled import Unlabelled, lone_array
from rhs_learn._snapshots.options import Options

__all__ = ["Table", "as_columns", "is_text", "read_frame", "read_table", "read_text"]


def read_table(table: Table, options: Options) -> list[Raw] | Unlabelled:
    """The source that a table holds, or its array if nothing says what the axes are."""
    if (
        table.labels is not None
        and (index := _lone_column(table, table.labels)) is not None
        and len(table.frame) > 1
    ):
        label = table.labels[index]
        lone = lone_array(table.frame[index].to_numpy(), table.source, table.format, options, table.attrs)
        lone.tree["/"].variables[options.lone_field].attrs = {"units": label.unit} if label.unit else {}
        return replace(lone, heading=label.name)
    if table.labels is None or _is_title(table.labels, options):
        if (named := series.headed(table, options) or matrix.headed(table, options)) is None:
            return _matrix(table, *matrix.without_margins(table, options), options)
        # `dims` has named the columns, the fields perhaps among them.
        table, options = named, replace(options, dims=())
    labels = wide.with_places(table, table.labels or [], options)
    if (found := series.read_series(table, labels, options)) is not None:
        return [found]
    if not any(label.at for label in labels):
        labels = wide.with_points(table, labels, options)
    if not any(label.at for label in labels):
        return [gridded(table, named_columns(table, dict(enumerate(labels)), options), options)]
    fixed = [index for index, label in enumerate(labels) if not label.at]
    spread = [label for label in labels if label.at]
    bare = len({label.name for label in spread}) == 1 and all(list(one.at) == [UNNAMED] for one in spread)
    if bare and fixed in ([], [0]) and not any(_is_known(labels[index], options) for index in fixed):
        values = table.frame.iloc[:, len(fixed) :].to_numpy()
        if values.dtype.kind in "iufc":
            counted = spread[0].at_units.get(UNNAMED) == wide.COUNTER
            across = None if counted else wide.places(table, [label.at[UNNAMED] for label in spread])
            down = table.frame[0].to_numpy() if fixed and table.frame[0].dtype.kind in "iufMm" else None
            return _matrix(table, values, [down, across], options)
    if fixed == [0] and not labels[0].name and len(spread[0].at) == 1:
        # The headings say what runs across, which leaves the other coordinate for the rows.
        down_name = "x" if any(map(names.is_record, spread[0].at)) else "time"
        labels = [Label(down_name, down_name), *labels[1:]]
    return [gridded(table, wide.melted(table, labels, options), options)]


def _matrix(
    table: Table, values: np.ndarray, margins: matrix.Margins, options: Options
) -> list[Raw] | Unlabelled:
    if all(side is None for side in margins):
        return lone_array(values, table.source, table.format, options, table.attrs, table.notes)
    return [matrix.framed(table, values, margins, options)]


def _lone_column(table: Table, labels: list[Label]) -> int | None:
    """The only column beside one that counts the rows, as in a file of coordinates."""
    name = "index" if labels[0].name.lower() in ("i", "j", "k", "step") else labels[0].name
    return len(labels) - 1 if len(labels) == 1 + numbers_rows(table.frame[0], name) else None


def _is_known(label: Label, options: Options) -> bool:
    name = name_of(label, options)
    return name in (options.time, *options.dims) or names.is_record(name) or names.is_space(name, {})


def _is_title(labels: list[Label], options: Options) -> bool:
    """Whether `dims` replaces a line that happens to have as many words as there are columns."""
    return bool(options.dims) and not any(label.at or _is_known(label, options) for label in labels)
