"""From what the user passed to a list of stored sources."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.groups import Group
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.formats import read_file
from rhs_learn._snapshots.formats.classic import check_complete
from rhs_learn._snapshots.formats.netcdf import labelled_sources
from rhs_learn._snapshots.options import Options

PATHS = "source_paths"  # a key of `encoding`, which unlike `attrs` is never written to a file
FORMAT = "source_format"
_FIELD_ATTRS = ("units", "long_name", "standard_name", "valid_min", "valid_max")


def read_sources(source: Any, options: Options) -> list[Raw]:
    """Every file, group and Dataset in `source`, in the order given."""
    items = list(_flattened(source))
    if not items:
        raise DataError("The list of sources is empty. Give at least one file or Dataset.")
    sources = []
    for number, item in enumerate(items, 1):
        label = "the dataset" if len(items) == 1 else f"dataset {number}"
        if isinstance(item, Path):
            sources += read_file(item, options)
        elif isinstance(item, xr.DataTree):
            tree = {node.path: _as_group(node.to_dataset()) for node in item.subtree}
            sources += labelled_sources({"/": Group({}, {})} | tree, label, "xarray", options)
        else:
            sources.append(_from_xarray(item, label, options))
    return sources


def source_paths(data: xr.Dataset | xr.DataArray | Iterable[xr.Dataset]) -> list[Path]:
    """The files that a Dataset, or a list of them, was read from."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return list(dict.fromkeys(path for item in data for path in source_paths(item)))
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    found: list[str] = []
    for encoding in (data.encoding, *(variable.encoding for variable in variables.values())):
        found += encoding.get(PATHS, ())
        if isinstance(encoding.get("source"), str):
            found.append(encoding["source"])
    return [Path(name) for name in dict.fromkeys(found)]


def _flattened(source: Any) -> Iterator[Path | xr.Dataset | xr.DataArray | xr.DataTree]:
    if isinstance(source, xr.Dataset | xr.DataArray | xr.DataTree):
        yield source
    elif isinstance(source, str | os.PathLike):
        yield from matching_paths(os.fsdecode(source))
    elif (
        isinstance(source, Iterable)
        and not isinstance(source, np.ndarray | Mapping | bytes)
        and not hasattr(source, "read")
    ):
        for item in source:
            yield from _flattened(item)
    else:
        raise DataError(
            f"Snapshots cannot be read from a value of type {type(source).__name__}. Give a path, a glob, "
            "an xarray Dataset or DataArray with time and space coordinates, or a list of these."
        )


def matching_paths(text: str) -> list[Path]:
    """The file that `text` names, or those that it matches as a pattern, in natural order."""
    if re.match(r"(\[.*\])?[A-Za-z][\w+.:-]+://", text):
        raise DataError(f"{text}: only local files are read. Download it first, and give its path.")
    expanded = os.path.expanduser(text)  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if os.path.exists(expanded):  # noqa: PTH110 (Path.exists raises for an overlong name)
        return [Path(expanded).absolute()]
    matches = glob.glob(expanded, recursive=True) if "\0" not in text else []  # noqa: PTH207
    if not matches:
        problem = "no file matches this pattern" if re.search(r"[*?\[]", text) else "no such file"
        raise DataError(f"{text}: {problem}. Check the path.")
    return [Path(match).absolute() for match in sorted(matches, key=names.natural_order)]


def _as_group(data: xr.Dataset) -> Group:
    return Group({str(name): variable for name, variable in data.variables.items()}, dict(data.attrs))


def _from_xarray(item: xr.Dataset | xr.DataArray, label: str, options: Options) -> Raw:
    paths = tuple(source_paths(item))
    if isinstance(item, xr.DataArray):
        unnamed = item.name is None or item.name in item.coords
        name = (options.fields[0] if len(options.fields) == 1 else "u") if unnamed else item.name
        data = item.to_dataset(name=name).assign_attrs(
            {key: value for key, value in item.attrs.items() if key not in _FIELD_ATTRS}
        )
    else:
        data = item.copy()
    if stacked := [name for name, index in data.indexes.items() if name in data.dims and index.nlevels > 1]:
        raise DataError(f"{label}: {stacked[0]!r} is a stacked dimension. Call unstack() first.")
    data = data.rename({key: str(key) for key in {*data.variables, *data.dims} if not isinstance(key, str)})
    origin = item.encoding.get("source")
    if isinstance(origin, str) and Path(origin).is_file():
        check_complete(Path(origin))
    raw = Raw(data, label, item.encoding.get(FORMAT, "xarray"), paths)
    check_lengths(label, data.sizes)
    return replace(raw, label=str(data.attrs.get("source", label))) if raw.marked else raw
