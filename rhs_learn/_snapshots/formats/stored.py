"""Arrays that stay in a NetCDF or HDF5 file, which is open only while it is being read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from rhs_learn._errors import DataError
from rhs_learn._process import keeping_filters
from rhs_learn._snapshots.core.lazy import Key

Opener = Callable[[Path], Any]

_kept: ContextVar[dict[tuple[Opener, Path], Any] | None] = ContextVar("kept", default=None)
_KEPT_FILES = 4


@contextmanager
def keeping_files_open() -> Iterator[None]:
    """The block of one reading, which leaves the warning filters as they were even if others overlap it.

    Within it, the last few files stay open between the many small reads that inspect them.
    """
    files: dict[tuple[Opener, Path], Any] = {}
    token = _kept.set(files)
    try:
        with keeping_filters():
            yield
    finally:
        _kept.reset(token)
        with NETCDF4_PYTHON_LOCK:
            while files:
                files.popitem()[1].close()


@contextmanager
def opened(opener: Opener, path: Path) -> Iterator[Any]:
    """The open file, under the lock that xarray uses too: the C libraries are not thread-safe."""
    files = _kept.get()
    with NETCDF4_PYTHON_LOCK:
        if files is None:
            with opener(path) as file:
                yield file
            return
        if (opener, path) not in files:
            if len(files) == _KEPT_FILES:
                files.pop(next(iter(files))).close()
            files[opener, path] = opener(path)
        yield files[opener, path]


def open_hdf5(path: Path) -> h5py.File:
    """The opener of HDF5 files."""
    return h5py.File(path, "r")


def read_stored(opener: Opener, path: Path, name: str, key: Key) -> np.ndarray:
    """Part of the array `name` of a file."""
    try:
        with opened(opener, path) as file:
            return read_outer(file[name], key)
    except (OSError, RuntimeError, LookupError, ValueError) as error:
        raise damaged(path, error) from error


def read_outer(array: Any, key: Key) -> np.ndarray:
    """Index by slices alone, which every library serves well, without reading far more than was asked."""
    for axis, part in enumerate(key):
        if isinstance(part, slice):
            continue
        low, high = int(part.min()), int(part.max()) + 1
        if high - low <= 2 * part.size:
            span = read_outer(array, (*key[:axis], slice(low, high), *key[axis + 1 :]))
            return span.take(part - low, axis)
        rows = [read_outer(array, (*key[:axis], slice(row, row + 1), *key[axis + 1 :])) for row in part]
        return np.concatenate(rows, axis)
    return np.asarray(array[key])


def damaged(path: Path, cause: object) -> DataError:
    """The error for a file that its library cannot read."""
    reason = getattr(cause, "strerror", None) or cause
    return DataError(
        f"{path.name}: the file cannot be read ({reason}). It is damaged, cut short or still being "
        "written: copy or write it again."
    )
