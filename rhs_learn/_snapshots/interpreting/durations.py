"""Fields that xarray decoded as durations because of their unit, such as an age in days."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.core.times import unit_seconds
from rhs_learn._snapshots.options import Options


def with_durations_as_numbers(raw: Raw, options: Options) -> Raw:
    """The source with durations that vary in space as numbers, in the file's unit or else in seconds."""
    numbers = {}
    for name, variable in raw.data.variables.items():
        if variable.dtype.kind != "m" or name in (*raw.data.dims, options.time):
            continue
        spatial = any(names.is_space(dim, raw.attrs_of(dim)) for dim in variable.dims)
        if spatial or name in options.variables or (variable.ndim > 1 and name in raw.data.data_vars):
            unit = variable.encoding.get("units", "seconds")
            seconds = unit_seconds({"units": unit})
            convert = partial(_counted, seconds or 1.0)
            numbers[name] = lazy.mapped(convert, float, variable.sizes, variable.to_base_variable())
            numbers[name].attrs = variable.attrs | {"units": unit if seconds else "seconds"}
    return replace(raw, data=raw.data.assign(numbers)) if numbers else raw


def _counted(seconds: float, durations: np.ndarray) -> np.ndarray:
    return durations / np.timedelta64(1, "s") / seconds
