"""Series that a loop of Euler steps wrote, one step to a snapshot."""

from dataclasses import replace

import numpy as np

from rhs_learn._fit.order.problem import Problem
from rhs_learn._fit.runs import Run, rate_name

NOTE = (
    "Each snapshot is one Euler step from the last. The law is the equation that was stepped, and its exact "
    "solutions differ from the data by those steps' error."
)
_FEWEST = 20  # snapshots; among fewer, some short law fits any rates


def with_euler_steps(problem: Problem) -> Problem | None:
    """The problem with forward differences as its rates, if plain terms explain those and not the true ones.

    With no space axis, a learned function would otherwise take in the steps' error.
    """
    run = problem.runs[0]
    if run.grid.axes or run.named("rate") or not problem.survey.errors.pointwise or not problem.plain:
        return None
    best = problem.plain.best
    exact = best.explained and all(one.stepping is None for one in best.estimates.values())
    if exact or min(one.length for one in problem.runs) < _FEWEST:
        return None
    stepped = Problem(list(map(_stepped, problem.runs)), replace(problem.survey, rare=False), problem.wishes)
    found = stepped.plain and stepped.plain.best
    if found and found.explained and all(one.stepping is None for one in found.estimates.values()):
        return stepped
    return None


def _stepped(run: Run) -> Run:
    rates = {
        rate_name(str(name)): ("time", np.diff(one.values) / np.diff(run.times), {"role": "rate", "of": name})
        for name, one in run.data.data_vars.items()
    }
    return replace(run, data=run.data.isel(time=slice(-1)).assign_coords(rates))
