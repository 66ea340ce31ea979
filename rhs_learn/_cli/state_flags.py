"""The options that give the commands of analysis their state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from rhs_learn._cli import flags
from rhs_learn._cli.flags import option


@dataclass(frozen=True)
class StateFlags:
    """One state, and its setting."""

    state: Annotated[
        list[str],
        option(
            "The file, or quoted pattern, that gives the state, its grid and the parameters: runs, a steady "
            "state or a branch. Repeatable.",
            "--state",
            "--like",
            metavar="FILE",
        ),
    ]
    at: Annotated[
        flags.Texts,
        option(
            "Which of its states, as in run=2,time=1.5 or step=7. By default, a run's last snapshot.",
            metavar="NAME=VALUE",
        ),
    ] = None
    parameter: Annotated[
        flags.Texts, option("A parameter's value, as in nu=0.1. Repeatable.", metavar="NAME=VALUE")
    ] = None
    boundary: flags.Boundary = None
