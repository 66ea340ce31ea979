"""Reading a prediction and its truth, and matching their fields, runs, grids and times."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots import open_snapshots, time_numbers
from rhs_learn._snapshots.core.names import COARSENED, DROPPED, MARK
from rhs_learn._snapshots.core.run import SET_ASIDE
from rhs_learn._snapshots.core.units import unit_of, units_differ
from rhs_learn._snapshots.options import EVERY, Options, flag, listed, parse_options
from rhs_learn._snapshots.sources import read_sources

_ROUND_OFF = 4 * float(np.finfo(np.float32).eps)
_SHARE_OF_STEP = 0.1  # however coarse the round-off, values this far apart are different ones


@dataclass(frozen=True)
class Pair:
    """A prediction and its truth, with the same fields, dimensions and coordinates."""

    prediction: xr.Dataset
    truth: xr.Dataset
    notes: tuple[str, ...] = ()

    @property
    def space(self) -> list[str]:
        return _space(self.truth)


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
        raise mismatch(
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
            raise mismatch(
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
    raise mismatch(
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
        raise mismatch(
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
            raise mismatch(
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
        raise mismatch(
            ours,
            theirs,
            f"the prediction has snapshots that are all NaN, and none at time={known[reverse.argmin()]:g}. "
            "If its integration failed, select the times before that in both.",
        )
    if (places < 0).any():
        raise mismatch(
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


def mismatch(ours: xr.Dataset, theirs: xr.Dataset, message: str) -> DataError:
    labels = [data.attrs["source"] for data in (ours, theirs)]
    return DataError(f"{labels[0] if labels[0] == labels[1] else ' against '.join(labels)}: {message}")
