"""A run in the canonical form, before it becomes a Dataset."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import lazy

CANDIDATE = "candidate"  # the role of a variable that may yet turn out to be a static field
SET_ASIDE = "Not among the fields:"  # begins the note on a variable that its values show to be no field
_BLOCK_VALUES = 2**22
_PROBES = 7


@dataclass(frozen=True)
class Member:
    """A run's place in a source that holds several. `varying` names the numbers that come with each run."""

    ensemble: object
    label: str
    index: tuple[int, ...]
    varying: frozenset[str]


@dataclass(frozen=True)
class Run:
    """Snapshots on one grid. Plain mappings keep thousands of runs cheap, where Datasets would not.

    Attributes
    ----------
    times, reference
        The times, shape (time,), and their "units", "origin" and "calendar" where known.
    axes, fields, extras
        The space coordinates; the fields, dims (time, *space); and the variables with a "role" attribute.
    own
        The fields that an earlier reading found, which are not judged again.
    trim
        The snapshots to cut off its two ends once it is whole.
    gaps
        Whether a snapshot that is all NaN stands for one that the run does not have.
    tag, member
        The run's value of a run coordinate, and its place in an ensemble.
    """

    label: str
    format: str
    paths: tuple[Path, ...]
    times: np.ndarray
    reference: Mapping[str, str]
    axes: Mapping[str, xr.Variable]
    fields: Mapping[str, xr.Variable]
    extras: Mapping[str, xr.Variable]
    attrs: Mapping[str, Any]
    notes: tuple[str, ...]
    own: frozenset[str]
    trim: tuple[int, int]
    gaps: bool
    tag: Any = None
    member: Member | None = None

    def noting(self, note: str) -> Run:
        """The run with one more note."""
        return replace(self, notes=(*self.notes, note))

    def error(self, message: str) -> DataError:
        """An error that names this run."""
        return DataError(f"{self.label}: {message}")

    def select(self, rows: slice | np.ndarray) -> Run:
        """The run at some of its times."""
        rows = rows if isinstance(rows, slice) else lazy.as_slice(rows)
        fields, extras = (
            {name: variable.isel(time=rows, missing_dims="ignore") for name, variable in group.items()}
            for group in (self.fields, self.extras)
        )
        return replace(self, times=self.times[rows], fields=fields, extras=extras)

    def shares_grid(self, other: Run) -> bool:
        """Whether both have the same axes, to the precision of float32."""
        if [(d, a.size) for d, a in self.axes.items()] != [(d, a.size) for d, a in other.axes.items()]:
            return False
        pairs = [(axis.values, other.axes[dim].values) for dim, axis in self.axes.items()]
        return all(
            np.abs(a - b).max() <= min(3e-7 * np.abs(a).max(), 0.01 * np.diff(a).min()) for a, b in pairs
        )


def summary_label(labels: Sequence[str]) -> str:
    """One short label for several."""
    distinct = list(dict.fromkeys(labels))
    return distinct[0] if len(distinct) == 1 else f"{distinct[0]} and {len(distinct) - 1} more"


def blocks(variable: xr.Variable) -> Iterator[tuple[int, np.ndarray]]:
    """All snapshots of a variable with dims (time, ...), a few at once, with the first one's index."""
    rows = max(1, _BLOCK_VALUES // math.prod(variable.shape[1:]))
    for start in range(0, variable.shape[0], rows):
        yield start, variable[start : start + rows].values


def probes(variable: xr.Variable) -> Iterator[np.ndarray]:
    """Blocks of snapshots to judge a variable by: all of them if in memory, else a few from first to last."""
    if lazy.in_memory(variable):
        yield from (values for _, values in blocks(variable))
    else:
        yield from (variable[row : row + 1].values for row in probe_rows(variable.shape[0]))


def lines_along(variable: xr.Variable, dim: str) -> np.ndarray:
    """A few whole lines along `dim`, (snapshots, lines, points), with imaginary parts as more lines."""
    rows = {other: probe_rows(size) for other, size in variable.sizes.items() if other not in (dim, "time")}
    snapshots = [variable[row].compute().isel(rows) for row in probe_rows(variable.shape[0])]
    values = np.array([one.transpose(..., dim).values.reshape(-1, variable.sizes[dim]) for one in snapshots])
    if np.iscomplexobj(values):
        values = np.concatenate([values.real, values.imag], axis=1)
    return values[:, np.isfinite(values).all(axis=(0, 2))].astype(float)


def probe_rows(count: int) -> np.ndarray:
    """A few of `count` rows, with the first and last, spaced unevenly so that a cycle cannot hide."""
    return np.unique(np.round(np.linspace(0, 1, _PROBES) ** 1.5 * (count - 1)).astype(int))
