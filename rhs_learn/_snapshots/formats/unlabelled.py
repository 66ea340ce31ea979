"""Arrays without dimension names, as MATLAB, NumPy and plain HDF5 store them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.coordinates import along_one_axis
from rhs_learn._snapshots.core.decoding import is_numeric
from rhs_learn._snapshots.core.groups import Group, Tree, choose_groups
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.formats.matching import Shape, dims_like, matched_dims
from rhs_learn._snapshots.options import Options, flag, listed

_MAX_AXES = 7

Arrays = Mapping[str, xr.Variable]


@dataclass(frozen=True)
class _Coordinate:
    """An array that gives times or positions: a vector, or a meshgrid that varies along `axis` alone."""

    name: str
    dim: str
    line: xr.Variable
    shape: Shape
    axis: int


def anonymous(count: int) -> list[str]:
    """Stand-in names for the axes of an array."""
    return [f"axis{number}" for number in range(count)]


def unlabelled_sources(tree: Tree, label: str, form: str, options: Options) -> list[Raw]:
    """The sources in a tree of arrays, with their axes named."""
    return [
        _labelled(Raw(xr.Dataset(attrs=group.attrs), name, form, notes=list(group.notes)), group, options)
        for name, group in choose_groups(tree, label, options, _is_field).items()
    ]


def _is_field(name: str, variable: xr.Variable, group: Group) -> bool:
    rank = sum(size != 1 for size in variable.shape)
    plain = is_numeric(variable) and _dim_of(name) is None and not names.is_metric(name, {})
    return plain and (rank > 1 or (rank == 1 and _has_one_time(group)))


def _has_one_time(group: Group) -> bool:
    sizes = [variable.size for name, variable in group.variables.items() if _dim_of(name) == "time"]
    return max(sizes) == 1 if sizes else any(key in group.attrs for key in names.TIME_ATTRIBUTES)


def _dim_of(name: str) -> str | None:
    """The dimension of which an array of this name is the coordinate."""
    if names.time_rank(name, {}) and name != "T":
        return "time"
    if names.is_position(name):
        return "xyz"[names.axis_number(name, {}) or 0]
    return name if re.fullmatch("lon(gitude)?|lat(itude)?", name, re.I) else None


def _labelled(raw: Raw, group: Group, options: Options) -> Raw:
    arrays = {}
    for name, variable in group.variables.items():
        if is_numeric(variable):
            check_lengths(raw.label, {name: max(variable.shape, default=0)})
            arrays[name] = variable.isel({dim: 0 for dim, size in variable.sizes.items() if size == 1})
    found = [entry for name in arrays if (entry := _coordinate(name, arrays[name], options))]
    # A vector named like a position, such as x0, is data if there is a better coordinate; a meshgrid is not.
    data = {name: v for name, v in arrays.items() if not any(c.name == name and v.ndim > 1 for c in found)}
    shape = _main_shape(raw, data, found, options)
    found.sort(key=lambda c: (c.name != options.time, c.line.size not in shape, c.name == "T", len(c.name)))
    coordinates = {coordinate.dim: coordinate for coordinate in reversed(found)}
    sizes = dict(zip(_dims(raw, shape, found, coordinates, group, options), shape, strict=True))
    raw.notes.append(f"The axes of the arrays, of shape {shape}, are taken as {listed(sizes)}.")
    variables = {
        dim: _fitted(raw, coordinates[dim], size) for dim, size in sizes.items() if dim in coordinates
    }
    used = {coordinates[dim].name for dim in variables}
    placed = {
        name: None if name in sizes else dims_like(v.shape, sizes)
        for name, v in data.items()
        if name not in used
    }
    for name, dims in placed.items():
        if dims is not None:
            variables[name] = xr.Variable(dims, data[name]._data, data[name].attrs)
    if unplaced := [name for name, dims in placed.items() if dims is None]:
        raw.notes.append(f"Left out, as their axes match none of the fields' or several: {listed(unplaced)}.")
    pointed = options.time in (*used, *options.dims) or _axis_option(options) is not None
    return replace(
        raw, data=xr.Dataset(variables, attrs=group.attrs), settled={"time": "time"} if pointed else {}
    )


def _coordinate(name: str, variable: xr.Variable, options: Options) -> _Coordinate | None:
    dim = _dim_of(name)
    if name in (options.time, "T"):
        dim = "time"
    elif name in options.dims and not names.is_record(name):
        dim = name
    if dim is None or name in options.fields or variable.dtype.kind == "c" or variable.size < 2:
        return None
    if variable.ndim == 1 and (name != "T" or name == options.time):
        return _Coordinate(name, dim, variable, variable.shape, 0)
    for axis, stored in enumerate(variable.dims):
        if (line := along_one_axis(variable, stored)) is not None:
            return _Coordinate(name, dim, line, variable.shape, axis)
    return None


def _main_shape(raw: Raw, data: Arrays, found: list[_Coordinate], options: Options) -> Shape:
    """The shape of the fields: the one that most coordinates fit, and then the largest."""
    other = {*options.forcing, *options.rates.values(), *(coordinate.name for coordinate in found)}
    shapes = [data[name].shape for name in options.fields if name in data]
    shapes = shapes or [v.shape for name, v in data.items() if v.ndim and name not in other]
    lengths = {coordinate.line.size - extra for coordinate in found for extra in (0, 1)}
    shape = max(
        shapes, key=lambda s: (len(s) > 1, sum(size in lengths for size in s), math.prod(s)), default=()
    )
    if not 0 < len(shape) <= _MAX_AXES or not all(shape):
        raise raw.error(
            f"there is no array of numbers with a time and a space axis (the arrays are {listed(data)}). "
            f"Check the file, or set {flag('fields')} or {flag('group')}."
        )
    return shape


def _axis_option(options: Options) -> int | None:
    return int(options.time) if options.time and re.fullmatch(r"-?\d{1,9}", options.time) else None


def _dims(
    raw: Raw,
    shape: Shape,
    found: list[_Coordinate],
    coordinates: Mapping[str, _Coordinate],
    group: Group,
    options: Options,
) -> list[str]:
    if options.dims:
        dims = ["time" if name == options.time or names.is_record(name) else name for name in options.dims]
        if not len(shape) == len(dims) == len(set(dims)):
            raise raw.error(
                f"{flag('dims')} gives {listed(dims)}, but the arrays have the shape {shape}. "
                "Give one name for each axis longer than 1."
            )
        return dims
    places = {}
    for mesh in (coordinate for coordinate in found if len(coordinate.shape) > 1):
        starts = [
            start for start in range(len(shape)) if shape[start : start + len(mesh.shape)] == mesh.shape
        ]
        if len(starts) == 1:
            places[mesh.dim] = starts[0] + mesh.axis
    if (axis := _axis_option(options)) is not None:
        if not -len(shape) <= axis < len(shape):
            raise raw.error(f"{flag('time')} is {axis}, but the arrays have the shape {shape}. Count from 0.")
        places["time"] = axis % len(shape)
    elif "t-coordinate" in group.variables and 1 < len(coordinates) <= len(shape):
        places["time"] = len(shape) - len(coordinates)  # PDEBench's order is sample, time, space
    lengths = {dim: coordinate.line.size for dim, coordinate in coordinates.items()}
    return matched_dims(
        raw, shape, lengths, places, timeless=axis is None and "time" not in lengths and _has_one_time(group)
    )


def _fitted(raw: Raw, coordinate: _Coordinate, size: int) -> xr.Variable:
    name, values = coordinate.name, coordinate.line.values
    if values.size == size + 1 and coordinate.dim == "time":
        raw.notes.append(f"{name!r} has one entry more than there are snapshots; the last was dropped.")
        values = values[:-1]
    elif values.size == size + 1:
        raw.notes.append(
            f"{name!r} has one entry more than the fields, which are placed midway between them."
        )
        values = (values[:-1] + values[1:]) / 2
    elif values.size != size:
        raise raw.error(
            f"{name!r} has {values.size} entries, but the axis {coordinate.dim!r} has {size}. "
            f"Correct the file, or set {flag('dims')} or {flag('time')}."
        )
    return xr.Variable(coordinate.dim, values, coordinate.line.attrs)
