"""The error of a prediction against the truth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._compare.pairing import (
    Pair,
    mismatch,
    paired,
)
from rhs_learn._compare.statistics import statistics
from rhs_learn._process import keeping_filters
from rhs_learn._snapshots.core.units import unit_of, units_differ

_BLOCK_VALUES = 2**21


@keeping_filters()
def compare(prediction: Any, truth: Any, **options: Any) -> xr.Dataset:
    """Measure a prediction's error over time, and how far its statistics are from the truth's.

    The grids must agree within float32 round-off, and the times of one must all be among those of the other.
    Nothing is interpolated. Points where the truth is masked are left out.

    Parameters
    ----------
    prediction, truth : path, xarray.Dataset or xarray.DataArray
        Anything that `open_snapshots` reads. The prediction may have fewer fields or runs than the truth.
    **options
        Passed to `open_snapshots` for both. If only one came from this package, such as the result of
        `Model.simulate`, it is taken as it stands but for ``fields``. ``coarsen`` applies to the finer of the
        two, or to both if they are equally fine.

    Returns
    -------
    xarray.Dataset
        ``relative_l2``, ``rms_error`` and ``max_error``, with dims (field, [run,] time), and
        ``total_relative_l2`` over all times, with dims (field, [run]). ``attrs["relative_l2"]`` is
        ‖prediction − truth‖ / ‖truth‖ over everything, each point with equal weight, and ``attrs["notes"]``
        lists what was left out. Where a snapshot of the truth is zero, and always if there is no space axis,
        its relative error is taken against the root mean square of that field's snapshot norms. Snapshots
        that a run lacks are NaN.

        The statistics are over all runs and times. ``spectrum``, with dims (field, source, wavenumber), or
        frequency if there is no space axis, sums to the variance. ``distribution``, with dims (field, source,
        bin), is the density at ``value``. ``spectrum_distance`` is the summed difference of the spectra over
        the truth's variance, and ``distribution_distance`` the Wasserstein distance over its standard
        deviation. ``spectrum_halves`` and ``distribution_halves`` are the same between the truth's first and
        second half in time.

    Raises
    ------
    DataError
        If the fields, runs, grids, times or units do not match, or the prediction is missing where the truth
        is not.
    """
    return with_statistics(paired(prediction, truth, **options))


def with_statistics(pair: Pair) -> xr.Dataset:
    """The report that `compare` describes."""
    report = errors(pair)
    present = report["rms_error"].notnull().all("field").values
    found = statistics(pair.prediction, pair.truth, pair.space, present)
    return report.assign_coords(found.coords).assign(found.data_vars)


def errors(pair: Pair) -> xr.Dataset:
    """The report without its statistics."""
    fields = list(map(str, pair.truth))
    error, size, peak, count = np.stack([_measured(pair, name) for name in fields], axis=1)
    present, notes = count > 0, list(pair.notes)
    points = math.prod(pair.truth.sizes[dim] for dim in pair.space)
    if (count[present] < points).any():
        notes.append("Points where the truth is masked are left out.")
    if not present.any():
        raise mismatch(pair.prediction, pair.truth, "the truth has no values at these times. Choose others.")
    if pair.space and (size[present] == 0).any():
        notes.append("Where the truth is zero, the relative error is against the field's typical norm.")
    typical = _norm(size) / np.sqrt(np.maximum(present.sum(-1), 1))

    dims = ["field", *(dim for dim in ("run", "time") if dim in pair.truth.dims)]
    units = [unit_of(pair.truth[name].attrs) for name in fields]
    shared = {"units": units[0]} if all(one and not units_differ(one, units[0]) for one in units) else {}
    scale = np.where((size > 0) & bool(pair.space), size, typical[..., None])
    series = {
        "relative_l2": (_ratio(error, scale), "relative L2 error", {}),
        "rms_error": (error / np.sqrt(np.maximum(count, 1)), "RMS error", shared),
        "max_error": (peak, "largest error", shared),
    }
    report = xr.Dataset(
        {
            name: (dims, np.where(present, values, np.nan), {"long_name": title, **attrs})
            for name, (values, title, attrs) in series.items()
        },
        {"field": fields, **{dim: pair.truth[dim].variable for dim in dims[1:]}},
        {"relative_l2": float(_ratio(_norm(error.ravel()), _norm(size.ravel()))), "notes": "\n".join(notes)},
    )
    totals = np.where(present.any(-1), _ratio(_norm(error), _norm(size)), np.nan)
    return report.assign(total_relative_l2=(dims[:-1], totals, {"long_name": "relative L2 error, all times"}))


def _measured(pair: Pair, name: str) -> np.ndarray:
    """The error's norm, the truth's norm, the largest error and the count of points; (4, [run,] time)."""
    ours, theirs = pair.prediction.variables[name], pair.truth.variables[name]
    shape = theirs.shape[: theirs.ndim - len(pair.space)]
    points = math.prod(theirs.shape[len(shape) :])
    step = max(1, _BLOCK_VALUES // points)
    result = np.empty((4, *shape))
    for run in np.ndindex(shape[:-1]):
        for start in range(0, shape[-1], step):
            block = (*run, slice(start, start + step))
            true = theirs[block].values.reshape(-1, points)
            true = true.astype(np.promote_types(true.dtype, float))
            known = ~np.isnan(true)
            error = np.where(known, np.abs(ours[block].values.reshape(-1, points) - true), 0)
            if (bad := ~np.isfinite(error).all(1)).any():
                time = pair.truth["time"].values[start + bad.argmax()]
                raise mismatch(
                    pair.prediction,
                    pair.truth,
                    f"{name!r} is missing or infinite at time={time:g}, where the truth has values. "
                    "Select the times and points that the prediction covers in both.",
                )
            sizes = np.where(known, np.abs(true), 0)
            result[(slice(None), *block)] = _norm(error), _norm(sizes), error.max(1), known.sum(1)
    return result


def _norm(sizes: np.ndarray) -> np.ndarray:
    """The Euclidean norm along the last axis, scaled so that no square overflows or vanishes."""
    scale = sizes.max(-1, keepdims=True)
    return scale[..., 0] * np.linalg.norm(sizes / np.where(scale > 0, scale, 1), axis=-1)


def _ratio(error: np.ndarray, size: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(error == 0, 0, error / size)
