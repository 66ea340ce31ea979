"""From stored numbers to physical ones: fill values, packing, complex pairs and text."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.missing import (
    ATTRIBUTES,
    DOUBTFUL,
    LIMITS,
    PREFILLED,
    RECORDS_ONLY,
    Missing,
    sampled,
)
from rhs_learn._snapshots.core.raw import Raw

# What NetCDF returns for values never written. xarray masks it only where an attribute repeats it.
_DEFAULT_FILL = 9.969209968386869e36
_DEFAULT_INTEGER_FILLS = {"int32": -2147483647, "int64": -9223372036854775806}
_SCALING = ("scale_factor", "add_offset")
_PACKING = (*ATTRIBUTES, *_SCALING)
_WHOLE = "whole_numbers"  # in the encoding of integers that became floats only so that some can be missing
_MAX_TEXT = 2**24


def decoded(raw: Raw) -> xr.Dataset:
    """The source with fill values as NaN, packed numbers unpacked, and characters joined into strings."""
    variables = {}
    for name, variable in raw.data.variables.items():
        try:
            variables[name] = _decoded(raw, str(name), variable.to_base_variable())
        except DataError:
            raise
        except (TypeError, ValueError) as error:
            raise raw.error(
                f"the fill value or packing of {name!r} cannot be applied ({error}). Correct its attributes."
            ) from error
    linked = [attrs.get("coordinates") for attrs in (raw.data.attrs, *(v.attrs for v in variables.values()))]
    coordinates = {*raw.data.coords, *" ".join(text for text in linked if isinstance(text, str)).split()}
    return xr.Dataset(variables, attrs=raw.data.attrs).set_coords(coordinates & set(variables))


def _decoded(raw: Raw, name: str, variable: xr.Variable) -> xr.Variable:
    variable = with_pairs_as_complex(variable)
    if variable.dtype.kind == "S" and variable.size <= _MAX_TEXT:
        return _text(variable)
    if not is_numeric(variable):
        return variable
    # xarray applies neither valid ranges nor default fill values, and both are in terms of stored numbers.
    opened = "dtype" in variable.encoding and not any(key in variable.attrs for key in _SCALING)
    packing = {**(variable.encoding if opened else {}), **variable.attrs}
    packing = {key: value for key, value in packing.items() if value is not None}
    if "source" in variable.encoding:
        packing[PREFILLED] = 1
    stored = np.dtype(variable.encoding["dtype"] if opened else variable.dtype)
    stored = stored if stored.kind in "iufc" else variable.dtype
    scaling, missing = _scaling(packing, stored), Missing.of(stored, packing)
    as_stored = partial(_as_stored, variable.dtype.kind in "iu", missing.dtype, scaling if opened else {})
    sample = cache(lambda: as_stored(sampled(variable)))
    if missing.limited and _limits_may_be_stale(raw, packing, stored) and missing.limits_miss(sample()):
        missing = missing.without_limits()
        raw.notes.append(f"The valid range of {name!r} is ignored, since most of its values lie outside it.")
    missing, doubtful = missing.without_doubt(sample, variable.ndim < 2)

    whole = variable.dtype.kind in "iu" and not scaling
    dtype = np.dtype(float) if whole else np.result_type(variable.dtype, np.float32)
    fill = (
        np.nan if doubtful is None else _unpacked(xr.Variable((), dtype.type(doubtful)), scaling).values[()]
    )
    blanked = fill if opened and doubtful == 0 else np.nan  # what xarray has taken for missing
    if scaling and not opened:
        needed = True
    elif whole:  # counts stay integers, by which later stages know them
        unchanged = missing.dtype.kind == variable.dtype.kind
        needed = not unchanged or (bool(missing(sample()).any()) if variable.ndim < 2 else missing.finds_any)
    else:
        plain = stored.kind == "f" and not (scaling or missing.marks or missing.limited)  # left to `unfilled`
        needed = (missing.finds_any and not plain) or not np.isnan(blanked)
    result = variable.copy(deep=False)
    result.encoding = {key: value for key, value in variable.encoding.items() if key != "_FillValue"}
    if needed:
        result = lazy.mapped(partial(_masked, missing, as_stored, blanked), dtype, variable.sizes, variable)
        result = _unpacked(result, {} if opened else scaling)
        result.encoding = {_WHOLE: whole}
    result.attrs = {key: value for key, value in variable.attrs.items() if key not in _PACKING}
    if doubtful is not None and variable.ndim and name not in variable.dims:
        result.attrs[DOUBTFUL] = float(np.real(fill))
        result.attrs[RECORDS_ONLY] = int(doubtful != 0 and stored.itemsize == 1)
    return result


def _scaling(packing: Mapping[Any, Any], stored: np.dtype) -> dict[str, Any]:
    """The scale and offset, as floats that are wide enough for the stored numbers."""
    scaling = {}
    for key in (key for key in _SCALING if key in packing):
        value = np.asarray(packing[key])
        if value.dtype.kind not in "iuf" or value.size != 1 or not np.isfinite(value).all():
            raise ValueError(f"{key} is not a number")
        scaling[key] = np.result_type(value.dtype, stored, np.float32).type(value.item())
    return scaling


def _limits_may_be_stale(raw: Raw, packing: Mapping[Any, Any], stored: np.dtype) -> bool:
    """Arithmetic in xarray keeps attributes, and some writers give packed data limits in physical units."""
    physical = any(np.asarray(packing[key]).dtype.kind == "f" for key in LIMITS if key in packing)
    packed = stored.kind in "iu" and any(key in packing for key in _SCALING)
    return raw.format == "xarray" or (physical and packed)


def _as_stored(integers: bool, dtype: np.dtype, undone: Mapping[str, Any], values: np.ndarray) -> np.ndarray:
    """`values` as numbers of the stored `dtype`, with a scaling `undone`."""
    if not undone:
        return values.astype(dtype, copy=False) if integers and values.itemsize == dtype.itemsize else values
    with np.errstate(all="ignore"):
        packed = (values.astype(float) - undone.get("add_offset", 0)) / undone.get("scale_factor", 1)
    return np.round(packed) if dtype.kind in "iu" else packed


def _masked(
    missing: Missing, as_stored: Callable[[np.ndarray], np.ndarray], blanked: Any, values: np.ndarray
) -> np.ndarray:
    stored = as_stored(values)
    values = stored if values.dtype.kind in "iu" else np.where(np.isnan(values), blanked, values)
    return np.where(missing(stored), np.nan, values)


def _unpacked(variable: xr.Variable, scaling: Mapping[str, Any]) -> xr.Variable:
    if not scaling:
        return variable
    packed = variable.copy(deep=False)
    packed.attrs, packed.encoding = dict(scaling), {}
    result = xr.decode_cf(xr.Dataset({"": packed}), decode_times=False).variables[""]
    return lazy.loaded(result) if lazy.in_memory(variable) else result


def is_real_valued(variable: xr.Variable) -> bool:
    """Whether a variable holds floats, rather than counts or flags."""
    return variable.dtype.kind == "f" and not variable.encoding.get(_WHOLE)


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
