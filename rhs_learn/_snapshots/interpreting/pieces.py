"""One stored source in the canonical form: a piece for each run that it holds all or part of."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.decoding import as_float, decoded, number, writable
from rhs_learn._snapshots.core.raw import NoSnapshots, Raw
from rhs_learn._snapshots.core.run import Member, Run
from rhs_learn._snapshots.interpreting import dimensions, variables
from rhs_learn._snapshots.interpreting.axes import read_axes
from rhs_learn._snapshots.interpreting.clock import find_clock, read_clock
from rhs_learn._snapshots.interpreting.components import split_components
from rhs_learn._snapshots.interpreting.durations import with_durations_as_numbers
from rhs_learn._snapshots.interpreting.forecasts import with_one_clock
from rhs_learn._snapshots.interpreting.given import with_given_coordinates
from rhs_learn._snapshots.layouts import DATASET_LAYOUTS, recognised
from rhs_learn._snapshots.options import Options, listed


def read_pieces(raw: Raw, options: Options, load: bool, undated: float | None) -> list[Run]:
    """The runs, or parts of runs, in `raw`; in memory if `load`. `read_clock` explains `undated`."""
    raw, options = _prepared(raw, options)
    found = variables.candidates(raw, options)
    arrays = [variable for variable in found.values() if variable.ndim > 1] or found.values()
    clock = find_clock(raw, options, list(dict.fromkeys(str(dim) for array in arrays for dim in array.dims)))
    fields = variables.choose_fields(raw, options, found, clock)
    if empty := [dim for dim in (clock.dim, *fields.space) if dim is not None and not raw.data.sizes[dim]]:
        raise NoSnapshots(f"{raw.label}: it holds no snapshots, as {listed(empty)} has length 0.")
    spatial = all(names.is_space(dim, raw.attrs_of(dim)) for dim in fields.space)
    if clock.dim is None and not spatial and undated is not None and not math.isnan(undated):
        undated = None  # one of these dimensions may be an unrecognised time
    times, reference = read_clock(raw, options, clock, undated)
    axes, selection = read_axes(raw, options, fields.space)
    grid = {dim: axis.size for dim, axis in axes.items()}
    sizes = {dim: raw.data.sizes[dim] for dim in fields.runs} | {"time": times.sizes["time"]} | grid

    def canonical(stored: xr.Variable, role: str) -> xr.Variable:
        lone = {
            dim: 0 for dim, size in stored.sizes.items() if size == 1 and dim not in (clock.dim, *fields.runs)
        }
        variable = stored.isel(lone | selection, missing_dims="ignore")
        variable.dims = tuple("time" if dim == clock.dim else dim for dim in variable.dims)
        needed = {"field": ["time", *grid], "rate": ["time", *grid], "forcing": []}.get(role, [*grid])
        variable = as_float(
            variable, {d: size for d, size in sizes.items() if d in (*needed, *variable.dims)}
        )
        return lazy.loaded(variable) if load else variable

    extras = variables.choose_extras(raw, options, fields, clock)
    used = {*fields.variables, *extras, str(clock.name)}
    scalars = variables.choose_scalars(raw, fields.runs, used)
    if clash := {"time", "run"} & {*fields.variables, *extras, *axes}:
        raise raw.error(f"the name {listed(clash)} is needed for a dimension of the result. Rename it first.")
    if unused := [name for name in raw.data.data_vars if name not in {*used, *scalars}]:
        raw.notes.append(f"Left out, as not among the fields on this grid: {listed(unused)}.")
    whole = Run(
        label=raw.label,
        format=raw.format,
        paths=raw.paths,
        times=np.empty(0),
        reference=reference,
        axes=axes,
        fields={name: canonical(variable, "field") for name, variable in fields.variables.items()},
        extras={name: canonical(variable, variable.attrs["role"]) for name, variable in extras.items()},
        attrs=writable(raw.data.attrs, drop=("coordinates", "source", "notes")),
        notes=tuple(raw.notes),
        own=raw.own_fields,
        trim=options.trim.get(clock.dim or "time", options.trim.get("time", (0, 0))),
        gaps=bool(fields.runs) or names.GAPS in raw.attrs_of(clock.name),
    )
    count = math.prod(sizes[dim] for dim in fields.runs)
    ensemble = object() if count > 1 or (fields.runs and raw.marked) else None
    return [
        _member(whole, dict(zip(fields.runs, index, strict=True)), ensemble, times, scalars)
        for index in itertools.product(*(range(sizes[dim]) for dim in fields.runs))
    ]


def _prepared(raw: Raw, options: Options) -> tuple[Raw, Options]:
    """The source decoded, with what its writer's conventions imply made explicit."""
    options = replace(options, **raw.settled)
    raw = with_durations_as_numbers(raw, options)
    raw = replace(raw, data=decoded(raw))
    if raw.marked:
        raw.notes[:0] = str(raw.data.attrs.get("notes", "")).splitlines()
    elif layout := recognised(DATASET_LAYOUTS, raw):
        raw = layout.read(raw, options)
    raw = dimensions.with_plain_axes(raw, options)
    raw, options = with_one_clock(*with_given_coordinates(raw, options))
    dimensions.check_dimension_names(raw, options)
    return split_components(raw, options)


def _member(
    whole: Run,
    index: dict[str, int],
    ensemble: object,
    times: xr.Variable,
    scalars: Mapping[str, xr.Variable],
) -> Run:
    """The run at `index` of the ensemble's dimensions."""

    def select(group: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
        return {name: variable.isel(index, missing_dims="ignore") for name, variable in group.items()}

    attrs, extras = dict(whole.attrs), select(whole.extras)
    tag: Any = None
    for name, scalar in select(scalars).items():
        value = number(scalar.values)
        if name == "run" or (list(index) == [name] and (value is None or names.is_run(name, scalar.attrs))):
            tag = str(scalar.values) if value is None else value
        elif value is not None and scalar.attrs.get("role") == "parameter":
            extras[name] = xr.Variable((), float(value), writable(scalar.attrs))
        elif value is not None:
            attrs |= writable({name: value})
    place = ", ".join(f"{dim} {position}" for dim, position in index.items())
    varying = frozenset(name for name, v in scalars.items() if v.ndim and not names.is_bookkeeping(name))
    return replace(
        whole,
        label=f"{whole.label} ({place})" if ensemble else whole.label,
        times=times.isel(index, missing_dims="ignore").values,
        fields=select(whole.fields),
        extras=extras,
        attrs=attrs,
        tag=tag,
        member=Member(ensemble, whole.label, tuple(index.values()), varying) if ensemble else None,
    )
