"""NetCDF files, classic and HDF5-based."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._model_file import VERSION_ATTRIBUTE
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.groups import Group, Tree, choose_groups
from rhs_learn._snapshots.core.lazy import Key, deferred
from rhs_learn._snapshots.core.missing import PREFILLED
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.formats.classic import check_complete
from rhs_learn._snapshots.formats.stored import open_hdf5, opened, read_outer, read_stored
from rhs_learn._snapshots.options import Options


def read_netcdf(path: Path, options: Options) -> list[Raw]:
    """The groups of a NetCDF file that hold snapshots, with only their coordinates read."""
    check_complete(path)
    with opened(_open, path) as file:
        if VERSION_ATTRIBUTE in file.ncattrs():
            raise DataError(
                f"{path.name} is a saved model, not snapshots. Open it with rl.load (rhs-learn show)."
            )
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
        sources.append(Raw(xr.Dataset(variables, attrs=group.attrs), name, form, notes=list(group.notes)))
    return sources


def _is_field(name: str, variable: xr.Variable, group: Group) -> bool:
    if name in variable.dims or names.is_metric(name, variable.attrs):
        return False
    attrs = {key: other.attrs for key, other in group.variables.items()}
    if variable.ndim > 1 and any(
        names.is_record(d) or names.time_rank(d, attrs.get(str(d), {})) for d in variable.dims
    ):
        return True
    lone = [
        key for key, other in group.variables.items() if not other.ndim and names.time_rank(key, other.attrs)
    ]
    return variable.ndim > 0 and bool(lone or set(group.attrs) & set(names.TIME_ATTRIBUTES))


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
        place = f"{group.path}/{name}".lstrip("/")
        if stored.dtype is str:
            dtype, read = object, partial(_read_strings, path, place, stored.shape)
        else:
            dtype, read = stored.dtype, partial(read_stored, _open, path, place)
        attrs = stored.__dict__ | ({PREFILLED: 1} if np.dtype(dtype).kind in "iuf" else {})
        variables[name] = deferred(stored.dimensions, stored.shape, dtype, read, attrs)
    yield group.path, Group(variables, dict(group.__dict__))
    for child in group.groups.values():
        yield from _walk(child, path)


def _read_strings(path: Path, name: str, shape: tuple[int, ...], key: Key) -> np.ndarray:
    """Strings come through h5py: libnetcdf crashes after reading them from a file that is open twice."""
    stored = read_stored(open_hdf5, path, name, (slice(None),) * len(shape))
    strings = np.full(shape, "", object)  # records never written lie beyond the stored ones
    strings[tuple(map(slice, stored.shape))] = np.char.decode(stored.astype(bytes), "utf-8", "replace")
    return read_outer(strings, key)
