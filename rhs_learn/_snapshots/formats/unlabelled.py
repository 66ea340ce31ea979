"""Arrays without dimension names, as MATLAB, NumPy and plain HDF5 store them.

Each axis is matched by its length to a vector whose name marks it as a time or a position.
"""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots import names
from rhs_learn._snapshots.axes import along_one_axis
from rhs_learn._snapshots.decoding import is_numeric
from rhs_learn._snapshots.formats.groups import Group, Tree, choose_groups
from rhs_learn._snapshots.options import Options, flag, listed
from rhs_learn._snapshots.raw import MAX_POINTS, Raw, check_lengths

_FEW_COMPONENTS = 6
_MAX_AXES = 7


def anonymous(count: int) -> list[str]:
    """Stand-in names for the axes of an array."""
    return [f"axis{number}" for number in range(count)]


def unlabelled_sources(tree: Tree, label: str, form: str, options: Options) -> list[Raw]:
    """The sources in a tree of arrays, with their axes named."""
    groups = choose_groups(tree, label, options, _is_field)
    return [
        _labelled(Raw(xr.Dataset(attrs=group.attrs), name, form), group, options)
        for name, group in groups.items()
    ]


def _is_field(name: str, variable: xr.Variable, group: Group) -> bool:
    rank = sum(size != 1 for size in variable.shape)
    least = 1 if _lone_time(group) else 2
    return is_numeric(variable) and rank >= least and _axis_of(name) is None and not names.is_metric(name, {})


def _lone_time(group: Group) -> bool:
    """Whether the group states one time, and so holds one snapshot."""
    sizes = [v.size for name, v in group.variables.items() if _axis_of(name) == "time" and name != "T"]
    return max(sizes) == 1 if sizes else any(key in group.attrs for key in ("t", "time", "Time", "sim_time"))


def _axis_of(name: str) -> str | None:
    """The dimension of which an array of this name is the coordinate."""
    if names.time_rank(name, {}) and name != "T":
        return "time"
    axis = names.axis_number(name, {})
    if axis is not None and re.match("(grid_?|coord_?|pos_?)?[xyz]", name, re.I):
        return "xyz"[axis]
    return name if re.fullmatch("lon(gitude)?|lat(itude)?", name, re.I) else None


def _labelled(raw: Raw, group: Group, options: Options) -> Raw:
    arrays = {}
    for name, variable in group.variables.items():
        if is_numeric(variable):
            check_lengths(raw.label, {name: max(variable.shape, default=0)})
            arrays[name] = variable
    shape = _main_shape(raw, arrays, group, options)
    arrays = {name: _squeezed(variable) for name, variable in arrays.items()}
    coordinates, places = _coordinates(arrays, shape, options)
    numbered = options.time is not None and re.fullmatch(r"-?\d+", options.time)
    if numbered:
        if not -len(shape) <= int(numbered[0]) < len(shape):
            raise raw.error(
                f"{flag('time')} is {numbered[0]}, but the arrays have the shape {shape}. Count from 0."
            )
        places["time"] = int(numbered[0]) % len(shape)
    lengths = {dim: line.size for dim, (_, line) in coordinates.items()}
    if options.dims:
        dims = _given_dims(raw, shape, options)
    else:
        dims = _matched_dims(raw, shape, lengths, places, timeless=_lone_time(group) and not numbered)
    sizes = dict(zip(dims, shape, strict=True))
    variables = {}
    for dim, (name, line) in coordinates.items():
        if dim in sizes:
            variables[dim] = _fitted(raw, name, line, dim, sizes[dim])
    used = {name for dim, (name, _) in coordinates.items() if dim in sizes}
    unplaced = []
    for name, variable in arrays.items():
        if name in used or name in variables:
            continue
        own = _dims_like(variable.shape, sizes, name)
        if own is None or (name in sizes and own != (name,)):
            unplaced.append(name)
        elif (
            variable.shape != shape
            or _axis_of(name) is None
            or name in options.fields
            or not _is_grid(variable)
        ):
            variables[name] = xr.Variable(own, variable._data, variable.attrs)
    if unplaced:
        raw.notes.append(f"Left out, as their axes match none of the fields' or several: {listed(unplaced)}.")
    raw.notes.append(f"The axes of the arrays, of shape {shape}, are taken as {listed(dims)}.")
    return Raw(
        xr.Dataset(variables, attrs=raw.data.attrs),
        raw.label,
        raw.format,
        notes=raw.notes,
        settled=_settled(options, sizes),
    )


def _settled(options: Options, sizes: Mapping[str, int]) -> dict[str, Any]:
    """Once the time axis has its name, the option that pointed to it has done its work."""
    return {"time": "time"} if options.time is not None and "time" in sizes else {}


def _squeezed(variable: xr.Variable) -> xr.Variable:
    return variable.isel({dim: 0 for dim, size in variable.sizes.items() if size == 1})


def _main_shape(
    raw: Raw, arrays: Mapping[str, xr.Variable], group: Group, options: Options
) -> tuple[int, ...]:
    """The shape of the fields, without axes of length 1."""
    chosen = [arrays[name] for name in options.fields if name in arrays]
    other_roles = (*options.forcing, *options.rates.values(), options.time)
    chosen = chosen or [
        v for name, v in arrays.items() if _is_field(name, v, group) and name not in other_roles
    ]
    # A field may be called X or Y, as in a reaction; unlike a grid it varies along several axes.
    chosen = chosen or [v for v in arrays.values() if _squeezed(v).ndim > 1 and not _is_grid(_squeezed(v))]
    shapes = Counter(_squeezed(variable).shape for variable in chosen)
    if not shapes:
        raise raw.error(
            f"there is no array of numbers with a time and a space axis (the variables are {listed(group.variables)}). "
            f"Check the file, or set {flag('fields')} or {flag('group')}."
        )
    lengths = {v.size for name, v in arrays.items() if _axis_of(name) and _squeezed(v).ndim == 1}
    shape = max(shapes, key=lambda shape: (sum(size in lengths for size in shape), math.prod(shape)))
    if len(shape) > _MAX_AXES or not all(shape):
        raise raw.error(
            f"the arrays have the shape {shape}, which is not that of snapshots. Set {flag('fields')}."
        )
    return shape


def _lines(variable: xr.Variable) -> dict[int, xr.Variable]:
    """The one axis along which a meshgrid varies, with its values; nothing for other arrays."""
    if variable.dtype.kind == "c" or not variable.size:
        return {}
    lines = {axis: along_one_axis(variable, dim) for axis, dim in enumerate(variable.dims)}
    return {axis: line for axis, line in lines.items() if line is not None}


def _is_grid(variable: xr.Variable) -> bool:
    return len(_lines(variable)) == 1


def _coordinates(
    arrays: Mapping[str, xr.Variable], shape: tuple[int, ...], options: Options
) -> tuple[dict[str, tuple[str, xr.Variable]], dict[str, int]]:
    """By dimension: the name and values of its coordinate, and its axis where a meshgrid shows that."""
    found: dict[str, tuple[str, xr.Variable]] = {}
    places, meshes = {}, {}

    def preference(name: str) -> tuple[bool, ...]:
        variable = arrays[name]
        return (
            name != options.time,
            not set(variable.shape) <= set(shape),
            variable.ndim > 1,
            name == "T",
            len(name) > 1,
        )

    for name in sorted(arrays, key=preference):
        variable = arrays[name]
        dim = (
            "time"
            if name in (options.time, "T")
            else name
            if name in options.dims and not names.is_record(name)
            else _axis_of(name)
        )
        if dim is None or name in options.fields or not variable.ndim or variable.dtype.kind == "c":
            continue
        if variable.ndim == 1:
            if name != "T" or name == options.time or _is_grid(variable):
                found.setdefault(dim, (name, variable))
        elif max(variable.shape) <= MAX_POINTS and len(lines := _lines(variable)) == 1:
            ((axis, line),) = lines.items()
            found.setdefault(dim, (name, line))
            meshes[dim] = variable.shape, axis
    for dim, (mesh, axis) in meshes.items():
        starts = [start for start in range(len(shape)) if shape[start : start + len(mesh)] == mesh]
        if len(starts) == 1:
            places[dim] = starts[0] + axis
    return found, places


def _given_dims(raw: Raw, shape: tuple[int, ...], options: Options) -> list[str]:
    if len(options.dims) != len(shape):
        raise raw.error(
            f"{flag('dims')} gives {len(options.dims)} names, but the arrays have the shape {shape}. "
            "Give one name for each axis longer than 1."
        )
    return ["time" if name == options.time or names.is_record(name) else name for name in options.dims]


def _matched_dims(
    raw: Raw, shape: tuple[int, ...], lengths: Mapping[str, int], places: Mapping[str, int], timeless: bool
) -> list[str]:
    """A name for each axis. Where lengths leave the time axis in doubt, that is an error."""
    wanted = sorted({*lengths, *places}, key=lambda dim: (names.axis_number(dim, {}) or 0, dim))
    choices: dict[str, list[int]] = {}
    for dim in wanted:
        free = [axis for axis in range(len(shape)) if axis not in places.values()]
        # A vector may have one entry more: the edges of cells, or a final time that was not saved.
        for extra in (0, 1):
            fits = (
                [places[dim]]
                if dim in places
                else [axis for axis in free if shape[axis] + extra == lengths[dim]]
            )
            if fits:
                choices.setdefault(dim, fits)
    matches = [axes for axes in itertools.product(*choices.values()) if len(set(axes)) == len(axes)]
    if not matches and "time" in lengths and "time" not in places:
        choices["time"] = [axis for axis, size in enumerate(shape) if lengths["time"] - size in (0, 1)]
        matches = [axes for axes in itertools.product(*choices.values()) if len(set(axes)) == len(axes)]
    named = [dict(zip(axes, choices, strict=True)) for axes in matches]
    for match in named:
        rest = [axis for axis in range(len(shape)) if axis not in match]
        if not timeless and "time" not in choices and len(rest) == 1:
            match[rest[0]] = "time"
    time_axes = {next((axis for axis, dim in match.items() if dim == "time"), None) for match in named}
    if not named or not (timeless or (len(time_axes) == 1 and None not in time_axes)):
        vectors = ", ".join(f"{dim}: {length}" for dim, length in lengths.items()) or "none"
        raise raw.error(
            f"it is unclear which axis of the arrays, of shape {shape}, is time (lengths of the coordinates found: {vectors}). "
            f"Give the axis number, counted from 0, with {flag('time')}, or name all axes with {flag('dims')}."
        )
    if len(named) > 1:
        raw.notes.append(
            f"Space axes of equal length are assumed to be stored in the order x, y, z. If not, set {flag('dims')}."
        )
    return _with_other_axes(shape, named[0])


def _with_other_axes(shape: tuple[int, ...], match: Mapping[int, str]) -> list[str]:
    """Name the axes that have no coordinate: runs before the others, components among or after them."""
    dims = dict(match)
    has_space = bool(set(match.values()) - {"time"})
    for axis in (axis for axis in range(len(shape)) if axis not in match):
        if axis == 0 and (has_space or match.get(1) == "time") and len(shape) > 2:
            options = ["run"]
        elif shape[axis] <= _FEW_COMPONENTS and len(shape) > 2:
            options = ["component"]
        else:
            options = ["x", "y", "z"]
        dims[axis] = next((name for name in options if name not in dims.values()), f"axis{axis}")
    return [dims[axis] for axis in range(len(shape))]


def _fitted(raw: Raw, name: str, line: xr.Variable, dim: str, size: int) -> xr.Variable:
    values, attrs = line.values, dict(line.attrs)
    if values.size == size + 1 and dim == "time":
        raw.notes.append(f"{name!r} has one entry more than there are snapshots; the last was dropped.")
        values = values[:-1]
    elif values.size == size + 1:
        raw.notes.append(
            f"{name!r} has one entry more than the fields; they are placed midway between its entries."
        )
        values = (values[:-1] + values[1:]) / 2
    elif values.size != size:
        raise raw.error(
            f"{name!r} has {values.size} entries, but the axis {dim!r} has {size}. Correct {flag('dims')} or {flag('time')}."
        )
    return xr.Variable(dim, values, attrs)


def _dims_like(shape: tuple[int, ...], sizes: Mapping[str, int], name: str) -> tuple[str, ...] | None:
    """The dimensions of an array beside the fields, if its shape leaves no doubt."""
    for arrange in (itertools.combinations, itertools.permutations):
        fits = [dims for dims in arrange(sizes, len(shape)) if tuple(sizes[dim] for dim in dims) == shape]
        if fits:
            return fits[0] if len(fits) == 1 else (name,) if (name,) in fits else None
    return None
