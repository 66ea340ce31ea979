"""The HDF5 output of Dedalus 2 and 3."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.coordinates import is_uniform
from rhs_learn._snapshots.core.groups import Hierarchy, Tree
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.options import Options, listed


def is_dedalus(file: Hierarchy) -> bool:
    """Whether the file has the tasks and the times that a file handler writes."""
    times = file.tree["/scales"].variables.get("sim_time") if "/scales" in file.tree else None
    return "/tasks" in file.tree and times is not None and times.ndim == 1


def read_dedalus(file: Hierarchy, options: Options) -> Raw:
    """The tasks of a file handler, with vectors split into components."""
    tree, scales, label = file.tree, file.scales, file.label
    times = tree["/scales"].variables["sim_time"]
    variables: dict[str, xr.Variable] = {}
    coordinates: dict[str, xr.Variable] = {}
    notes = []
    for name, task in tree["/tasks"].variables.items():
        check_lengths(label, {name: max((*task.shape, times.size))})
        if not np.all(task.attrs.get("grid_space", True)):
            notes.append(f"{name!r} holds spectral coefficients and is left out; write it with layout='g'.")
            continue
        if not task.ndim or task.shape[0] < times.size:
            notes.append(f"{name!r} has fewer records than there are times and is left out.")
            continue
        dims = ["time"]
        for number, (given, paths) in enumerate(scales[f"/tasks/{name}"][1:], 1):
            size = task.shape[number]
            line = _scale(tree, given, paths, size)
            # Dedalus 3 calls a scale "x_hash_…"; Dedalus 2 keeps it in a group "x".
            dim = given or (paths[0].split("/")[2].split("_hash_")[0] if line is not None else "")
            if size == 1 or not dim:
                dim = f"component_{size}_{number}" if size <= 3 else f"axis{number}"
            elif line is not None:
                if dim in coordinates and coordinates[dim].size != size:
                    dim = f"{dim}_{size}"
                coordinates.setdefault(dim, _coordinate(dim, line.values))
            dims.append(dim)
        variables |= _split(name, xr.Variable(dims, task._data)[: times.size])
    if not variables:
        raise DataError(
            f"{label}: no task among {listed(tree['/tasks'].variables)} is on the grid. "
            "Write them with layout='g'."
        )
    if tree["/"].attrs.get("mpi_size", 1) > 1 and "mpi_rank" in tree["/"].attrs:
        raise DataError(
            f"{label}: this is one process's part of the grid. Merge the parts with Dedalus first."
        )
    data = xr.Dataset(variables, {"time": ("time", times.values), **coordinates}, tree["/"].attrs)
    settled = {"time": "time"} if options.time in ("sim_time", "scales/sim_time", "t") else {}
    return Raw(data, label, "Dedalus", notes=notes, settled=settled)


def _scale(tree: Tree, label: str, paths: Sequence[str], size: int) -> xr.Variable | None:
    """The attached scale of an axis, or else the one that bears its label."""
    found = [
        tree[parent or "/"].variables.get(leaf)
        for parent, _, leaf in (p.rpartition("/") for p in paths)
        if (parent or "/") in tree
    ]
    found += [v for key, v in tree["/scales"].variables.items() if key.split("_hash_")[0] == label]
    if f"/scales/{label}" in tree:
        found += tree[f"/scales/{label}"].variables.values()
    return next((line for line in found if line is not None and line.shape == (size,)), None)


def _coordinate(dim: str, values: np.ndarray) -> xr.Variable:
    """The file names no basis, but only those of sines and cosines are evenly spaced."""
    step = values[1] - values[0]
    if not is_uniform(values):
        return xr.Variable(dim, values, {"periodic": 0})
    # A Fourier grid starts on its interval's end, a parity grid half a step in. In doubt, the data must tell.
    on_end = np.isclose(values[0] / step, np.round(values[0] / step), rtol=0, atol=1e-6)
    return xr.Variable(dim, values, {"periodic": 1} if on_end else {})


def _split(name: str, task: xr.Variable) -> dict[str, xr.Variable]:
    dim = next((dim for dim in map(str, task.dims) if dim.startswith("component_")), None)
    if dim is None:
        return {name: task}
    axes = [str(other) for other in task.dims[1:] if not str(other).startswith("component_")]
    size = task.sizes[dim]
    suffixes = [""] if size == 1 else axes if len(axes) == size else list(map(str, range(size)))
    parts = (_split(name + suffix, task.isel({dim: index})) for index, suffix in enumerate(suffixes))
    return {key: part for group in parts for key, part in group.items()}
