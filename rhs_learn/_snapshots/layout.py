"""What each dimension of a source means: time, run, component or space."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from rhs_learn._snapshots import lazy, names
from rhs_learn._snapshots.decoding import is_numeric, number
from rhs_learn._snapshots.options import EVERY, Options, flag, listed
from rhs_learn._snapshots.raw import MAX_RUNS, Raw

_SHORTEST_AXIS = 8  # an unknown dimension with fewer points, beside a known axis, is taken to list runs
_MAX_COMPONENTS = 64


def attrs_of(data: xr.Dataset, dim: Any) -> Mapping[Any, Any]:
    """The attributes of a dimension's coordinate, if it has one."""
    return data.variables[dim].attrs if dim in data.variables else {}


def candidates(data: xr.Dataset, options: Options) -> dict[str, xr.Variable]:
    """The variables that may be fields: those named, or else the numeric ones with no other role."""
    if options.fields:
        return {name: data.variables[name] for name in options.fields if name in data.variables}
    taken = {*options.forcing, *options.rates.values(), *options.parameters, options.time}
    taken |= {str(v.attrs.get("bounds", v.encoding.get("bounds"))) for v in data.variables.values()}
    found = {
        str(name): array.variable
        for name, array in data.data_vars.items()
        if is_numeric(array.variable) and name not in taken and array.ndim
    }
    if any(attrs_of(data, name).get(names.MARK) == "time" for name in data.coords):
        return found
    return {name: v for name, v in found.items() if not names.is_metric(name, v.attrs)} or found


def find_time(raw: Raw, options: Options) -> tuple[str | None, xr.Variable | None]:
    """The time dimension and the variable with the times. One snapshot has no dimension; either may lack."""
    data = raw.data
    dims = list(dict.fromkeys(str(d) for v in candidates(data, options).values() for d in v.dims))
    if options.time is not None:
        return _named_time(raw, options, dims)
    ranks = {name: _time_rank(name, variable) for name, variable in data.variables.items()}
    found = []
    for dim in dims:
        if names.is_space(dim, attrs_of(data, dim)) and ranks.get(dim, 0) < 4:
            continue
        if dim in options.run or names.is_run(dim, {}):
            continue
        clock = _clock(data, dim, ranks)
        rank = ranks[clock] if clock else 0
        if rank or names.is_record(dim):
            found.append(((data.sizes[dim] > 1, rank, names.is_record(dim), data.sizes[dim]), dim, clock))
    if found:
        _, dim, clock = max(found, key=lambda entry: entry[0])
        if clock not in (dim, None):
            raw.notes.append(f"The times are taken from {clock!r}.")
        return dim, data.variables[clock] if clock else None
    single = [name for name, rank in ranks.items() if rank and data.variables[name].size == 1 and name != "T"]
    if single:
        return None, data.variables[max(single, key=ranks.__getitem__)].squeeze()
    for name in ("time", "Time", "t", "sim_time"):
        if (value := number(data.attrs.get(name))) is not None:
            return None, xr.Variable((), value)
    return None, None


def _time_rank(name: Any, variable: xr.Variable) -> int:
    kind = variable.dtype.kind
    if (
        kind == "O"
        and variable.ndim < 2
        and variable.size
        and isinstance(variable.values.flat[0], cftime.datetime)
    ):
        kind = "M"
    rank = names.time_rank(name, variable.attrs, kind)
    # A series called T is a temperature far more often than a time; the dimension's own T is not.
    return 0 if name == "T" and rank < 4 and variable.dims != ("T",) else rank


def _clock(data: xr.Dataset, dim: str, ranks: Mapping[Any, int]) -> str | None:
    """The variable that best gives the times along `dim`."""
    along = [
        str(name)
        for name, variable in data.variables.items()
        if ranks[name]
        and dim in variable.dims
        and all(d == dim or names.is_run(d, {}) for d in variable.dims)
    ]
    if dim in along:
        own = data.variables[dim]
        counts = own.dtype.kind in "iu" and ranks[dim] < 4 and "units" not in own.attrs
        if not counts or len(along) == 1:
            return dim
        along.remove(dim)
    elif dim in data.variables and re.match("time", dim, re.I) and data.variables[dim].dtype.kind == "f":
        return dim
    return max(along, key=ranks.__getitem__, default=None)


def _named_time(raw: Raw, options: Options, dims: list[str]) -> tuple[str | None, xr.Variable | None]:
    data, name = raw.data, str(options.time)
    if name in data.variables:
        variable = data.variables[name]
        along = [str(d) for d in variable.dims if d not in options.run and not names.is_run(d, {})]
        along = along or [str(d) for d in variable.dims]
        if not along or (variable.size == 1 and along[0] not in dims):
            return None, variable.squeeze()
        if len(along) == 1:
            return along[0], variable
        raise raw.error(f"{flag('time')} names {name!r}, which varies along {listed(along)}. Name a series.")
    if name in data.dims:
        clock = _clock(data, name, {key: _time_rank(key, v) for key, v in data.variables.items()})
        return name, data.variables[clock] if clock else None
    if (value := number(data.attrs.get(name))) is not None:
        return None, xr.Variable((), value)
    if attrs_of(data, "time").get(names.MARK):
        return _named_time(raw, Options(time="time"), dims)
    series = [key for key, variable in data.variables.items() if variable.ndim == 1]
    raise raw.error(
        f"{flag('time')} names {name!r}, which is neither a variable nor a dimension. "
        f"Choose among {listed(dict.fromkeys([*dims, *series]))}."
    )


def split_components(raw: Raw, options: Options) -> xr.Dataset:
    """The source with one variable for each entry along a dimension that lists fields."""
    data = raw.data
    if options.component is not None and options.component not in data.dims and not _marked(data):
        raise raw.error(
            f"{flag('component')} names {options.component!r}, which is not among {listed(data.dims)}."
        )
    for dim in map(str, data.dims):
        labels = _labels(data, dim)
        guessed = (
            names.is_component(dim)
            or dim == "complex"
            or (
                labels is not None
                and not names.is_run(dim, {})
                and not names.is_record(dim)
                and not names.is_space(dim, {})
                and all(re.fullmatch(r"[^\W\d]\w?", label) for label in labels)
            )
        )
        if dim in (*options.run, *options.spacing, options.time) or not (guessed or dim == options.component):
            continue
        holders = [
            str(name) for name, array in data.data_vars.items() if dim in array.dims and array.ndim > 1
        ]
        if holders and data.sizes[dim] > _MAX_COMPONENTS:
            raise raw.error(
                f"{dim!r} lists {data.sizes[dim]} fields, beyond the limit of {_MAX_COMPONENTS}. "
                f"If it counts runs, name it with {flag('run')}."
            )
        parts: dict[str, xr.Variable] = {}
        for name in holders:
            made = _components(
                data.variables[name],
                name,
                dim,
                labels,
                alone=len(holders) == 1,
                taken={*data.variables, *data.dims, *parts},
            )
            if list(made) != [name]:
                raw.notes.append(f"{name!r} is split along {dim!r} into {listed(made)}.")
            parts |= made
        data = data.drop_dims(dim).assign(parts)
    return data


def _marked(data: xr.Dataset) -> bool:
    return names.MARK in attrs_of(data, "time")


def _labels(data: xr.Dataset, dim: str) -> list[str] | None:
    if data.sizes[dim] > _MAX_COMPONENTS:
        return None
    for name in sorted(data.variables, key=lambda name: name != dim):
        variable = data.variables[name]
        if variable.dims == (dim,) and variable.dtype.kind in "UOT":
            labels = [re.sub(r"\W+", "_", str(label)).strip("_") for label in variable.values]
            return labels if all(labels) and len(set(labels)) == len(labels) else None
    return None


def _components(
    variable: xr.Variable, name: str, dim: str, labels: list[str] | None, alone: bool, taken: set[Any]
) -> dict[str, xr.Variable]:
    parts = [variable.isel({dim: index}) for index in range(variable.sizes[dim])]
    pair = [label.lower() for label in labels or ()] in (["re", "im"], ["real", "imag"], ["r", "i"])
    if len(parts) == 2 and (pair or dim == "complex") and not (labels == ["R", "I"]):
        dtype = np.result_type(variable.dtype, np.complex64)
        return {name: lazy.mapped(_complex, dtype, parts[0].sizes, *parts)}
    if len(parts) == 1 and labels is None:
        return {name: parts[0]}
    keys = labels or [str(index) for index in range(len(parts))]
    if not alone or any(key in taken or key in "xyz" or key[0].isdigit() for key in keys):
        # No underscore: u_x would read as a derivative in a learned equation.
        keys = [name + key for key in keys]
    while taken.intersection(keys):
        keys = [key + "c" for key in keys]
    return dict(zip(keys, parts, strict=True))


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    return real + 1j * imaginary


def find_runs(raw: Raw, options: Options, fields: Iterable[xr.Variable], time: str | None) -> list[str]:
    """The dimensions of `fields` that count runs."""
    data = raw.data
    if (unknown := [d for d in options.run if d not in data.dims and d not in data.coords]) and not _marked(
        data
    ):
        raise raw.error(f"{flag('run')} names {listed(unknown)}, but the dimensions are {listed(data.dims)}.")
    runs: dict[str, None] = {}
    for variable in fields:
        dims = [str(dim) for dim in variable.dims]
        known = [dim for dim in dims if dim in options.spacing or names.is_space(dim, attrs_of(data, dim))]
        for dim in dims:
            attrs = attrs_of(data, dim)
            if dim in options.run or dim in options.parameters:
                runs[dim] = None
            elif dim == time or dim in known or dim in runs:
                continue
            elif names.is_run(dim, attrs):
                runs[dim] = None
            elif (
                known
                and not options.run
                and data.sizes[dim] > 1
                and _lists_runs(data, dim, dims, known, time)
            ):
                runs[dim] = None
    return list(runs)


def _lists_runs(data: xr.Dataset, dim: str, dims: list[str], known: list[str], time: str | None) -> bool:
    """Whether a dimension of unknown name, beside known axes, is an ensemble."""
    if dim not in data.variables:
        return any(v.dims == (dim,) and names.is_parameter(name) for name, v in data.variables.items())
    outermost = time in dims and dims.index(dim) < dims.index(time) < min(map(dims.index, known))
    labelled = not is_numeric(data.variables[dim])
    return labelled or outermost or names.is_parameter(dim) or data.sizes[dim] < _SHORTEST_AXIS


def check_run_count(raw: Raw, runs: Iterable[str]) -> None:
    """Refuse an ensemble with no members or absurdly many."""
    count = math.prod(raw.data.sizes[dim] for dim in runs)
    if not 0 < count <= MAX_RUNS:
        raise raw.error(
            f"it declares {count:,} runs; between 1 and {MAX_RUNS:,} can be read. Select some with isel."
        )


def check_axis_names(raw: Raw, options: Options, time: str | None) -> None:
    """Refuse `spacing` and `trim` for axes that do not exist."""
    for option, given, extra in (("spacing", options.spacing, ()), ("trim", options.trim, ("time",))):
        if unknown := [dim for dim in given if dim not in (*raw.data.dims, EVERY, *extra)]:
            axes = [dim for dim in raw.data.dims if dim != time]
            raise raw.error(f"{flag(option)} names {listed(unknown)}, but the axes are {listed(axes)}.")
