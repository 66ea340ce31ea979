"""Giving labelled snapshots the velocities that a law of second order in time needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.stencils import time_derivative
from rhs_learn._law.velocities import velocity_name
from rhs_learn._model.training import Training
from rhs_learn._snapshots import time_numbers
from rhs_learn._snapshots.core.units import unit_of

HISTORY = 8  # snapshots from which a first velocity is read; more would only amplify their errors
_READ = "read velocities"  # the attribute of a Dataset that lists those which it did not come with


def lacking(training: Training, data: xr.Dataset) -> list[str]:
    """The fields of `data`, by its own names, that need a velocity and have none."""
    present = {str(name).lower(): str(name) for name in data.data_vars}
    if len(present) == len(training.primary) == 1 and training.second_order:
        return list(present.values())  # a lone field may go by any name
    own = [name if name in data.data_vars else present.get(name.lower()) for name in training.second_order]
    return [name for name in own if name and velocity_name(name).lower() not in present]


def with_velocities(training: Training, data: xr.Dataset) -> xr.Dataset:
    """Snapshots in standard form, with the velocities that they lack read from their differences."""
    if not (names := lacking(training, data)):
        return data
    if data.sizes.get("time", 1) < 2:
        raise lone_snapshot(data, names[0])
    times, found = time_numbers(data["time"], training.attrs["time"]), {}
    for name in names:
        values = data[name].values
        rates = np.full(values.shape, np.nan, np.result_type(values, float))
        for run in np.ndindex(values.shape[: data[name].dims.index("time")]):
            present = np.isfinite(values[run]).reshape(times.size, -1).any(axis=1)  # runs differ in times
            if present.sum() < 2:
                raise lone_snapshot(data, name)
            own = values[run][present].astype(rates.dtype)
            rates[run][present] = np.tensordot(time_derivative(times[present], HISTORY), own - own[0], 1)
        found[velocity_name(name)] = data[name].dims, rates, velocity_attrs(name, data[name].attrs, None)
    return data.assign(found).assign_attrs({_READ: tuple(found)})


def at_rest(training: Training, state: xr.Dataset) -> xr.Dataset:
    """A state with zeros for the velocities that it lacks, where only its grid matters."""
    return state.assign(
        {velocity_name(n): (state[n].dims, 0 * state[n].values) for n in lacking(training, state)}
    )


def read_velocities(data: xr.Dataset) -> tuple[str, ...]:
    """Those that `with_velocities` added."""
    return data.attrs.get(_READ, ())


def velocity_attrs(name: str, attrs: Mapping[Any, Any], per: str | None) -> dict[str, str]:
    units = unit_of(attrs)
    return {"long_name": f"rate of change of {name}"} | ({"units": f"{units}/{per}"} if units and per else {})


def lone_snapshot(data: xr.Dataset, name: str) -> DataError:
    return DataError(
        f"{data.attrs['source']}: the law is of second order in time, so one snapshot of {name!r} does not "
        f"say how it moves on. Give the first few snapshots, as in run.isel(time=slice({HISTORY})), or add "
        f"its rate as a field {velocity_name(name)!r}, which is zero for a start from rest."
    )
