"""Two times, such as a start date and a lead time. One is the clock; the other lists runs."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.core.times import is_time_unit, time_labels
from rhs_learn._snapshots.options import Options, flag

_LEAD = re.compile(
    r"(?i)lead(_?time)?s?|steps?|forecast_?(period|hour|time|step)|prediction_timedelta|fhr|tau"
)


def with_one_clock(raw: Raw, options: Options) -> tuple[Raw, Options]:
    """The source with a second dimension of time renamed as one of runs, and options that name the clock."""
    data = raw.data
    arrays = [data.variables[name] for name in options.fields if name in data.variables]
    arrays = arrays or [array.variable for array in data.data_vars.values()]
    dims = max((array.dims for array in arrays), key=len, default=())
    timelike = [str(dim) for dim in dims if dim not in options.spacing and _is_timelike(raw, str(dim))]
    clock = _named_dimension(data, options) or _lead(raw, options, timelike)
    if clock not in dims:
        return raw, options
    for dim in timelike:
        if dim == clock:
            continue
        new = next(
            name for name in ("run", "case", "trial", "run_id") if name not in {*data.dims, *data.variables}
        )
        labels = time_labels(data.variables[dim]) if dim in data.variables else np.arange(data.sizes[dim])
        data = data.drop_vars(dim, errors="ignore").rename_dims({dim: new}).assign_coords({new: labels})
        if data.sizes[new] > 1:
            raw.notes.append(
                f"The time runs along {clock!r}, and each entry of {dim!r} is a run. "
                f"{flag('time')} chooses otherwise."
            )
        runs = tuple(new if name == dim else name for name in options.run)
        options = replace(options, time=options.time or clock, run=runs)
    return replace(raw, data=data), options


def _is_timelike(raw: Raw, dim: str) -> bool:
    attrs = raw.attrs_of(dim)
    kind = raw.data.variables[dim].dtype.kind if dim in raw.data.variables else "f"
    declared = names.time_rank(dim, attrs, kind) >= names.DECLARED or _is_dated(raw, dim)
    return dim == "time" or declared or _is_lead(raw, dim)


def _is_dated(raw: Raw, dim: str) -> bool:
    if dim not in raw.data.variables:
        return False
    variable = raw.data.variables[dim]
    units = variable.attrs.get("units", variable.encoding.get("units"))
    return (
        variable.dtype.kind == "M"
        or " since " in str(units)
        or isinstance(raw.data.indexes.get(dim), xr.CFTimeIndex)
    )


def _is_lead(raw: Raw, dim: str) -> bool:
    if dim not in raw.data.variables or _is_dated(raw, dim):
        return False
    variable = raw.data.variables[dim]
    declared = variable.attrs.get("standard_name") == "forecast_period" or variable.dtype.kind == "m"
    return declared or is_time_unit(variable.attrs) or bool(_LEAD.fullmatch(dim))


def _named_dimension(data: xr.Dataset, options: Options) -> str | None:
    """The dimension that the option `time` leaves no doubt about."""
    if options.time in data.dims:
        return options.time
    dims = data.variables[options.time].dims if options.time in data.variables else ()
    return str(dims[0]) if len(dims) == 1 else None


def _lead(raw: Raw, options: Options, timelike: list[str]) -> str | None:
    """The dimension of lead times beside one of start dates; the latter if there is only one lead time."""
    if len(timelike) != 2:
        return None
    free = [dim for dim in timelike if dim not in options.run and raw.data.sizes[dim] > 1]
    leads = [dim for dim in free if _is_lead(raw, dim)]
    if len(leads) == 2:
        leads = [dim for dim in leads if _LEAD.fullmatch(dim)]
    if len(free) == 2 and len(leads) != 1:
        raise raw.error(
            f"both {free[0]!r} and {free[1]!r} are times. Name the one along which the fields evolve with "
            f"{flag('time')}; the other then lists runs."
        )
    return next(iter(leads or free), None)
