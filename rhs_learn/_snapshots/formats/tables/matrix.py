"""Tables that name nothing: a bare matrix, one with coordinates in its margins, or unheaded columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.tables.labels import Label
from rhs_learn._snapshots.formats.tables.table import Table
from rhs_learn._snapshots.formats.time_axis import chosen_time_axis
from rhs_learn._snapshots.options import Options, flag

_MOST_KEYS = 5  # leading columns that may be coordinates: run, time and three axes
_APART = 20  # how much worse than its neighbours a line must continue a field to be no part of it

Margins = list[np.ndarray | None]  # the coordinates of the rows and of the columns


def headed(table: Table, options: Options) -> Table | None:
    """A table without a header whose leading columns span a grid, headed by `dims`; None for any other."""
    frame, width = table.frame, table.frame.shape[1]
    counts = [frame[index].nunique() for index in range(min(width - 1, _MOST_KEYS))]
    for count in range(2, len(counts) + 1):
        points = np.prod(counts[:count], dtype=float)
        apart = len(frame.iloc[:, :count].drop_duplicates())
        if sorted(counts[:count])[-2] > 1 and 0.9 * len(frame) <= apart <= points <= 1.5 * len(frame):
            break
    else:
        return None
    if not count <= len(options.dims) <= width:
        example = ",".join(["time", *"xyz", "w"][:count])
        raise table.error(
            f"no line names its {width} columns, of which the first {count} look like coordinates. Add a "
            f"header, or name those in their order with {flag('dims')}, as in {example}."
        )
    rest = width - len(options.dims)
    numbered = ["u"] if rest == 1 else [f"u{number}" for number in range(rest)]
    fields = options.fields if len(options.fields) == rest else numbered
    return replace(table, labels=[Label(name, name) for name in (*options.dims, *fields)])


def without_margins(table: Table, options: Options) -> tuple[np.ndarray, Margins]:
    """The values of a table without a header, and any coordinates in its first column and row."""
    frame, margins = table.frame, [None, None]
    if frame.shape[1] > 1 and frame[0].dtype.kind in "Mm":
        frame, margins = frame.iloc[:, 1:], [frame[0].to_numpy(), None]
    if odd := [index for index, column in frame.items() if column.dtype.kind not in "iufc"]:
        if frame.shape[1] == 1 and frame[0].dtype.kind in "Mm":
            return frame.to_numpy(), [None, None]
        raise table.error(
            f"no line names its columns, and column {odd[0] + 1} holds no numbers. Add a header."
        )
    values = frame.to_numpy()
    given = {np.size(vector) for vector in options.coords.values()}
    if margins[0] is not None or min(values.shape) < 6:
        return values, [margins[0], None]
    top = len(values) not in given and _stands_apart(values[:, 1:])
    left = values.shape[1] not in given and _stands_apart(values[1:].T)
    if top or left:
        which = " and ".join(["row"] * top + ["column"] * left)
        table.notes.append(f"The first {which} of the matrix, unlike the rest, is taken as coordinates.")
    rows, columns = values[int(top) :, 0].real, values[0, int(left) :].real
    return values[int(top) :, int(left) :], [rows if left else None, columns if top else None]


def _stands_apart(values: np.ndarray) -> bool:
    """Whether the first row is monotonic, and no continuation of those below it."""
    steps = np.diff(values[0].real)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    bends = np.abs(np.nan_to_num(np.diff(values[:6], 2, axis=0))).mean(axis=1)
    even = np.ptp(steps) <= 0.02 * np.abs(steps).max()
    return bool(bends[0] > (_APART / 4 if even else _APART) * bends[1:].max())


def framed(table: Table, values: np.ndarray, margins: Margins, options: Options) -> Raw:
    """A matrix with coordinates along a side or two, which do not say what they measure."""
    known = [axis for axis, side in enumerate(margins) if side is not None and side.dtype.kind in "Mm"]
    for name, vector in options.coords.items():
        if values.shape.count(np.size(vector)) == 1:
            known.append(values.shape.index(np.size(vector)) ^ (name != "time"))
    records = [
        axis for axis, name in enumerate(options.dims) if names.is_record(name) or name == options.time
    ]
    stated = records[0] if records and len(options.dims) == 2 else options.time_axis
    raw = Raw(xr.Dataset(), table.source, table.format, notes=table.notes)
    if stated is None and known:
        axis: int | None = known[0]
    elif stated in (None, -2, -1, 0, 1):
        axis = chosen_time_axis(raw, [xr.Variable(("a", "b"), values)], [0, 1], stated and stated % 2)
    else:
        axis = None
    if axis is None:
        raise table.error(
            f"it is unclear whether time runs down its {len(values)} rows or across its {values.shape[1]} "
            f"columns. Set {flag('time')} to 0 for the rows, or to 1 for the columns."
        )
    space = next(
        (n for n in (*options.dims, *options.coords) if n != options.time and not names.is_record(n)), "x"
    )
    dims = ["time", space][:: -1 if axis else 1]
    # Whole numbers from 0 are what pandas writes for want of labels.
    coords = {
        dim: side
        for dim, side in zip(dims, margins, strict=True)
        if side is not None and not (side.dtype.kind in "iuf" and np.array_equal(side, np.arange(side.size)))
    }
    data = xr.Dataset({options.lone_field: (dims, values)}, coords, table.attrs)
    return replace(raw, data=data, settled={"time": "time"}, nameless=True)
