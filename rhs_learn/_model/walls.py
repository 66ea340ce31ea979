"""What moves a model's walls in one integration: a run's edges, the user's signals, or the training data."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import accuracy_on
from rhs_learn._grid.driven import edge_name, edge_signals, followed, following
from rhs_learn._grid.grid import WallKey
from rhs_learn._grid.requests import Boundaries
from rhs_learn._law.law import Law
from rhs_learn._law.velocities import second_order
from rhs_learn._model.layout import Layout
from rhs_learn._model.states import read_snapshots
from rhs_learn._model.training import Replay, Training, fingerprint
from rhs_learn._model.velocities import with_velocities
from rhs_learn._snapshots import time_numbers

ADVICE = "Give boundaries= a run that covers the times, or a function of time for each such end."
_ALIKE = 1e-3  # of a field's spread, beside noise: the same start, or the same history of an edge


@dataclass(frozen=True, eq=False)
class Following:
    """Conditions, with a run in standard form for the ends that follow the data under them."""

    run: xr.Dataset
    conditions: Boundaries


def is_run(boundaries: Any, training: Training) -> bool:
    if isinstance(boundaries, xr.DataArray):
        return boundaries.ndim > len(training.grid.axes)
    if isinstance(boundaries, str):
        named = "=" not in boundaries and Path(boundaries).suffix[1:2].isalpha()
        return named or bool(set(boundaries) & set("/\\"))
    return isinstance(boundaries, xr.Dataset | PathLike)


def driven_by(layout: Layout, law: Law, source: Any, ends: Iterable[WallKey]) -> Layout:
    """The layout with these ends, but for poles, following the run in `source`."""
    grid, walls = layout.grid, {}
    for key in (one for one in ends if one[0] not in second_order(law).values()):
        if grid.wall(*key).place is None and (order := law.order_in(key[0], key[1])):
            walls[key] = following(key, grid, accuracy_on(grid.axes[key[1]], law.scheme), order)
    layout = replace(layout, grid=grid.with_walls(walls))
    data = read_snapshots(layout.training, source)
    if "run" in data.dims and data.sizes["run"] > 1:
        raise DataError(
            f"boundaries: {data.attrs['source']} holds several runs. Select one, as in .isel(run=0)."
        )
    if not followed(layout.grid):
        return layout
    run = data.isel(run=0, missing_dims="ignore")
    if run.sizes["time"] < 2:
        raise DataError(f"boundaries: {data.attrs['source']} has only one snapshot. Give the whole run.")
    for axis, dim in zip(grid.axes, layout.dims, strict=True):
        if dim in run.dims and not axis.matches(run[dim].values):
            raise DataError(
                f"boundaries: {data.attrs['source']} is not on the state's grid along '{dim}'. Select the "
                "state's points from it, or interpolate it onto them."
            )
    return with_edges(layout, with_velocities(layout.training, run))


def with_signals(layout: Layout, law: Law) -> Layout:
    """A reflection is of second order at a wall that moves, so higher schemes extrapolate there."""
    grid, walls = layout.grid, {}
    for key in layout.signals:
        accuracy, order = accuracy_on(grid.axes[key[1]], law.scheme), law.order_in(key[0], key[1])
        if (wall := grid.wall(*key)).closure == "mirror" and wall.place is None and accuracy > 2 >= order:
            degree = following(key, grid, accuracy, order).degree
            walls[key] = replace(wall, closure="polynomial", degree=degree)
    return replace(layout, grid=grid.with_walls(walls)) if walls else layout


def check_driven(layout: Layout) -> None:
    """Without a run, an end can be driven only if the fit found what drives it."""
    for key in layout.driven:
        if (wall := layout.grid.wall(*key)).driver is None and wall.place is None:
            raise DataError(f"The model does not know {edge_name(key, layout.grid)}. {ADVICE}")


def with_edges(layout: Layout, run: xr.Dataset) -> Layout:
    """The layout with the edges that its walls follow taken from a run, or one snapshot, in standard form."""
    timed = "time" in run.dims
    states = np.array(
        [
            layout.values(one)
            for one in ([run.isel(time=i) for i in range(run.sizes["time"])] if timed else [run])
        ]
    )
    times = time_numbers(run["time"], layout.training.attrs["time"]) if timed else np.zeros(1)
    present = np.isfinite(states).reshape(len(states), -1).any(axis=1)  # runs side by side differ in times
    states, times, mask = states[present], times[present], layout.grid.mask
    fields = dict(zip(layout.training.fields, states.swapaxes(0, 1), strict=True))
    holes = {name: 1.0 * (np.isnan(one) & (True if mask is None else ~mask)) for name, one in fields.items()}
    for name, gaps in edge_signals(layout.grid, holes).items():
        if gaps.any():
            raise DataError(f"{run.attrs['source']}: {name} has missing values. Fill them.")
    signals = edge_signals(layout.grid, fields)
    return replace(layout, edges=Replay(times, signals, np.zeros(0)))


def signal_of(layout: Layout, key: WallKey) -> xr.DataArray | Callable[..., np.ndarray]:
    """The user's signal for a wall, as a forcing that does not vary across it."""
    signal, axis, grid = layout.signals[key], key[1], layout.grid
    name = edge_name(key, grid)
    if isinstance(signal, xr.DataArray):
        signal = layout.on_grid(name, signal) if layout.dims[axis] in signal.dims else signal
        signal = signal.isel({layout.dims[axis]: -key[2]}, drop=True, missing_dims="ignore")
        if grid.mask is None or not set(others := np.delete(layout.dims, axis).tolist()) <= set(signal.dims):
            return signal
        land = xr.DataArray(grid.untrim(grid.mask)[grid.edge(*key[1:])], dims=others)
        signal = layout.on_grid(name, signal)
        return signal.where(~land, signal.mean())
    try:
        needed = [one for one in inspect.signature(signal).parameters.values() if one.default is one.empty]
    except ValueError:  # a NumPy function or a spline
        needed = []
    along = len(needed) > 1
    shape = (*grid.shape[:axis], *grid.shape[axis + 1 :])
    mesh = np.meshgrid(*(one.points for one in grid.axes if one is not grid.axes[axis]), indexing="ij")

    def values(time: float, *_: np.ndarray) -> np.ndarray:
        found = np.asarray(signal(time, *(mesh if along else ())), float)
        if found.size > 1 and found.shape != shape:
            raise DataError(
                f"boundaries: the function for {name} returns the shape {found.shape}. Return one number, "
                f"or the wall's shape {shape}."
            )
        return found.reshape(()) if found.size == 1 else np.expand_dims(found, axis)

    return values


def replay_for(layout: Layout, names: list[str]) -> Replay:
    """The training run's edges: those of the run that starts as the state does, or those that all share."""
    training, state = layout.training, fingerprint(layout.values(layout.state))
    known = [one for one in training.replays if all(name in one.signals for name in names)]
    spreads = np.array(
        [_ALIKE * training.spreads[n] + 5 * training.noise.get(n, 0.0) for n in training.fields]
    )
    along = [
        one
        for key, wall in followed(layout.grid).items()
        for index, one in enumerate(zip(training.grid.axes, layout.grid.axes, strict=True))
        if str(wall.driver) in names and (index != key[1] or wall.layers > 1)
    ]
    if known and all(old.matches(new.coordinates) for old, new in along):
        own = [
            one
            for one in known
            if one.start.shape == state.shape and (spreads >= np.abs(one.start - state).T).all()
        ]
        if own or all(_same(one, known[0], names, spreads.max()) for one in known):
            return (own or known)[0]
    raise DataError(
        f"{layout.source}: the model follows {names[0]}, which is not known for this state. {ADVICE}"
    )


def _same(one: Replay, other: Replay, names: list[str], tolerance: float) -> bool:
    return np.array_equal(one.times, other.times) and all(
        np.abs(one.signals[name] - other.signals[name]).max() <= tolerance for name in names
    )
