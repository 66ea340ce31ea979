"""One stored source as Datasets in the canonical form, one for each run that it holds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots import layout, lazy, names
from rhs_learn._snapshots.axes import kept_range, read_axes
from rhs_learn._snapshots.bout import is_bout, with_bout_grid
from rhs_learn._snapshots.decoding import as_float, decoded, is_numeric, number, writable
from rhs_learn._snapshots.options import EVERY, Options, flag, listed
from rhs_learn._snapshots.raw import Raw
from rhs_learn._snapshots.run import CANDIDATE, Run
from rhs_learn._snapshots.staggering import centred, centres_of_faces
from rhs_learn._snapshots.times import read_times
from rhs_learn._snapshots.wrf import is_wrf, with_wrf_grid


def read_pieces(raw: Raw, options: Options, load: bool, undated: float | None) -> list[Run]:
    """The runs, or parts of runs, in `raw`.

    With `load` they are read into memory. `undated` is the time of a lone snapshot that states none: NaN if
    it needs none, None if it does.
    """
    raw, options = replace(raw, data=decoded(raw)), replace(options, **raw.settled)
    if is_bout(raw):
        raw = with_bout_grid(raw, options)
    elif is_wrf(raw):
        raw = with_wrf_grid(raw, options)
    marked = names.MARK in layout.attrs_of(raw.data, "time")
    if marked:
        raw.notes[:0] = str(raw.data.attrs.get("notes", "")).splitlines()
    raw, options = _with_components_split(raw, options)
    _check_names(raw, options)
    time, clock = layout.find_time(raw, options)
    layout.check_axis_names(raw, options, time)
    fields, runs, space = _choose_fields(raw, options, time)
    times, reference, rows = _read_clock(raw, options, time, clock, undated, space)
    axes, selection = read_axes(raw, options, space)
    if time is not None:
        selection[time] = rows
    grid = {dim: axis.size for dim, axis in axes.items()}
    sizes = {dim: raw.data.sizes[dim] for dim in runs} | {"time": times.sizes["time"]} | grid

    def canonical(variable: xr.Variable, needed: Mapping[str, int]) -> xr.Variable:
        lone = {dim: 0 for dim, size in variable.sizes.items() if size == 1 and dim not in (time, *runs)}
        variable = variable.isel(selection | lone, missing_dims="ignore")
        variable.dims = tuple("time" if dim == time else dim for dim in variable.dims)
        result = as_float(variable, {d: n for d, n in sizes.items() if d in needed or d in variable.dims})
        return lazy.loaded(result) if load else result

    timed = {"time": sizes["time"]} | grid
    variables = {name: canonical(variable, timed) for name, variable in fields.items()}
    extras = {}
    for name, (variable, role) in _extras(raw, options, fields, time, runs, space).items():
        extras[name] = canonical(variable, {"rate": timed, "forcing": {}}.get(role["role"], grid))
        extras[name].attrs |= role
    scalars = _scalars(raw, runs, clock)
    if clash := {"time", "run"} & {*variables, *extras, *axes}:
        raise raw.error(
            f"the name {listed(clash)} is needed for a dimension of the result. Rename it in the source."
        )
    used = {*variables, *extras, *scalars, *raw.data.dims}
    if unused := [
        n
        for n, v in raw.data.variables.items()
        if n not in used and v.size > 1 and v is not clock and n in raw.data.data_vars
    ]:
        raw.notes.append(f"Left out, as not among the fields on this grid: {listed(unused)}.")
    attrs = writable(raw.data.attrs, drop=("coordinates", "source", "notes"))
    gaps = bool(runs) or (clock is not None and "absent_snapshots" in clock.attrs)
    whole = Run(
        raw.label,
        raw.format,
        raw.paths,
        np.empty(0),
        reference,
        axes,
        {},
        {},
        attrs,
        tuple(raw.notes),
        marked,
        gaps,
    )
    return [
        _member(whole, dict(zip(runs, index, strict=True)), raw, times, variables, extras, scalars)
        for index in itertools.product(*(range(sizes[dim]) for dim in runs))
    ]


def _member(
    whole: Run,
    index: dict[str, int],
    raw: Raw,
    times: xr.Variable,
    fields: Mapping[str, xr.Variable],
    extras: Mapping[str, xr.Variable],
    scalars: Mapping[str, xr.Variable],
) -> Run:
    def select(variables: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
        return {name: v.isel(index, missing_dims="ignore") for name, v in variables.items()}

    attrs, own, tag = dict(whole.attrs), select(extras), None
    for name, scalar in select(scalars).items():
        value = number(scalar.values)
        if name == "run" or (list(index) == [name] and (value is None or names.is_run(name, scalar.attrs))):
            tag = scalar.values.item()
        elif value is not None and scalar.attrs.get("role") == "parameter":
            own[name] = xr.Variable((), float(value), writable(scalar.attrs))
        elif value is not None:
            attrs |= writable({name: value})
    several = math.prod(raw.data.sizes[dim] for dim in index) > 1
    place = ", ".join(f"{dim} {position}" for dim, position in index.items())
    return replace(
        whole,
        label=f"{whole.label} ({place})" if several else whole.label,
        times=times.isel(index, missing_dims="ignore").values,
        fields=select(fields),
        extras=own,
        attrs=attrs,
        tag=tag,
        ensemble=whole.label if several or (index and whole.marked) else None,
        varying=frozenset(
            name for name, v in scalars.items() if name in index and not names.is_bookkeeping(name)
        ),
    )


def _with_components_split(raw: Raw, options: Options) -> tuple[Raw, Options]:
    """Split vectors, so that `fields` may name either a whole vector or its components."""
    data = layout.split_components(raw, options)
    fields: list[str] = []
    for name in options.fields:
        if name in raw.data.data_vars and name not in data.variables:
            alone = replace(
                raw,
                data=raw.data.drop_vars(
                    [n for n, v in raw.data.data_vars.items() if n != name and v.ndim > 1]
                ),
                notes=[],
            )
            made = [
                str(n)
                for n in layout.split_components(alone, options).data_vars
                if n not in raw.data.variables
            ]
            fields += [part if part in data.variables else name + part for part in made]
        else:
            fields.append(name)
    return replace(raw, data=data), replace(options, fields=tuple(fields))


def _check_names(raw: Raw, options: Options) -> None:
    numeric = [name for name, v in raw.data.variables.items() if is_numeric(v) and name not in raw.data.dims]
    wanted = {"fields": options.fields, "forcing": options.forcing, "rates": options.rates.values()}
    for option, given in wanted.items():
        if absent := [name for name in given if name not in numeric]:
            arrays = sorted(numeric, key=lambda name: -raw.data.variables[name].ndim)
            raise raw.error(
                f"{flag(option)} names {listed(absent)}, which is not a numeric variable here. "
                f"Choose among {listed(arrays)}."
            )


def _choose_fields(
    raw: Raw, options: Options, time: str | None
) -> tuple[dict[str, xr.Variable], list[str], list[str]]:
    """The fields, on one grid, with their run dimensions and their space dimensions."""
    data = raw.data
    found = layout.candidates(data, options)
    timeless = [name for name, variable in found.items() if time is not None and time not in variable.dims]
    if timeless and options.fields:
        raise raw.error(
            f"{listed(timeless)} does not vary along {time!r}. Leave it out of {flag('fields')}, or set {flag('time')}."
        )
    found = {name: variable for name, variable in found.items() if name not in timeless}
    if not options.fields and names.MARK not in layout.attrs_of(data, "time"):
        for name, other in itertools.permutations(list(found), 2):
            if name in found and names.is_rate_of(name, other):
                del found[name]
                raw.notes.append(
                    f"{name!r} looks like the rate of {other!r}: name it with {flag('rates')} to use it."
                )
        found = {n: v for n, v in found.items() if v.ndim > 1 or time is None or not names.is_bookkeeping(n)}
    if not found:
        raise raw.error(
            f"no numeric variable varies in time and space (the variables are {listed(data.variables)}). "
            f"Check the file, or set {flag('fields')}, {flag('time')} or {flag('group')}."
        )
    runs = layout.find_runs(raw, options, found.values(), time)

    def space_of(variable: xr.Variable) -> frozenset[str]:
        return frozenset(str(d) for d, size in variable.sizes.items() if size != 1 and d not in (time, *runs))

    pairs = centres_of_faces(data, found.values(), frozenset().union(*map(space_of, found.values())))
    grids: dict[frozenset[str], dict[str, xr.Variable]] = {}
    for name, variable in found.items():
        moved = centred(data, variable, pairs)
        variable = variable if moved is None else moved
        grids.setdefault(space_of(variable), {})[name] = variable
    if len(grids) > 1 and options.fields:
        each = "; ".join(f"{listed(group)} on {listed(sorted(dims))}" for dims, group in grids.items())
        raise raw.error(
            f"the fields lie on different grids ({each}). Name those of one grid with {flag('fields')}."
        )

    def merit(dims: frozenset[str]) -> tuple[int, ...]:
        known = sum(names.is_space(dim, layout.attrs_of(data, dim)) for dim in dims)
        return (
            known,
            bool(dims),
            known - len(dims),
            len(grids[dims]),
            math.prod(data.sizes[dim] for dim in dims),
        )

    space = max(grids, key=merit)
    fields = grids[space]
    if moved_names := [name for name in fields if fields[name].dims != found[name].dims]:
        raw.notes.append(
            f"Interpolated from cell faces to centres, with an error of second order: {listed(moved_names)}."
        )
    runs = [dim for dim in runs if any(dim in variable.dims for variable in fields.values())]
    if runs and not options.fields:
        fields = {name: v for name, v in fields.items() if set(runs) <= set(v.dims)} or fields
    layout.check_run_count(raw, runs)
    if guessed := [dim for dim in runs if dim != "run" and dim not in options.run and data.sizes[dim] > 1]:
        raw.notes.append(f"Each entry along {listed(guessed)} is taken as a separate run.")
    if empty := [dim for dim in (*space, time) if dim is not None and not data.sizes[dim]]:
        raise raw.error(
            f"it holds no snapshots: {listed(empty)} has length 0. Check that the run wrote its output."
        )
    return fields, runs, sorted(space)


def _read_clock(
    raw: Raw,
    options: Options,
    time: str | None,
    clock: xr.Variable | None,
    undated: float | None,
    space: list[str],
) -> tuple[xr.Variable, dict[str, str], slice]:
    """The times with dims ([runs,] time), how they are counted, and the records that they belong to."""
    kept = range(1) if time is None else kept_range(raw, options, time, "time")
    rows = slice(kept.start, kept.stop)
    if time is None and clock is None:
        spatial = all(names.is_space(dim, layout.attrs_of(raw.data, dim)) for dim in space)
        if undated is None or not (spatial or math.isnan(undated)):
            raise raw.error(
                f"no dimension among {listed(raw.data.dims)} is known to be time. Name it, or the variable "
                f"with the times, with {flag('time')}; if there is no such variable, add {flag('dt')}."
            )
        return xr.Variable("time", [undated]), {}, rows
    if options.dt is not None and (time is not None and len(kept) > 1 or clock is None):
        raw.notes.append(f"The snapshots are {options.dt:g} apart, as given.")
        start = undated if len(kept) == 1 and undated is not None else 0.0
        return xr.Variable("time", start + options.dt * np.array(kept)), {}, rows
    if clock is None:
        if undated is not None and math.isnan(undated):
            return xr.Variable("time", np.full(len(kept), np.nan)), {}, rows
        series = [name for name, variable in raw.data.variables.items() if variable.dims == (time,)]
        choice = (
            f", or name the variable that holds them (one of {listed(series)}) with {flag('time')}"
            if series
            else ""
        )
        raise raw.error(
            f"there are no times for {time!r}. Give the time between snapshots with {flag('dt')}{choice}."
        )
    try:
        numbers, reference = read_times(clock)
    except (TypeError, ValueError, OverflowError) as error:
        raise raw.error(
            f"the times are neither numbers, dates nor durations ({error}). "
            f"Name another variable with {flag('time')}, or give {flag('dt')}."
        ) from error
    if time is None:
        return xr.Variable("time", numbers.reshape(1)), reference, rows
    if clock.dtype.kind in "iu" and not reference and (np.diff(numbers) == 1).all() and numbers.size > 1:
        raw.notes.append(
            f"The times are consecutive whole numbers. If they only count snapshots, give {flag('dt')}."
        )
    dims = ["time" if dim == time else dim for dim in clock.dims]
    return xr.Variable(dims, numbers).isel(time=rows), reference, rows


def _extras(
    raw: Raw, options: Options, fields: Mapping[str, Any], time: str | None, runs: list[str], space: list[str]
) -> dict[str, tuple[xr.Variable, dict[str, str]]]:
    """Forcing, rates and possible coefficient fields, each with the attributes that give its role."""
    rates = dict(options.rates)
    if EVERY in rates and len(fields) == 1:
        rates[next(iter(fields))] = rates.pop(EVERY)
    elif EVERY in rates:
        owners = [name for name in fields if names.is_rate_of(rates[EVERY], name)]
        rates[owners[0] if owners else EVERY] = rates.pop(EVERY)
    if not set(rates) <= set(fields):
        raise raw.error(
            f"{flag('rates')} must say which of the fields {listed(fields)} each rate belongs to, as in "
            "rates={'u': 'dudt'} (--rates u=dudt)."
        )
    named = {name: {"role": "forcing"} for name in options.forcing}
    named |= {name: {"role": "rate", "of": field} for field, name in rates.items()}
    extras = {}
    for key, variable in raw.data.variables.items():
        name = str(key)
        if name in fields or name in raw.data.dims or not is_numeric(variable):
            continue
        dims = {dim for dim, size in variable.sizes.items() if size != 1}
        on_grid = dims <= {time, *runs, *space}
        stated = str(variable.attrs.get("role")) if name in raw.data.coords else None
        if name in named:
            whole = named[name]["role"] == "forcing" or (
                set(space) <= dims and (time is None or time in variable.dims)
            )
            if not (on_grid and whole):
                raise raw.error(
                    f"{name!r} has the dimensions {listed(variable.dims)}, which are not those of "
                    f"{listed(fields)}. Interpolate it to their times and grid first."
                )
            extras[name] = variable, named[name]
        elif on_grid and stated in ("forcing", "static"):
            extras[name] = variable, {"role": stated}
        elif on_grid and stated == "rate" and variable.attrs.get("of") in set(fields) - set(rates):
            extras[name] = variable, {"role": stated}
        elif (
            on_grid
            and dims & set(space)
            and variable.dtype.kind == "f"
            and not names.is_metric(name, variable.attrs)
        ):
            if time not in variable.dims or (options.fields and set(space) <= dims):
                extras[name] = variable, {"role": CANDIDATE}
    return extras


def _scalars(raw: Raw, runs: list[str], clock: xr.Variable | None) -> dict[str, xr.Variable]:
    """The variables with one value for each run."""
    scalars = {}
    for name, variable in raw.data.variables.items():
        lone = {dim: 0 for dim, size in variable.sizes.items() if size == 1 and dim not in runs}
        if variable is clock or not set(variable.dims) <= {*runs, *lone} or name == "time":
            continue
        if name in lone and names.is_space(name, variable.attrs):
            continue
        if variable.attrs.get("role") in ("forcing", "rate", "static") or names.MARK in variable.attrs:
            continue
        if variable.dtype.kind in "iuf" or name in (*runs, "run"):
            scalars[str(name)] = xr.Variable(variable.dims, variable.values, variable.attrs).isel(lone)
    return scalars
