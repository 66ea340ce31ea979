"""A pandas DataFrame or Series as a `Table`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import check_lengths
from rhs_learn._snapshots.formats.tables.cells import typed
from rhs_learn._snapshots.formats.tables.labels import read_label, stacked_label
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.formats.unlabelled import Unlabelled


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


def as_columns(content: Unlabelled) -> Table | None:
    """The table that some arrays are, if all are vectors of one length, among them times and positions."""
    arrays = {name: v.squeeze() for group in content.tree.values() for name, v in group.variables.items()}
    vectors = {name: variable for name, variable in arrays.items() if variable.ndim}
    shapes = {variable.shape for variable in vectors.values()}
    dims = {names.coordinate_dim(name) for name in vectors}
    if len(content.tree) > 1 or len(shapes) != 1 or len(shapes.pop()) > 1 or not {"time", "x", None} <= dims:
        return None
    check_lengths(content.label, {name: variable.size for name, variable in vectors.items()})
    frame = pd.DataFrame({name: variable.values for name, variable in vectors.items()})
    frame.attrs = {name: variable.values[()] for name, variable in arrays.items() if not variable.ndim}
    return replace(read_frame(frame, content.label), format=content.format)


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
