"""The model file: a JSON description and its arrays in one NetCDF file, with a version and a checksum."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from rhs_learn._atomic import PathLike, atomic_write
from rhs_learn._errors import DataError

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "rhs_learn_format"
_ARRAY_KEY = "$array"
_MAX_VALUES = 2**29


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
    with atomic_write(path, inputs) as scratch, netCDF4.Dataset(scratch, "w") as file:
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
        with netCDF4.Dataset(path.resolve()) as file:
            _check_version(path, file)
            file.set_auto_maskandscale(False)
            if sum(variable.size for variable in file.variables.values()) > _MAX_VALUES:
                raise ValueError("it declares more values than any model has")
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
    except (OSError, RuntimeError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} is damaged or is not a model file ({getattr(error, 'strerror', None) or error}). "
            "Copy it again, or fit the model again."
        ) from error


def _check_version(path: Path, file: netCDF4.Dataset) -> None:
    if VERSION_ATTRIBUTE not in file.ncattrs():
        raise DataError(f"{path} is not a model file. If it holds snapshots, fit a model to it first.")
    version = int(file.getncattr(VERSION_ATTRIBUTE))
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has model format version {version}, newer than this release reads "
            f"(up to {FORMAT_VERSION}). Upgrade rhs-learn."
        )


def _checksum(description: str, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(arrays):
        digest.update(arrays[name].astype(arrays[name].dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
