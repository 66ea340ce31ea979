"""Holding the contest under one reading of the boundaries, and under another where the law disputes it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rhs_learn._fit.boundaries import read_boundaries
from rhs_learn._fit.contest import Contest
from rhs_learn._fit.proposer import Proposer
from rhs_learn._fit.runs import Run
from rhs_learn._fit.sampling import sample_segments, split_runs
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import make_targets, take_inventory
from rhs_learn._grid.requests import Requests
from rhs_learn._law.functions import Library


@dataclass(frozen=True)
class Problem:
    """The runs, with their boundaries still unread, and all that the user asked for."""

    runs: Sequence[Run]
    survey: Survey
    method: str
    requests: Requests
    known: Mapping[str, Any] | None
    library: Library | None
    conserved: Sequence[str]
    seed: int
    progress: Callable[[str, float], None]

    def contest(self, periodic: Mapping[int, bool]) -> Contest:
        """A contest, not yet run, in which the axes in `periodic` are taken as stated there."""
        requests = replace(self.requests, periodic={**self.requests.periodic, **periodic})
        runs, notes = read_boundaries(self.runs, self.survey, requests)
        split = split_runs(runs, self.survey)
        proposer = None
        if self.method != "global":
            inventory, left_out = take_inventory(runs, self.survey, self.library)
            targets = make_targets(self.known, inventory, self.survey)
            segments = sample_segments(runs, split, self.survey, self.seed)
            interval = max(float(np.diff(run.times).max()) for run in runs)
            proposer = Proposer(segments, inventory, targets, self.conserved, interval, self.seed)
            notes += left_out
        return Contest(
            runs, self.survey, split, self.requests, self.method, proposer, self.seed, self.progress, notes
        )


def decided_contest(problem: Problem) -> Contest:
    """The finished contest under the reading of the boundaries that the data bear out."""
    contest = problem.contest({})
    taken = _quiet_seams(contest)
    if taken and not contest.shortest().explained:
        walled = problem.contest(taken)
        if walled.shortest().left_over < 0.1 * contest.shortest().left_over:
            contest = walled
    contest.run()
    winner = contest.winner()
    if not winner.walls.misread or winner.within(1e-4):
        return contest
    axes = enumerate(winner.walls.grid.axes)
    other = problem.contest({index: axis.periodic != (index in winner.walls.misread) for index, axis in axes})
    other.run()
    return other if other.winner().error < 0.5 * winner.error else contest


def _quiet_seams(contest: Contest) -> dict[int, bool]:
    """As bounded, the axes that were read as periodic although little happens at their ends."""
    found: dict[int, bool] = {}
    if contest.proposer is None or contest.survey.noisy:
        return found
    for index, axis in enumerate(contest.runs[0].grid.axes):
        latest = contest.proposer.segments[-1].values
        slopes = [
            np.abs(np.diff(np.moveaxis(latest[name], index + 1, 0), axis=0)) for name in contest.survey.fields
        ]
        quiet = all(one[[0, -1]].mean() < 0.7 * one.mean() for one in slopes)
        if axis.periodic and index not in contest.requests.periodic and quiet:
            found[index] = False
    return found
