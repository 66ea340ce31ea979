"""Runs as the fit sees them: real arrays on a grid, loaded a few snapshots at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from rhs_learn._budget import checkpoint
from rhs_learn._errors import DataError
from rhs_learn._fit.mending import smoothly_filled, without_spikes
from rhs_learn._grid.derivatives import MIN_POINTS
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.clock import TIME
from rhs_learn._law.terms import reciprocal
from rhs_learn._model.quantities import given_values, real_parts
from rhs_learn._snapshots import check_values
from rhs_learn._snapshots.checks.values import holes_in

Values = dict[str, np.ndarray]  # each broadcasts to (snapshots, *grid)
Ranges = Mapping[str, tuple[float, float]]  # each quantity's least and greatest value

MAX_DIMENSIONS = 3
MAX_SNAPSHOT_VALUES = 2**22
_SPIKED = (
    "spiked"  # the attribute of a run's data, which is all that a worker gets, that names what has spikes
)
_SPARE = 12  # snapshots; a shorter run cannot do without its first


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

    @property
    def can_spare_start(self) -> bool:
        return self.length >= _SPARE

    @property
    def points(self) -> list[np.ndarray]:
        """The coordinates along each axis of the loaded arrays, time first."""
        return [self.times, *(axis.points for axis in self.grid.axes)]

    def named(self, role: str) -> list[str]:
        variables = self.data.coords.variables
        return [str(name) for name, values in variables.items() if values.attrs.get("role") == role]

    def part(self, snapshots: slice | np.ndarray) -> Run:
        return replace(self, data=self.data.isel(time=snapshots))

    def load(self) -> Values:
        """The fields, the time, the given quantities, and any stored rates under `rate_name`, all mended."""
        return self.mend()[0]

    def mend(self) -> tuple[Values, Damage]:
        """What `load` gives, and the holes and spikes that were filled in it."""
        values, holes = self._stored()
        spiked, missing, spikes = self.data.attrs.get(_SPIKED, ()), {}, {}
        for name, one in values.items():
            if name in spiked:
                own = holes.get(name, np.zeros(one.shape, bool))
                values[name], found = without_spikes(one, own, self.points)
                spikes[name] = float(found.mean())
            elif name in holes:
                values[name] = smoothly_filled(one, holes[name], self.points)
            if name in holes:
                missing[name] = float(holes[name].mean())
        return values, Damage(missing, spikes)

    def _stored(self) -> tuple[Values, Values]:
        """The values, and where those that have holes have them."""
        checkpoint()
        data = self.data.compute()
        damaged = check_values(data)
        dims = ("time", *self.grid.names)
        values: Values = {TIME.name: self.times.reshape(-1, *[1] * len(self.grid.axes))}
        holes: Values = {}
        givens = [name for role in ("parameter", "forcing", "static") for name in self.named(role)]
        for name in (*map(str, data.data_vars), *self.named("rate"), *givens):
            if name in givens:
                parts = {name: self.grid.trim(given_values(data[name], dims))}
            else:
                of = name if name in data.data_vars else data[name].attrs["of"]
                stored = self.grid.trim(data[name].transpose(*dims).values)
                parts = real_parts(of, stored, data[of].dtype.kind == "c")
                parts = parts if of == name else {rate_name(part): one for part, one in parts.items()}
            values |= parts
            if name in damaged:
                where = data[name].copy(data=holes_in(data[name].variable))
                holes |= dict.fromkeys(parts, self.grid.trim(given_values(where, dims)) > 0)
        for name in self.named("parameter"):
            if values[name].all():
                values[reciprocal(name)] = 1 / values[name]
        return values, holes


@dataclass(frozen=True)
class Damage:
    """The shares of each quantity's values that are missing or spikes, and whether runs start roughly."""

    holes: Mapping[str, float] = field(default_factory=dict)
    spikes: Mapping[str, float] = field(default_factory=dict)
    rough_start: bool = False

    def repaired(self, run: Run) -> Run:
        """The run as the fit should see it: it mends its spikes as it loads, and has no rough start."""
        if self.spikes:
            run = replace(run, data=run.data.assign_attrs({_SPIKED: tuple(self.spikes)}))
        return run.part(slice(1, None)) if self.rough_start and run.can_spare_start else run

    def describe(self) -> list[str]:
        words = [
            f"{kind} mended in "
            + ", ".join(f"{100 * share:.2g} % of {name}" for name, share in shares.items())
            for kind, shares in (("missing values", self.holes), ("spikes", self.spikes))
            if shares
        ]
        return words + ["the first snapshot is left out, as it is not smooth"] * self.rough_start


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
    if len(names) > MAX_DIMENSIONS:
        raise DataError(
            f"{source}: the fields have {len(names)} space dimensions {tuple(names)}, and a fit takes up to "
            "3. Select one value of any other dimension, or name it as the runs with run= (--run)."
        )
    for name in names:
        if data.sizes[name] < MIN_POINTS:
            raise DataError(
                f"{source}: '{name}' has {data.sizes[name]} points, and derivatives need at least "
                f"{MIN_POINTS}. Use a finer grid, select one value of '{name}', or name it as the runs with "
                "run= (--run)."
            )
    size = sum(one.size * (1 + (one.dtype.kind == "c")) for one in data.data_vars.values())
    size //= data.sizes["time"]
    if size > MAX_SNAPSHOT_VALUES:
        raise DataError(
            f"{source}: one snapshot has {size:,} values, beyond the limit of {MAX_SNAPSHOT_VALUES:,} for a "
            "fit. Fit a part of the domain with trim= (--trim), or fewer fields with fields= (--fields)."
        )
