"""The error of a prediction against the truth."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._process import keeping_filters
from rhs_learn._snapshots import open_snapshots, time_numbers
from rhs_learn._snapshots.core.names import COARSENED, DROPPED, MARK
from rhs_learn._snapshots.core.run import SET_ASIDE
from rhs_learn._snapshots.core.units import unit_of, units_differ
from rhs_learn._snapshots.options import EVERY, Options, flag, listed, parse_options
from rhs_learn._snapshots.sources import read_sources
from rhs_learn._statistics import statistics

_ROUND_OFF = 4 * float(np.finfo(np.float32).eps)
_SHARE_OF_STEP = 0.1  # however coarse the round-off, values this far apart are different ones
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Pair:
    """A prediction and its truth, with the same fields, dimensions and coordinates."""

    prediction: xr.Dataset
    truth: xr.Dataset
    notes: tuple[str, ...] = ()

    @property
    def space(self) -> list[str]:
        return _space(self.truth)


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


def paired(prediction: Any, truth: Any, **options: Any) -> Pair:
    """Read both sources and cut them down to the fields, runs and times that `compare` judges."""
    ours, theirs = _opened(prediction, truth, options)
    if len(ours) == len(theirs) == 1 and any(isinstance(data, xr.DataArray) for data in (prediction, truth)):
        # A lone array beside a lone field can only mean that field.
        ours = ours.rename(dict(zip(ours, theirs, strict=True)))
    notes: list[str] = []
    for match in (_match_fields, _match_runs, _match_grids, _match_times):
        ours, theirs = match(ours, theirs, notes)
    ours = ours.transpose(*(dim for dim in ("run", "time", *_space(theirs)) if dim in ours.dims))
    return Pair(ours.assign_coords({dim: theirs[dim].variable for dim in theirs.dims}), theirs, tuple(notes))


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
        raise _mismatch(pair.prediction, pair.truth, "the truth has no values at these times. Choose others.")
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
                raise _mismatch(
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


def _opened(prediction: Any, truth: Any, options: dict[str, Any]) -> list[xr.Dataset]:
    options = dict(options)
    factors = parse_options(coarsen=options.pop("coarsen", None)).coarsen
    sources, each = (prediction, truth), [options, options]
    if any(value is not None for name, value in options.items() if name != "fields"):
        # A prediction made from a trimmed or retimed file must not be trimmed or retimed again.
        standard = list(map(_is_standard, sources))
        if not all(standard):
            each = [{"fields": options.get("fields")} if done else options for done in standard]
    opened = [open_snapshots(source, **own) for source, own in zip(sources, each, strict=True)]
    for side in _too_fine(opened, factors):
        each[side] = each[side] | {"coarsen": factors}
        opened[side] = open_snapshots(sources[side], **each[side])
    for side, other in ((0, 1), (1, 0)):
        # The reader sets aside a field that never changes or repeats another, but here it is a result.
        idle = _notes(opened[side], SET_ASIDE)
        lost = [
            n for n in opened[other] if n not in opened[side].data_vars and any(repr(n) in x for x in idle)
        ]
        if lost:
            named: dict[str, Any] = each[side] | {"fields": [*opened[side], *lost]}
            opened[side] = open_snapshots(sources[side], **named)
    return opened


def _too_fine(opened: list[xr.Dataset], factors: Mapping[str, int]) -> list[int]:
    """Which sides to coarsen: the finer; or both if they are alike, unless these factors gave one of them."""
    if not factors:
        return []
    points = [math.prod(data.sizes[dim] for dim in _space(data)) for data in opened]
    if points[0] != points[1]:
        return [points.index(max(points))]
    for data in opened:
        done = {dim: data[dim].attrs.get(COARSENED, 1) for dim in _space(data)}
        asked = {dim: factors.get(dim, factors.get(EVERY, 1)) for dim in done}
        if done == asked and max(done.values(), default=1) > 1:
            return []
    return [0, 1]


def _is_standard(source: Any) -> bool:
    try:
        parts = read_sources(source, Options())
    except DataError:
        return False  # it needs the options, or reading it with them will say what is wrong
    return all("time" in part.data.variables and MARK in part.data["time"].attrs for part in parts)


def _match_fields(ours: xr.Dataset, theirs: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset]:
    if not set(ours) <= set(theirs):
        choice = f", or name those to compare with {flag('fields')}" if set(ours) & set(theirs) else ""
        raise _mismatch(
            ours,
            theirs,
            f"the prediction has the fields {listed(ours)}, but the truth has {listed(theirs)}. "
            f"Rename them{choice}.",
        )
    if others := [name for name in theirs if name not in ours.data_vars]:
        notes.append(f"Not compared, since the prediction lacks them: {listed(others)}.")
    _check_units(ours, theirs, list(map(str, ours)))
    return ours, theirs.drop_vars(others)


def _check_units(ours: xr.Dataset, theirs: xr.Dataset, names: list[str]) -> None:
    for name in names:
        own, true = (unit_of(data[name].attrs) for data in (ours, theirs))
        if units_differ(own, true):
            raise _mismatch(
                ours,
                theirs,
                f"{name!r} is in {own!r} in the prediction, but in {true!r} in the truth. Convert one of "
                "them, or correct its attribute 'units'.",
            )


def _match_runs(ours: xr.Dataset, theirs: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset]:
    counts = [data.sizes.get("run", 1) for data in (ours, theirs)]
    if counts == [1, 1] and not ("run" in ours.dims and "run" in theirs.dims):
        return ours.isel(run=0, missing_dims="ignore"), theirs.isel(run=0, missing_dims="ignore")
    own, known = (np.ravel(data.coords.get("run", [])).tolist() for data in (ours, theirs))
    if own and "run" in theirs.dims and set(own) <= set(known):
        if counts[0] < counts[1]:
            notes.append(f"Compared with the truth's runs {listed(own)}, of {counts[1]}.")
        places = [known.index(label) for label in own]
        return ours, theirs.isel(run=places if "run" in ours.dims else places[0])
    if counts[0] == counts[1] and (counts[0] == 1 or list(range(counts[0])) in (own, known)):
        notes.append("The runs have different labels, and are paired in order.")
        return ours, theirs
    raise _mismatch(
        ours,
        theirs,
        f"the prediction has {counts[0]} run(s), labelled {listed(own)}, but the truth has {counts[1]}, "
        f"labelled {listed(known)}. Select the same runs of both, as in truth.isel(run=0).",
    )


def _match_grids(ours: xr.Dataset, theirs: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset]:
    own, axes = _space(ours), _space(theirs)
    if len(own) == len(axes) == 1 and own != axes:
        notes.append(f"The prediction's axis {own[0]!r} is taken as the truth's {axes[0]!r}.")
        ours = ours.rename({own[0]: axes[0]})
    elif set(own) != set(axes):
        raise _mismatch(
            ours, theirs, f"the prediction's axes are {listed(own)}, the truth's {listed(axes)}. Rename them."
        )
    _check_units(ours, theirs, axes)
    for dim in axes:
        a, b = ours[dim].values, theirs[dim].values
        if a.size != b.size or not np.array_equal(_places(a, b), np.arange(a.size)):
            detail = f", up to {np.abs(a - b).max():.3g} away" if a.size == b.size else ""
            if b.size >= 2 * a.size and b.size % a.size < 2:
                detail = (
                    f". If the prediction is of block averages, give {flag('coarsen')} {b.size // a.size}"
                )
            raise _mismatch(
                ours,
                theirs,
                f"along {dim!r} the prediction has {_extent(a)}, but the truth has {_extent(b)}{detail}. "
                "Simulate on the truth's grid, or interpolate with xarray's interp_like.",
            )
    return ours, theirs


def _match_times(ours: xr.Dataset, theirs: xr.Dataset, notes: list[str]) -> tuple[xr.Dataset, xr.Dataset]:
    own, known = time_numbers(ours["time"], theirs["time"].attrs), theirs["time"].values
    places, reverse = _places(own, known), _places(known, own)
    if (reverse >= 0).all():
        if known.size < own.size:
            notes.append(f"Compared at the truth's {known.size} times, of the prediction's {own.size}.")
            ours = ours.isel(time=reverse)
        return ours, theirs
    # The reader drops snapshots that are all NaN. In a prediction they are a failure, not a shorter run.
    if _notes(ours, DROPPED) - _notes(theirs, DROPPED):
        raise _mismatch(
            ours,
            theirs,
            f"the prediction has snapshots that are all NaN, and none at time={known[reverse.argmin()]:g}. "
            "If its integration failed, select the times before that in both.",
        )
    if (places < 0).any():
        raise _mismatch(
            ours,
            theirs,
            f"the prediction's times ({_extent(own)}) and the truth's ({_extent(known)}) differ: "
            f"the truth has none at {own[places.argmin()]:.9g}. Simulate at the truth's times, or select "
            "those that they share.",
        )
    notes.append(f"Compared at the prediction's {own.size} times, of the truth's {known.size}.")
    return ours, theirs.isel(time=places)


def _places(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each of the ascending `values` lies in the ascending `among`, within round-off; else −1."""
    nearest = np.searchsorted(among[:-1] + np.diff(among) / 2, values)
    largest = max(np.abs(values).max(), np.abs(among).max())
    allowed = np.minimum(
        _ROUND_OFF * largest, _SHARE_OF_STEP * np.minimum(_gaps(values), _gaps(among)[nearest])
    )
    return np.where(np.abs(among[nearest] - values) <= allowed, nearest, -1)


def _gaps(values: np.ndarray) -> np.ndarray:
    steps = np.diff(values, prepend=-np.inf, append=np.inf)
    return np.minimum(steps[:-1], steps[1:])


def _space(data: xr.Dataset) -> list[str]:
    return [str(dim) for dim in next(iter(data.values())).dims if dim not in ("run", "time")]


def _notes(data: xr.Dataset, phrase: str) -> set[str]:
    return {note for note in data.attrs["notes"].splitlines() if phrase in note}


def _extent(values: np.ndarray) -> str:
    return f"{values.size} values from {values[0]:.9g} to {values[-1]:.9g}"


def _mismatch(ours: xr.Dataset, theirs: xr.Dataset, message: str) -> DataError:
    labels = [data.attrs["source"] for data in (ours, theirs)]
    return DataError(f"{labels[0] if labels[0] == labels[1] else ' against '.join(labels)}: {message}")
