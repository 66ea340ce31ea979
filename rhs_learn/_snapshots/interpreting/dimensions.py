"""The dimensions of a source that count runs, and the checks of options that name dimensions."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace

import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.decoding import is_numeric
from rhs_learn._snapshots.core.raw import MAX_RUNS, Raw
from rhs_learn._snapshots.options import EVERY, Options, flag, listed

_SHORTEST_AXIS = 8  # an unknown dimension with fewer points, beside a known axis, is taken to list runs


def with_plain_axes(raw: Raw, options: Options) -> Raw:
    """The source with a dimension such as 'nx' named after the variable x that gives its positions."""
    data = raw.data
    taken = {*options.fields, *options.spacing, *options.trim, *options.run, options.time}
    for name in "xyzXYZ":
        variable = data.variables.get(name)
        if variable is None or variable.ndim != 1 or name in data.dims or variable.dtype.kind not in "iuf":
            continue
        dim = variable.dims[0]
        bare = dim not in data.variables and str(dim).lower() not in ("x", "y", "z")
        bare = bare and not {name, dim} & taken and not names.is_record(dim) and not names.is_run(dim, {})
        bare = bare and not _is_timed(data, dim, options)
        if bare and len(_positions_along(data, dim)) > 1:
            raise raw.error(
                f"{listed(_positions_along(data, dim))} all vary along {dim!r}, so the points are scattered "
                "or form an unstructured mesh. Interpolate the fields to a rectilinear grid first."
            )
        if bare:
            data = data.swap_dims({dim: name})
            raw.notes.append(f"The dimension {dim!r} is named after its positions, {name!r}.")
    return replace(raw, data=data)


def _is_timed(data: xr.Dataset, dim: Hashable, options: Options) -> bool:
    """Whether each entry along a dimension has a time of its own."""
    return any(
        (name == options.time or (name != "T" and names.time_rank(name, v.attrs)))
        and v.dims == (dim,)
        and len(set(v.values)) == v.size
        for name, v in data.variables.items()
    )


def _positions_along(data: xr.Dataset, dim: Hashable) -> list[str]:
    lines = {name: data.variables[name] for name in "xyzXYZ" if name in data.variables}
    return [
        name for name, v in lines.items() if v.dims == (dim,) and is_numeric(v) and len(set(v.values)) > 1
    ]


def check_dimension_names(raw: Raw, options: Options) -> None:
    """Refuse options that name a dimension which does not exist."""
    known = {*raw.data.dims, EVERY}
    given = {"spacing": set(options.spacing), "trim": set(options.trim) - {"time"}}
    if not raw.marked:  # the reader's own output has had these two applied
        given |= {"run": set(options.run) - set(raw.data.coords), "component": {options.component or EVERY}}
    for option, dims in given.items():
        if unknown := sorted(dims - known):
            raise raw.error(
                f"{flag(option)} names {listed(unknown)}, but the dimensions are {listed(raw.data.dims)}."
            )


def find_runs(raw: Raw, options: Options, fields: Iterable[xr.Variable], time: str | None) -> list[str]:
    """The dimensions of `fields` that count runs."""
    runs: dict[str, None] = {}
    for variable in fields:
        dims = [str(dim) for dim in variable.dims]
        known = [dim for dim in dims if dim in options.spacing or names.is_space(dim, raw.attrs_of(dim))]
        for dim in dims:
            unknown = dim != time and dim not in known
            guessed = unknown and (
                names.is_run(dim, raw.attrs_of(dim))
                or (known and not options.run and _lists_runs(raw.data, dim, dims, known, time))
                or (dims == [dim, time] and names.is_parameter(dim))
            )
            if guessed or dim in options.run or dim in options.parameters:
                runs[dim] = None
    return list(runs)


def _lists_runs(data: xr.Dataset, dim: str, dims: list[str], known: list[str], time: str | None) -> bool:
    """Whether a dimension of unknown name, beside known axes, is an ensemble."""
    if data.sizes[dim] == 1:
        return False
    if dim not in data.variables:
        return any(v.dims == (dim,) and names.is_parameter(name) for name, v in data.variables.items())
    outermost = time in dims and dims.index(dim) < dims.index(time) < min(map(dims.index, known))
    labelled = not is_numeric(data.variables[dim])
    return labelled or outermost or names.is_parameter(dim) or data.sizes[dim] < _SHORTEST_AXIS


def check_run_count(raw: Raw, runs: Collection[str]) -> None:
    """Refuse an ensemble with no members or absurdly many."""
    count = math.prod(raw.data.sizes[dim] for dim in runs)
    if not 0 < count <= MAX_RUNS:
        raise raw.error(
            f"it declares {count:,} runs along {listed(runs)}, and the limit is 1 to {MAX_RUNS:,}. "
            "Select some with xarray's isel."
        )
