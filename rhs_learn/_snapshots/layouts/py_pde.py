"""The HDF5 files of py-pde's FileStorage."""

from __future__ import annotations

import itertools
import json
import re
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.groups import Hierarchy
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.options import Options

_RANKS = {"ScalarField": 0, "VectorField": 1, "Tensor2Field": 2}
_CURVED_AXES = {
    "PolarSymGrid": ("r", "φ"),
    "SphericalSymGrid": ("r", "θ", "φ"),
    "CylindricalSymGrid": ("r", "z", "φ"),
}


def is_py_pde(file: Hierarchy) -> bool:
    """Whether the file has a storage's arrays and its description of the fields."""
    root = file.tree["/"]
    return "field_attributes" in root.attrs and {"data", "times"} <= set(root.variables)


def read_py_pde(file: Hierarchy, options: Options) -> Raw:
    """The stored fields on their cell-centred grid."""
    root, label = file.tree["/"], file.label
    stored, times = root.variables["data"], root.variables["times"]
    check_lengths(label, {"data": max(stored.shape), "times": times.size})
    state = _parsed(root.attrs["field_attributes"])
    collection = _parsed(state["class"]) == "FieldCollection"
    members = _parsed(state["fields"]) if collection else [state]
    grid = _parsed(members[0]["grid"])
    shape = tuple(np.atleast_1d(grid["shape"]).tolist())
    if stored.shape[-len(shape) :] != shape:
        raise DataError(
            f"{label}: the data, of shape {stored.shape}, do not fit the grid {shape}. Write the file again."
        )
    axes = _axes(grid, shape)
    count = min(int(_parsed(root.attrs.get("data_length", times.size))), times.size, stored.shape[0])
    notes = []
    variables: dict[str, xr.Variable] = {}
    for number, member in enumerate(members):
        name = re.sub(r"\W+", "_", str(_parsed(member.get("label")) or "")).strip("_")
        name = name or (f"u{number}" if len(members) > 1 else "u")
        directions = list(enumerate(_CURVED_AXES.get(grid["class"], axes)))
        entries = list(itertools.product(directions, repeat=_RANKS[_parsed(member["class"])]))
        suffixes = ["".join(axis for _, axis in entry) for entry in entries]
        free = name
        while any(free + suffix in (*variables, *axes, "time", "run") for suffix in suffixes):
            free += str(number)
        if free != name:
            notes.append(f"Field {number} is called {free!r}, since {name!r} would clash with another name.")
        for entry, suffix in zip(entries, suffixes, strict=True):
            index = (len(variables),) if collection else tuple(position for position, _ in entry)
            variables[free + suffix] = xr.Variable(("time", *axes), stored[(slice(count), *index)]._data)
    attrs = {
        key: _parsed(value)
        for key, value in root.attrs.items()
        if key not in ("field_attributes", "data_length")
    }
    data = xr.Dataset(variables, {"time": times[:count].values, **axes}, attrs)
    return Raw(data, label, "py-pde", notes=notes)


def _parsed(value: Any) -> Any:
    """py-pde stores JSON within JSON, to a depth that depends on its version."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _axes(grid: dict[str, Any], shape: tuple[int, ...]) -> dict[str, xr.Variable]:
    if grid["class"] in _CURVED_AXES:
        dims = ["r", "z"]
        bounds = [
            grid["radius"] if np.ndim(grid["radius"]) else (0, grid["radius"]),
            grid.get("bounds_z", ()),
        ]
        periodic = [False, grid.get("periodic_z", False)]
    else:
        dims = ["x", "y", "z"] if len(shape) <= 3 else [f"x{number}" for number in range(len(shape))]
        bounds = grid.get("bounds") or [(0, size) for size in shape]
        periodic = np.broadcast_to(grid.get("periodic", False), len(shape)).tolist()
    axes = {}
    for number, size in enumerate(shape):
        low, high = map(float, bounds[number])
        attrs = {"cell_centred": 1, "periodic": int(periodic[number])}
        axes[dims[number]] = xr.Variable(
            dims[number], low + (np.arange(size) + 0.5) * (high - low) / size, attrs
        )
    return axes
