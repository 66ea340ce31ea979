"""Variables that hold several fields along one dimension."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.options import Options, flag, listed

_MAX_COMPONENTS = 64
_COMPLEX_LABELS = (["re", "im"], ["Re", "Im"], ["real", "imag"], ["r", "i"])


def split_components(raw: Raw, options: Options) -> tuple[Raw, Options]:
    """The source with a variable for each component, and options in which a whole stands for its parts."""
    data = raw.data
    for dim in map(str, raw.data.dims):
        labels = _labels(data, dim)
        if dim != options.component and not _lists_fields(dim, labels, options):
            continue
        holders = [
            str(name) for name, array in data.data_vars.items() if dim in array.dims and array.ndim > 1
        ]
        if holders and data.sizes[dim] > _MAX_COMPONENTS:
            raise raw.error(
                f"{dim!r} lists {data.sizes[dim]} fields, beyond the limit of {_MAX_COMPONENTS}. "
                f"If it counts runs, name it with {flag('run')}."
            )
        parts: dict[str, xr.Variable] = {}
        for name in holders:
            taken = {*map(str, data.variables), *map(str, data.dims), *parts} - {name}
            made = _components(data.variables[name], name, dim, labels, taken, alone=len(holders) == 1)
            if list(made) != [name]:
                raw.notes.append(f"{name!r} is split along {dim!r} into {listed(made)}.")
            parts |= made
            fields, forcing = (
                tuple(part for entry in given for part in (made if entry == name else [entry]))
                for given in (options.fields, options.forcing)
            )
            options = replace(options, fields=fields, forcing=forcing)
        data = data.drop_dims(dim).assign(parts)
    return replace(raw, data=data), options


def _lists_fields(dim: str, labels: list[str] | None, options: Options) -> bool:
    if dim in (*options.run, *options.spacing, options.time):
        return False
    if names.is_component(dim) or dim == "complex" or labels in _COMPLEX_LABELS:
        return True
    unknown = not (names.is_run(dim, {}) or names.is_record(dim) or names.is_space(dim, {}))
    return unknown and labels is not None and all(re.fullmatch(r"[^\W\d]{1,3}", label) for label in labels)


def _labels(data: xr.Dataset, dim: str) -> list[str] | None:
    if data.sizes[dim] > _MAX_COMPONENTS:
        return None
    for name in sorted(data.variables, key=lambda name: name != dim):
        variable = data.variables[name]
        if variable.dims == (dim,) and variable.dtype.kind in "UOT":
            labels = [re.sub(r"\W+", "_", str(label)).strip("_") for label in variable.values]
            return labels if all(labels) and len(set(labels)) == len(labels) else None
    return None


def _components(
    variable: xr.Variable, name: str, dim: str, labels: list[str] | None, taken: Collection[str], alone: bool
) -> dict[str, xr.Variable]:
    parts = [variable.isel({dim: index}) for index in range(variable.sizes[dim])]
    if len(parts) == 2 and (labels in _COMPLEX_LABELS or dim == "complex"):
        dtype = np.result_type(variable.dtype, np.complex64)
        return {name: lazy.mapped(_complex, dtype, parts[0].sizes, *parts)}
    if len(parts) == 1 and labels is None:
        return {name: parts[0]}
    keys = labels or [str(index) for index in range(len(parts))]
    axes = "" if all(names.is_record(one) or names.is_run(one, {}) for one in parts[0].dims) else "xyz"
    if not alone or any(key in (*taken, *axes) or key[0].isdigit() for key in keys):
        # No underscore: u_x would read as a derivative in a learned equation.
        keys = [name + key for key in keys]
    while any(key in taken for key in keys):
        keys = [key + "c" for key in keys]
    return dict(zip(keys, parts, strict=True))


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    return real + 1j * imaginary
