"""Finding the parameters, coefficient fields and forcings that a law needs for one integration."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.driven import followed
from rhs_learn._grid.transfer import filled
from rhs_learn._law.clock import TIME, clock
from rhs_learn._law.placing import Given
from rhs_learn._law.terms import reciprocal
from rhs_learn._model.layout import Layout
from rhs_learn._model.quantities import given_values, in_time
from rhs_learn._model.walls import ADVICE, replay_for, signal_of
from rhs_learn._snapshots import time_numbers
from rhs_learn._snapshots.core.units import unit_key


@dataclass
class Givens:
    """The quantities by name, the extremes of those that have any, and the times that each forcing covers."""

    values: dict[str, Given] = field(default_factory=dict)
    extremes: dict[str, tuple[float, float]] = field(default_factory=dict)
    covered: dict[str, tuple[float, float]] = field(default_factory=dict)
    walls: set[str] = field(default_factory=set)  # those that are the edges which walls follow

    def check_times(self, first: float, last: float) -> None:
        for name, (start, stop) in self.covered.items():
            slack = 1e-6 * (stop - start)
            if first < start - slack or last > stop + slack:
                if name in self.walls:
                    raise DataError(
                        f"{name} is known from {start:g} to {stop:g}, not {first:g} to {last:g}. {ADVICE}"
                    )
                raise DataError(
                    f"The forcing {name!r} covers the times {start:g} to {stop:g}, not {first:g} to "
                    f"{last:g}. Give it over the whole range, or as a function of time."
                )


def find_givens(
    layout: Layout,
    parameters: Mapping[str, float] | None,
    forcing: Mapping[str, Any] | None,
    one_time: bool = False,
    idle: Collection[str] = (),
) -> Givens:
    """Look in the arguments first, then in the state. With `one_time`, the state's own forcing will do.

    Nothing reads the `idle` ones in this integration.
    """
    training, state, found = layout.training, layout.state, Givens()
    found.values[TIME.name] = clock(len(layout.grid.axes))
    if isinstance(forcing, xr.DataArray):
        forcing = {str(forcing.name): forcing}
    if unknown := [name for name in parameters or () if training.givens.get(name) != "parameter"]:
        wanted = [name for name, role in training.givens.items() if role == "parameter"]
        raise DataError(
            f"The model does not depend on a parameter {unknown[0]!r}. Its parameters are {wanted or 'none'}."
        )
    fields = [name for name, role in training.givens.items() if role != "parameter"]
    if not isinstance(forcing, xr.Dataset) and (
        unknown := [name for name in forcing or () if name not in fields]
    ):
        raise DataError(
            f"The model has no forcing or coefficient field {unknown[0]!r}. It has {fields or 'none'}."
        )
    for name, role in training.givens.items():
        if name in idle:
            continue
        if role == "parameter":
            value = _parameter(name, layout, parameters or {})
            found.values |= {name: value, reciprocal(name): 1 / value if value else np.inf}
            found.extremes[name] = (value, value)
        elif forcing is not None and name in forcing:
            found.values[name] = _field(name, forcing[name], layout, found)
        elif name in state.variables and (role == "static" or one_time):
            found.values[name] = _field(name, state[name], layout, found)
        elif role == "static" and all(
            a.matches(b.coordinates) for a, b in zip(training.grid.axes, layout.grid.axes, strict=True)
        ):
            found.values[name] = training.statics[name]
        else:
            need = f"The law needs the {'forcing' if role == 'forcing' else 'coefficient field'} {name!r}."
            if one_time:
                raise DataError(f"{need} Add it to the data as a variable of that name.")
            raise DataError(
                f"{need} Give forcing={{{name!r}: ...}} with a DataArray, or a function f(t, *coordinates). "
                "On the command line, add it to the file for --like."
            )
    _follow_edges(layout, found)
    return found


def _follow_edges(layout: Layout, found: Givens) -> None:
    drivers = {key: str(wall.driver) for key, wall in followed(layout.grid).items()}
    for key in drivers.keys() & layout.signals.keys():
        found.values[drivers[key]] = _field(drivers[key], signal_of(layout, key), layout, found)
        found.extremes.pop(drivers[key], None)
    if names := [name for key, name in drivers.items() if key not in layout.signals]:
        replay = layout.edges or replay_for(layout, names)
        for name in names:
            found.values[name] = in_time(replay.times, replay.signals[name])
            found.covered |= (
                {name: (float(replay.times[0]), float(replay.times[-1]))} if replay.times.size > 1 else {}
            )
    found.walls.update(drivers.values())


def _parameter(name: str, layout: Layout, parameters: Mapping[str, Any]) -> float:
    state, source = layout.state, layout.source
    places = {**state.attrs, **state.variables, **parameters}
    attrs = getattr(places.get(name), "attrs", {})
    if name not in (*parameters, *state.variables):
        attrs = {"units": state.attrs.get(unit_key(name), "")}
    layout.training.check_unit(name, attrs, f"{source}: the parameter {name!r}")
    try:
        if np.isfinite(value := float(places[name])):
            return value
    except (KeyError, TypeError, ValueError):
        pass
    raise DataError(
        f"{source}: the law needs one finite value of the parameter {name!r}. "
        f"Give parameters={{{name!r}: ...}} (--parameter {name}=...), or put it in the state as a coordinate."
    )


def _field(name: str, given: Any, layout: Layout, found: Givens) -> Given:
    grid = layout.grid
    if callable(given) and not isinstance(given, xr.DataArray):
        call: Callable[..., np.ndarray] = given
        positions = tuple(grid.positions().values())
        return lambda time: call(time, *positions)
    layout.training.check_unit(name, getattr(given, "attrs", {}), repr(name))
    if isinstance(given, pd.Series) and not grid.axes:
        given = xr.DataArray(given.to_numpy(), {"time": given.index.to_numpy()})
    if not isinstance(given, xr.DataArray):
        if np.ndim(given) not in (0, len(layout.dims)):
            raise DataError(
                f"{name!r} has shape {np.shape(given)}. Give an array shaped like the state, or a DataArray"
                f"{'' if grid.axes else ' or Series over time'}."
            )
        given = xr.DataArray(given, dims=layout.own_dims[: np.ndim(given)])
    given = layout.on_grid(name, given)
    others = [str(dim) for dim in given.dims if dim not in layout.dims]
    if len(others) > 1 or (others and others[0] not in given.coords):
        raise DataError(
            f"{name!r} has the dimensions {given.dims}. Beside {layout.dims} it may have one, of times."
        )
    given = given.sortby(others) if others else given
    values = grid.trim(given_values(given, (*(others or ["time"]), *layout.dims)))
    if grid.mask is not None and values.shape[1:] == grid.shape:
        values = np.where(grid.mask, filled(values), values)
    if not np.isfinite(values).all():
        raise DataError(f"{name!r} has missing values. Fill them.")
    found.extremes[name] = (float(values.min()), float(values.max()))
    if len(values) == 1:
        return values[0]
    try:
        times = time_numbers(given[others[0]], layout.training.attrs["time"])
    except DataError as error:
        raise DataError(f"The forcing {name!r}: {error}") from error
    found.covered[name] = (float(times[0]), float(times[-1]))
    return in_time(times, values)
