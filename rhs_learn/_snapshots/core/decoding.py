"""From stored numbers to physical ones: fill values, packing, complex pairs and text."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.raw import Raw

# What NetCDF returns for values never written. xarray masks it only where an attribute repeats it.
_DEFAULT_FILL = 9.969209968386869e36
_DEFAULT_INTEGER_FILLS = {"int16": -32767, "int32": -2147483647, "int64": -9223372036854775806}
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_MAX_TEXT = 2**24


def decoded(raw: Raw) -> xr.Dataset:
    """The source with fill values as NaN, packed numbers unpacked, and characters joined into strings."""
    variables = {}
    for name, variable in raw.data.variables.items():
        try:
            variables[name] = _decoded(variable.to_base_variable(), name in variable.dims)
        except (TypeError, ValueError) as error:
            raise raw.error(
                f"the fill value or packing of {name!r} cannot be applied ({error}). Correct its attributes."
            ) from error
    linked = [attrs.get("coordinates") for attrs in (raw.data.attrs, *(v.attrs for v in variables.values()))]
    coordinates = {*raw.data.coords, *" ".join(text for text in linked if isinstance(text, str)).split()}
    return xr.Dataset(variables, attrs=raw.data.attrs).set_coords(coordinates & set(variables))


def _decoded(variable: xr.Variable, is_axis: bool) -> xr.Variable:
    variable = with_pairs_as_complex(variable)
    if variable.dtype.kind == "S" and variable.size <= _MAX_TEXT:
        return _text(variable)
    if variable.dtype.kind not in "iuf":
        return variable
    packing = {key: np.asarray(variable.attrs[key]) for key in _PACKING if key in variable.attrs}
    variable.attrs = {key: value for key, value in variable.attrs.items() if key not in _PACKING}
    for key in ("_FillValue", "missing_value"):
        fill = packing.get(key, np.array(np.nan))
        # An axis has no missing points, so a fill value of zero there is a writer's blanket setting.
        if fill.dtype.kind not in "iuf" or np.isnan(fill).all() or (is_axis and not fill.any()):
            packing.pop(key, None)
    if not packing:
        return variable
    for key in ("scale_factor", "add_offset"):
        if key in packing and (packing[key].dtype.kind not in "iuf" or packing[key].size != 1):
            raise ValueError(f"{key} is not a number")
    packed = variable.copy(deep=False)
    packed.attrs, packed.encoding = {key: value[()] for key, value in packing.items()}, {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        result = xr.decode_cf(xr.Dataset({"": packed}), decode_times=False).variables[""]
    result.attrs = variable.attrs
    result.encoding = {"_FillValue": packing["_FillValue"]} if "_FillValue" in packing else {}
    return lazy.loaded(result) if lazy.in_memory(variable) else result


def with_pairs_as_complex(variable: xr.Variable) -> xr.Variable:
    """A variable of (real, imaginary) records as a complex one. Others stay as they are."""
    parts = list(variable.dtype.names or ())
    if len(parts) != 2 or parts[0].lower() not in ("r", "re", "real"):
        return variable
    return lazy.mapped(_complex, np.result_type(variable.dtype[0], np.complex64), variable.sizes, variable)


def _complex(pairs: np.ndarray) -> np.ndarray:
    real, imaginary = pairs.dtype.names or ()
    return pairs[real] + 1j * pairs[imaginary]


def _text(variable: xr.Variable) -> xr.Variable:
    values, dims = variable.values, variable.dims
    if variable.dtype.itemsize == 1 and variable.ndim and variable.size:
        values, dims = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0], dims[:-1]
    return xr.Variable(dims, np.char.strip(np.char.decode(values, "utf-8", "replace")), variable.attrs)


def is_numeric(variable: xr.Variable) -> bool:
    """Whether a variable holds integer, real or complex numbers."""
    return variable.dtype.kind in "iufc"


def as_float(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """A numeric variable as native floats on the dimensions `sizes`, with NaN where nothing was written."""
    exact = variable.dtype.kind in "iub"
    dtype = np.dtype(float) if exact else np.result_type(variable.dtype, np.float32)
    if dtype.itemsize > (16 if dtype.kind == "c" else 8):
        dtype = np.dtype(complex if dtype.kind == "c" else float)
    result = lazy.mapped(unfilled, dtype, sizes, variable)
    result.attrs = writable(variable.attrs, drop=("coordinates", "bounds", "grid_mapping", "cell_measures"))
    return result


def unfilled(values: np.ndarray) -> np.ndarray:
    """`values` with NaN in place of NetCDF's default fill value."""
    if values.dtype.itemsize < 4:
        return values
    unwritten = values == _DEFAULT_INTEGER_FILLS.get(values.dtype.name, _DEFAULT_FILL)
    return np.where(unwritten, np.nan, values) if unwritten.any() else values


def number(value: Any) -> float | int | None:
    """`value` as a Python number, if it is one finite real number."""
    if not isinstance(value, int | float | np.number | np.ndarray) or isinstance(value, bool):
        return None
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        return None
    # The shortest decimal of a float32 is what its author typed: 0.1, not 0.10000000149.
    return float(str(array.ravel()[0])) if array.dtype.kind == "f" else int(array.item())


def writable(attrs: Mapping[Any, Any], drop: tuple[str, ...] = ()) -> dict[str, Any]:
    """The texts and single numbers among `attrs`, which NetCDF can store."""
    kept = {}
    for key, value in attrs.items():
        usable = isinstance(key, str) and re.fullmatch(r"[^\W_][^/\x00-\x1f\x7f]{0,200}(?<!\s)", key)
        entry = value.encode(errors="replace").decode() if isinstance(value, str) else number(value)
        if usable and entry is not None and key not in (*drop, *_PACKING, "dtype", "CLASS", "NAME"):
            kept[key] = entry
    return kept
