"""Weighing candidate laws by integrating held-out windows, from the simplest kind to the most flexible."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rhs_learn._fit.candidates import Candidate, runners_up, shortlisted, strictest
from rhs_learn._fit.global_fit import global_candidates, obstacle
from rhs_learn._fit.proposer import Proposer
from rhs_learn._fit.runs import Run
from rhs_learn._fit.sampling import MANY_RUNS, Split
from rhs_learn._fit.survey import TOO_COARSE, Survey
from rhs_learn._fit.trust import ill_posed, is_second_order
from rhs_learn._fit.validation import Verdict, Window, load_windows, validate
from rhs_learn._fit.wall_search import WallFit, fit_walls
from rhs_learn._grid.requests import Requests
from rhs_learn._grid.transfer import grid_like
from rhs_learn._integrate.choice import System
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._model.global_law import GlobalLaw

_SAME_ERROR = 3.0  # held-out errors within this factor count as equal, and then the simpler law wins
_NEGLIGIBLE_ERROR = 5e-7


@dataclass(frozen=True, eq=False)
class Trial:
    """A law with its walls and its verdict. A global law has no `candidate`; masked data give no verdict."""

    law: Law | GlobalLaw
    candidate: Candidate | None
    walls: WallFit
    verdict: Verdict | None
    ill_posed: bool

    @property
    def error(self) -> float:
        return self.verdict.error if self.verdict else 0.0

    def within(self, share: float) -> bool:
        """Whether the error is below this share of the fields' change in the windows, noise aside."""
        if self.verdict is None:
            return self.candidate is not None and self.candidate.misfit < share
        return self.error <= share * self.verdict.change + 3 * self.verdict.floor + _NEGLIGIBLE_ERROR


@dataclass
class Contest:
    """Runs the stages that `method` allows, and stops as soon as one leaves nothing to gain."""

    runs: Sequence[Run]
    survey: Survey
    split: Split
    requests: Requests
    method: str
    proposer: Proposer | None  # None for the global method
    seed: int
    progress: Callable[[str, float], None]
    notes: list[str]
    trials: list[Trial] = field(default_factory=list)

    @cached_property
    def windows(self) -> list[Window]:
        return load_windows(self.runs, self.split, self.survey)

    @cached_property
    def sparse(self) -> list[Candidate]:
        """The closed-form candidates that do not depend on position."""
        assert self.proposer is not None
        self.progress("Selecting terms", 0.1)
        return self.proposer.sparse()

    def shortest(self) -> Candidate:
        return shortlisted(self.sparse)[0]

    def ill_posed(self, law: Law) -> list[str]:
        assert self.proposer is not None
        return ill_posed(law, self.proposer.segments[0], max(float(np.ptp(run.times)) for run in self.runs))

    def run(self) -> None:
        proposer = self.proposer
        if proposer:
            self._uniform_stage(proposer)
            if not (self._settled() or self._hopeless()):
                self._positional_stage(proposer)
        if not proposer or (
            self.method == "auto" and not self._settled() and self._global_may_help(proposer)
        ):
            self.progress("Fitting global RandONets", 0.6)
            for law in global_candidates(self.runs, self.split.training, self.survey, self.seed):
                self._integrate(law, None, WallFit(self.runs[0].grid), 1e-8)

    def winner(self) -> Trial:
        least = min(trial.error for trial in self.trials)
        floor = max(trial.verdict.floor if trial.verdict else 0.0 for trial in self.trials)
        equal = [
            trial for trial in self.trials if trial.error <= _SAME_ERROR * least + floor + _NEGLIGIBLE_ERROR
        ]
        local = [trial for trial in equal if trial.candidate]
        if not local:
            return min(equal, key=lambda trial: trial.error)
        local = [trial for trial in local if not trial.ill_posed] or local
        judge = strictest([trial.candidate for trial in local if trial.candidate])

        def score(trial: Trial) -> float:
            assert trial.candidate is not None
            error = np.log(min(trial.error, 1e3) + floor + _NEGLIGIBLE_ERROR)
            return trial.candidate.score(judge) + error + (not trial.candidate.law.closed_form)

        return min(local, key=score)

    def _uniform_stage(self, proposer: Proposer) -> None:
        if self.method != "local":
            self._try(shortlisted(self.sparse))
            if not self.winner().within(3e-3):
                self._rediscretise(self.winner(), proposer)
            if not self.winner().within(0.05):
                self._try(runners_up(self.sparse))
            best = self.winner().candidate
            if self.method == "sparse" or (best and best.explained and self._settled()) or self._hopeless():
                return
        self.progress("Fitting local RandONets", 0.2)
        if self.method == "local" and (self._hopeless() or self.shortest().explained):
            self._try(proposer.promoted(self.sparse))
            if self._hopeless() or self._settled():
                return
        self._try(self._local(proposer, self.sparse, positional=False))

    def _positional_stage(self, proposer: Proposer) -> None:
        """Functions of position can imitate any law along a few runs, so they must do far better to count."""
        self.progress("Trying laws that vary with position", 0.45)
        plain, tried = self.winner(), len(self.trials)
        sparse = proposer.sparse(positional=True)
        self._try(
            [
                one
                for one in shortlisted(sparse)
                if self.method != "local" and one.reads(proposer.inventory.axes)
            ]
        )
        if self.method != "sparse" and not self._settled():
            self._try(
                [
                    one
                    for one in self._local(proposer, sparse, positional=True)
                    if one.reads(proposer.inventory.axes)
                ]
            )
        assert plain.candidate is not None
        if not plain.candidate.noisy:
            gains = [
                one
                for one in self.trials[tried:]
                if one.candidate and one.candidate.left_over < 0.1 * plain.candidate.left_over
            ]
            self.trials[tried:] = gains

    def _local(self, proposer: Proposer, sparse: Sequence[Candidate], positional: bool) -> list[Candidate]:
        # One run passes each value at a point about once, so it cannot separate a function of both.
        found = proposer.local(sparse, positional, joint=len(self.runs) >= 4, promote=self.method == "local")
        return [one for one in found if self.method == "local" or not one.law.closed_form]

    def _try(self, candidates: Sequence[Candidate]) -> None:
        """Integrate the candidates, which are in order of promise, with the walls that suit the first."""
        if not candidates:
            return
        first = candidates[0]
        if self.survey.masked or first.left_over > 0.05:
            walls = WallFit(self.runs[0].grid)
        else:
            walls = fit_walls(first.law, self.runs, self.survey, self.requests)
        for candidate in candidates:
            law = candidate.law
            if any(_same_law(law, trial.law) for trial in self.trials):
                continue
            self._integrate(law, candidate, walls, float(np.clip(1e-2 * candidate.misfit, 1e-8, 1e-6)))
            if self.proposer and (self.trials[-1].ill_posed or not np.isfinite(self.trials[-1].error)):
                for lower in self.proposer.lowered(candidate):
                    self._integrate(lower.law, lower, walls, 1e-6)
            if self.trials[-1].error < _NEGLIGIBLE_ERROR and self.windows and law.closed_form:
                break

    def _rediscretise(self, trial: Trial, proposer: Proposer) -> None:
        """The scheme that measures an equation best need not carry it through an unresolved front best."""
        if trial.candidate is None or not trial.candidate.explained or not self.windows:
            return
        if trial.candidate.plain_misfit < 1e-3:
            return
        for candidate in trial.candidate, *proposer.other_form(trial.candidate):
            for scheme in (2, 4, 8) if self.runs[0].grid.size < 2**13 else (2,):
                self._integrate(replace(candidate.law, scheme=scheme), candidate, trial.walls, 1e-6)

    def _integrate(
        self, law: Law | GlobalLaw, candidate: Candidate | None, walls: WallFit, tolerance: float
    ) -> None:
        def system(window: Window) -> System:
            if isinstance(law, GlobalLaw):
                return law
            state = dict(zip(self.survey.fields, window.states[0], strict=True))
            return DiscreteLaw(law, grid_like(walls.grid, window.grid.axes, state), window.givens)

        verdict = validate(system, self.windows, self.survey, tolerance) if self.windows else None
        self.trials.append(
            Trial(law, candidate, walls, verdict, isinstance(law, Law) and bool(self.ill_posed(law)))
        )

    def _settled(self) -> bool:
        best = self.winner()
        if best.candidate and best.candidate.noisy:
            return best.candidate.explained and best.within(0.05)
        # A simulator's own time-stepping error stays in the data, whatever the law.
        return best.within(1e-2 if best.candidate and best.candidate.stepped else 1e-3)

    def _hopeless(self) -> bool:
        """Whether the data themselves rule out a first-order law, so that a wider search is time lost."""
        best = self.shortest()
        if any(trial.within(0.03) for trial in self.trials) or (not self.trials and best.left_over < 0.03):
            return False
        return self.survey.coarseness > TOO_COARSE or any(map(is_second_order, best.choices.values()))

    def _global_may_help(self, proposer: Proposer) -> bool:
        asked = proposer.conserved or any(target.known for target in proposer.targets)
        return len(self.runs) >= MANY_RUNS and not asked and obstacle(self.runs, self.survey) is None


def _same_law(law: Law, other: Law | GlobalLaw) -> bool:
    if not isinstance(other, Law) or law.scheme != other.scheme:
        return False
    pairs = zip(law.equations.values(), other.equations.values(), strict=True)
    return all(
        a.parts == b.parts and np.allclose(a.coefficients, b.coefficients, rtol=1e-9, atol=0)
        for a, b in pairs
    )
