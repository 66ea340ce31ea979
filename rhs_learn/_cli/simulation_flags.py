"""The options of ``rhs-learn simulate`` that steer the integration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from rhs_learn._cli import flags
from rhs_learn._cli.flags import option


@dataclass(frozen=True)
class SimulationFlags:
    """The options of an integration."""

    until: Annotated[float | None, option("The last time, in the file's unit.", metavar="TIME")] = None
    snapshots: Annotated[int | None, option("This many evenly spaced times.", metavar="N")] = None
    parameter: Annotated[
        flags.Texts, option("A parameter's value, as in nu=0.1. Repeatable.", metavar="NAME=VALUE")
    ] = None
    boundary: flags.Boundary = None
    scheme: Annotated[
        str | None,
        option(
            "For a conservation law: first-order, limited, weno, or a limiter and a flux as in minmod/hll.",
            metavar="NAME",
        ),
    ] = None
    integrator: Annotated[
        str | None,
        option(
            "A method of solve_ivp, or exponential. By default, one that suits the stiffness.",
            "--integrator",
            "--method",
            metavar="NAME",
        ),
    ] = None
    tolerance: Annotated[float | None, option("The relative error per step.", metavar="ERROR")] = None
    max_steps: Annotated[
        int | None, option("Steps allowed beyond those that stability needs.", metavar="N")
    ] = None
    members: Annotated[int | None, option("Add a 95 % band from this many laws.", metavar="N")] = None
    seed: Annotated[int | None, option("Fixes the band's laws. By default 0.", metavar="N")] = None
    scheduler: flags.Scheduler = None
