"""Simulating a state, or one for each run, with the reasons to doubt the result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._law.law import Law
from rhs_learn._model.departures import departures
from rhs_learn._model.non_local import strangeness
from rhs_learn._model.quantities import real_parts
from rhs_learn._model.record import Record
from rhs_learn._model.schemes import new_jumps
from rhs_learn._model.simulation import OnStep, Simulation, within
from rhs_learn._model.start import wrong_start
from rhs_learn._model.states import read_snapshots
from rhs_learn._model.timed import beyond_training
from rhs_learn._model.training import Training
from rhs_learn._model.walls import is_run

Prepare = Callable[[Any, Any, Any], Simulation]  # from a state, boundaries and a forcing


def simulate_runs(
    record: Record,
    prepare: Prepare,
    state: Any,
    boundaries: Any,
    forcing: Any,
    on_step: OnStep,
) -> tuple[xr.Dataset, list[str]]:
    """Runs that follow each other, and differ only in their fields, are read and integrated together."""
    if not (isinstance(state, xr.Dataset | xr.DataArray) and "run" in state.dims):
        return _checked(record, prepare(state, boundaries, forcing), state, on_step)
    count, results, done = state.sizes["run"], [], 0
    doubts: list[str] = []
    labels = {name: one.variable for name, one in state.coords.items() if one.dims == ("run",)}
    if is_run(boundaries, record.training):
        boundaries = _paired_runs(record.training, boundaries, count)
    while done < count:
        own = [_of_run(one, done) for one in (state, boundaries, forcing)]
        simulation = prepare(*own)
        if not _has_runs([boundaries, forcing]):
            rest = state.isel(run=slice(done, done + simulation.most_members))
            simulation = replace(simulation, others=tuple(_alike(simulation, rest)))
        size = 1 + len(simulation.others)
        result, found = _checked(record, simulation, own[0], within(on_step, done, size, count))
        result = result.drop_vars(labels, errors="ignore")
        results.append(result if size > 1 else result.expand_dims("run"))
        doubts, done = doubts + found, done + size
    stacked = xr.concat(results, "run", data_vars="all", coords="different", compat="equals", join="exact")
    return stacked.assign_coords(labels), doubts


def _checked(
    record: Record, simulation: Simulation, source: Any, on_step: OnStep
) -> tuple[xr.Dataset, list[str]]:
    doubts = wrong_start(simulation, source)
    result = simulation.run(record.law, on_step)
    doubts += beyond_training(record, *simulation.times[[0, -1]])
    doubts += departures(record.law, simulation, result)
    doubts += new_jumps(record.law, simulation.scheme, simulation.layout, result)
    if isinstance(record.law, Law):
        doubts += strangeness(record.law, simulation, result)
    return simulation.as_given(result), doubts


def _alike(simulation: Simulation, runs: xr.Dataset | xr.DataArray) -> Iterator[np.ndarray]:
    """The fields of the runs after the first, for as long as its reading holds for them too."""
    layout, training = simulation.layout, simulation.layout.training
    data = runs.to_dataset(name=next(iter(layout.names.values()))) if isinstance(runs, xr.DataArray) else runs
    names = list(layout.names.values())
    if simulation.history is not None or set(layout.state.data_vars) - set(names):
        return
    if not all(name in data.data_vars and {"run", *layout.dims} <= set(data[name].dims) for name in names):
        return
    same = np.ones(data.sizes["run"], bool)
    for name, one in data.variables.items():
        label = one.dims == ("run",) and name not in (*training.givens, "time")
        if "run" in one.dims and name not in names and not label:
            values = one.transpose("run", ...).values.reshape(same.size, -1)
            same &= (values == values[0]).all(axis=1)
    order = {dim: np.argsort(data[dim].values) for dim in layout.dims}
    first = {dim: 0 for dim in data.dims if dim not in ("run", *layout.dims)}
    parts: dict[str, np.ndarray] = {}
    for name, own in training.parts.items():
        field = data[layout.names[name]].isel(order | first, missing_dims="ignore")
        if field.dtype.kind not in ("fc" if len(own) == 2 else "f"):
            return
        parts |= real_parts(name, field.transpose("run", *layout.dims).values, len(own) == 2)
    fields = np.stack(list(parts.values()), 1).astype(float)
    if fields.shape[2:] != tuple(axis.coordinates.size for axis in layout.grid.axes):
        return
    fields = layout.grid.trim(fields)
    if np.array_equal(fields[0], simulation.starts[0], equal_nan=True):  # the reader changed nothing else
        for one, agrees in zip(fields[1:], same[1:], strict=True):
            if not (agrees and layout.suits(one, fields[0])):
                return
            yield one


def _paired_runs(training: Training, source: Any, count: int) -> xr.Dataset | xr.DataArray:
    """Runs that drive the walls: one for all `count` states, or one for each."""
    data = source if isinstance(source, xr.Dataset | xr.DataArray) else read_snapshots(training, source)
    if data.sizes.get("run", count) != count:
        raise DataError(
            f"boundaries: there are {data.sizes['run']} runs for {count} states. Give one for each state, "
            "or a single one without a dimension 'run'."
        )
    return data


def _has_runs(source: Any) -> bool:
    if isinstance(source, xr.Dataset | xr.DataArray):
        return "run" in source.dims
    inner = source.values() if isinstance(source, Mapping) else source
    return isinstance(source, Mapping | tuple | list) and any(map(_has_runs, inner))


def _of_run(source: Any, index: int) -> Any:
    if isinstance(source, tuple | list):
        return [_of_run(one, index) for one in source]
    if isinstance(source, xr.Dataset | xr.DataArray):
        return source.isel(run=index, missing_dims="ignore")
    return (
        {name: _of_run(one, index) for name, one in source.items()} if isinstance(source, Mapping) else source
    )
