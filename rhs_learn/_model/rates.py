"""A law's rate for every snapshot of labelled data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.driven import followed
from rhs_learn._model.givens import find_givens
from rhs_learn._model.layout import Layout
from rhs_learn._model.points import labelled_numbers
from rhs_learn._model.record import Record
from rhs_learn._model.simulation import system_on
from rhs_learn._model.states import read_snapshots, read_state
from rhs_learn._model.timed import reads_time, watched
from rhs_learn._model.training import Training
from rhs_learn._model.velocities import with_velocities
from rhs_learn._model.walls import with_edges
from rhs_learn._snapshots import time_numbers
from rhs_learn._snapshots.core.units import only_scales_differ, unit_of


def predict_rates(
    record: Record, source: Any, parameters: Mapping[str, float] | None
) -> xr.Dataset | xr.DataArray:
    training = record.training
    source = source if training.grid.axes else labelled_numbers(training, source)
    labelled = isinstance(source, xr.Dataset | xr.DataArray)
    arrays = (
        [] if not labelled else [source] if isinstance(source, xr.DataArray) else source.data_vars.values()
    )
    if labelled and all(
        sum(size > 1 for size in one.shape) <= len(training.grid.axes) and "time" not in one.dims
        for one in arrays
    ):
        data = read_state(training, source)
    else:
        data = with_velocities(training, read_snapshots(training, source))
    per = _time_unit(training, data)
    leading = tuple(dim for dim in ("run", "time") if dim in data.dims)
    runs = [data.isel(run=index) for index in range(data.sizes["run"])] if "run" in leading else [data]
    layouts, rates = zip(*(_run_rates(record, run, source, parameters) for run in runs), strict=True)
    layout = layouts[0]
    result = layout.unpack(np.reshape(rates, [data.sizes[dim] for dim in leading] + [-1]), leading)
    result = result.assign_coords(
        {name: one.variable for name, one in data.coords.items() if set(one.dims) <= set(leading)}
    )
    for field in result.data_vars.values():
        units = unit_of(field.attrs)
        field.attrs = {
            "long_name": f"rate of change of {field.name}" + f" per {per}" * bool(per and not units)
        } | ({"units": f"{units}/{per}"} if units and per else {})
    if layout.original is not None:
        result = _labelled_like(result, layout.original)
    lone = isinstance(source, xr.DataArray) and not training.second_order
    return result[next(iter(result.data_vars))] if lone else result


def _time_unit(training: Training, data: xr.Dataset) -> str | None:
    """The unit that the rates are per: the model's, to which the data's own must be convertible."""
    attrs = data["time"].attrs if "time" in data.coords else {}
    own, fitted = unit_of(attrs), unit_of(training.attrs["time"])
    if not (own and fitted and only_scales_differ(own, fitted)):
        training.check_unit("time", attrs, f"{data.attrs['source']}: the time")
    return training.time_unit


def _run_rates(
    record: Record, run: xr.Dataset, source: Any, parameters: Mapping[str, float] | None
) -> tuple[Layout, np.ndarray]:
    snapshots = [run.isel(time=index) for index in range(run.sizes["time"])] if "time" in run.dims else [run]
    present = next((one for one in snapshots if one.to_dataarray().notnull().any()), snapshots[0])
    layout = Layout.of(record.training, present, source)
    layout = with_edges(layout, run) if followed(layout.grid) else layout
    givens = find_givens(
        layout,
        parameters,
        {
            name: run[name]
            for name, role in record.training.givens.items()
            if role != "parameter" and name in run.coords
        },
        one_time=True,
    )
    if reads_time(record.law) and "time" not in run.coords:
        raise DataError(
            f"{layout.source} has no time, and the law varies in time. Give it the coordinate 'time'."
        )
    system = system_on(record.law, layout, watched(record, givens))
    times = (
        time_numbers(run["time"], record.training.attrs["time"])
        if givens.covered or reads_time(record.law)
        else np.zeros(len(snapshots))
    )
    return layout, np.array(
        [system.rate(time, layout.pack(one)) for time, one in zip(times, snapshots, strict=True)]
    )


def _labelled_like(result: xr.Dataset, original: xr.DataArray) -> xr.Dataset:
    """Give the time axis back its own name and values, where reading changed nothing else about it."""
    theirs = [dim for dim in original.dims if dim not in result.dims or dim == "time"]
    if "time" in result.dims and len(theirs) == 1 and original.sizes[theirs[0]] == result.sizes["time"]:
        index = original.indexes.get(theirs[0])
        if index is not None and index.is_monotonic_increasing:
            result = result.rename(time=theirs[0]).assign_coords({theirs[0]: original[theirs[0]].variable})
    return result.transpose(*original.dims) if set(original.dims) == set(result.dims) else result
