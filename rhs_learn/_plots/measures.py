"""One number for each state of some branches, chosen so that different states are drawn apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from rhs_learn._plots.figure import caption, plain

MEASURES = ("max", "mean", "min", "rms")
_LEVELS = 23  # values of the parameter at which states are compared
_PROBES = 64  # about as many points of the grid stand for a state
_NEARLY = 0.85  # of the best separation: a plainer measure that reaches it is preferred
_SLIGHT, _ROUND_OFF = 0.1, 1e-9  # a field that varies by less, of its size or in all, counts for less
_SAME = 1e-6  # of the fields' variation


class Measure(NamedTuple):
    """One of `MEASURES` of a field over space, or else its value at a `place`."""

    field: str
    kind: str = ""
    place: Mapping[str, float] | None = None

    def of(self, branch: xr.Dataset) -> np.ndarray:
        values = branch[self.field]
        values = abs(values) if values.dtype.kind == "c" else values
        if self.place is not None:
            return values.sel(self.place, method="nearest").values
        space = [dim for dim in values.dims if dim != "step"]
        return (
            np.sqrt((values**2).mean(space).values)
            if self.kind == "rms"
            else getattr(values, self.kind)(space).values
        )

    def text(self, branch: xr.Dataset) -> str:
        values = branch[self.field]
        name = caption(f"|{self.field}|" if values.dtype.kind == "c" else self.field, values.attrs)
        where = ", ".join(f"{plain(dim)} = {at:.3g}" for dim, at in (self.place or {}).items())
        return f"{name} at {where}" if where else f"{self.kind} of {name}" if values.ndim > 1 else name


def separating(branches: Sequence[xr.Dataset], fields: Sequence[str], kind: str | None) -> Measure:
    """The plainest measure that tells apart the states which share a value of the parameter.

    Extremes and means cannot tell a state from its mirror image. A value at a point can.
    """
    probes = [one for field in fields for one in _probes(branches[0], field)]
    plain_ones = [Measure(field, one) for field in fields for one in ([kind] if kind else MEASURES[:3])]
    candidates = plain_ones + probes
    tables = [np.column_stack([one.of(branch) for one in candidates]) for branch in branches]
    whole = np.vstack(tables)
    tables = [np.nan_to_num(table) for table in tables]
    for field in fields:
        own = [one.field == field for one in candidates]
        values = np.nan_to_num(whole[:, own])
        for table in tables:
            table[:, own] /= max(np.ptp(values), _SLIGHT * np.abs(values).max(), _ROUND_OFF)
    parameters = [branch[branch.attrs["parameter"]].values for branch in branches]
    # With one state at each value, the measure need only show how that state changes.
    groups = [one for one in _crossings(parameters, tables) if len(one) > 1] or [np.vstack(tables)[::4]]
    scores = np.zeros(len(candidates))
    for states in groups:
        apart = pdist(states[:, len(plain_ones) :]) / np.sqrt(max(len(probes), 1))
        first, second = np.triu_indices(len(states), 1)
        shown = np.minimum(np.abs(states[first] - states[second]), apart[:, None])
        scores += shown[apart > _SAME].sum(axis=0)
    scores = np.where(np.isfinite(whole).all(axis=0), scores, 0)[: len(plain_ones) if kind else None]
    return candidates[int(np.argmax(scores >= _NEARLY * scores.max()))]


def _probes(branch: xr.Dataset, field: str) -> Iterator[Measure]:
    space = [str(dim) for dim in branch[field].dims if dim != "step"]
    count = round(_PROBES ** (1 / max(len(space), 1)))
    axes = [
        np.unique(np.quantile(branch[dim], np.linspace(0, 1, count + 1), method="nearest")) for dim in space
    ]
    for index in np.ndindex(*map(len, axes)):
        yield Measure(field, place={dim: axis[at] for dim, axis, at in zip(space, axes, index, strict=True)})


def _crossings(parameters: Sequence[np.ndarray], tables: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """For each of some values of the parameter, the rows of the tables where a branch passes it."""
    every = np.concatenate(parameters)
    for level in np.linspace(every.min(), every.max(), _LEVELS + 2)[1:-1]:
        rows = []
        for values, table in zip(parameters, tables, strict=True):
            for step in np.flatnonzero(np.diff(values > level)):
                share = (level - values[step]) / (values[step + 1] - values[step])
                rows.append(table[step] + share * (table[step + 1] - table[step]))
        yield np.array(rows)
