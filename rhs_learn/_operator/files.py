"""NetCDF files of input and output functions, for the command line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from rhs_learn._atomic import PathLike
from rhs_learn._errors import DataError
from rhs_learn._operator.arrays import real_array
from rhs_learn._operator.labelled_fit import counts_samples, sample_dimension

_NAMED_PAIRS = ("input", "output"), ("inputs", "outputs"), ("forcing", "solution")


def holds_function_pairs(path: PathLike) -> bool:
    """Whether `path` is a NetCDF file of input and output functions, rather than of snapshots.

    It is if the variables' names say so, or if two variables share a sample dimension and have no time axis.
    """
    try:
        with _opened(path) as data:
            functions = _functions(data)
            if named := _named_pair(functions):
                # A forcing and a solution over time and space are snapshots; pairs begin with the sample.
                return not _is_time(data[data[named[0]].dims[0]])
            if len(functions) != 2:
                return False
            pair = [data[name] for name in functions]
            sample = sample_dimension(pair[0], pair[1], None)
            return counts_samples(sample) and not any(
                _is_time(data[dim]) for each in pair for dim in each.dims
            )
    except DataError:
        return False


def open_function_pairs(
    path: PathLike, input_name: str | None = None, output_name: str | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """Read the input and the output functions, as `RandONet.fit` takes them.

    A name may be left out if the file's own names say which is which, or if only one variable remains.
    """
    with _opened(path) as data:
        functions = _functions(data)
        names = [input_name, output_name]
        for name in filter(None, names):
            if name not in data.data_vars:
                raise DataError(f"{path} has no variable {name!r}. Choose from {functions}.")
        remaining = [name for name in functions if name not in names]
        defaults = _named_pair(functions) or (
            remaining * 2 if len(remaining) == 1 and any(names) else ["", ""]
        )
        source, target = (name or default for name, default in zip(names, defaults, strict=True))
        if not source or not target or source == target:
            raise DataError(
                f"{path}: it is not clear which of {functions} is the input and which the output. "
                "Name them with --input-name and --output-name."
            )
        inputs, outputs = (
            data[name].copy(data=real_array(f"{path}: {name!r}", data[name])).load()
            for name in (source, target)
        )
        return inputs, outputs


@contextmanager
def _opened(path: PathLike) -> Iterator[xr.Dataset]:
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"{path}: no such file. Check the path.")
    try:
        # Times stay numbers in the file's own units, which the trunk takes as it does any other position.
        with xr.open_dataset(
            file.resolve(), engine="netcdf4", decode_times=False, decode_timedelta=False
        ) as data:
            yield data
    except DataError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(
            f"{path} cannot be read as NetCDF ({reason}). Copy it again, or convert it."
        ) from error


def _functions(data: xr.Dataset) -> list[str]:
    return [str(name) for name, each in data.data_vars.items() if each.ndim > 1 and each.dtype.kind in "fiu"]


def _named_pair(names: list[str]) -> list[str]:
    spellings = {name.lower(): name for name in names}
    pairs = (pair for pair in _NAMED_PAIRS if all(role in spellings for role in pair))
    return [spellings[role] for role in next(pairs, ())]


def _is_time(axis: xr.DataArray) -> bool:
    name, attributes = str(axis.name).lower(), {key: str(value) for key, value in axis.attrs.items()}
    return (
        name in ("t", "step", "snapshot", "frame")
        or "time" in name + attributes.get("standard_name", "")
        or attributes.get("axis") == "T"
        or " since " in attributes.get("units", "")
    )
