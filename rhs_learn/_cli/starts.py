"""The one state, out of runs or a branch, from which an analysis starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_output, check_picture, input_paths
from rhs_learn._cli.state_flags import StateFlags
from rhs_learn._cli.trajectories import each_run, read_like
from rhs_learn._errors import DataError
from rhs_learn._load import load
from rhs_learn._model import Model
from rhs_learn._snapshots.output.branches import is_branch, open_branch, special_steps


@dataclass(frozen=True, eq=False)
class Start:
    """`setting` holds keywords for the model's methods. `branch` is where the state is from, if any."""

    model: Model
    state: xr.Dataset
    setting: Mapping[str, Any]
    inputs: Sequence[str | Path]
    branch: xr.Dataset | None

    def parameters_of(self, result: xr.Dataset) -> dict[str, float]:
        """Those that have one value."""
        names = self.model._record.training.parameters
        return {
            name: float(result[name]) for name in names if name in result.coords and not result[name].ndim
        }


def read_start(
    model_file: str,
    asked: StateFlags,
    reading: flags.Reading,
    output: str,
    plot: str | None,
    switch: bool = False,
) -> Start:
    """It checks the outputs first."""
    sources = input_paths(asked.state)
    inputs: list[str | Path] = [model_file, *sources, *reading.files()]
    target = check_output(output, inputs)
    check_picture(plot, inputs)
    if plot is not None and check_output(plot).resolve() == target.resolve():
        raise DataError(f"{plot} is named for both the result and its picture. Give each its own name.")
    if not isinstance(model := load(model_file), Model):
        raise DataError(f"{model_file} holds an operator, which has no steady states. Give a model of a law.")
    place, given = flags.assignments("at", asked.at), flags.assignments("parameter", asked.parameter)
    parameters = {name: flags.number("parameter", text) for name, text in given.items()}
    training, branch = model._record.training, None
    forcings = [name for name, role in training.givens.items() if role == "forcing"]
    if len(sources) == 1 and is_branch(sources[0]):
        flags.refuse(asdict(reading), f"with {sources[0]}, which holds a branch")
        branch = open_branch(sources[0])
        state = branch.isel(step=_step(branch, place, switch, sources[0]))
    else:
        flags.refuse({"switch": switch}, f"with {sources[0]}, which holds no branch")
        data = read_like(
            sources, [list(training.parts), list(training.primary)], forcings, reading.options(), True
        )
        state = _snapshot(data, place, parameters)
    setting = {
        "parameters": parameters,
        "boundaries": flags.boundaries(asked.boundary),
        "forcing": {name: state[name] for name in forcings if name in state.variables},
    }
    return Start(model, state, setting, inputs, branch)


def _step(branch: xr.Dataset, place: Mapping[str, str], switch: bool, source: Path) -> int:
    """To switch, the only branch point needs no naming."""
    crossings = [step for step, kind in special_steps(branch).items() if kind == "branch"]
    if switch and not crossings:
        raise DataError(f"{source} has no branch point to switch at. Follow the branch over a wider range.")
    if switch and not place and len(crossings) == 1:
        return crossings[0]
    steps = crossings if switch else range(branch.sizes["step"])
    if list(place) != ["step"] or place["step"] not in map(str, steps):
        choice = f"branch points at the steps {crossings}" if switch else f"the steps 0 to {steps[-1]}"
        raise DataError(f"{source} has {choice}. Choose one, as in --at step={steps[0]}.")
    return int(place["step"])


def _snapshot(data: xr.Dataset, place: Mapping[str, str], parameters: Mapping[str, float]) -> xr.Dataset:
    """By default the last, as the nearest to rest, of the run that is nearest in the parameters."""
    runs = each_run(data)
    labels = [str(label) for label in data["run"].values.tolist()] if "run" in data.dims else []
    if place.keys() - {"run", "time"} or ("run" in place and place["run"] not in labels):
        choice = f"one of the runs {', '.join(labels[:12])}{', ...' * (len(labels) > 12)} and " * bool(labels)
        raise DataError(f"{data.attrs['source']}: there is no such state. --at can name {choice}a time.")
    distances = np.zeros(len(runs))
    for name, value in parameters.items():
        if name in data.variables and data[name].dims == ("run",):
            distances += np.abs(data[name].values - value) / (np.ptp(data[name].values) or 1.0)
    run = runs[labels.index(place["run"]) if "run" in place else int(distances.argmin())]
    times = run["time"].values
    time = flags.number("at", place["time"]) if "time" in place else times[-1]
    if not times[0] - 1e-6 * np.ptp(times) <= time <= times[-1] + 1e-6 * np.ptp(times):
        raise DataError(
            f"{data.attrs['source']} has the times {times[0]:g} to {times[-1]:g}, not {time:g}. "
            "Choose one of them."
        )
    return (
        run.isel(time=int(np.abs(times - time).argmin()))
        .drop_vars(["time", "run"], errors="ignore")
        .compute()
    )
