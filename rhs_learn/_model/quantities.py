"""Labelled variables as the real arrays that laws act on. A complex field counts as two real ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from rhs_learn._law.placing import Given


def part_names(name: str, is_complex: bool) -> list[str]:
    return [f"Re({name})", f"Im({name})"] if is_complex else [name]


def field_parts(data: xr.Dataset) -> dict[str, list[str]]:
    """Each field's real parts, in alphabetical order so that a file's own order does not matter."""
    return {name: part_names(name, data[name].dtype.kind == "c") for name in sorted(map(str, data.data_vars))}


def real_parts(name: str, values: np.ndarray, is_complex: bool) -> dict[str, np.ndarray]:
    parts = [values.real, values.imag] if is_complex else [values.real]
    return {
        key: np.ascontiguousarray(part, float)
        for key, part in zip(part_names(name, is_complex), parts, strict=True)
    }


def joined_parts(parts: Sequence[str], values: Mapping[str, np.ndarray]) -> np.ndarray:
    return values[parts[0]] + 1j * values[parts[1]] if len(parts) == 2 else values[parts[0]]


def given_values(variable: xr.DataArray, dims: Sequence[str]) -> np.ndarray:
    """The values with one axis for each of `dims`, of length 1 where the variable lacks it."""
    return np.asarray(variable.variable.set_dims(tuple(dims)).values, float)


def spline_degree(points: int, most: int) -> int:
    """The highest odd degree that so many points allow; older SciPy interpolates with no even one."""
    return min(most, points - 1 - points % 2)


def in_time(times: np.ndarray, values: np.ndarray) -> Given:
    """Snapshots (times or 1, ...) of a given quantity, as a function of time if they vary."""
    if len(values) == 1:
        return values[0]
    degree = 0 if switches(values).any() else spline_degree(len(values), 5)
    return make_interp_spline(times, values, k=degree, check_finite=False)


def switches(values: np.ndarray) -> np.ndarray:
    """The intervals in which an input with no space axis is switched, if it holds still around each."""
    changes = np.diff(values) != 0 if values.ndim == 1 else np.zeros(len(values) - 1, bool)
    return changes & (changes.size > 1 and not (changes[1:] & changes[:-1]).any())
