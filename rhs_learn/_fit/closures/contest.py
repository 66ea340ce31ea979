"""Trying a closure where equations fall short on a coarse grid, and keeping it if it clearly wins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.closures.lessons import Lessons, cut, load
from rhs_learn._fit.closures.rates import ROWS, RateFit
from rhs_learn._fit.closures.setting import settings
from rhs_learn._fit.closures.symmetries import Symmetry, found_in, with_images
from rhs_learn._fit.closures.trajectories import refined
from rhs_learn._fit.judge import Refit, Ruling, Trial
from rhs_learn._fit.judge.held_out import load_window
from rhs_learn._fit.judge.trials import LOOSE, scores
from rhs_learn._fit.rows import MANY_RUNS
from rhs_learn._fit.runs import Stretch, spread_evenly, value_ranges, whole_runs, widest
from rhs_learn._fit.trust.checks.prediction import USELESS
from rhs_learn._fit.trust.report import kind_of
from rhs_learn._fit.walls import WallFit
from rhs_learn._grid.geometry import metric
from rhs_learn._law.law import Law

_CLOSE = 0.01  # of the fields' change: an equation that misses less is worth more than any closure
_LARGEST = 2**18  # values in a state; a larger one is no cheap surrogate
_FEWEST = 16  # intervals to learn from
_UNRESOLVED = 0.02  # fourth over first differences, as for a wave of eleven points; smoother data need none
_NOISE = 1.5  # times the squares that noise gives fourth differences, which show nothing below that
_SNAPSHOTS, _SPARED = 60, 6  # in a run that is held out; and the runs from which two can be
_TOLERANCE = 1e-4  # of the integration, far below any closure's own error
_AS_GOOD = 1.2  # times the held-out error: random features differ by as much
_EVERY_ROW = 2**62


def with_closure(ruling: Ruling, subsample: bool) -> tuple[Ruling, Refit | None, list[str]]:
    """The ruling that stands; if a closure won it, that fitted to all the data; and notes."""
    if not (_is_possible(ruling) and _falls_short(ruling) and _is_unresolved(ruling)):
        return ruling, None, []
    contest, wishes = _on_unseen_runs(ruling), ruling.wishes
    sample, rival = contest.sample, contest.winner
    pieces = cut(sample.training, sample.runs[0].grid.size, False, wishes.seed)
    if sum(one.length - 1 for one in pieces) < _FEWEST or rival.within(_CLOSE):
        return ruling, None, []
    wishes.progress("Fitting a closure", 0.75)
    least = np.inf
    with np.errstate(all="ignore"):
        for lessons in settings(ruling, *load(pieces, sample.runs, ruling.survey)):
            symmetries = found_in(lessons, wishes.conserved)
            trial = _trained(contest, with_images(lessons, symmetries))
            if np.argmin(scores([rival, trial])) and trial.within(USELESS):
                break
            least = min(least, trial.error)
        else:
            errors = f"its held-out error was {least:.1e}, against {rival.error:.1e}"
            return ruling, None, [f"A closure for this grid was tried, and not kept: {errors}."]
        final = _on_all(contest, lessons, symmetries, trial, pieces, subsample)
    won = replace(contest, trials=[*contest.trials, trial], final=replace(trial, law=final.law))
    shown = "The data show a symmetry, so the closure has learned from their mirror images too."
    return won, final, [shown] * (len(symmetries) > 1)


def _is_possible(ruling: Ruling) -> bool:
    """A stencil must mean the same everywhere."""
    survey, runs, grid = ruling.survey, ruling.sample.runs, ruling.winner.walls.grid
    return (
        ruling.wishes.method in ("auto", "local")
        and not (ruling.wishes.scheme or survey.masked or survey.second_order)
        and bool(grid.axes)
        and all(axis.uniform and not metric(axis) for axis in grid.axes)
        and all(run.grid is runs[0].grid for run in runs)
        and grid.size * len(survey.fields) <= _LARGEST
    )


def _falls_short(ruling: Ruling) -> bool:
    """Along a lone run a closure can imitate anything, so there it only stands in for a law that fails."""
    winner, law = ruling.winner, ruling.winner.law
    captures = isinstance(law, Law) and law.capturing
    if len(ruling.sample.runs) == 1 and (captures or winner.within(LOOSE)):
        return False
    return not (winner.within(_CLOSE) or (winner.candidate and winner.candidate.explained and not captures))


def _is_unresolved(ruling: Ruling) -> bool:
    """On smooth fields a stencil shows no more than derivatives do, so what a law lacks lies elsewhere."""
    sample, levels = ruling.sample, ruling.survey.errors.levels
    runs = [sample.runs[index] for index in spread_evenly(len(sample.runs), 4)]
    loaded = [run.part(spread_evenly(run.length, 8)[1:]).load() for run in runs]
    for name, level in levels.items():
        values = np.concatenate([one[name] for one in loaded])
        for axis in range(1, values.ndim):
            first, fourth = (np.mean(np.diff(values, n, axis) ** 2) / 4**n for n in (1, 4))
            noise = ruling.survey.errors.difference_variance(name, 4) / 4**4 if level else 0.0
            if fourth - _NOISE * noise > _UNRESOLVED**2 * first:
                return True
    return False


def _on_unseen_runs(ruling: Ruling) -> Ruling:
    """A closure learns the states of a run by heart, so it is judged on whole runs wherever one is spare."""
    runs = ruling.sample.runs
    if not 1 < len(runs) < MANY_RUNS:
        return ruling
    spared = spread_evenly(len(runs), 3 + (len(runs) >= _SPARED))[1:-1].tolist() or [1]
    held = [Stretch(index, 0, min(runs[index].length, _SNAPSHOTS)) for index in spared]
    training = [one for one in whole_runs(runs) if one.run not in spared]
    windows = [load_window(runs[one.run], one, ruling.survey) for one in held]
    sample = replace(ruling.sample, training=training, held_out=held)
    contest = replace(ruling, sample=sample, windows=windows, trials=[], final=None)
    best = {kind_of(one): one for one in (*sorted(ruling.trials, key=lambda t: -t.error), ruling.winner)}
    for one in best.values():
        verdict = contest.integrate(one.law, one.walls.grid, windows, _TOLERANCE / 10)
        contest.trials.append(replace(one, verdict=verdict))
    return contest


def _trained(contest: Ruling, lessons: Lessons, rows: int = ROWS) -> Trial:
    """Fitted to rates, and to trajectories too if those do better."""
    rates = RateFit(lessons, contest.wishes.conserved, rows, contest.wishes.seed)
    first = rates.fitted()
    closures = dict.fromkeys([first, refined(first, rates)])
    trials = [_heard(contest, lessons, replace(lessons.base, closure=one)) for one in closures]
    return min(trials, key=lambda one: one.error)


def _heard(contest: Ruling, lessons: Lessons, law: Law) -> Trial:
    verdict = contest.integrate(law, lessons.grid, contest.windows, _TOLERANCE)
    return Trial(law, None, WallFit(lessons.grid), verdict)


def _on_all(
    contest: Ruling,
    lessons: Lessons,
    symmetries: Sequence[Symmetry],
    trial: Trial,
    used: Sequence[Stretch],
    subsample: bool,
) -> Refit:
    """Fitted anew if few runs make the held-out ones count; but not at the cost of their own error."""
    runs, wishes, law = contest.sample.runs, contest.wishes, trial.law
    if len(runs) < MANY_RUNS or not subsample:
        wishes.progress("Fitting all the data", 0.85)
        pieces = cut(whole_runs(runs), lessons.grid.size, not subsample, wishes.seed)
        taught, checks = load(pieces, runs, contest.survey)
        every = replace(lessons, taught=taught, checks=checks)
        anew = _trained(contest, with_images(every, symmetries), ROWS if subsample else _EVERY_ROW)
        if anew.error < _AS_GOOD * trial.error:
            law, lessons, used = anew.law, every, pieces
    ranges = [
        value_ranges(dict(zip(contest.survey.fields, one.states.swapaxes(0, 1), strict=True)))
        for one in lessons.pieces
    ]
    snapshots = len({(one.run, index) for one in used for index in range(one.start, one.stop)})
    return Refit(law, snapshots, lessons.grid, ranges=widest(*ranges))
