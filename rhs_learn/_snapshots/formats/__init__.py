"""File formats, told apart by their first bytes.

A format is a module with a function from a path and the options to a list of `Raw`, and a case in `_read`.
It names the dimensions, and where it can, leaves the values in the file.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.archives import read_matlab, read_numpy
from rhs_learn._snapshots.formats.hdf5 import read_hdf5
from rhs_learn._snapshots.formats.netcdf import read_netcdf
from rhs_learn._snapshots.formats.stored import damaged
from rhs_learn._snapshots.formats.zarr_store import is_store, read_zarr
from rhs_learn._snapshots.options import Options

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block may come first, as in MATLAB's files
_OTHER_CONTENT = {
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first.",
    b"version https://git-lfs": "it is a Git LFS pointer, not the data. Fetch them with `git lfs pull`.",
}


def read_file(path: Path, options: Options) -> list[Raw]:
    """The sources in one file or Zarr store."""
    try:
        return [replace(raw, paths=(path,)) for raw in _read(path, options)]
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"{path}: permission to read it was denied. Check its owner and mode.") from error
    except Exception as error:  # the libraries raise all kinds of exceptions for a damaged file
        raise damaged(path, error) from error


def _read(path: Path, options: Options) -> list[Raw]:
    if path.is_dir() and is_store(path):
        return read_zarr(path, options)
    if path.is_dir():
        raise DataError(
            f"{path} is a folder, and not a Zarr group. Give a file, or a pattern such as '{path / '*.nc'}'."
        )
    if not path.is_file():
        raise DataError(f"{path} is not a regular file. Save the data to a file first.")
    with path.open("rb") as file:
        start = file.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    if start.startswith(b"CDF"):
        return read_netcdf(path, options)
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        return read_hdf5(path, options, matlab=start.startswith(b"MATLAB"))
    if start.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        return read_numpy(path, options, archive=start.startswith(b"PK"))
    # Version 4 has no signature, but begins with a small integer.
    if start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and 0 in start[:4]):
        return read_matlab(path, options)
    causes = [cause for signature, cause in _OTHER_CONTENT.items() if start.startswith(signature)]
    if not start:
        causes.append("the file is empty. Copy or write it again.")
    causes.append(
        "it is not a NetCDF, HDF5, MATLAB or NumPy file. Convert it to NetCDF, for example with xarray."
    )
    raise DataError(f"{path.name}: {causes[0]}")
