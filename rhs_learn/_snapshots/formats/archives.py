"""MATLAB files up to version 7 and NumPy's files, which are read whole."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.groups import Group
from rhs_learn._snapshots.core.raw import MAX_VALUES, NotSnapshots
from rhs_learn._snapshots.formats.matlab_cells import entry_name
from rhs_learn._snapshots.formats.matlab_tags import check_tags
from rhs_learn._snapshots.formats.unlabelled import Unlabelled, anonymous, lone_array
from rhs_learn._snapshots.options import Options, listed


def read_matlab(path: Path) -> Unlabelled:
    """The numeric arrays of a MATLAB file, with structs as groups and cell arrays taken apart."""
    from scipy.io import loadmat, whosmat  # slow to import, and seldom needed

    with path.open("rb") as file:
        _check_total(path, sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        file.seek(0)
        if file.read(6) == b"MATLAB":
            check_tags(path.read_bytes(), limit=16 * MAX_VALUES)
        file.seek(0)
        content = loadmat(file, simplify_cells=True)
    return named_arrays(content, path.name, "MATLAB")


def named_arrays(
    content: Mapping[Any, Any], label: str, form: str, notes: tuple[str, ...] = ()
) -> Unlabelled:
    """The arrays of a mapping, with the mappings in it as groups."""
    tree = dict(_groups(content, "/"))
    return Unlabelled(tree | {"/": replace(tree["/"], notes=notes)}, label, form)


def _groups(content: Mapping[Any, Any], path: str) -> Iterator[tuple[str, Group]]:
    variables: dict[str, xr.Variable] = {}
    for key, value in content.items():
        name = str(key)
        child = f"{path.rstrip('/')}/{name}"
        if isinstance(value, Mapping):
            yield from _groups(value, child)
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            yield from _groups({str(number): entry for number, entry in enumerate(value, 1)}, child)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
            entries = {entry_name(name, index): entry for index, entry in enumerate(value.ravel("F"))}
            variables |= {
                key: array for key, entry in entries.items() if (array := _array(entry)) is not None
            }
        elif not name.startswith("__") and (array := _array(value)) is not None:
            variables[name] = array
    yield path, Group(variables, {})


def _array(value: Any) -> xr.Variable | None:
    try:
        values = np.asarray(value)
    except ValueError:  # a list of arrays that differ in shape
        return None
    return xr.Variable(anonymous(values.ndim), values) if values.dtype.kind in "iufcMm" else None


def read_numpy(path: Path, options: Options, archive: bool) -> Unlabelled:
    """The arrays of an npz file, or the one of an npy file. Pickled objects are never loaded."""
    if not archive:
        with path.open("rb") as file:
            shape, dtype = _header(file)
            if dtype.hasobject:
                raise DataError(
                    f"{path.name}: it holds pickled objects, which are not read. Save an array of numbers."
                )
            _check_total(path, math.prod(shape))
        return lone_array(np.load(path), path.name, "NumPy", options)
    with zipfile.ZipFile(path) as bundle:
        headers = {}
        workbook = any(member.startswith(("xl/", "content.xml")) for member in bundle.namelist())
        for member in bundle.namelist():
            if member.endswith(".npy"):
                with bundle.open(member) as file:
                    headers[member.removesuffix(".npy")] = _header(file)
    if workbook:
        raise NotSnapshots(f"{path.name}: it is a spreadsheet. Save the sheet as CSV, or give a DataFrame.")
    if not headers:
        raise NotSnapshots(
            f"{path.name}: it is a zip archive without NumPy arrays. Unpack it, and give the files inside."
        )
    pickled = [name for name, (_, dtype) in headers.items() if dtype.hasobject]
    if len(pickled) == len(headers) or set(pickled) & set(options.fields):
        raise DataError(
            f"{path.name}: {listed(pickled)} holds pickled objects, which are not read. Save numbers."
        )
    _check_total(path, sum(math.prod(shape) for shape, _ in headers.values()))
    with np.load(path, allow_pickle=False) as arrays:
        content = {name: arrays[name] for name in headers if name not in pickled}
    notes = (f"Left out, since pickled objects are not read: {listed(pickled)}.",) if pickled else ()
    return named_arrays(content, path.name, "NumPy", notes)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _check_total(path: Path, count: int) -> None:
    if count > MAX_VALUES:
        raise DataError(
            f"{path.name}: it declares {count:,} values, beyond the limit of {MAX_VALUES:,} for a format "
            "that is read whole. Save it as NetCDF, HDF5, Zarr or MATLAB v7.3, which are read in parts."
        )
