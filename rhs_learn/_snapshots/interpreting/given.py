"""Coordinates that come from outside a source: from the option `coords`, or from files beside it."""

from __future__ import annotations

from dataclasses import replace

import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.coordinates import as_line
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.options import Options, flag


def with_given_coordinates(raw: Raw, options: Options) -> tuple[Raw, Options]:
    """The source with `options.coords` in place of its own, and options that name a given time."""
    data = raw.data
    for name, given in options.coords.items():
        line = given if given.ndim < 2 else as_line(given)
        if line is not None and name == "time" and not line.ndim:
            data, options = data.assign_coords(time=line), replace(options, time="time")
            continue
        dim = _dimension(raw, name, options)
        if line is None or dim is None or data.sizes[dim] != line.size:
            sizes = ", ".join(f"{dim!r}: {size}" for dim, size in data.sizes.items())
            raise raw.error(
                f"the coordinate given for {name!r}, of shape {given.shape}, fits no dimension of that name "
                f"({sizes}). Give {flag('coords')} a value for each point of a dimension, under its name."
            )
        data = data.assign_coords({dim: xr.Variable(dim, line.values, line.attrs)})
        if name == "time":
            options = replace(options, time=dim)
    return replace(raw, data=data), options


def _dimension(raw: Raw, name: str, options: Options) -> str | None:
    dims = list(map(str, raw.data.dims))
    if name == "time" and options.time in dims:
        return options.time
    if name in dims:
        return name
    if name == "time":
        alike = [dim for dim in dims if names.is_record(dim) or names.time_rank(dim, raw.attrs_of(dim))]
    else:
        axis = names.axis_number(name, {})
        alike = [
            dim for dim in dims if axis is not None and names.axis_number(dim, raw.attrs_of(dim)) == axis
        ]
    return alike[0] if len(alike) == 1 else None
