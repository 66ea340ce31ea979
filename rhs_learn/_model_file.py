"""The model file: a JSON description and its arrays in one NetCDF file, with a version and a checksum."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from rhs_learn._atomic import PathLike, atomic_write
from rhs_learn._errors import DataError
from rhs_learn._numbers import plain_number

FORMAT_VERSION = 2
VERSION_ATTRIBUTE = "rhs_learn_format"
_ARRAY_KEY = "$array"
_MAX_VALUES = 2**29
# Arrays are written as they are. These leave room for a file that another tool has compressed since.
_MOST_COMPRESSION, _SPARE_BYTES = 16, 2**24


def write_model(
    path: PathLike, kind: str, content: Mapping[str, Any], inputs: Iterable[PathLike] = ()
) -> None:
    """Write `content`, a tree of JSON values and real NumPy arrays, never over one of `inputs`."""
    arrays: dict[str, np.ndarray] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a model file cannot hold a {type(value).__name__}")
        name = f"array_{len(arrays)}"
        arrays[name] = value.astype("<f8" if value.dtype.kind == "f" else "<i8", casting="safe")
        return {_ARRAY_KEY: name, "shape": value.shape}

    description = json.dumps({"kind": kind, "content": content}, default=set_aside)
    # The C libraries are not thread-safe, so everything in the process must take the same lock.
    with atomic_write(path, inputs) as scratch, NETCDF4_PYTHON_LOCK, netCDF4.Dataset(scratch, "w") as file:
        file.setncattr(VERSION_ATTRIBUTE, FORMAT_VERSION)
        file.setncattr("description", description)
        file.setncattr("sha256", _checksum(description, arrays))
        for name, array in arrays.items():
            file.createDimension(f"{name}_size", array.size)
            file.createVariable(name, array.dtype, (f"{name}_size",), fill_value=False)[:] = array.ravel()


def read_model(path: PathLike) -> tuple[str, dict[str, Any]]:
    """Return the kind and the content that `write_model` was given, with tuples as lists."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise DataError(f"{path}: no such model file. Check the path, or make one with `rhs-learn fit`.")
    try:
        size = path.stat().st_size
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path.resolve()) as file:
            _check_version(path, file)
            file.set_auto_maskandscale(False)
            _check_sizes(file, max(size, path.stat().st_size))  # a save may have replaced it meanwhile
            description = file.getncattr("description")
            arrays = {name: np.asarray(variable[:]) for name, variable in file.variables.items()}
            if file.getncattr("sha256") != _checksum(description, arrays):
                raise ValueError("its checksum does not match")

        def restore(node: dict[str, Any]) -> Any:
            return arrays[node[_ARRAY_KEY]].reshape(node["shape"]) if _ARRAY_KEY in node else node

        tree = json.loads(description, object_hook=restore)
        return tree["kind"], tree["content"]
    except DataError:
        raise
    except MemoryError as error:
        raise DataError(f"{path} does not fit in the free memory. Free some, and load it again.") from error
    except (OSError, RuntimeError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} is damaged or is not a model file ({getattr(error, 'strerror', None) or error}). "
            "Copy it again, or fit the model again."
        ) from error


def _check_version(path: Path, file: netCDF4.Dataset) -> None:
    if VERSION_ATTRIBUTE not in file.ncattrs():
        raise DataError(f"{path} is not a model file. If it holds snapshots, fit a model to it first.")
    stored = file.getncattr(VERSION_ATTRIBUTE)
    version = plain_number(stored)
    if not (version >= 1 and version % 1 == 0):
        raise ValueError(f"its format version, {stored!s:.40}, is not a whole number from 1 up")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has model format version {int(version)}, newer than this release reads "
            f"(up to {FORMAT_VERSION}). Upgrade rhs-learn."
        )


def _check_sizes(file: netCDF4.Dataset, stored_bytes: int) -> None:
    """Refuse, before any is read, arrays that the file only declares: reading would allocate them whole."""
    values = 0
    for name, variable in file.variables.items():
        if not isinstance(variable.datatype, np.dtype) or variable.datatype.kind not in "if":
            raise ValueError(f"{name!r} does not hold numbers")
        chunks = variable.chunking()  # a chunk is read whole, and can be longer than its array
        values += max(math.prod(variable.shape), math.prod(chunks) if isinstance(chunks, list) else 0)
    if values > _MAX_VALUES or 8 * values > _MOST_COMPRESSION * stored_bytes + _SPARE_BYTES:
        raise ValueError(f"it declares {values:,} values in {stored_bytes:,} bytes")


def _checksum(description: str, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(arrays):
        digest.update(arrays[name].astype(arrays[name].dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
