"""Recovering a coordinate from a mesh that repeats it, and its even spacing from values with few digits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr


def along_one_axis(variable: xr.Variable, dim: Any) -> xr.Variable | None:
    """The line of values along `dim`, if they are monotonic and the same at the far ends of other axes."""
    others = [other for other in variable.dims if other != dim]
    line = variable.isel(dict.fromkeys(others, 0))
    values = line.values.astype(float)
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    for other in others:
        for index in (variable.sizes[other] // 2, -1):
            parallel = variable.isel(dict.fromkeys(others, 0) | {other: index}).values
            if not np.abs(parallel - values).max() <= 1e-6 * np.ptp(values):
                return None
    return line


def as_line(variable: xr.Variable) -> xr.Variable | None:
    """The monotonic values that a vector holds or a meshgrid repeats; None for any other array."""
    variable = variable.squeeze()
    if variable.dtype.kind not in "iufMm" or variable.size < 2:
        return None
    if variable.dtype.kind in "Mm":
        return variable if variable.ndim == 1 else None
    lines = (along_one_axis(variable, dim) for dim in variable.dims)
    return next((line for line in lines if line is not None), None)


def is_uniform(values: np.ndarray) -> bool:
    """Whether ascending values are evenly spaced to about the precision of float64."""
    line = np.linspace(values[0], values[-1], values.size)
    tolerance = 1e-11 * (values[-1] - values[0]) + 4 * np.spacing(np.abs(values).max())
    return bool(np.abs(values - line).max() <= tolerance)


def is_single_precision(values: np.ndarray) -> bool:
    """Whether float64 values are all float32 numbers."""
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float32) == values).all())


def made_uniform(values: np.ndarray) -> np.ndarray:
    """Evenly spaced values of which the ascending `values` are the rounded form, or else `values` itself."""
    if values.size < 3 or is_uniform(values):
        return values
    index = np.arange(values.size)
    step = (values[-1] - values[0]) / index[-1]
    deviation = np.abs(values - values[0] - step * index).max()
    if (values == np.round(values)).all() and np.abs(values).max() <= 2**24:
        return values
    if is_single_precision(values):
        ulp = float(np.spacing(np.float32(np.abs(values).max())))
        # A sum of float32 steps drifts further than one rounding, but each step is still right to an ulp.
        if np.abs(np.diff(values) - step).max() <= min(3 * ulp, step / 4) and deviation <= step / 4:
            return _simplest_line(values, np.spacing(np.abs(values).astype(np.float32)).astype(float), ulp)
    quantum = _decimal_quantum(values)
    if values.size > 4 and quantum is not None and deviation <= 1.01 * quantum.max() <= step / 8:
        return _simplest_line(values, quantum, quantum.max())
    return values


def _decimal_quantum(values: np.ndarray) -> np.ndarray | None:
    """The place of each value's last digit, if they were cut to fixed decimals or significant digits."""
    largest = np.abs(values).max()
    slack = np.abs(values) * (2e-7 if is_single_precision(values) else 1e-15)
    magnitude = 10 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-12 * largest)))
    for digits in range(1, 13):
        for scale in (np.full(values.size, magnitude.max()), magnitude):
            quantum = scale * 10.0**-digits
            fits = (np.abs(values - quantum * np.round(values / quantum)) <= slack).all()
            if fits and (slack < quantum / 10).all() and quantum.min() < 1:
                return quantum
    return None


def _simplest_line(values: np.ndarray, quantum: np.ndarray, largest: float) -> np.ndarray:
    """The line through `values` with round numbers if one fits as well as rounding allows, else the best fit.

    Round numbers make a float32 copy of a grid, or any part of it, come out as the float64 original.
    """
    index = np.arange(values.size)
    weights = 1 / np.maximum(quantum, largest / 64)
    step, start = np.polyfit(index, values - values[0], 1, w=weights)
    fitted = values[0] + start + step * index
    allowed = max(0.51 * largest, 1.5 * np.abs(fitted - values).max())
    for digits in range(1, 5):
        for unit in (1.0, math.pi):
            for count in (1, values.size, values.size - 1):
                simple = float(f"{step * count / unit:.{digits}g}") * unit / count
                half_steps = np.round(2 * fitted[0] / simple) * simple / 2
                for first in (half_steps, float(f"{fitted[0] / unit:.{digits}g}") * unit):
                    if abs(first + simple * index[-1] - values[-1]) > allowed:
                        continue
                    line = first + simple * index
                    if np.abs(line - values).max() <= allowed:
                        return line
    # A first value of zero was not rounded.
    return np.linspace(0, fitted[-1], values.size) if values[0] == 0 else fitted
