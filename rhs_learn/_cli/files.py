"""The commands' input files, and outputs that are checked before the work and written whole."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rhs_learn._atomic import PathLike, atomic_write, check_writable
from rhs_learn._cli.terminal import report
from rhs_learn._errors import DataError

if TYPE_CHECKING:
    import xarray as xr


def input_paths(patterns: Sequence[str]) -> list[Path]:
    """The files that the reader will open for `patterns`."""
    from rhs_learn._snapshots.sources import matching_paths

    return [path for pattern in patterns for path in matching_paths(pattern)]


def check_output(path: PathLike, inputs: Sequence[PathLike] = ()) -> Path:
    """Refuse now a destination that would fail, or do harm, once the work is done."""
    target = check_writable(path, _files(inputs))
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise DataError(f"{target}: the folder {target.parent} cannot be written to. Choose another.")
    return target


def _files(inputs: Sequence[PathLike]) -> list[Path]:
    """The inputs with each folder as its files, so that a new file may be written beside them."""
    paths = [Path(one).expanduser() for one in inputs]
    if not any(path.is_dir() for path in paths):
        return paths
    from rhs_learn._snapshots.sources import folder_files, is_folder

    return [file for path in paths for file in (folder_files(path) if is_folder(path) else [path])]


def check_picture(path: str | None, inputs: Sequence[PathLike] = (), *, moving: bool = False) -> None:
    """`check_output` for a figure or an animation, if one was asked for."""
    if path is None:
        return
    from rhs_learn._plots.figure import check_suffix

    check_output(path, inputs)
    if moving:
        check_suffix(path, [".gif"])
    else:
        check_suffix(path)


def write_netcdf(data: xr.Dataset, path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Write `data` whole or not at all. Complex values become pairs, as netCDF4's `auto_complex` has it."""
    with atomic_write(path, _files(inputs)) as scratch:
        try:
            data.drop_encoding().to_netcdf(scratch, engine="netcdf4", auto_complex=True)
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(str(error)) from error


def write_table(data: xr.Dataset, path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Write series whole or not at all, as CSV with a row for each run and time."""
    with atomic_write(path, _files(inputs)) as scratch:
        data.to_dataframe().dropna(how="all", subset=list(data.data_vars)).to_csv(scratch)


def report_written(data: xr.Dataset, path: PathLike, as_json: bool) -> None:
    """Say what a file now holds."""
    variables = {str(name): dict(one.sizes) for name, one in data.data_vars.items()}
    shapes = "; ".join(outline(name, one) for name, one in data.data_vars.items())
    report({"output": str(path), "variables": variables}, f"Wrote {path}: {shapes}", as_json)


def outline(name: object, variable: xr.DataArray) -> str:
    """A variable's name and sizes, as in "u(time: 101, x: 128)"."""
    return f"{name}({', '.join(f'{dim}: {size}' for dim, size in variable.sizes.items())})"
