"""Finding the time dimension of a source, and its times."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.decoding import number
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.core.times import is_time_unit, read_times
from rhs_learn._snapshots.options import Options, flag, listed


@dataclass(frozen=True)
class Clock:
    """The time dimension, None for a lone snapshot; and the variable with the times, if there is one."""

    dim: str | None
    name: str | None = None
    variable: xr.Variable | None = None


def find_clock(raw: Raw, options: Options, dims: Sequence[str]) -> Clock:
    """The clock of the variables whose dimensions are `dims`."""
    if options.time is not None and (named := _named(raw, options, dims)) is not None:
        return named
    data = raw.data
    ranks = {str(name): _rank(name, variable) for name, variable in data.variables.items()}
    found = {}
    for dim in dims:
        spatial = names.is_space(dim, raw.attrs_of(dim)) and ranks.get(dim, 0) < names.DECLARED
        if spatial or dim in options.run or names.is_run(dim, {}):
            continue
        clock = _along(data, dim)
        rank = ranks.get(clock.name or "", 0)
        if rank or names.is_record(dim):
            found[data.sizes[dim] > 1, rank, names.is_record(dim), data.sizes[dim]] = clock
    if found:
        clock = found[max(found)]
        if clock.name not in (clock.dim, None):
            raw.notes.append(f"The times are taken from {clock.name!r}.")
        return clock
    if lone := [name for name, rank in ranks.items() if rank and data.variables[name].size == 1]:
        # A forecast's start is the same for all of its snapshots.
        valid = [name for name in lone if not _is_start(name, data)]
        name = max(valid or lone, key=ranks.__getitem__)
        return Clock(None, name, data.variables[name].squeeze())
    return next(filter(None, (_from_attribute(raw, name) for name in names.TIME_ATTRIBUTES)), Clock(None))


def _is_start(name: str, data: xr.Dataset) -> bool:
    declared = data.variables[name].attrs.get("standard_name") == "forecast_reference_time"
    return declared or (name != "valid_time" and "valid_time" in data.variables)


def _rank(name: Any, variable: xr.Variable) -> int:
    own = variable.dims == (name,)
    dated = variable.dtype.kind == "O" and variable.ndim < 2 and variable.size
    dated = dated and isinstance(variable.values.flat[0], cftime.datetime)
    rank = names.time_rank(name, variable.attrs, "M" if dated else variable.dtype.kind)
    if own:
        return rank or int(is_time_unit(variable.attrs))
    temperature = name in ("T", "Ts", "TS") and rank < names.DECLARED
    return 0 if temperature or re.search("wall|cpu|world|b(ou)?nds", str(name), re.I) else rank


def _along(data: xr.Dataset, dim: str) -> Clock:
    """The variable that best gives the times along `dim`."""
    ranks = {
        str(name): _rank(name, variable)
        for name, variable in data.variables.items()
        if dim in variable.dims and all(other == dim or names.is_run(other, {}) for other in variable.dims)
    }
    own = data.variables.get(dim)
    best = max((name for name in ranks if ranks[name] and name != dim), key=ranks.__getitem__, default=None)
    if own is not None and (ranks.get(dim) or (dim.lower().startswith("time") and own.dtype.kind == "f")):
        counts = own.dtype.kind in "iu" and ranks[dim] < names.DECLARED and "units" not in own.attrs
        best = best if counts and best else dim
    return Clock(dim, best, data.variables[best] if best else None)


def _from_attribute(raw: Raw, name: str) -> Clock | None:
    value = number(raw.data.attrs.get(name))
    return None if value is None else Clock(None, name, xr.Variable((), value))


def _named(raw: Raw, options: Options, dims: Sequence[str]) -> Clock | None:
    data, name = raw.data, str(options.time)
    if name in data.variables:
        variable = data.variables[name]
        along = [str(dim) for dim in variable.dims if dim not in options.run and not names.is_run(dim, {})]
        along = along or [str(dim) for dim in variable.dims]
        if not along or (variable.size == 1 and along[0] not in dims):
            return Clock(None, name, variable.squeeze())
        if len(along) == 1:
            return Clock(along[0], name, variable)
        raise raw.error(f"{flag('time')} names {name!r}, which varies along {listed(along)}. Name a series.")
    if name in data.dims:
        return _along(data, name)
    if (clock := _from_attribute(raw, name)) is not None or raw.marked:
        return clock
    series = [key for key, variable in data.variables.items() if variable.ndim == 1]
    raise raw.error(
        f"{flag('time')} names {name!r}, which is neither a variable nor a dimension. "
        f"Choose among {listed(dict.fromkeys([*dims, *series]))}."
    )


def read_clock(
    raw: Raw, options: Options, clock: Clock, undated: float | None
) -> tuple[xr.Variable, dict[str, str]]:
    """The times, dims ([runs,] time), and how they are counted.

    `undated` is the time of a lone snapshot that states none: NaN if none is needed, None if one is.
    """
    count = 1 if clock.dim is None else raw.data.sizes[clock.dim]
    if clock.variable is None and undated is not None and (count == 1 or math.isnan(undated)):
        return xr.Variable("time", np.full(count, undated)), {}
    if clock.variable is None and clock.dim is None:
        raise raw.error(
            f"no dimension among {listed(raw.data.dims)} is known to be time. Name it, or the variable with "
            f"the times, with {flag('time')}; if there is no such variable, add {flag('dt')}."
        )
    if options.dt is not None and (clock.variable is None or count > 1):
        raw.notes.append(f"The snapshots are {options.dt:g} apart, as given.")
        return xr.Variable("time", options.dt * np.arange(count)), {}
    if clock.variable is None:
        series = [name for name, variable in raw.data.variables.items() if variable.dims == (clock.dim,)]
        choice = f" (one of {listed(series)})" if series else ""
        raise raw.error(
            f"there are no times for {clock.dim!r}. Give the time between snapshots with {flag('dt')}, "
            f"or name a variable that holds them{choice} with {flag('time')}."
        )
    try:
        numbers, reference = read_times(clock.variable)
    except (TypeError, ValueError, OverflowError) as error:
        raise raw.error(
            f"the times in {clock.name!r} are neither numbers, dates nor durations ({error}). "
            f"Name another variable with {flag('time')}, or give {flag('dt')}."
        ) from error
    if clock.dim is None:
        return xr.Variable("time", numbers.reshape(1)), reference
    if clock.variable.dtype.kind in "iu" and not reference and count > 1:
        raw.notes.append(
            f"The times are whole numbers without a unit. If they count steps, give {flag('dt')}."
        )
    dims = ["time" if dim == clock.dim else dim for dim in clock.variable.dims]
    return xr.Variable(dims, numbers), reference
