"""Runs as the fit sees them: real arrays on a grid, loaded a few snapshots at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import MIN_POINTS
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.terms import reciprocal
from rhs_learn._model.quantities import given_values, real_parts
from rhs_learn._snapshots import check_values

Values = dict[str, np.ndarray]  # each broadcasts to (snapshots, *grid)
Ranges = Mapping[str, tuple[float, float]]  # each quantity's least and greatest value

MAX_DIMENSIONS = 3
MAX_SNAPSHOT_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Run:
    """One trajectory. Runs with the same coordinates share one `grid` object."""

    data: xr.Dataset
    grid: Grid

    @property
    def times(self) -> np.ndarray:
        return self.data["time"].values

    @property
    def length(self) -> int:
        return self.data.sizes["time"]

    def named(self, role: str) -> list[str]:
        return [str(name) for name, values in self.data.coords.items() if values.attrs.get("role") == role]

    def part(self, snapshots: slice | np.ndarray) -> Run:
        return replace(self, data=self.data.isel(time=snapshots))

    def load(self) -> Values:
        """The fields, the given quantities, and any stored rates under `rate_name`."""
        data = self.data.compute()
        check_values(data)
        dims = ("time", *self.grid.names)
        values: Values = {}
        for name, field in data.data_vars.items():
            values |= real_parts(str(name), self.grid.trim(field.values), field.dtype.kind == "c")
        for name in self.named("rate"):
            of = data[name].attrs["of"]
            parts = real_parts(
                of, self.grid.trim(data[name].transpose(*dims).values), data[of].dtype.kind == "c"
            )
            values |= {rate_name(field): rate for field, rate in parts.items()}
        for name in (*self.named("parameter"), *self.named("forcing"), *self.named("static")):
            values[name] = self.grid.trim(given_values(data[name], dims))
        for name in self.named("parameter"):
            if values[name].all():
                values[reciprocal(name)] = 1 / values[name]
        return values


@dataclass(frozen=True)
class Stretch:
    """The snapshots `start` to `stop - 1` of one run."""

    run: int
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start

    def of(self, runs: Sequence[Run]) -> Run:
        return runs[self.run].part(slice(self.start, self.stop))


def whole_runs(runs: Sequence[Run]) -> list[Stretch]:
    return [Stretch(index, 0, run.length) for index, run in enumerate(runs)]


def rate_name(field: str) -> str:
    return f"d/dt {field}"


def make_runs(datasets: Sequence[xr.Dataset]) -> list[Run]:
    """Check that the datasets can be learned from, and give each a grid with its boundaries still open."""
    grids: dict[tuple[bytes, ...], Grid] = {}
    runs = []
    for data in datasets:
        names = [str(dim) for dim in next(iter(data.data_vars.values())).dims[1:]]
        _check_grid(data, names)
        key = tuple(data[name].values.tobytes() for name in names)
        runs.append(
            Run(data, grids.setdefault(key, Grid(tuple(Axis(name, data[name].values) for name in names))))
        )
    if (short := min(runs, key=lambda run: run.length)).length < 2:
        raise DataError(
            f"{short.data.attrs['source']}: too few snapshots ({short.length}). A fit needs at least 2 in "
            "every run. Save the simulation more often."
        )
    return runs


def spread_evenly(count: int, wanted: int) -> np.ndarray:
    """Up to `wanted` distinct indices below `count`, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, wanted)).round().astype(int))


def value_ranges(values: Values) -> Ranges:
    return {name: (float(np.nanmin(one)), float(np.nanmax(one))) for name, one in values.items()}


def widest(first: Ranges, *others: Ranges) -> Ranges:
    """The ranges of `first`, widened to hold the others."""
    ends = {name: [end for one in (first, *others) for end in one.get(name, ())] for name in first}
    return {name: (min(values), max(values)) for name, values in ends.items()}


def _check_grid(data: xr.Dataset, names: list[str]) -> None:
    source = data.attrs["source"]
    if not 1 <= len(names) <= MAX_DIMENSIONS:
        raise DataError(
            f"{source}: the fields have {len(names)} space dimensions {tuple(names)}, and a fit needs 1 to "
            "3. Select one value of any other dimension, or name it as the runs with run= (--run)."
        )
    for name in names:
        if data.sizes[name] < MIN_POINTS:
            raise DataError(
                f"{source}: '{name}' has {data.sizes[name]} points, and derivatives need at least "
                f"{MIN_POINTS}. Use a finer grid, select one value of '{name}', or name it as the runs with "
                "run= (--run)."
            )
    size = sum(field.size * (1 + (field.dtype.kind == "c")) for field in data.data_vars.values())
    size //= data.sizes["time"]
    if size > MAX_SNAPSHOT_VALUES:
        raise DataError(
            f"{source}: one snapshot has {size:,} values, beyond the limit of {MAX_SNAPSHOT_VALUES:,} for a "
            "fit. Fit a part of the domain with trim= (--trim), or fewer fields with fields= (--fields)."
        )
