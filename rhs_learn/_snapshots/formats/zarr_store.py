"""Zarr stores, versions 2 and 3, with or without dimension names."""

from __future__ import annotations

import base64
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.groups import Group
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.netcdf import labelled_sources
from rhs_learn._snapshots.formats.stored import damaged, read_outer
from rhs_learn._snapshots.formats.unlabelled import anonymous, unlabelled_sources
from rhs_learn._snapshots.options import Options


def is_store(path: Path) -> bool:
    """Whether a folder is a Zarr group."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def read_zarr(path: Path, options: Options) -> list[Raw]:
    """The groups of a store that hold snapshots."""
    try:
        import zarr
    except ImportError:
        raise DataError(f"{path.name}: reading Zarr needs a package: pip install zarr.") from None
    tree = dict(_walk(zarr.open_group(path, mode="r", use_consolidated=False), path))
    variables = [variable for group in tree.values() for variable in group.variables.values()]
    named = any(list(variable.dims) != anonymous(variable.ndim) for variable in variables)
    return (labelled_sources if named else unlabelled_sources)(tree, path.name, "Zarr", options)


def _walk(group: Any, path: Path) -> Iterator[tuple[str, Group]]:
    # Zarr's own listing warns of stray files, from a thread of its own, where no caller can silence it.
    folders = sorted(one for one in (path / group.path).iterdir() if is_store(one) or _is_array(one))
    members = {folder.name: group.get(folder.name) for folder in folders}
    arrays = {name: member for name, member in members.items() if hasattr(member, "shape")}
    variables = {}
    for name, array in arrays.items():
        attrs = dict(array.attrs)
        version2 = array.metadata.zarr_format == 2
        if any("pickle" in repr(codec).lower() for codec in (*array.filters, *array.compressors)):
            continue  # decoding it would run whatever the store says
        dims = attrs.pop("_ARRAY_DIMENSIONS", None) or getattr(array.metadata, "dimension_names", None)
        # xarray keeps the fill value in the array's metadata in version 2, and as base64 in version 3.
        if version2 and dims and array.fill_value is not None:
            attrs["_FillValue"] = array.fill_value
        elif array.dtype.kind in "fc" and "_FillValue" in attrs:
            attrs["_FillValue"] = _fill_value(attrs["_FillValue"])
        dims = dims if dims and all(dims) else anonymous(array.ndim)
        dtype = object if array.dtype.kind == "T" else array.dtype
        variables[name] = lazy.deferred(dims, array.shape, dtype, partial(_read, array, path), attrs)
    yield group.name, Group(variables, dict(group.attrs))
    for name, child in members.items():
        if name not in arrays and child is not None:
            yield from _walk(child, path)


def _is_array(path: Path) -> bool:
    return (path / ".zarray").is_file()


def _fill_value(entry: Any) -> Any:
    if isinstance(entry, list) and len(entry) == 2:
        return complex(*map(_fill_value, entry))
    if not isinstance(entry, str):
        return entry
    try:
        return float(entry)
    except ValueError:
        return struct.unpack("<d", base64.b64decode(entry))[0]


def _read(array: Any, path: Path, key: lazy.Key) -> np.ndarray:
    try:
        return read_outer(array, key)
    except (OSError, RuntimeError, ValueError, EOFError) as error:
        raise damaged(path, error) from error
