"""Checking plain arrays of functions, and telling the layouts of their points apart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rhs_learn._errors import DataError

MAX_VALUES = 2**28


@dataclass(frozen=True)
class Points:
    """Output locations: the `axes` of a grid, or else `scattered` of shape (1 or samples, n, dims)."""

    axes: tuple[np.ndarray, ...] = ()
    scattered: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one sample's outputs."""
        return tuple(map(len, self.axes)) if self.scattered is None else self.scattered.shape[1:2]


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse an array too large to hold, before it is read or made."""
    if math.prod(shape) > MAX_VALUES:
        raise DataError(
            f"{name} of shape {shape} exceeds {MAX_VALUES:,} values. Use fewer samples or points."
        )


def real_array(name: str, values: Any) -> np.ndarray:
    """`values` as finite floats."""
    check_size(name, getattr(values, "shape", ()))
    try:
        array = np.ma.asarray(values)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} is not a rectangular array. Give every sample the same length.") from error
    if array.dtype.kind == "c":
        raise DataError(f"{name} is complex. Give its real and imaginary parts as separate points.")
    if array.dtype.kind not in "fiub":
        raise DataError(f"{name} holds {array.dtype} values. Give an array of real numbers.")
    if not array.size:
        raise DataError(f"{name} is empty: its shape is {array.shape}. Give at least one value.")
    filled = np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan))
    bad = ~np.isfinite(filled)
    if bad.any():
        first = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
        raise DataError(
            f"{name} has {np.count_nonzero(bad)} NaN or infinite values, the first at index {first}. "
            "Fill them, or leave those samples out."
        )
    return filled


def check_pairs(inputs: np.ndarray, outputs: np.ndarray) -> None:
    for name, array, axis in ("U", inputs, "sensors"), ("V", outputs, "points"):
        if array.ndim < 2:
            raise DataError(
                f"{name} has shape {array.shape}, not (samples, {axis}). For one value per sample, "
                f"give {name}[:, None]."
            )
    if len(inputs) != len(outputs):
        raise DataError(
            f"U has shape {inputs.shape} and V has shape {outputs.shape}, so their samples do not pair up. "
            "Give one row of each for every sample."
        )


def training_points(y: Any, shape: tuple[int, ...]) -> Points:
    """Where outputs of `shape` (samples, *points) were observed."""
    samples, *lengths = shape
    if isinstance(y, tuple | list) and (len(lengths) > 1 or (len(y) == 1 and np.ndim(y[0]) == 1)):
        points = Points(tuple(real_array("y", axis) for axis in y))
        given: Any = [axis.shape for axis in points.axes]
        fits = given == [(length,) for length in lengths]
    else:
        array = real_array("y", y)
        given, fits = array.shape, len(lengths) == 1
        if array.ndim == 1:
            points = Points((array,))
        elif array.shape[:2] == shape and array.ndim <= 3:
            own = array.reshape(*shape, -1)
            points = Points(scattered=own[:1] if np.all(own == own[0]) else own)
        elif array.ndim == 2 and array.shape[1] == 1:
            points = Points((array[:, 0],))
        else:
            points, fits = Points(scattered=array[None]), fits and array.ndim == 2 and array.shape[1] <= 8
        fits = fits and points.shape == tuple(lengths)
    if not fits:
        n = lengths[0]
        wanted = f"a tuple of axes with lengths {tuple(lengths)}"
        if len(lengths) == 1:
            wanted = f"({n},) or ({n}, dims); or ({samples}, {n}[, dims]) if each sample has its own points"
        raise DataError(f"y has shape {given}, which does not match V of shape {shape}. Give {wanted}.")
    _check_distinct(points)
    return points


def _check_distinct(points: Points) -> None:
    shared = points.scattered if points.scattered is not None and len(points.scattered) == 1 else ()
    for each in (*points.axes, *shared):
        distinct, counts = np.unique(each, axis=0 if each.ndim > 1 else None, return_counts=True)
        if len(distinct) < len(each):
            raise DataError(f"The output point {distinct[counts.argmax()]} is repeated. Keep one of each.")


def query_points(y: Any, dims: int, samples: int, unaligned: bool) -> tuple[Points, tuple[int, ...]]:
    """Where to predict, and the shape of one sample's prediction."""
    if isinstance(y, tuple) and len(y) == dims and all(np.ndim(axis) == 1 for axis in y):
        grid = Points(tuple(real_array("y", axis) for axis in y))
        return grid, grid.shape
    array = real_array("y", y)
    given = array.shape
    # A column is a list of points, except where the model was trained on one point per sample.
    is_column = array.ndim == 2 and array.shape[1] == 1 and not (unaligned and len(array) == samples)
    if dims == 1 and array.ndim < 3 and not is_column:
        array = array[..., None]
    if array.ndim == 0 or array.shape[-1] != dims or array.shape[:-2] not in ((), (1,), (samples,)):
        last = "" if dims == 1 else f", {dims}"
        raise DataError(
            f"y has shape {given}, and the outputs are {dims}-D. Give (points{last or ','}), or "
            f"({samples}, points{last}) for each sample's own"
            + (f", or a tuple of {dims} axes." if last else ".")
        )
    shape = array.shape[-2:-1]
    if dims == 1 and array.ndim < 3:
        return Points((array.ravel(),)), shape
    return Points(scattered=array.reshape(-1, math.prod(shape), dims)), shape
