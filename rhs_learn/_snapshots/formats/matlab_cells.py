"""MATLAB's cell arrays, which may hold fields, runs, coordinates or mere settings.

The readers give the entries of a cell array `U` as the variables 'U{1}', 'U{2}' and so on. Those that hold
one snapshot each are joined as any numbered arrays are.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.coordinates import as_line
from rhs_learn._snapshots.core.groups import Group, Tree
from rhs_learn._snapshots.formats.time_axis import evident_time_axis
from rhs_learn._snapshots.options import Options, flag, listed

_ENTRY = re.compile(r"(.+)\{\d+\}")
_MOST_AXES = 4


def entry_name(name: str, index: int) -> str:
    """The name of a cell array's entry, counted from 0 in MATLAB's order."""
    return f"{name}{{{index + 1}}}"


def _cells(group: Group) -> dict[str, dict[str, xr.Variable]]:
    cells: dict[str, dict[str, xr.Variable]] = {}
    for key, variable in group.variables.items():
        if match := _ENTRY.fullmatch(key):
            cells.setdefault(match[1], {})[key] = variable.squeeze()
    return cells


def with_coordinate_cells(tree: Tree, options: Options) -> tuple[Tree, Options]:
    """The tree with cell arrays such as {x, y, t} as named vectors, and options that keep their order."""
    result = dict(tree)
    for path, group in tree.items():
        arrays = [variable.squeeze() for variable in group.variables.values()]
        for name, entries in _cells(group).items():
            lines = [as_line(entry) for entry in entries.values()] if len(entries) <= _MOST_AXES else [None]
            vectors = [line for line in lines if line is not None]
            if len(vectors) < len(lines) or name in options.named:
                continue
            others = [
                v for v in arrays if not any(v.shape == e.shape and v.equals(e) for e in entries.values())
            ]
            timed = any(names.time_rank(key, {}) and key != "T" for key in group.variables)
            if (found := _named(vectors, others, timed, options)) is None:
                continue
            dims, ordered = found
            note = f"The cell array {name!r} is taken as {listed(dims)}. If it is not, set {flag('dims')}."
            kept = {key: v for key, v in result[path].variables.items() if key not in entries}
            variables = dict(zip(dims, vectors, strict=True)) | kept
            result[path] = Group(variables, group.attrs, (*result[path].notes, note))
            if ordered and not options.dims and options.time_axis is None:
                options = replace(options, dims=tuple(dims))
    return result, options


def _named(
    vectors: list[xr.Variable], arrays: list[xr.Variable], timed: bool, options: Options
) -> tuple[list[str], bool] | None:
    """Names for vectors that span some of `arrays`, and whether they are in the order of their axes."""
    lengths = tuple(vector.size for vector in vectors)
    fitting = [v for v in arrays if all(lengths.count(size) <= v.shape.count(size) for size in lengths)]
    if not fitting:
        return None
    shape = max((variable.shape for variable in fitting), key=math.prod)
    free = list(range(len(shape)))
    axes = [free.pop(np.flatnonzero(np.take(shape, free) == size)[0]) for size in lengths]
    if len(options.dims) == len(shape):
        return [options.dims[axis] for axis in axes], False
    if timed or free:
        return (list("xyz"[: len(axes)]), False) if len(axes) < _MOST_AXES else None
    time = options.time_axis
    if time is None:
        time = evident_time_axis([variable for variable in fitting if variable.shape == shape], axes)
    if time is None:  # by custom it comes last, but it is seldom negative
        time = axes[0 if vectors[-1].values.min() < 0 <= vectors[0].values.min() else -1]
    time %= len(shape)
    space = iter("xyz")
    return ["time" if axis == time else next(space) for axis in axes], lengths == shape


def with_field_cells(tree: Tree, options: Options) -> tuple[Tree, Options]:
    """The tree with each remaining cell array as fields U1, U2, …, or as runs if `run` names it."""
    result, runs = dict(tree), set()
    for path, group in tree.items():
        variables, notes = dict(group.variables), list(group.notes)
        for name, entries in _cells(group).items():
            for key in entries:
                del variables[key]
            arrays = {key: entry for key, entry in entries.items() if entry.size > 1}
            if name in options.run:
                runs.add(name)
                for index, entry in enumerate(entries.values(), 1):
                    below = f"{path.rstrip('/')}/{index}"
                    result[below] = Group(result.get(below, Group({}, {})).variables | {name: entry}, {})
                continue
            keys = [name] if len(entries) == 1 else [re.sub("[{}]", "", key) for key in arrays]
            while any(key in variables for key in keys):
                keys = [key + "c" for key in keys]
            variables |= dict(zip(keys, arrays.values(), strict=False))
            if name in options.fields:
                fields = (key for given in options.fields for key in (keys if given == name else [given]))
                options = replace(options, fields=tuple(fields))
            shapes = {entry.shape for entry in arrays.values()}
            if len(arrays) > 1 and len(shapes) == 1 and len(shapes.pop()) > 1:
                notes.append(
                    f"The cell array {name!r} is taken as the fields {listed(keys)}. If it lists runs, "
                    f"name it with {flag('run')}."
                )
        result[path] = Group(variables, group.attrs, tuple(notes))
    return result, replace(options, run=tuple(name for name in options.run if name not in runs))
