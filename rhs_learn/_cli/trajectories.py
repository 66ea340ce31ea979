"""Integrating a model as each run of a file prescribes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._cli import flags
from rhs_learn._cli.simulation_flags import SimulationFlags
from rhs_learn._cli.terminal import Tell
from rhs_learn._errors import DataError, IntegrationError
from rhs_learn._grid.driven import followed
from rhs_learn._model import Model
from rhs_learn._model.velocities import HISTORY
from rhs_learn._model.walls import Following
from rhs_learn._snapshots import open_snapshots, open_state

_SNAPSHOTS = 101  # where the file has only one, and so no interval to keep
_MAX_VALUES = 500_000_000
_SAME_TIME = 1e-3  # of the interval between snapshots


def integrate_like(
    model: Model, sources: Sequence[Path], asked: SimulationFlags, reading: Mapping[str, Any], tell: Tell
) -> xr.Dataset:
    """The model's trajectories, laid out as `open_snapshots` lays out the sources."""
    _check(asked)
    summary = model.summary()
    forcings = [name for name, role in summary["givens"].items() if role == "forcing"]
    training = model._record.training
    data = read_like(
        sources, [summary["fields"], list(training.primary)], forcings, reading, asked.until is not None
    )
    runs = each_run(data)
    snapshot_size = len(runs) * sum(one.size for one in runs[0].isel(time=0).data_vars.values())
    clocks = [_clock(run, asked, _MAX_VALUES // snapshot_size) for run in runs]
    parameters = flags.assignments("parameter", asked.parameter)
    setting: dict[str, Any] = {
        "parameters": {name: flags.number("parameter", text) for name, text in parameters.items()},
        "scheme": asked.scheme,
    }

    def tell_of(index: int, stage: str, share: float) -> None:
        tell(stage, (index + share) / len(runs))

    results = []
    for index, (run, clock) in enumerate(zip(runs, clocks, strict=True)):
        setting["forcing"] = {name: run[name] for name in forcings if name in run.variables}
        setting["boundaries"] = _boundaries(model, run, asked)
        start = run.isel(time=slice(HISTORY) if training.second_order and run.sizes["time"] > 1 else 0)
        try:
            result = _integrate(model, start, clock, setting, asked, partial(tell_of, index))
        except IntegrationError as error:
            place = data.attrs["source"] + (f", run {run['run'].item()}" if len(runs) > 1 else "")
            raise IntegrationError(f"{place}: {error}", error.time, error.partial) from error
        # The state's own values would misstate what was integrated.
        used = {name: ((), value, {"role": "parameter"}) for name, value in setting["parameters"].items()}
        results.append(result.assign_coords(used))
    return _dated(_stacked(results, data["run"]) if "run" in data.dims else results[0])


def _boundaries(model: Model, run: xr.Dataset, asked: SimulationFlags) -> Any:
    """The run gives its edges to a model that follows the data, and to the ends that are called driven."""
    conditions = flags.boundaries(asked.boundary)
    if run.sizes["time"] == 1:
        return conditions
    if conditions:
        return Following(run, conditions)
    return run if followed(model._record.training.grid) else None


def _check(asked: SimulationFlags) -> None:
    if asked.members is None:
        flags.refuse({"seed": asked.seed, "scheduler": asked.scheduler}, "without --members")
    else:
        steps = {"integrator": asked.integrator, "tolerance": asked.tolerance, "max_steps": asked.max_steps}
        flags.refuse(steps, "with --members")
    for name, least in ("snapshots", 2), ("max_steps", 1), ("seed", 0):
        if (value := getattr(asked, name)) is not None and value < least:
            raise DataError(f"--{name.replace('_', '-')} must be at least {least}, not {value}.")


def read_like(
    sources: Sequence[Path],
    fields: list[list[str]],
    forcings: list[str],
    reading: Mapping[str, Any],
    lone: bool,
) -> xr.Dataset:
    """The sources, with variables in the roles that the model gives them. If `lone`, one snapshot will do."""
    # A file may call the fields something else, which the model accepts where it is unambiguous.
    for roles in [*({"fields": one, "forcing": forcings} for one in fields), {"forcing": forcings}]:
        with suppress(DataError):
            return open_snapshots(sources, **{**roles, **reading})
    try:
        return open_snapshots(sources, **reading)
    except DataError as error:
        state = None
        # With no space axis, only their names tell fields from plain numbers.
        for named in [{}, *({"fields": one} for one in fields)]:
            with suppress(DataError):
                state = open_state(sources, **{**named, **reading})
                break
        # Only a source with no time at all: any other fault of a whole run is still one to report.
        if state is None or "time" in state.coords:
            raise
        if not lone:
            raise DataError(f"{error} To start from one snapshot at time 0, give --until.") from error
        return state.expand_dims(time=[0.0])


def each_run(data: xr.Dataset) -> list[xr.Dataset]:
    """Each run, without the snapshots that only others have."""
    if "run" not in data.dims:
        return [data]
    runs = [data.isel(run=index) for index in range(data.sizes["run"])]
    if "absent_snapshots" not in data["time"].attrs:
        return runs
    return [run.dropna("time", how="all", subset=list(run.data_vars)[:1]) for run in runs]


def _clock(run: xr.Dataset, asked: SimulationFlags, most: int) -> xr.DataArray:
    """The run's own times; or those up to `--until`, continued at their last interval; or even ones."""
    own = run["time"].values
    end = own[-1] if asked.until is None else asked.until
    if not own[0] < end < math.inf:
        raise DataError(
            f"{run.attrs['source']}: the first snapshot is at time {own[0]:g}, and the last would be at "
            f"{end:g}. Give a later, finite time with --until."
        )
    even = asked.snapshots or (_SNAPSHOTS if own.size == 1 else None)
    step = own[-1] - own[-2] if own.size > 1 else math.inf
    beyond = max(0.0, (end - own[-1]) / step)
    if (count := even or np.count_nonzero(own <= end) + beyond) > most:
        raise DataError(
            f"{count:.3g} snapshots would take over {8e-9 * _MAX_VALUES:.0f} GB. "
            f"Ask for at most {most:,} with --snapshots."
        )
    if even:
        times = np.linspace(own[0], end, even)
    else:
        times = np.append(own, own[-1] + step * np.arange(1, math.ceil(beyond) + 1))
        last = max(1, int(np.abs(times - end).argmin()))
        if abs(times[last] - end) <= _SAME_TIME * (times[last] - times[last - 1]):
            end = times[last]
        times = np.append(times[times < end], end)
    return xr.DataArray(times, dims="time", attrs=run["time"].attrs)


def _integrate(
    model: Model,
    state: xr.Dataset,
    clock: xr.DataArray,
    setting: Mapping[str, Any],
    asked: SimulationFlags,
    tell: Callable[[str, float], None],
) -> xr.Dataset:
    if asked.members is None:
        steps = {"method": asked.integrator, "tolerance": asked.tolerance, "max_steps": asked.max_steps}
        return model.simulate(state, clock, progress=tell, **setting, **flags.given(steps))
    tell(f"Integrating {asked.members} laws", 0.0)
    band = model.simulate_ensemble(
        state, clock, members=asked.members, seed=asked.seed or 0, scheduler=asked.scheduler, **setting
    )
    low, centre, high = (band.isel(quantile=index, drop=True) for index in range(3))
    # As coordinates, the band's edges are not taken for fields when the file is read again.
    edges = {
        f"{name}_{side}": edge[name].variable
        for side, edge in (("low", low), ("high", high))
        for name in band
    }
    return centre.assign_coords(edges)


def _stacked(results: Sequence[xr.Dataset], labels: xr.DataArray) -> xr.Dataset:
    each = [one.drop_vars("run", errors="ignore") for one in results]
    whole = xr.concat(each, "run", data_vars="all", coords="different", compat="equals", join="outer")
    return whole.assign_coords(run=labels.variable)


def _dated(result: xr.Dataset) -> xr.Dataset:
    """The result with a starting date in its time's units, as CF has it, so that other programs see dates."""
    attrs = dict(result["time"].attrs)
    if {"units", "origin", "calendar"} <= attrs.keys():
        attrs["units"] += f" since {attrs.pop('origin')}"
    return result.assign_coords(time=("time", result["time"].values, attrs))
