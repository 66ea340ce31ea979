"""Which variables of a source are fields, and which go along with them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.decoding import is_numeric, is_real_valued
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.core.run import CANDIDATE, SET_ASIDE
from rhs_learn._snapshots.core.units import unit_key, unit_of
from rhs_learn._snapshots.interpreting import dimensions
from rhs_learn._snapshots.interpreting.clock import Clock
from rhs_learn._snapshots.interpreting.staggering import centred, centres_of_faces
from rhs_learn._snapshots.options import EVERY, Options, flag, listed


@dataclass(frozen=True)
class Fields:
    """The fields of a source, with the dimensions that count their runs and span their space."""

    variables: Mapping[str, xr.Variable]
    runs: tuple[str, ...]
    space: tuple[str, ...]


def candidates(raw: Raw, options: Options) -> dict[str, xr.Variable]:
    """The variables that may be fields: those named, or else the numeric ones with no other role."""
    data = raw.data
    numeric = [str(name) for name, v in data.variables.items() if is_numeric(v) and name not in data.dims]
    wanted = {"fields": options.fields, "forcing": options.forcing, "rates": options.rates.values()}
    for option, given in wanted.items():
        if absent := [name for name in given if name not in numeric]:
            raise raw.error(
                f"{flag(option)} names {listed(absent)}, which is not a numeric variable here. "
                f"Choose among {listed(sorted(numeric, key=lambda name: -data.variables[name].ndim))}."
            )
    if options.fields:
        return {name: data.variables[name] for name in options.fields}
    taken = {*options.forcing, *options.rates.values(), *options.parameters, options.time, *data.coords}
    taken |= {str(v.attrs.get("bounds", v.encoding.get("bounds"))) for v in data.variables.values()}
    found = {
        name: data.variables[name] for name in numeric if name not in taken and data.variables[name].ndim
    }
    own = raw.own_fields
    if all(names.is_record(dim) or names.is_run(dim, {}) for v in found.values() for dim in v.dims):
        return found  # with no grid, a volume or a latitude describes none
    return {
        name: v for name, v in found.items() if name in own or not names.is_metric(name, v.attrs)
    } or found


def choose_fields(raw: Raw, options: Options, found: Mapping[str, xr.Variable], clock: Clock) -> Fields:
    """The candidates that vary in time and lie on the main grid, or can be moved to it."""
    data = raw.data
    found = _evolving(raw, options, found, clock)
    runs = dimensions.find_runs(raw, options, found.values(), clock.dim)

    def space_of(variable: xr.Variable) -> frozenset[str]:
        return frozenset(
            str(d) for d, size in variable.sizes.items() if size != 1 and d not in (clock.dim, *runs)
        )

    pairs = centres_of_faces(raw, found.values(), frozenset().union(*map(space_of, found.values())))
    grids: dict[frozenset[str], dict[str, xr.Variable]] = {}
    for name, variable in found.items():
        moved = centred(data, variable, pairs) if options.fields or "flux" not in name.lower() else None
        variable = variable if moved is None else moved
        grids.setdefault(space_of(variable), {})[name] = variable
    if len(grids) > 1 and options.fields:
        each = "; ".join(f"{listed(group)} on {listed(sorted(dims))}" for dims, group in grids.items())
        raise raw.error(
            f"the fields lie on different grids ({each}). Name those of one grid with {flag('fields')}."
        )

    def merit(dims: frozenset[str]) -> tuple[int, ...]:
        known = sum(names.is_space(dim, raw.attrs_of(dim)) for dim in dims)
        points = math.prod(data.sizes[dim] for dim in dims)
        return known, bool(dims), known - len(dims), not dims & set(pairs), points * len(grids[dims])

    space = max(grids, key=merit)
    runs = [dim for dim in runs if any(dim in variable.dims for variable in grids[space].values())]
    dimensions.check_run_count(raw, runs)
    fields = grids[space] if options.fields else _without_companions(raw, grids[space], runs)
    if staggered := [name for name in fields if fields[name].dims != found[name].dims]:
        raw.notes.append(
            f"Interpolated from cell faces to centres, with an error of second order: {listed(staggered)}."
        )
    if guessed := [dim for dim in runs if dim != "run" and dim not in options.run and data.sizes[dim] > 1]:
        raw.notes.append(f"Each entry along {listed(guessed)} is taken as a separate run.")
    return Fields(fields, tuple(runs), tuple(sorted(space)))


def _evolving(
    raw: Raw, options: Options, found: Mapping[str, xr.Variable], clock: Clock
) -> dict[str, xr.Variable]:
    timeless = [name for name, v in found.items() if clock.dim is not None and clock.dim not in v.dims]
    if timeless and options.fields:
        raise raw.error(
            f"{listed(timeless)} does not vary along {clock.dim!r}. Leave it out of {flag('fields')}, "
            f"or set {flag('time')}."
        )
    evolving = {name: v for name, v in found.items() if name not in (*timeless, clock.name)}
    if not evolving:
        raise raw.error(
            f"no numeric variable varies in time and space (the variables are {listed(raw.data.variables)}). "
            f"Check the file, or set {flag('fields')}, {flag('time')} or {flag('group')}."
        )
    return evolving


def _without_companions(
    raw: Raw, fields: Mapping[str, xr.Variable], runs: list[str]
) -> dict[str, xr.Variable]:
    """The fields without their reference solutions and errors, and without what all runs share."""
    kept = {name: variable for name, variable in fields.items() if set(runs) <= set(variable.dims)} or dict(
        fields
    )
    own = raw.own_fields
    for name, other in itertools.permutations(list(kept), 2):
        if name in kept and other in kept and name not in own and names.is_diagnostic_of(name, other):
            del kept[name]
            raw.notes.append(
                f"{SET_ASIDE} {name!r}, which is named as a reference or a diagnostic for {other!r}. "
                f"To keep it, name it with {flag('fields')}."
            )
    return kept


def choose_extras(raw: Raw, options: Options, fields: Fields, clock: Clock) -> dict[str, xr.Variable]:
    """Forcing, rates and possible coefficient fields, each with its "role" among its attributes."""
    owners = _rate_owners(raw, options, fields)
    space = set(fields.space)
    extras = {}
    for key, variable in raw.data.variables.items():
        name = str(key)
        if name in (*fields.variables, *raw.data.dims, clock.name) or not is_numeric(variable):
            continue
        dims = {dim for dim, size in variable.sizes.items() if size != 1}
        on_grid = dims <= {clock.dim, *fields.runs, *space}
        whole = on_grid and space <= dims and clock.dim in (None, *variable.dims)
        stated = str(variable.attrs.get("role")) if on_grid and name in raw.data.coords else None
        if (name in owners and not whole) or (name in options.forcing and not on_grid):
            raise raw.error(
                f"{name!r} has the dimensions {listed(variable.dims)}, which are not those of "
                f"{listed(fields.variables)}. Interpolate it to their times and grid first."
            )
        if name in owners:
            role = {"role": "rate", "of": owners[name]}
        elif name in options.forcing:
            role = {"role": "forcing"}
        elif stated == "rate":
            if str(variable.attrs.get("of")) not in set(fields.variables) - set(owners.values()):
                continue
            role = {"role": stated}
        elif stated == "forcing" or (stated == "static" and clock.dim not in variable.dims):
            role = {"role": str(stated)}
        elif (
            on_grid
            and dims & space
            and is_real_valued(variable)
            and not names.is_metric(name, variable.attrs)
        ):
            if clock.dim in variable.dims and not (options.fields and whole):
                continue
            role = {"role": CANDIDATE}
        else:
            continue
        extras[name] = variable.to_base_variable()
        extras[name].attrs = variable.attrs | role
    return extras


def _rate_owners(raw: Raw, options: Options, fields: Fields) -> dict[str, str]:
    """For each variable named as a rate, its field."""
    owners = {}
    for field, rate in options.rates.items():
        alone = len(fields.variables) == 1
        fits = [
            name
            for name in fields.variables
            if name == field or (field == EVERY and (alone or names.is_rate_of(rate, name)))
        ]
        if not fits:
            raise raw.error(
                f"{flag('rates')} must say which of the fields {listed(fields.variables)} has the rate "
                f"{rate!r}, as in rates={{FIELD: {rate!r}}} (--rates FIELD={rate})."
            )
        owners[rate] = fits[0]
    return owners


def choose_scalars(raw: Raw, runs: tuple[str, ...], used: set[str]) -> dict[str, xr.Variable]:
    """The variables outside `used` that have one value for each run, in memory.

    A run keeps such numbers among its attributes, so their units are added to those of the source.
    """
    scalars = {}
    for name, variable in raw.data.variables.items():
        lone = {dim: 0 for dim, size in variable.sizes.items() if size == 1 and dim not in runs}
        position = names.MARK in variable.attrs or (name in lone and names.is_space(name, variable.attrs))
        if name in used or position or not set(variable.dims) <= {*runs, *lone}:
            continue
        if variable.dtype.kind in "iuf" or name in (*runs, "run"):
            scalars[str(name)] = xr.Variable(variable.dims, variable.values, variable.attrs).isel(lone)
            if (unit := unit_of(variable.attrs)) and variable.attrs.get("role") != "parameter":
                raw.data.attrs[unit_key(str(name))] = unit
    return scalars
