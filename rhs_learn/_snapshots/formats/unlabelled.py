"""Arrays without dimension names, as MATLAB, NumPy and plain HDF5 store them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.coordinates import along_one_axis
from rhs_learn._snapshots.core.decoding import is_numeric
from rhs_learn._snapshots.core.groups import Group, Tree, choose_groups
from rhs_learn._snapshots.core.raw import NotSnapshots, Raw, check_lengths
from rhs_learn._snapshots.formats.matching import Shape, dims_like, matched_dims
from rhs_learn._snapshots.formats.matlab_cells import with_coordinate_cells, with_field_cells
from rhs_learn._snapshots.formats.steps import with_steps_joined
from rhs_learn._snapshots.formats.time_axis import question_time_axis
from rhs_learn._snapshots.options import Options, flag, listed

_MAX_AXES = 7
_FEW_VARIABLES = 5  # too few for a grid: such an array is the state of a system, as an ODE solver returns it

Arrays = Mapping[str, xr.Variable]


@dataclass(frozen=True)
class Unlabelled:
    """The arrays of a file, whose axes are named once the coordinates from elsewhere are known.

    A `nameless` one holds a single array, under a stand-in name. `heading` is what a table calls it.
    """

    tree: Tree
    label: str
    format: str
    nameless: bool = False
    heading: str = ""

    def sources(self, options: Options) -> list[Raw]:
        """The sources in the file."""
        found = unlabelled_sources(self.tree, self.label, self.format, options)
        return [replace(raw, nameless=self.nameless) for raw in found]


def lone_array(
    values: np.ndarray,
    label: str,
    form: str,
    options: Options,
    attrs: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
) -> Unlabelled:
    """A source that is nothing but one array."""
    variables = {options.lone_field: xr.Variable(anonymous(values.ndim), values)}
    return Unlabelled({"/": Group(variables, dict(attrs or {}), tuple(notes))}, label, form, nameless=True)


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
    tree, options = with_coordinate_cells(tree, options)
    tree, options = with_field_cells(with_steps_joined(tree, options), options)
    notes = [note for group in tree.values() for note in group.notes]
    return [
        _labelled(Raw(xr.Dataset(), name, form, notes=[*notes, *group.notes]), group, options)
        for name, group in choose_groups(tree, label, options, _is_field).items()
    ]


def _is_field(name: str, variable: xr.Variable, group: Group) -> bool:
    rank = sum(size != 1 for size in variable.shape)
    plain = is_numeric(variable) and names.coordinate_dim(name) is None and not names.is_metric(name, {})
    return plain and (rank > 1 or (rank == 1 and _has_one_time(group)))


def _has_one_time(group: Group) -> bool:
    sizes = [
        variable.size for name, variable in group.variables.items() if names.coordinate_dim(name) == "time"
    ]
    return max(sizes) == 1 if sizes else any(key in group.attrs for key in names.TIME_ATTRIBUTES)


def _labelled(raw: Raw, group: Group, options: Options) -> Raw:
    arrays = {}
    for name, variable in group.variables.items():
        if is_numeric(variable) or (variable.dtype.kind in "Mm" and variable.ndim == 1):
            check_lengths(raw.label, {name: max(variable.shape, default=0)})
            arrays[name] = variable.isel({dim: 0 for dim, size in variable.sizes.items() if size == 1})
    found = [entry for name in arrays if (entry := _coordinate(name, arrays[name], options))]
    # A vector named like a position, such as x0, is data if there is a better coordinate; a meshgrid is not.
    data = {name: v for name, v in arrays.items() if not any(c.name == name and v.ndim > 1 for c in found)}
    given = _given(options)
    replaced = {coordinate.name for coordinate in found if coordinate.dim in given}
    data = {name: variable for name, variable in data.items() if name not in replaced}
    found = [*given.values(), *(coordinate for coordinate in found if coordinate.dim not in given)]
    shape = _main_shape(raw, data, found, options)
    fields = [
        v for name, v in data.items() if v.shape == shape and (name in options.fields or not options.fields)
    ]
    # Times that fit no axis may be those of several files, with a snapshot in each.
    lone = "time" in given and not _has_room(shape, given["time"], found)
    found = [c for c in found if not (lone and c.dim == "time")]
    found.sort(key=lambda c: (c.name != options.time, c.line.size not in shape, c.name == "T", len(c.name)))
    coordinates = {coordinate.dim: coordinate for coordinate in reversed(found)}
    timeless = lone or ("time" not in coordinates and _has_one_time(group))
    sizes = dict(zip(_dims(raw, fields, found, coordinates, timeless, options), shape, strict=True))
    placed_by = options.dims or options.spacing or set(coordinates) != {"time"}
    if not placed_by and len(fields) == 1 and sizes.keys() == {"time", "x"} and sizes["x"] <= _FEW_VARIABLES:
        sizes = {"component" if dim == "x" else dim: size for dim, size in sizes.items()}
    stepped = {*options.spacing, *(["time"] if options.dt else [])}
    coordinates = {d: c for d, c in coordinates.items() if d not in stepped or c.line.size == sizes.get(d)}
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
    pointed = options.time in (*used, *options.dims) or options.time_axis is not None
    unused = {dim: values for dim, values in options.coords.items() if dim not in used}
    settled = {"coords": unused, "fields": options.fields, "run": options.run}
    settled |= {"time": "time"} if pointed else {}
    return replace(raw, data=xr.Dataset(variables, attrs=group.attrs), settled=settled)


def _given(options: Options) -> dict[str, _Coordinate]:
    """The coordinates from outside the file, by dimension."""
    given = {}
    for name, values in options.coords.items():
        dim = name if name in options.dims else names.coordinate_dim(name) or name
        lines = [values] if values.ndim == 1 else [along_one_axis(values, stored) for stored in values.dims]
        for axis, line in enumerate(lines):
            if line is not None:
                given[dim] = _Coordinate(name, dim, line, values.shape, axis)
    return given


def _has_room(shape: Shape, time: _Coordinate, found: list[_Coordinate]) -> bool:
    """Whether the positions leave an axis that `time` fits."""
    free = list(shape)
    for size in {c.dim: c.line.size for c in found if c.dim != "time"}.values():
        if size in free:
            free.remove(size)
    return bool({time.line.size, time.line.size - 1} & set(free))


def _coordinate(name: str, variable: xr.Variable, options: Options) -> _Coordinate | None:
    dim = names.coordinate_dim(name)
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
        raise NotSnapshots(
            f"{raw.label}: there is no array of numbers with a time and a space axis (the arrays are "
            f"{listed(data)}). Check the file, or set {flag('fields')} or {flag('group')}."
        )
    return shape


def _dims(
    raw: Raw,
    fields: list[xr.Variable],
    found: list[_Coordinate],
    coordinates: Mapping[str, _Coordinate],
    timeless: bool,
    options: Options,
) -> list[str]:
    shape, joined = fields[0].shape, any(field.dims[0] == "time" for field in fields)
    if options.dims:
        dims = ["time" if name == options.time or names.is_record(name) else name for name in options.dims]
        if joined and "time" not in dims:
            dims.insert(0, "time")
        if not len(shape) == len(dims) == len(set(dims)):
            raise raw.error(
                f"{flag('dims')} gives {listed(dims)}, but the arrays have the shape {shape}. "
                "Give one name for each axis longer than 1."
            )
        if "time" in dims and not joined:
            question_time_axis(raw, fields, dims.index("time"))
        return dims
    places = {}
    for mesh in (coordinate for coordinate in found if len(coordinate.shape) > 1):
        starts = [
            start for start in range(len(shape)) if shape[start : start + len(mesh.shape)] == mesh.shape
        ]
        if len(starts) == 1:
            places[mesh.dim] = starts[0] + mesh.axis
    if joined:
        # The axes of a meshgrid were counted among all, but one of a snapshot never lies along time.
        places = {dim: place for dim, place in places.items() if place} | {"time": 0}
    elif (axis := options.time_axis) is not None:
        if not -len(shape) <= axis < len(shape):
            raise raw.error(f"{flag('time')} is {axis}, but the arrays have the shape {shape}. Count from 0.")
        places["time"] = axis % len(shape)
        question_time_axis(raw, fields, places["time"])
    elif any(c.name == "t-coordinate" for c in found) and 1 < len(coordinates) <= len(shape):
        places["time"] = len(shape) - len(coordinates)  # PDEBench's order is sample, time, space
    lengths = {dim: coordinate.line.size for dim, coordinate in coordinates.items()}
    return matched_dims(raw, fields, lengths, places, timeless and "time" not in places)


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
