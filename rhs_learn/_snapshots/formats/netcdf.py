"""NetCDF files, classic and HDF5-based."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from rhs_learn._snapshots import names
from rhs_learn._snapshots.formats.classic import check_complete
from rhs_learn._snapshots.formats.groups import Group, Tree, choose_groups
from rhs_learn._snapshots.formats.stored import opened, read_stored
from rhs_learn._snapshots.lazy import deferred
from rhs_learn._snapshots.options import Options
from rhs_learn._snapshots.raw import Raw, check_lengths


def read_netcdf(path: Path, options: Options) -> list[Raw]:
    """The groups of a NetCDF file that hold snapshots, with only their coordinates read."""
    check_complete(path)
    with opened(_open, path) as file:
        tree = dict(_walk(file, path))
    return labelled_sources(tree, path.name, "NetCDF", options)


def labelled_sources(tree: Tree, label: str, form: str, options: Options) -> list[Raw]:
    """The sources in a tree whose variables have named dimensions."""
    sources = []
    for name, group in choose_groups(tree, label, options, _is_field).items():
        sizes: dict[Any, int] = {}
        variables = {}
        for key, variable in group.variables.items():
            # Another group may use the same name for a dimension of another length.
            if all(sizes.setdefault(dim, size) == size for dim, size in variable.sizes.items()):
                variables[key] = variable
        check_lengths(name, sizes)
        sources.append(Raw(xr.Dataset(variables, attrs=group.attrs), name, form))
    return sources


def _is_field(name: str, variable: xr.Variable, group: Group) -> bool:
    dated = any(names.time_rank(key, {}) for key in group.attrs) or any(
        other.ndim == 0 and names.time_rank(key, other.attrs) for key, other in group.variables.items()
    )
    if dated and variable.ndim and name not in variable.dims:
        return True
    coordinates = {dim: group.variables[str(dim)].attrs for dim in variable.dims if dim in group.variables}
    timed = any(
        names.is_record(dim) or names.time_rank(dim, coordinates.get(dim, {})) for dim in variable.dims
    )
    return variable.ndim > 1 and timed and not names.is_metric(name, variable.attrs)


def _open(path: Path) -> netCDF4.Dataset:
    file = netCDF4.Dataset(path)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def _walk(group: Any, path: Path) -> Iterator[tuple[str, Group]]:
    variables = {}
    for name, stored in group.variables.items():
        ragged = isinstance(stored.datatype, netCDF4.VLType) and stored.dtype is not str
        if ragged or len(set(stored.dimensions)) < stored.ndim:
            continue
        read = partial(read_stored, _open, path, f"{group.path}/{name}".lstrip("/"))
        dtype = object if stored.dtype is str else stored.dtype
        variables[name] = deferred(stored.dimensions, stored.shape, dtype, read, stored.__dict__)
    yield group.path, Group(variables, dict(group.__dict__))
    for child in group.groups.values():
        yield from _walk(child, path)
