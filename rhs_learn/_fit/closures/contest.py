"""Trying a closure where equations fall short on a coarse grid, and keeping it if it clearly wins."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rhs_learn._budget import FINISHING, JUDGING, checkpoint, optional
from rhs_learn._fit.closures.lessons import Lessons, cut, load
from rhs_learn._fit.closures.rates import ROWS, RateFit
from rhs_learn._fit.closures.setting import settings
from rhs_learn._fit.closures.symmetries import Symmetry, found_in, with_images
from rhs_learn._fit.closures.trajectories import refined
from rhs_learn._fit.judge import Refit, Ruling, Trial, judge
from rhs_learn._fit.judge.held_out import Verdict, Window, load_window
from rhs_learn._fit.judge.trials import LOOSE, USELESS, scores
from rhs_learn._fit.rows import MANY_RUNS, Sample
from rhs_learn._fit.runs import Run, Stretch, spread_evenly, value_ranges, whole_runs, widest
from rhs_learn._fit.search import Shortlist
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.trust.report import kind_of
from rhs_learn._fit.walls import WallFit
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.driven import followed
from rhs_learn._grid.geometry import metric
from rhs_learn._law.closure import Closure
from rhs_learn._law.law import Law
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._snapshots.core.names import COARSENED

_CLOSE = 0.01  # of the fields' change: an equation that misses less is worth more than any closure
_NEW = 0.7  # of an earlier rival's error: a law that leaves less may have terms that the closure lacked
_RENEWED = 0.7  # of the spread: a change in the held-out windows that leaves little of their first states
_COARSE, _SCHEMES = 64, 0.02  # cells; and the error by which schemes differ, as a share of the change
_LARGEST = 2**18  # values in a state; a larger one is no cheap surrogate
_FEWEST = 16  # intervals to learn from
_UNRESOLVED = 0.02  # fourth over first differences, as for a wave of eleven points; smoother data need none
_NOISE = 1.5  # times the squares that noise gives fourth differences, which show nothing below that
_SNAPSHOTS, _SPARED = 60, 6  # in a run that is held out; and the runs from which two can be
_TOLERANCE = 1e-4  # of the integration, far below any closure's own error
_STARTS, _LONGEST, _REPLAYED = 8, 200, 2**17  # runs that try a ridge; their snapshots, and values in all
_STIFFER = 1.2  # times the error that the next stronger ridge may have: it is safer at states not yet seen
_AS_GOOD = 1.2  # times the held-out error: random features differ by as much
_EVERY_ROW = 2**62
_TRAINING = "fitting a closure"


@dataclass(frozen=True)
class _Entry:
    """A closure's `trial`, what it was fitted to, and the `rival` that it was first heard beside."""

    trial: Trial
    lessons: Lessons
    symmetries: Sequence[Symmetry]
    pieces: Sequence[Stretch]
    rival: Trial


class Contest:
    """One closure for one fit, heard early to spare a hopeless search, and last against what stands."""

    def __init__(self) -> None:
        self._entry: _Entry | None = None
        self._won: tuple[Ruling, _Entry] | None = None  # at the early hearing

    def early(self, found: Shortlist | None, sample: Sample, survey: Survey, wishes: Wishes) -> Ruling | None:
        """The ruling on the laws so far, if a closure does so much better that no dearer one is worth it."""
        if not found or found.best.explained or len(sample.runs) == 1 or not _suits(sample, survey, wishes):
            return None
        (found := copy(found)).waiting = []
        ruling = replace(judge(found, sample, survey, replace(wishes, method="sparse")), wishes=wishes)
        with optional(_TRAINING, JUDGING):
            heard = self._heard(ruling)
            if not (heard and heard[1].trial.within(LOOSE) and _wins(heard[1].trial, heard[0].winner)):
                return None
            self._won = heard
        return replace(ruling, outdone=True)  # or there is no time for any other

    def last(self, ruling: Ruling, subsample: bool) -> tuple[Ruling, Refit | None, list[str]]:
        """The ruling that stands; if a closure won it, that fitted to all the data; and notes."""
        heard = self._won
        with optional(_TRAINING, JUDGING):
            heard = self._heard(ruling)
        if not heard:
            return ruling, None, []
        contest, entry = heard
        if not _wins(entry.trial, contest.winner):
            errors = f"its held-out error was {entry.trial.error:.1e}, against {contest.winner.error:.1e}"
            return ruling, None, [f"A closure for this grid was tried, and not kept: {errors}."]
        final = _on_all(contest, entry, subsample)
        won = replace(
            contest, trials=[*contest.trials, entry.trial], final=replace(entry.trial, law=final.law)
        )
        runs = [replace(run, grid=final.grid) for run in won.sample.runs]  # it may have read the ends anew
        won = replace(won, sample=replace(won.sample, runs=runs))
        shown = "The data show a symmetry, so the closure has learned from their mirror images too."
        return won, final, [shown] * (len(entry.symmetries) > 1)

    def _heard(self, ruling: Ruling) -> tuple[Ruling, _Entry] | None:
        """The ruling on windows that are fair to a closure, and the closure on them, if one is called for."""
        if not (_falls_short(ruling) and _suits(ruling.sample, ruling.survey, ruling.wishes)):
            return None
        contest, old = _on_unseen_runs(ruling), self._entry
        rival = contest.winner
        if old:
            old = replace(old, trial=_tried(contest, old.lessons, old.trial.law))
            if _wins(old.trial, rival) or rival.error >= _NEW * old.rival.error:
                return contest, old
        pieces = cut(contest.sample.training, contest.sample.runs[0].grid.size, False, ruling.wishes.seed)
        close = rival.within(_CLOSE) and not followed(rival.walls.grid)
        if close or sum(one.length - 1 for one in pieces) < _FEWEST:
            return None
        ruling.wishes.progress("Fitting a closure", 0.7)
        entries = []
        with np.errstate(all="ignore"), optional(_TRAINING, JUDGING):
            for lessons in settings(ruling, *load(pieces, contest.sample.runs, ruling.survey)):
                symmetries = found_in(lessons)
                trial = _trained(contest, with_images(lessons, symmetries))
                entries.append(_Entry(trial, lessons, symmetries, pieces, rival))
                if _wins(trial, rival) and trial.within(LOOSE):
                    break
        if not entries:
            checkpoint()  # it was not tried in vain, if there was no time
        self._entry = min(entries, key=lambda one: one.trial.error, default=None)
        return (contest, self._entry) if self._entry else None


def _wins(trial: Trial, rival: Trial) -> bool:
    """A law that is handed its edges from the data predicts less than one that needs none."""
    if followed(rival.walls.grid) and not followed(trial.walls.grid) and trial.within(LOOSE / 2):
        return True
    return bool(np.argmin(scores([rival, trial]))) and trial.within(USELESS)


def _suits(sample: Sample, survey: Survey, wishes: Wishes) -> bool:
    """A stencil must mean the same everywhere."""
    grid = sample.runs[0].grid
    return (
        wishes.method in ("auto", "local")
        and not (wishes.scheme or survey.masked or survey.second_order)
        and bool(grid.axes)
        and all(axis.uniform and not metric(axis) for axis in grid.axes)
        and all(run.grid is grid for run in sample.runs)
        and grid.size * len(survey.fields) <= _LARGEST
        and _is_unresolved(sample, survey)
    )


def is_averaged(run: Run) -> bool:
    """Whether the reader took block averages, which obey no equation."""
    return any(COARSENED in run.data[name].attrs for name in run.grid.names)


def _falls_short(ruling: Ruling) -> bool:
    """Along a lone run a closure can imitate anything, unless that run keeps reaching new states."""
    winner, runs = ruling.winner, ruling.sample.runs
    if len(runs) == 1:
        return winner.verdict.change > _RENEWED and not (winner.within(LOOSE) or winner.captured)
    if winner.captured:
        # Its rows and windows allow for any scheme's errors, so they pass a coarse run too.
        coarse = min(runs[0].grid.shape) <= _COARSE and winner.error > _SCHEMES * winner.verdict.change
        return is_averaged(runs[0]) or coarse or not winner.within(LOOSE)
    explained = winner.candidate and winner.candidate.explained
    return bool(followed(winner.walls.grid)) or not (explained or winner.within(_CLOSE))


def _is_unresolved(sample: Sample, survey: Survey) -> bool:
    """On smooth fields a stencil shows no more than derivatives do, so what a law lacks lies elsewhere."""
    runs = [sample.runs[index] for index in spread_evenly(len(sample.runs), 4)]
    loaded = [run.part(spread_evenly(run.length, 8)[1:]).load() for run in runs]
    for name, level in survey.errors.levels.items():
        values = np.concatenate([one[name] for one in loaded])
        for axis in range(1, values.ndim):
            first, fourth = (np.mean(np.diff(values, n, axis) ** 2) / 4**n for n in (1, 4))
            noise = survey.errors.difference_variance(name, 4) / 4**4 if level else 0.0
            if fourth - _NOISE * noise > _UNRESOLVED**2 * first:
                return True
    return False


def _on_unseen_runs(ruling: Ruling) -> Ruling:
    """A closure learns the states of a run by heart, so it is judged on whole runs wherever one is spare."""
    runs = ruling.sample.runs
    training, held = ruling.sample.training, ruling.sample.held_out
    if 1 < len(runs) < MANY_RUNS:
        spared = spread_evenly(len(runs), 3 + (len(runs) >= _SPARED))[1:-1].tolist() or [1]
        held = [Stretch(index, 0, min(runs[index].length, _SNAPSHOTS)) for index in spared]
        training = [one for one in whole_runs(runs) if one.run not in spared]
    elif not ruling.winner.captured:
        return ruling
    windows = [load_window(runs[one.run], one, ruling.survey) for one in held]
    sample = replace(ruling.sample, training=training, held_out=held)
    contest = replace(ruling, sample=sample, windows=windows, trials=[], final=None)
    best = {kind_of(one): one for one in (*sorted(ruling.trials, key=lambda t: -t.error), ruling.winner)}
    for one in best.values():
        verdict = contest.integrate(one.law, one.walls.grid, windows, _TOLERANCE / 10)
        contest.trials.append(replace(one, verdict=verdict))
    return contest


def _trained(contest: Ruling, lessons: Lessons, rows: int = ROWS) -> Trial:
    """Whole runs show which ridge keeps it stable, and short pieces still tell where chaos blurs those."""
    runs = contest.sample.runs
    length = max(_SNAPSHOTS // 2, _REPLAYED // (_STARTS * lessons.grid.size))
    stretches = [
        Stretch(index, 0, min(runs[index].length, length, _LONGEST))
        for index in spread_evenly(len(runs), _STARTS)
    ]
    whole = [load_window(runs[one.run], one, contest.survey) for one in stretches]

    @cache
    def error(closure: Closure) -> float:
        law, both = replace(lessons.base, closure=closure), (whole, lessons.checks[:_STARTS])
        return float(np.sqrt(np.prod([_verdict(contest, lessons, law, one).error for one in both])))

    rates = RateFit(lessons, rows, contest.wishes.seed)
    first = min(enumerate(rates.fitted()), key=lambda one: error(one[1]) / _STIFFER ** one[0])[1]
    return _tried(
        contest, lessons, replace(lessons.base, closure=min(first, refined(first, rates), key=error))
    )


def _tried(contest: Ruling, lessons: Lessons, law: Law | GlobalLaw) -> Trial:
    return Trial(law, None, WallFit(lessons.grid), _verdict(contest, lessons, law, contest.windows))


def _verdict(contest: Ruling, lessons: Lessons, law: Law | GlobalLaw, windows: Sequence[Window]) -> Verdict:
    return contest.integrate(
        law, lessons.grid, [replace(one, grid=lessons.grid) for one in windows], _TOLERANCE
    )


def _on_all(contest: Ruling, entry: _Entry, subsample: bool) -> Refit:
    """Fitted anew if few data make the held-out ones count; but not at the cost of their own error."""
    runs, wishes = contest.sample.runs, contest.wishes
    law, lessons, used = entry.trial.law, entry.lessons, entry.pieces
    rows = sum(one.length for one in used) * lessons.grid.size * len(entry.symmetries)
    if len(runs) < MANY_RUNS or rows < ROWS or not subsample:
        with optional("the final fit to all the data", FINISHING):
            wishes.progress("Fitting all the data", 0.85)
            pieces = cut(whole_runs(runs), lessons.grid.size, not subsample, wishes.seed)
            taught, checks = load(pieces, runs, contest.survey)
            every = replace(lessons, taught=taught, checks=checks)
            with np.errstate(all="ignore"):
                anew = _trained(
                    contest, with_images(every, entry.symmetries), ROWS if subsample else _EVERY_ROW
                )
            if anew.error < _AS_GOOD * entry.trial.error:
                law, lessons, used = anew.law, every, pieces
    ranges = [
        value_ranges(dict(zip(contest.survey.fields, one.states.swapaxes(0, 1), strict=True)))
        for one in lessons.pieces
    ]
    snapshots = len({(one.run, index) for one in used for index in range(one.start, one.stop)})
    return Refit(law, snapshots, lessons.grid, ranges=widest(*ranges))
