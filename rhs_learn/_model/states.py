"""Reading a state or a run with the model's own fields, whatever the reader would make of them alone."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._model.points import labelled_numbers
from rhs_learn._model.training import Training
from rhs_learn._model.velocities import HISTORY, at_rest, lacking, lone_snapshot, with_velocities
from rhs_learn._snapshots import open_snapshots, open_state
from rhs_learn._snapshots.core.run import SET_ASIDE


def read_state(training: Training, source: Any, moving: bool = True) -> xr.Dataset:
    """One snapshot in standard form, with only the model's fields as data variables if it has them.

    A velocity that it lacks is read from the snapshots that follow, if it matters how the state is `moving`.
    """
    state = _first(training, source)
    if not moving or not lacking(training, state):
        return at_rest(training, state)
    first = _history(training, source, state).isel(time=0, drop=True)
    return state.assign({name: first[name].variable for name in first.data_vars if name not in state})


def read_history(training: Training, source: Any) -> xr.Dataset | None:
    """The first snapshots, with the velocities read from them; None if the state lacks none."""
    lacks = training.second_order and lacking(training, state := _first(training, source))
    return _history(training, source, state) if lacks else None


def _first(training: Training, source: Any) -> xr.Dataset:
    return _opened(open_state, training, source if training.grid.axes else labelled_numbers(training, source))


def _history(training: Training, source: Any, state: xr.Dataset) -> xr.Dataset:
    if isinstance(source, xr.Dataset | xr.DataArray):
        arrays = [source] if isinstance(source, xr.DataArray) else source.data_vars.values()
        lone = all(one.squeeze().ndim <= len(training.grid.axes) for one in arrays)
    else:
        lone = "time" not in state.coords
    if lone:
        raise lone_snapshot(state, lacking(training, state)[0])
    run = read_snapshots(training, source).isel(run=0, missing_dims="ignore")
    if "absent_snapshots" in run["time"].attrs:
        run = run.dropna("time", how="all", subset=list(run.data_vars)[:1])
    return with_velocities(training, run.isel(time=slice(HISTORY)).compute())


def read_snapshots(training: Training, source: Any) -> xr.Dataset:
    """Runs in standard form, with the model's fields even where the reader would take one for no field."""
    options = _reader_options(training, source)
    data = _opened(open_snapshots, training, source)
    aside = "".join(note for note in data.attrs["notes"].splitlines() if note.startswith(SET_ASIDE))
    wanted = [name for name in training.parts if name in training.primary or repr(name) in aside]
    lost = [name for name in wanted if name not in data.data_vars]
    if lost and all(repr(name) in aside for name in lost):
        options["fields"] = wanted
        return open_snapshots(source, **options)
    return data


def training_state(training: Training) -> xr.Dataset:
    """A state of zeros on the training grid, with its mask."""
    axes = training.grid.axes
    coords = {axis.name: (axis.name, axis.coordinates, training.attrs[axis.name]) for axis in axes}
    zeros = np.zeros([axis.coordinates.size for axis in axes])
    zeros = (
        zeros if training.grid.mask is None else np.where(training.grid.untrim(training.grid.mask), np.nan, 0)
    )
    fields = {name: (training.grid.names, zeros, training.attrs[name]) for name in training.parts}
    return xr.Dataset(fields, coords, {"source": "the training grid"})


def _opened(read: Callable[..., xr.Dataset], training: Training, source: Any) -> xr.Dataset:
    if not training.grid.axes and not isinstance(source, xr.Dataset):
        # With no grid, nothing but their names tells fields from inputs and from plain numbers.
        inputs = [name for name, role in training.givens.items() if role == "forcing"]
        for fields, forcing in product(
            dict.fromkeys(map(tuple, (training.parts, training.primary))), (inputs, [])
        ):
            with suppress(DataError):
                return read(source, fields=list(fields), forcing=forcing)
    return read(source, **_reader_options(training, source))


def _reader_options(training: Training, source: Any) -> dict[str, Any]:
    if not isinstance(source, xr.Dataset) or not set(training.primary) <= set(source.data_vars):
        return {}
    forcing = [
        name for name, role in training.givens.items() if role != "parameter" and name in source.variables
    ]
    fields = [name for name in (*training.parts, *training.followers) if name in source.variables]
    return {"fields": fields, "forcing": forcing}
