"""HDF5 files: plain arrays as in PDEBench, MATLAB's version 7.3, and those that `layouts` recognises."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.decoding import with_pairs_as_complex
from rhs_learn._snapshots.core.groups import Group, Hierarchy
from rhs_learn._snapshots.core.raw import MAX_RUNS, Raw
from rhs_learn._snapshots.formats.matlab_cells import entry_name
from rhs_learn._snapshots.formats.netcdf import labelled_sources, read_netcdf
from rhs_learn._snapshots.formats.stored import open_hdf5, opened, read_stored
from rhs_learn._snapshots.formats.unlabelled import Unlabelled, anonymous
from rhs_learn._snapshots.layouts import HDF5_LAYOUTS, recognised
from rhs_learn._snapshots.options import Options

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def read_hdf5(path: Path, options: Options, matlab: bool) -> list[Raw] | Unlabelled:
    """The sources in an HDF5 file, NetCDF-4 included."""
    with opened(open_hdf5, path) as file:
        nodes = {} if "_NCProperties" in file.attrs else dict(_walk(file, "/", set()))
        datasets = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
        tree = {name: Group({}, _attrs(node)) for name, node in nodes.items() if name not in datasets}
        scales = {name: _scales(node) for name, node in datasets.items()}
        for name, node in datasets.items():
            parent, _, leaf = name.rpartition("/")
            tree[parent or "/"].variables[leaf] = _variable(path, name, node)
            if matlab:
                tree[parent or "/"].variables.update(_cell_entries(path, leaf, node))
    if not tree or any(_is_netcdf(v.attrs) for group in tree.values() for v in group.variables.values()):
        return read_netcdf(path, options)
    if matlab:
        groups = {name: _from_matlab(group) for name, group in tree.items()}
        return Unlabelled(groups, path.name, "MATLAB v7.3")
    whole = Hierarchy(tree, scales, path.name)
    if layout := recognised(HDF5_LAYOUTS, whole):
        return [layout.read(whole, options)]
    if not options.dims and (labelled := _with_named_axes(tree, scales)) is not None:
        return labelled_sources(labelled, path.name, "HDF5", options)
    return Unlabelled(tree, path.name, "HDF5")


def _walk(group: h5py.Group, name: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Groups and arrays, without following links to other files or round in circles."""
    seen.add(group.id)
    yield name, group
    for key in group:
        if isinstance(group.get(key, getlink=True), h5py.ExternalLink):
            continue
        node, child = group.get(key), f"{name.rstrip('/')}/{key}"
        if isinstance(node, h5py.Group) and node.id not in seen and not key.startswith("#"):
            yield from _walk(node, child, seen)
        elif isinstance(node, h5py.Dataset) and _is_plain(node):
            yield child, node


def _is_plain(node: h5py.Dataset) -> bool:
    """Whether an array lies in the file, with a type that NumPy has. Julia's structures may have none."""
    try:
        return node.shape is not None and not node.external and node.dtype is not None
    except (TypeError, ValueError):
        return False


def _cell_entries(path: Path, name: str, node: h5py.Dataset) -> dict[str, xr.Variable]:
    """The arrays to which a MATLAB cell array refers."""
    if (
        _attrs(node).get("MATLAB_class") != "cell"
        or not h5py.check_ref_dtype(node.dtype)
        or node.size > MAX_RUNS
    ):
        return {}
    entries = (node.file[reference] if reference else None for reference in node[...].flat)
    return {
        entry_name(name, index): _variable(path, entry.name, entry)
        for index, entry in enumerate(entries)
        if isinstance(entry, h5py.Dataset) and _is_plain(entry)
    }


def _variable(path: Path, name: str, node: h5py.Dataset) -> xr.Variable:
    # HDF5 reads zeros for the parts of a virtual array whose files are gone.
    for part in {source.file_name for source in node.virtual_sources()} if node.is_virtual else ():
        if part != "." and not (path.parent / part).is_file() and not Path(part).is_file():
            raise DataError(f"{path.name}: {name!r} draws on {part!r}, which is missing. Copy that file too.")
    read = partial(read_stored, open_hdf5, path, name)
    return with_pairs_as_complex(
        lazy.deferred(anonymous(node.ndim), node.shape, node.dtype, read, _attrs(node))
    )


def _is_netcdf(attrs: dict[Any, Any]) -> bool:
    """Whether an array bears the marks that older NetCDF libraries leave."""
    return "_Netcdf4Dimid" in attrs or str(attrs.get("NAME")).startswith("This is a netCDF dimension")


def _attrs(node: Any) -> dict[str, Any]:
    attrs = {}
    for key in node.attrs:
        if key not in ("DIMENSION_LIST", "REFERENCE_LIST"):
            try:
                value = node.attrs[key]
            except (OSError, TypeError):  # a type that h5py cannot represent
                continue
            attrs[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return attrs


def _scales(node: h5py.Dataset) -> list[tuple[str, list[str]]]:
    """For each axis, its label and the paths of the dimension scales attached to it."""
    attached = "DIMENSION_LIST" in node.attrs
    return [(axis.label, [scale.name for scale in axis.values()] if attached else []) for axis in node.dims]


def _with_named_axes(
    tree: dict[str, Group], scales: dict[str, list[tuple[str, list[str]]]]
) -> dict[str, Group] | None:
    """The tree with dimension names from scales or labels, if some array has them for all of its axes."""
    dims = {
        name: [paths[0].rpartition("/")[2] if paths else label for label, paths in axes]
        for name, axes in scales.items()
    }
    dims = {name: own for name, own in dims.items() if all(own) and len(set(own)) == len(own)}
    if not any(len(own) > 1 for own in dims.values()):
        return None
    named = {}
    for path, group in tree.items():
        variables = {}
        for leaf, variable in group.variables.items():
            own = dims.get(f"{path.rstrip('/')}/{leaf}", [leaf] if variable.ndim == 1 else None)
            if own is not None:
                variables[leaf] = xr.Variable(own, variable._data, variable.attrs)
        named[path] = Group(variables, group.attrs)
    return named


def _from_matlab(group: Group) -> Group:
    """Numeric arrays with their axes in MATLAB's order, the reverse of the stored one."""
    variables = {}
    for name, variable in group.variables.items():
        numeric = str(variable.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS)
        if numeric and "MATLAB_empty" not in variable.attrs and not np.issubdtype(variable.dtype, object):
            variables[name] = lazy.arranged(variable, dict(reversed(list(variable.sizes.items()))))
            variables[name].attrs = {}
    return Group(variables, {})
