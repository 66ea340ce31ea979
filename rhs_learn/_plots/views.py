"""Choosing the part of a comparison that a picture shows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._compare import Pair, paired
from rhs_learn._errors import DataError
from rhs_learn._numbers import plain_number
from rhs_learn._plots.figure import caption, plain
from rhs_learn._snapshots import source_paths, time_numbers
from rhs_learn._snapshots.options import listed

_COMPLEX_PARTS = [("Re ", np.real), ("Im ", np.imag)]


@dataclass(frozen=True)
class View:
    """Real values of one field on a cut through the data, and the words for the field and the cut."""

    name: str
    place: str
    prediction: xr.DataArray
    truth: xr.DataArray

    @property
    def error(self) -> xr.DataArray:
        return self.truth.copy(data=self.prediction.values - self.truth.values)

    def title(self, text: str) -> str:
        return f"{text}, {self.place}" if self.place else text


def read_pair(prediction: Any, truth: Any, options: Mapping[str, Any]) -> tuple[Pair, list[Path]]:
    """The matched sources, and the files that a picture must not replace."""
    for name in ("time", "run"):
        if isinstance(value := options.get(name), float | np.floating if name == "time" else Real):
            raise DataError(
                f"{name}= names a variable for the reader. Write at={{{name!r}: {value}}} instead."
            )
    pair = paired(prediction, truth, **options)
    return pair, source_paths([pair.prediction, pair.truth])


def one_run(pair: Pair, at: Mapping[str, Any] | None) -> tuple[Pair, dict[str, int]]:
    """The run that `at` names, or the first, and the indices of the other coordinates in `at`."""
    wanted = dict(at or {})
    if unknown := [dim for dim in wanted if dim not in pair.truth.dims]:
        raise DataError(f"at= names {listed(unknown)}, but the dimensions are {listed(pair.truth.dims)}.")
    if "run" in pair.truth.dims:
        labels = pair.truth["run"].values.tolist()
        run = wanted.pop("run", labels[0])
        if run not in labels:
            raise DataError(f"There is no run {run!r}. Choose from {listed(labels)}.")
        pair = _cut(pair, {"run": labels.index(run)})
        if "absent_snapshots" in pair.truth["time"].attrs:
            field = next(iter(pair.truth.values()))
            pair = _cut(pair, {"time": np.flatnonzero(field.notnull().any(pair.space))})
    return pair, {dim: nearest(pair.truth[dim], value) for dim, value in wanted.items()}


def nearest(coordinate: xr.DataArray, value: Any) -> int:
    """The index of the point nearest to `value`, which must not lie far outside the coordinate."""
    points = coordinate.values
    if np.ndim(value) or (coordinate.name != "time" and np.isnan(plain_number(value))):
        raise DataError(f"The place along {coordinate.name!r} must be one number, not {value!r}.")
    number = time_numbers(value, coordinate.attrs)[0] if coordinate.name == "time" else float(value)
    margin = np.diff(points).max(initial=1e-6 * np.abs(points).max())
    if not points[0] - margin <= number <= points[-1] + margin:
        raise DataError(
            f"{coordinate.name}={number:g} is outside the data. Choose from {points[0]:g} to {points[-1]:g}."
        )
    return int(np.abs(points - number).argmin())


def planes(pair: Pair, chosen: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Cuts that leave at most two space axes: `chosen` itself, or in a volume the three middle planes."""
    free = [dim for dim in pair.space if dim not in chosen]
    if len(free) <= 2:
        return [dict(chosen)]
    return [{**chosen, **middle(pair, [*free[3:], dim])} for dim in reversed(free[:3])]


def middle(pair: Pair, dims: list[str]) -> dict[str, int]:
    return {dim: pair.truth.sizes[dim] // 2 for dim in dims}


def views(pair: Pair, cuts: list[dict[str, Any]]) -> Iterator[View]:
    """A view of each field on each cut. A complex field gives two: its real and its imaginary part."""
    for name in pair.truth:
        for cut in cuts:
            part = _cut(pair, cut)
            ours, theirs = (data[name].compute() for data in (part.prediction, part.truth))
            place = ", ".join(position(theirs[dim]) for dim in cut if not theirs[dim].ndim)
            is_complex = np.iscomplexobj(ours) or np.iscomplexobj(theirs)
            for prefix, take in _COMPLEX_PARTS if is_complex else [("", np.real)]:
                values = (np.where(theirs.isnull(), np.nan, take(data.values)) for data in (ours, theirs))
                arrays = (theirs.copy(data=data) for data in values)
                yield View(caption(f"{prefix}{name}", theirs.attrs), place, *arrays)


def position(point: xr.DataArray) -> str:
    """Words for a scalar coordinate, as in "z = 0.5 m"."""
    value, units = point.item(), plain(point.attrs.get("units", ""))
    words = f"{plain(point.name)} = {f'{value:.6g}' if isinstance(value, float) else plain(value)}"
    return words if units in ("", "1") else f"{words} {units}"


def headline(pair: Pair, text: str) -> str:
    """`text`, after the label of the run if there is one."""
    return f"{position(pair.truth['run'])}: {text}" if "run" in pair.truth.coords else text


def summary(pair: Pair, report: xr.Dataset) -> str:
    return headline(pair, f"relative L2 error {report.attrs['relative_l2']:.2e}")


def _cut(pair: Pair, indices: Mapping[str, Any]) -> Pair:
    return replace(pair, prediction=pair.prediction.isel(indices), truth=pair.truth.isel(indices))
