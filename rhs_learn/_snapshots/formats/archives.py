"""MATLAB files up to version 7 and NumPy's files, which are read whole."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.groups import Group
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.matlab_tags import check_tags
from rhs_learn._snapshots.formats.unlabelled import anonymous, unlabelled_sources
from rhs_learn._snapshots.options import Options, listed

_MAX_VALUES = 2**28


def read_matlab(path: Path, options: Options) -> list[Raw]:
    """The numeric arrays of a MATLAB file, with structs as groups."""
    from scipy.io import loadmat, whosmat  # slow to import, and seldom needed

    with path.open("rb") as file:
        _check_total(path, sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        file.seek(0)
        if file.read(6) == b"MATLAB":
            check_tags(path.read_bytes(), limit=16 * _MAX_VALUES)
        file.seek(0)
        content = loadmat(file, simplify_cells=True)
    return unlabelled_sources(dict(_groups(content, "/")), path.name, "MATLAB", options)


def _groups(content: Mapping[str, Any], path: str) -> Iterator[tuple[str, Group]]:
    variables = {}
    for name, value in content.items():
        child = f"{path.rstrip('/')}/{name}"
        if isinstance(value, dict):
            yield from _groups(value, child)
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            yield from _groups({str(number): entry for number, entry in enumerate(value, 1)}, child)
        elif isinstance(value, np.ndarray | np.number | int | float | complex) and not name.startswith("__"):
            variables[name] = xr.Variable(anonymous(np.ndim(value)), np.asarray(value))
    yield path, Group(variables, {})


def read_numpy(path: Path, options: Options, archive: bool) -> list[Raw]:
    """The arrays of an npz file, or the one of an npy file. Pickled objects are never loaded."""
    if not archive:
        with path.open("rb") as file:
            shape, dtype = _header(file)
            if dtype.hasobject:
                raise DataError(
                    f"{path.name}: it holds pickled objects, which are not read. Save an array of numbers."
                )
            _check_total(path, math.prod(shape))
        name = options.fields[0] if len(options.fields) == 1 else "u"
        return unlabelled_sources(dict(_groups({name: np.load(path)}, "/")), path.name, "NumPy", options)
    with zipfile.ZipFile(path) as bundle:
        headers = {}
        for member in bundle.namelist():
            if member.endswith(".npy"):
                with bundle.open(member) as file:
                    headers[member.removesuffix(".npy")] = _header(file)
    if not headers:
        raise DataError(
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
    sources = unlabelled_sources(dict(_groups(content, "/")), path.name, "NumPy", options)
    if pickled:
        sources[0].notes.append(f"Left out, since pickled objects are not read: {listed(pickled)}.")
    return sources


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _check_total(path: Path, count: int) -> None:
    if count > _MAX_VALUES:
        raise DataError(
            f"{path.name}: it declares {count:,} values, beyond the limit of {_MAX_VALUES:,} for a format "
            "that is read whole. Save it as NetCDF, HDF5, Zarr or MATLAB v7.3, which are read in parts."
        )
