"""File formats, told apart by their first bytes.

A format is a module with a function from a path and the options to what is `Opened`, and a case in
`_open`. Where it can, it names the dimensions and leaves the values in the file. Bare arrays and tables wait
for `sources_in`, since their coordinates may lie in other files.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.raw import NotSnapshots, Raw
from rhs_learn._snapshots.formats.archives import read_matlab, read_numpy
from rhs_learn._snapshots.formats.hdf5 import read_hdf5
from rhs_learn._snapshots.formats.netcdf import read_netcdf
from rhs_learn._snapshots.formats.stored import damaged
from rhs_learn._snapshots.formats.tables import Table, as_columns, is_text, read_table, read_text
from rhs_learn._snapshots.formats.unlabelled import Unlabelled
from rhs_learn._snapshots.formats.zarr_store import is_store, read_zarr
from rhs_learn._snapshots.options import Options

Opened = list[Raw] | Unlabelled | Table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block may come first, as in MATLAB's files
_OTHER_CONTENT = {
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first.",
    b"version https://git-lfs": "it is a Git LFS pointer, not the data. Fetch them with `git lfs pull`.",
    b"PAR1": "it is a Parquet file. Read it with pandas, and give the DataFrame.",
    b"\xd0\xcf\x11\xe0": "it is an old Office file. Save the sheet as CSV, or give a DataFrame.",
}


def open_file(path: Path, options: Options) -> Opened:
    """The content of one file or Zarr store."""
    with blaming(path):
        return _open(path, options)


def sources_in(opened: Opened, options: Options) -> list[Raw]:
    """The sources in a file or object, with their dimensions named."""
    if isinstance(opened, Unlabelled) and (tables := as_columns(opened, options)):
        return [raw for table in tables for raw in sources_in(table, options)]
    content = read_table(opened, options) if isinstance(opened, Table) else opened
    return content.sources(options) if isinstance(content, Unlabelled) else content


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Within the block, any failure is reported as one of this file."""
    try:
        yield
    except (DataError, Warning):  # a warning is raised only where the user asked for that
        raise
    except PermissionError as error:
        raise DataError(f"{path}: permission to read it was denied. Check its owner and mode.") from error
    except Exception as error:  # the libraries raise all kinds of exceptions for a damaged file
        raise damaged(path, error) from error


def _open(path: Path, options: Options) -> Opened:
    if path.is_dir() and is_store(path):
        return read_zarr(path, options)
    if not path.is_file():
        raise DataError(f"{path} is not a regular file. Save the data to a file first.")
    with path.open("rb") as file:
        start = file.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    if start.startswith(b"CDF") and not is_text(start):
        return read_netcdf(path, options)
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        return read_hdf5(path, options, matlab=start.startswith(b"MATLAB"))
    if start.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        return read_numpy(path, options, archive=start.startswith(b"PK"))
    # Version 4 has no signature, but begins with a small integer.
    if start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and 0 in start[:4]):
        return read_matlab(path)
    causes = [cause for signature, cause in _OTHER_CONTENT.items() if start.startswith(signature)]
    if not causes and is_text(start):
        return read_text(path)
    if not start:
        causes.append("the file is empty. Copy or write it again.")
    causes.append(
        "it is not a NetCDF, HDF5, MATLAB, NumPy or text file. Convert it to NetCDF, for example with xarray."
    )
    raise NotSnapshots(f"{path.name}: {causes[0]}")
