"""Which candidates are tried, in what order, and with which walls."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from rhs_learn._budget import JUDGING, LAST, SHARPENING, OutOfTime, affording, optional
from rhs_learn._fit.families import learned
from rhs_learn._fit.judge.held_out import load_window
from rhs_learn._fit.judge.trials import HEARING, JOINED, LOOSE, NEGLIGIBLE, Ruling, Trial
from rhs_learn._fit.rows import MANY_RUNS, Sample
from rhs_learn._fit.search import Candidate, LawSearch, Shortlist, effort_for, ranked, variants
from rhs_learn._fit.search.whole_state import global_candidates, obstacle
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import WallFit, first_walls, fit_walls, gather_evidence
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Law


def judge(shortlist: Shortlist | None, sample: Sample, survey: Survey, wishes: Wishes) -> Ruling:
    runs = sample.runs
    windows = [load_window(runs[one.run], one, survey) for one in sample.held_out]
    ruling = Ruling(sample, survey, wishes, shortlist, windows)
    with suppress(OutOfTime):
        _hear_all(ruling)
    if not ruling.trials:
        raise OutOfTime
    return ruling


def _hear_all(ruling: Ruling) -> None:
    shortlist, sample, survey, wishes = ruling.shortlist, ruling.sample, ruling.survey, ruling.wishes
    runs = sample.runs
    if shortlist:
        leaders = ranked([group[0] for group in shortlist.groups])
        for group in sorted(shortlist.groups, key=lambda one: leaders.index(one[0])):
            _hear_group(ruling, shortlist.laws, group)
        # Rows discount fronts, so a law that is close in them yet predicts badly may still lack a function.
        close = not shortlist.best.explained and shortlist.best.left_over < LOOSE
        if close and learned.FAMILY in shortlist.waiting and not ruling.winner.within(LOOSE):
            with optional(HEARING, JUDGING):
                with affording(effort_for(shortlist)):
                    group = shortlist.grow(learned.FAMILY, shortlist.laws.blocks[learned.FAMILY])
                _hear_group(ruling, shortlist.laws, group)
    may_be_global = wishes.method == "auto" and len(runs) >= MANY_RUNS and not obstacle(runs, survey, wishes)
    if not shortlist or (may_be_global and not ruling.winner.settled):
        with optional("fitting global RandONets", JUDGING if shortlist else LAST):
            wishes.progress("Fitting global RandONets", 0.7)
            for law in global_candidates(runs, sample.training, survey, wishes.seed):
                ruling.hear(law, None, WallFit(runs[0].grid))


def _hear_group(ruling: Ruling, laws: LawSearch, group: Sequence[Candidate]) -> None:
    """Integrate candidates that are in order of promise, with the walls that suit the first."""
    first, runs, survey, heard = group[0], ruling.sample.runs, ruling.survey, []
    walls = first.walls or WallFit(first_walls(first.law, runs[0].grid, survey))
    # Walls are dear to search for, and dearest for a law that is wrong.
    rivals = any(map(ruling.could_rival, group))
    if not rivals and (best := ruling.winner.candidate) and best.explained and best.law.closed_form:
        return
    wanted = rivals and not first.walls and first.left_over < LOOSE and bool(walls.grid.axes)
    seamless = not (walls.grid.walls or survey.masked)
    if wanted and not seamless:
        walls = _searched(ruling, first, walls)
    for candidate in group if rivals else group[:1]:
        if candidate.estimates in heard:
            continue
        heard.append(candidate.estimates)
        trial = ruling.hear(candidate.law, candidate, walls)
        if wanted and seamless and candidate is first and not trial.within(JOINED):
            walls = _searched(ruling, first, walls)  # which can only find that a seam was misread
            ruling.trials[-1] = replace(trial, walls=walls)
        for lower in variants.lowered(laws, candidate) if trial.ill_posed else ():
            ruling.hear(lower.law, lower, walls)
        if trial.error < NEGLIGIBLE and candidate.law.closed_form:
            break


def _searched(ruling: Ruling, candidate: Candidate, walls: WallFit) -> WallFit:
    law, runs, survey, wishes = candidate.law, ruling.sample.runs, ruling.survey, ruling.wishes
    if ruling.trials and _shares_walls(ruling.winner, candidate, walls.grid):
        return ruling.winner.walls
    with optional("the search for the walls", SHARPENING):
        wishes.progress("Trying walls", 0.6)
        walls = fit_walls(
            law, walls.grid, gather_evidence(law, runs, survey), runs[0], survey, wishes.requests
        )
    return walls


def _shares_walls(trial: Trial, new: Candidate, grid: Grid) -> bool:
    """Whether a trial's walls suit a new law too: if it is the same, or noise hides the difference."""
    if not ((old := trial.candidate) and grid.walls):
        return False
    if old.noisy:
        alike = all(new.law.order_in(*key[:2]) == old.law.order_in(*key[:2]) for key in grid.walls)
        alike = alike and not (old.left_over or trial.walls.unexplained)
    else:
        alike = old.explained and new.explained and _spelled_out(old.law) == _spelled_out(new.law)
    return alike and [one.role for one in grid.axes] == [one.role for one in trial.walls.grid.axes]


def _spelled_out(law: Law) -> object:
    """The scheme and the terms of an equation, however they were grouped."""
    return (law.scheme, [set(one.terms()) for one in law.equations.values()]) if law.closed_form else law
