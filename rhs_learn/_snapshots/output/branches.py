"""A branch of steady states, as `Model.continuation` gives it, from a Dataset or a file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError

_REMEDY = "Give the result of Model.continuation, or a file from `rhs-learn continuation`."


def open_branch(source: Any) -> xr.Dataset:
    """The branch in memory, checked for what every branch has."""
    if isinstance(source, xr.Dataset):
        branch, subject = source, "The Dataset"
    elif isinstance(source, str | os.PathLike):
        branch, subject = _read(Path(source).expanduser()), str(source)
    else:
        raise DataError(f"A {type(source).__name__} is not a branch. {_REMEDY}")
    parameter = branch.attrs.get("parameter")
    if not isinstance(parameter, str):
        raise DataError(f"{subject} is not a branch: no attribute 'parameter' names what varies. {_REMEDY}")
    for name, kinds in (parameter, "fiu"), ("stable", "biu"), ("point", "UOST"):
        if (
            name not in branch.variables
            or branch[name].dims != ("step",)
            or branch[name].dtype.kind not in kinds
        ):
            raise DataError(f"{subject} is not a branch: it lacks {name!r} along 'step'. {_REMEDY}")
    if not (branch_fields(branch) and branch.sizes["step"] and np.isfinite(branch[parameter]).all()):
        raise DataError(f"{subject} lacks fields, steps or finite values of {parameter!r}. {_REMEDY}")
    return branch


def is_branch(path: Path) -> bool:
    """Whether a file says that it holds one. Its values are not read."""
    try:
        with xr.open_dataset(path.resolve(), engine="netcdf4", auto_complex=True, decode_cf=False) as file:
            return "parameter" in file.attrs and "step" in file.dims
    except (OSError, RuntimeError, ValueError):
        return False


def branch_fields(branch: xr.Dataset) -> list[str]:
    parameter = branch.attrs["parameter"]
    others = {parameter, f"{parameter}_low", f"{parameter}_high", "stable", "point", "covered"}
    found = {
        str(name): one.ndim
        for name, one in branch.data_vars.items()
        if name not in others and "step" in one.dims and one.dtype.kind in "fc"
    }
    return [name for name, ndim in found.items() if ndim == max(found.values())]


def special_steps(branch: xr.Dataset) -> dict[int, str]:
    """The kind of each special point, by its position along `step`."""
    return {index: str(kind) for index, kind in enumerate(branch["point"].values.astype(str)) if kind}


def _read(path: Path) -> xr.Dataset:
    if not path.is_file():
        raise DataError(f"{path}: no such file. Check the path.")
    try:
        return xr.load_dataset(path.resolve(), engine="netcdf4", auto_complex=True, decode_timedelta=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise DataError(f"{path} is damaged or is not a NetCDF file. {_REMEDY}") from error
