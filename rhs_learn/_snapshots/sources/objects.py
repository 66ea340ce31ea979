"""Sources that are in memory: xarray and pandas objects, arrays, and mappings of arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.groups import Group
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.formats import Opened
from rhs_learn._snapshots.formats.archives import named_arrays
from rhs_learn._snapshots.formats.classic import check_complete
from rhs_learn._snapshots.formats.netcdf import labelled_sources
from rhs_learn._snapshots.formats.tables import read_frame
from rhs_learn._snapshots.formats.unlabelled import lone_array
from rhs_learn._snapshots.options import Options, flag

OBJECTS = (xr.Dataset, xr.DataArray, xr.DataTree, pd.DataFrame, pd.Series, np.ndarray, Mapping)
PATHS = "source_paths"  # a key of `encoding`, which unlike `attrs` is never written to a file
FORMAT = "source_format"
_FIELD_ATTRS = ("units", "long_name", "standard_name", "valid_min", "valid_max")


def open_object(item: Any, number: int | None, options: Options) -> Opened:
    """The content of one of the `OBJECTS`, which has this `number` among several."""

    def label(kind: str) -> str:
        return f"the {kind}" if number is None else f"{kind} {number}"

    if isinstance(item, xr.DataTree):
        tree = {node.path: _as_group(node.to_dataset()) for node in item.subtree}
        return labelled_sources({"/": Group({}, {})} | tree, label("dataset"), "xarray", options)
    if isinstance(item, xr.Dataset | xr.DataArray):
        return [_from_xarray(item, label("dataset"), options)]
    if isinstance(item, pd.DataFrame | pd.Series):
        return read_frame(item, label("table"))
    if isinstance(item, Mapping):
        return named_arrays(item, label("mapping"), "NumPy")
    if not (options.coords or options.spacing):
        raise DataError(
            f"A value of type ndarray has no times or positions. Give them with {flag('coords')}, or give a "
            "mapping such as {'u': u, 't': t, 'x': x} or an xarray DataArray."
        )
    values = np.ma.filled(item * 1.0, np.nan) if np.ma.is_masked(item) else np.asarray(item)
    return lone_array(values, label("array"), "NumPy", options)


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


def _as_group(data: xr.Dataset) -> Group:
    return Group({str(name): variable for name, variable in data.variables.items()}, dict(data.attrs))


def _from_xarray(item: xr.Dataset | xr.DataArray, label: str, options: Options) -> Raw:
    paths = tuple(source_paths(item))
    if isinstance(item, xr.DataArray):
        unnamed = item.name is None or item.name in item.coords
        name = options.lone_field if unnamed else item.name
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
