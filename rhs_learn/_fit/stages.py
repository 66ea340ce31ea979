"""The fit, stage by stage."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rhs_learn._budget import JUDGING, LAST, OutOfTime, optional
from rhs_learn._errors import DataError
from rhs_learn._fit.closures import Contest, is_averaged
from rhs_learn._fit.error_models import Exact
from rhs_learn._fit.followers import set_followers_aside, with_followers
from rhs_learn._fit.judge import Ruling, judge, refit
from rhs_learn._fit.judge.trials import GOOD
from rhs_learn._fit.order import Problem, euler, in_best_order
from rhs_learn._fit.refine import refine
from rhs_learn._fit.runs import Run
from rhs_learn._fit.search import widened
from rhs_learn._fit.search.whole_state import obstacle
from rhs_learn._fit.shocks import across_jumps
from rhs_learn._fit.survey import Survey, read_boundaries, survey
from rhs_learn._fit.trust import make_record
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.derivatives import accuracy_on
from rhs_learn._grid.stencils import radius
from rhs_learn._law.law import Block
from rhs_learn._model.record import Record

_Posed = tuple[Problem, list[str]]  # with the notes on its boundaries

_CLEARLY_BETTER = 0.5  # of the held-out error
_QUIET = 0.2  # of the squares that noise should leave: chance does not give less
_UNCLEAR = "Walls would fit these data about as well as periodic ends. Give boundaries= if there are any."


def learn(runs: Sequence[Run], wishes: Wishes, subsample: bool) -> Record:
    """Raises `OutOfTime` only if no law has been judged by the last deadline."""
    contest, heard = Contest(), None
    with optional("the search", LAST):
        wishes.progress("Surveying the data", 0.02)
        seen = survey(runs)
        own, followers = set_followers_aside(runs, seen, wishes)
        heard = _best_law(own, survey(own) if followers else seen, wishes, contest)
    if not heard:
        raise OutOfTime
    ruling, closure, remarks = contest.last(heard[0], subsample)
    record = make_record(ruling, closure or refit(ruling, subsample), [*heard[1], *remarks])
    return with_followers(record, followers, runs, seen)


def _best_law(
    runs: Sequence[Run], seen: Survey, wishes: Wishes, contest: Contest
) -> tuple[Ruling, list[str]]:
    if wishes.method == "global" and (reason := obstacle(runs, seen, wishes)):
        source = runs[0].data.attrs["source"]
        raise DataError(f"{source}: a global model cannot be fitted, as {reason}. Use method='local'.")
    first = _posed(runs, seen, wishes, wishes.requests.periodic)
    return across_jumps(runs, first[0], lambda: _smooth_law(runs, first, contest))


def _posed(runs: Sequence[Run], seen: Survey, wishes: Wishes, periodic: dict[int, bool]) -> _Posed:
    bounded, notes = read_boundaries(runs, seen, replace(wishes.requests, periodic=periodic))
    return Problem(bounded, seen, wishes), notes


def _smooth_law(runs: Sequence[Run], first: _Posed, contest: Contest) -> tuple[Ruling, list[str]]:
    finish, seen, wishes = partial(_finish, contest=contest), first[0].survey, first[0].wishes

    def attempt(problem: Problem, notes: list[str]) -> tuple[Ruling, list[str]]:
        if stepped := euler.with_euler_steps(problem):
            return finish(stepped), [*notes, euler.NOTE]
        return in_best_order(problem, finish), notes

    ruling, notes = attempt(*first)
    with optional("a second reading of the noise and the ends", JUDGING):
        if _is_clean_after_all(ruling):
            exact = Exact(dict.fromkeys(seen.fields, 0.0), seen.spreads, damage=seen.errors.damage)
            other, _ = attempt(*_posed(runs, replace(seen, errors=exact, rare=True), wishes, {}))
            ruling = other if other.winner.error < ruling.winner.error * _CLEARLY_BETTER else ruling
        if disputed := ruling.disputed_seams():
            other, other_notes = attempt(*_posed(runs, seen, wishes, disputed))
            # Walls have numbers to fit and a seam has none, so they must do clearly better.
            fewer = len(other.sample.runs[0].grid.walls) < len(ruling.sample.runs[0].grid.walls)
            if other.winner.error < ruling.winner.error * _CLEARLY_BETTER ** (-1 if fewer else 1):
                if ruling.winner.error * _CLEARLY_BETTER < other.winner.error:
                    other_notes.append(_UNCLEAR)
                ruling, notes = other, other_notes
    with optional("fitting functions of position up to the walls", JUDGING):
        if near := _near_walls(ruling):
            other = finish(near)
            ruling = other if other.winner.error < ruling.winner.error * _CLEARLY_BETTER else ruling
    return ruling, notes


def _finish(problem: Problem, contest: Contest) -> Ruling:
    rows, seen, wishes = problem.sample, problem.survey, problem.wishes
    # Block averages obey no equation, and under noise every family promises to explain a coarse grid.
    hopeless = is_averaged(rows.runs[0]) or not seen.errors.pointwise
    if hopeless and (ruling := contest.early(problem.plain, rows, seen, wishes)):
        return ruling
    found = widened(problem.plain, seen)
    # Where snapshots are rare, only trajectories show whether an equation is exact.
    if not (hopeless or seen.rare) and (ruling := contest.early(found, rows, seen, wishes)):
        return ruling
    return judge(refine(found, rows, seen, wishes), rows, seen, wishes)


def _near_walls(ruling: Ruling) -> Problem | None:
    """Rows leave room for the widest stencil, and a function of position only guesses what lies in it."""
    sample, candidate = ruling.sample, ruling.winner.candidate
    grid = sample.runs[0].grid
    if (
        not (candidate and candidate.explained and grid.walls)
        or ruling.survey.masked
        or ruling.winner.within(GOOD)
    ):
        return None
    inputs = {one.name for part in candidate.parts if isinstance(part, Block) for one in part.features.inputs}
    law = candidate.law
    if inputs.isdisjoint(grid.names):
        return None
    reach = max(
        radius(law.order_in(name, axis), accuracy_on(grid.axes[axis], law.scheme))
        for name, axis, _ in grid.walls
    )
    plan = sample.plan.near_walls(law.scheme, max(reach, 1))
    return Problem(sample.runs, ruling.survey, ruling.wishes, plan) if plan else None


def _is_clean_after_all(ruling: Ruling) -> bool:
    """A series that was saved seldom looks noisy, until a law leads through all its snapshots."""
    candidate = ruling.winner.candidate
    if ruling.sample.runs[0].grid.axes or not (candidate and candidate.walls):
        return False
    return all(one.squares < _QUIET * one.rows.expected for one in candidate.estimates.values())
