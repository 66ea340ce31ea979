"""``rhs-learn generate``."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from inspect import signature
from typing import TYPE_CHECKING, Annotated, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_output, report_written, write_netcdf
from rhs_learn._cli.flags import argument, option
from rhs_learn._cli.terminal import progress
from rhs_learn._errors import DataError

if TYPE_CHECKING:
    import xarray as xr

PAPER = "paper-"  # three of the paper's cases share their names with trajectory sets
_SNAPSHOTS, _MOST_SNAPSHOTS = 101, 10**7


def _sets(text: str, metavar: str | None, *names: str) -> Any:
    return option(f"Trajectories: {text}", *names, metavar=metavar)


@dataclass(frozen=True)
class TrajectoryFlags:
    """The options of `rhs_datasets.trajectories`."""

    runs: Annotated[int | None, _sets("the number of runs. By default 4.", "N")] = None
    points: Annotated[str | None, _sets("points on every axis, or on each: 64 or 64,32.", "N")] = None
    snapshots: Annotated[int | None, _sets("the number of snapshots.", "N")] = None
    until: Annotated[float | None, _sets("the last time.", "TIME")] = None
    parameter: Annotated[
        flags.Texts, _sets("a coefficient, nu=0.1, or one for each run, nu=0.1,0.2.", "NAME=VALUE")
    ] = None
    boundary: Annotated[
        str | None,
        _sets(
            "periodic (the default), dirichlet or neumann; with shocks, open or reflecting; or a pair.",
            "KIND",
        ),
    ] = None
    wall_values: Annotated[str | None, _sets("the value or slope at each wall.", "LOW,HIGH")] = None
    cells: Annotated[bool, _sets("put the points at cell centres.", None, "--cells")] = False
    order: Annotated[int | None, _sets("of the differences: 2, 4, 6 or 8 (the default).", "N")] = None
    scheme: Annotated[
        str | None, _sets("with shocks: first-order, limited (the default) or weno.", "NAME")
    ] = None


def generate(
    name: Annotated[str, argument("One of the names above.", "NAME")],
    output: flags.Output,
    *,
    seed: flags.Seed = 0,
    samples: Annotated[int | None, option("The number of pairs, for a paper's case.", metavar="N")] = None,
    as_json: flags.Json = False,
    asked: TrajectoryFlags,
) -> None:
    """Write runs of a PDE, or a case of the RandONet paper.

    \b
    Trajectories: diffusion-advection-reaction, burgers, allen-cahn, kdv,
    kuramoto-sivashinsky, allen-cahn-2d, burgers-2d, gray-scott,
    advection-diffusion-3d, navier-stokes, wave, wave-2d, bratu,
    fitzhugh-nagumo.

    \b
    Trajectories with shocks: inviscid-burgers, traffic, shallow-water, euler,
    inviscid-burgers-2d, shallow-water-2d, euler-2d.

    \b
    Input and output functions: paper-antiderivative, paper-pendulum,
    paper-diffusion-advection-reaction, paper-burgers, paper-allen-cahn.
    """
    from rhs_datasets import PAPER_CASES, TRAJECTORY_SETS, paper_case

    if name not in TRAJECTORY_SETS and name.removeprefix(PAPER) not in PAPER_CASES:
        choices = ", ".join([*TRAJECTORY_SETS, *(PAPER + case for case in PAPER_CASES)])
        raise DataError(f"There are no data called {name!r}. Choose from {choices}.")
    check_output(output)
    try:
        with progress(f"Computing {name}"):
            if name in TRAJECTORY_SETS:
                flags.refuse({"samples": samples}, f"with {name}, a set of trajectories. Give --runs")
                data = _trajectories(name, seed, asked)
            else:
                flags.refuse(asdict(asked), f"with {name}, which has pairs of functions and no trajectories")
                data = paper_case(name.removeprefix(PAPER), samples, seed)
    except (ValueError, RuntimeError) as error:  # how the reference solvers refuse and fail
        raise DataError(str(error)) from error
    write_netcdf(data, output)
    report_written(data, output, as_json)


def _trajectories(name: str, seed: int, asked: TrajectoryFlags) -> xr.Dataset:
    import numpy as np

    from rhs_datasets import trajectories

    options = flags.given(
        {"cells": asked.cells, "order": asked.order, "scheme": asked.scheme, "times": asked.snapshots}
    )
    if asked.until is not None:
        count = _SNAPSHOTS if asked.snapshots is None else asked.snapshots
        if not 0 < asked.until < np.inf or not 2 <= count <= _MOST_SNAPSHOTS:
            raise DataError(f"--until needs a finite time above 0, and 2 to {_MOST_SNAPSHOTS:,} snapshots.")
        options["times"] = np.linspace(0, asked.until, count)
    if asked.points is not None:
        counts = [int(n) if n.is_integer() else n for n in _numbers("points", asked.points)]
        options["points"] = _one_or_all(counts)
    if asked.boundary is not None:
        options["boundary"] = _one_or_all(flags.names([asked.boundary]))
    if asked.wall_values is not None:
        options["wall_values"] = _numbers("wall-values", asked.wall_values)
    for key, text in flags.assignments("parameter", asked.parameter).items():
        if key in signature(trajectories).parameters:
            raise DataError(f"--parameter: {key!r} is no coefficient. See rhs-learn generate --help.")
        options[key] = _one_or_all(_numbers("parameter", text))
    return trajectories(name, asked.runs, seed, **options)


def _numbers(flag: str, text: str) -> list[float]:
    return [flags.number(flag, part) for part in text.split(",")]


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values
