"""Trying candidates on the held-out windows, and the one score that picks the winner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rhs_learn._budget import JUDGING, OutOfTime, optional
from rhs_learn._fit.judge.held_out import Verdict, Window, load_window, validate
from rhs_learn._fit.judge.posedness import is_ill_posed
from rhs_learn._fit.rows import Sample
from rhs_learn._fit.runs import Stretch, spread_evenly
from rhs_learn._fit.search import Candidate, Shortlist, strictest
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import WallFit, quiet_seams
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import grid_like
from rhs_learn._integrate.choice import System
from rhs_learn._law.clock import learns_time
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._model.global_law import GlobalLaw

GOOD = 1e-3  # of the fields' change: an error that leaves nothing worth a further trial
JOINED = GOOD / 10  # the same for doubting a periodic seam
LOOSE = 0.05  # of the rate or the change: a law that misses more is no guide to walls or to the future
USELESS = 0.2  # of the fields' change
SMALL = 5e-3  # of their spread
NEGLIGIBLE = 5e-7  # an error within the integrator's own
_COARSEST = 1e-4  # the tolerance under heavy noise
_REPLAYED = 2**20  # values of a field
_ONE_SIDED = 5  # snapshots at the start of a run, where differences give a poor velocity
_PER_E_FOLD = 4.0  # terms that an e-fold of the held-out error is worth
_RIVAL = 3.0  # terms behind the winner within which a law may still cast doubt on it
_UNCONFIRMED = 1.5  # terms, for being longer than noisy data can confirm
_OPAQUE, _ILL_POSED = 4.4, 8.0  # what having no equation adds to the score, and being ill-posed
_IMITATING = 1e3  # for a law that reads position in vain: more than any fit to its rows can make up
_BRIEF = 2  # snapshots that are integrated where there is no time for the windows
HEARING, _FIRST_HEARING = "testing the other candidates", "the held-out test, down to one interval"
_CLOSURE = 2.8  # less than that, as a closure carries over to other states: it must halve the error


@dataclass(frozen=True, eq=False)
class Trial:
    """A law with its walls and its verdict. A global law and a closure have no `candidate`."""

    law: Law | GlobalLaw
    candidate: Candidate | None
    walls: WallFit
    verdict: Verdict
    ill_posed: bool = False

    @property
    def error(self) -> float:
        return self.verdict.error

    def within(self, share: float) -> bool:
        """Whether the error is below this share of the fields' change in the windows, noise aside."""
        noise = 3 * self.verdict.floor
        return self.error <= share * self.verdict.change + noise + NEGLIGIBLE

    @property
    def captured(self) -> bool:
        """Whether it is a conservation law with a shock-capturing scheme."""
        return isinstance(self.law, Law) and self.law.capturing is not None

    @cached_property
    def positional(self) -> bool:
        names = self.walls.grid.names
        return isinstance(self.law, Law) and any(one.name in names for one in self.law.symbols())

    @property
    def settled(self) -> bool:
        """Whether no other kind of law is worth a trial. An explained one may miss by a simulator's steps."""
        return self.within(LOOSE if self.candidate and self.candidate.explained else GOOD)

    @property
    def poor(self) -> bool:
        """Whether it misses much of the change. A small error counts only if it misses far more."""
        return not self.within(max(LOOSE, min(USELESS, SMALL / (self.verdict.change or 1.0))))


def scores(trials: Sequence[Trial]) -> list[float]:
    """How badly each law predicts what it was not fitted to, plus its length. Lower is better.

    A global law or a closure has no terms to count, so it is taken as somewhat longer than the shortest
    that has. Under noise, position can take in a forcing along a run, so such a law must also predict better.
    """
    uniform = min((one.error for one in trials if one.candidate and not one.positional), default=np.inf)
    candidates = [trial.candidate for trial in trials if trial.candidate]
    lengths = {one: one.length(strictest(candidates)) for one in candidates}
    shortest, found = min(lengths.values(), default=0.0), []
    for trial in trials:
        error = min(trial.error, 1e30) + trial.verdict.floor + NEGLIGIBLE / 5
        opaque = _CLOSURE if isinstance(trial.law, Law) else _OPAQUE
        length = lengths[trial.candidate] if trial.candidate else shortest + opaque
        length += _UNCONFIRMED * bool(trial.verdict.floor and trial.candidate and not trial.candidate.short)
        imitates = trial.positional and trial.verdict.floor > 0 and trial.error > uniform
        length += _ILL_POSED * trial.ill_posed + _IMITATING * imitates
        found.append(_PER_E_FOLD * np.log(error) + length)
    return found


@dataclass
class Ruling:
    """The trials so far. `shortlist` is None where only a global model is wanted."""

    sample: Sample
    survey: Survey
    wishes: Wishes
    shortlist: Shortlist | None
    windows: Sequence[Window]
    trials: list[Trial] = field(default_factory=list)
    final: Trial | None = None  # the winner, once its inner constants have been fitted again
    outdone: bool = False  # by a closure, and by so much that no further law is worth a search

    @property
    def winner(self) -> Trial:
        return self.final or self.trials[int(np.argmin(scores(self.trials)))]

    def could_rival(self, candidate: Candidate) -> bool:
        """Whether it would come near the winner so far, if it had no held-out error at all."""
        if not self.trials:
            return True
        winner = self.winner
        perfect = Trial(candidate.law, candidate, winner.walls, replace(winner.verdict, error=0.0))
        *others, own = scores([*self.trials, perfect])
        return own < min(others) + _RIVAL

    def disputed_seams(self) -> dict[int, bool]:
        """Whether each axis is periodic after all, if the winner suggests that one was misread."""
        walls, given = self.winner.walls, self.wishes.requests.periodic
        misread = walls.misread or ([] if self.winner.within(GOOD) else quiet_seams(self.sample, self.survey))
        periodic = all(walls.grid.axes[index].periodic for index in misread)
        if self.outdone or set(misread) <= given.keys() or (periodic and self.winner.within(JOINED)):
            return {}
        return {
            index: axis.periodic != (index in misread) for index, axis in enumerate(walls.grid.axes)
        } | given

    def hear(self, law: Law | GlobalLaw, candidate: Candidate | None, walls: WallFit) -> Trial:
        """No law is returned unheard, so the first gets a brief hearing if there is no time for more."""
        with optional(HEARING if self.trials else _FIRST_HEARING, JUDGING):
            return self._heard(law, candidate, walls)
        if self.trials:
            raise OutOfTime
        window, stretch = self.windows[0], self.sample.held_out[0]
        self.windows = [replace(window, times=window.times[:_BRIEF], states=window.states[:_BRIEF])]
        brief = replace(stretch, stop=min(stretch.stop, stretch.start + _BRIEF))
        self.sample = replace(self.sample, held_out=[brief])
        return self._heard(law, candidate, walls)

    def _heard(self, law: Law | GlobalLaw, candidate: Candidate | None, walls: WallFit) -> Trial:
        self.wishes.progress("Integrating held-out windows", 0.6)
        tolerance = float(np.clip(1e-2 * candidate.misfit if candidate else 0.0, 1e-8, 1e-6))
        floor = np.min(self.windows[0].doubt / list(self.survey.spreads.values()))
        tolerance = max(tolerance, min(1e-2 * float(floor), _COARSEST))
        verdict = self.integrate(law, walls.grid, self._fair_windows(law), tolerance)
        self.trials.append(
            Trial(law, candidate, walls, verdict, isinstance(law, Law) and is_ill_posed(law, self.sample))
        )
        return self.trials[-1]

    def _fair_windows(self, law: Law | GlobalLaw) -> Sequence[Window]:
        """A learned function of time claims nothing beyond the times that it was fitted to."""
        if not (isinstance(law, Law) and learns_time(law)):
            return self.windows
        last = max(one.of(self.sample.runs).times[-1] for one in self.sample.training)
        return [window for window in self.windows if window.times[-1] <= last] or self.windows

    def replays(self) -> Iterator[tuple[Verdict, Callable[[], float]]]:
        """The winner over the first and the last training run; and on demand, how far a near start strays."""
        runs, winner = self.sample.runs, self.winner
        for index in spread_evenly(len(runs), 2).tolist():
            start = min(_ONE_SIDED, runs[index].length // 4) * bool(self.survey.differenced)
            length = max(2, _REPLAYED // runs[index].grid.size)
            stretch = Stretch(index, start, min(runs[index].length, start + length))
            window = load_window(runs[index], stretch, self.survey)
            whole = self.integrate(winner.law, winner.walls.grid, [window], 1e-5)

            def stray(window: Window = window, error: float = whole.error) -> float:
                states = window.states.copy()
                states[0] += winner.error * (states[-1] - states[0]) / (winner.verdict.change + 1)
                twin = replace(window, states=states)
                return abs(self.integrate(winner.law, winner.walls.grid, [twin], 1e-5).error - error)

            yield whole, stray

    def integrate(
        self, law: Law | GlobalLaw, grid: Grid, windows: Sequence[Window], tolerance: float
    ) -> Verdict:
        def system(window: Window) -> System:
            if isinstance(law, GlobalLaw):
                return law
            own = grid_like(
                grid, window.grid.axes, dict(zip(self.survey.fields, window.states[0], strict=True))
            )
            return DiscreteLaw(law, own, window.givens(own))

        return validate(system, windows, self.survey, tolerance)
