"""A pandas DataFrame or Series as a `Table`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.groups import Group, choose_groups
from rhs_learn._snapshots.core.raw import check_lengths
from rhs_learn._snapshots.formats.tables.cells import typed
from rhs_learn._snapshots.formats.tables.labels import read_label, stacked_label
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.formats.unlabelled import Unlabelled
from rhs_learn._snapshots.options import Options


def read_frame(data: pd.DataFrame | pd.Series, source: str) -> Table:
    """The table, with an index that does more than count the rows as its first columns."""
    frame = data.to_frame("u" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    if frame.empty:
        raise DataError(f"{source}: the table is empty. Give one with rows and columns.")
    levels = list(frame.columns.names)
    labels = [stacked_label(levels, list(key) if len(levels) > 1 else [key]) for key in frame.columns]
    columns = [column for _, column in frame.items()]
    if not _counts(frame.index):
        columns[:0] = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        labels[:0] = map(read_label, frame.index.names)
    plain = pd.DataFrame(dict(enumerate(map(_plain, columns)))).dropna(how="all")
    headed = not (_counts(frame.index) and _counts(frame.columns))
    return Table(
        typed(plain, source, "row"), labels if headed else None, source, "pandas", "row", dict(data.attrs)
    )


def as_columns(content: Unlabelled, options: Options) -> list[Table]:
    """The tables that the groups of some arrays are, if each holds vectors of one length with known times."""
    if any(
        sum(size != 1 for size in v.shape) > 1 for g in content.tree.values() for v in g.variables.values()
    ):
        return []
    groups = {"": content.tree["/"]}
    if len(content.tree) > 1:
        # Groups of single snapshots, or of coordinates alone, are no tables.
        if not any(_is_table(group, content, options) for group in content.tree.values()):
            return []
        groups = choose_groups(content.tree, content.label, options, lambda _, one, __: one.size > 1)
    if not all(_is_table(group, content, options) for group in groups.values()):
        return []
    tables = []
    for label, group in groups.items():
        vectors = _vectors(group)
        check_lengths(content.label, {name: variable.size for name, variable in vectors.items()})
        frame = pd.DataFrame({name: variable.values for name, variable in vectors.items()})
        frame.attrs = group.attrs | {
            n: v.values.ravel()[0] for n, v in group.variables.items() if v.size == 1
        }
        table = read_frame(frame, label or content.label)
        tables.append(replace(table, format=content.format, notes=list(group.notes)))
    return tables


def _vectors(group: Group) -> dict[str, xr.Variable]:
    return {name: variable.squeeze() for name, variable in group.variables.items() if variable.size != 1}


def _is_table(group: Group, content: Unlabelled, options: Options) -> bool:
    vectors = _vectors(group)
    if len(vectors) < 2 or len({variable.shape for variable in vectors.values()}) > 1:
        return False
    if any(names.coordinate_dim(name) == "time" or name == options.time for name in vectors):
        return True
    # Beside a single time, or with positions, vectors are one snapshot.
    stated = any(names.time_rank(name, {}) for name in {*group.variables, *group.attrs} - set(vectors))
    lone = stated or options.spacing or options.coords or content.nameless or len(content.tree) > 1
    return bool(options.dt) and not lone and not _has_axis(vectors)


def _has_axis(vectors: Mapping[str, xr.Variable]) -> bool:
    positions = [one for name, one in vectors.items() if names.is_position(name)]
    return len(positions) == 1 and bool((np.diff(positions[0].values) > 0).all())


def _counts(index: pd.Index) -> bool:
    return index.names == [None] and index.equals(pd.RangeIndex(index.size))


def _plain(column: Any) -> np.ndarray:
    """A column of any of pandas' types as a NumPy array."""
    column = pd.Series(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    column = column.infer_objects()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()
