"""Choosing between a conservation law with its scheme, and a law for smooth data."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rhs_learn._budget import JUDGING, optional, rival
from rhs_learn._errors import DataError
from rhs_learn._fit.judge import Ruling, Trial
from rhs_learn._fit.judge.trials import LOOSE
from rhs_learn._fit.order import Problem
from rhs_learn._fit.runs import Run
from rhs_learn._fit.search import Candidate, Shortlist
from rhs_learn._fit.shocks.diffusion import (
    is_curved,
    is_lax,
    is_same_system,
    may_show_a_scheme,
    notes_on_diffusion,
)
from rhs_learn._fit.shocks.fluxes import (
    as_samples,
    beside_schemes,
    beside_trajectories,
    first_search,
    has_flux,
    is_viscous,
    plan_of,
)
from rhs_learn._fit.shocks.hearing import Hearing, is_promising, waves
from rhs_learn._fit.shocks.schemes import LAX
from rhs_learn._law.law import Law

Heard = tuple[Ruling, list[str]]  # with the notes on its boundaries

_ROUNDS, _SAME = 4, 0.9  # and the ratio of two errors that are alike
_PER_TERM = 0.78  # of the held-out error: what a further term must leave, as for any two laws
_MIMICKED = 3.0  # terms granted to Lax's scheme, whose steps are mimicked less well than a viscosity
_SHARP, _STEP = 0.5, 0.9  # the sharpness of a front of four cells, and of one with none
_FLUXES = "sharpening the fluxes"
_EXPLAINED = 0.02  # of the rate: what a law may leave beyond the errors of any scheme


def across_jumps(runs: Sequence[Run], problem: Problem, smooth: Callable[[], Heard]) -> Heard:
    """A conservation law where that is the better account of the data; else what `smooth` finds.

    It is tried first at sharp jumps, and at smeared ones that plain terms do not explain, since no other
    family could help. Otherwise it is tried only if the smooth law fails at a jump, or shows a scheme.
    """
    survey, wishes = problem.survey, problem.wishes
    possible = bool(runs[0].grid.axes) and wishes.method != "global"
    urgent = wishes.scheme or survey.jumps > _SHARP
    early = possible and bool(urgent or (survey.jumps and problem.plain and not problem.plain.complete))
    found = _searched(problem) if early else None
    if wishes.scheme and not found:
        raise DataError(
            f"{runs[0].data.attrs['source']}: scheme= (--scheme) is for conservation laws, and no "
            "local flux explains these data. Leave it out."
        )
    captured = _heard(found, runs) if found and (wishes.scheme or _is_plainly_inviscid(found.best)) else None
    if captured and (wishes.scheme or _stands_alone(captured[0].winner)):
        return captured
    if (other := rival("a law for smooth data", smooth, captured)) is captured:
        return other
    schemed = False
    with optional("a conservation law", JUDGING):
        schemed = possible and may_show_a_scheme(other[0])
        if possible and not early and (schemed or (survey.jumps and other[0].winner.poor)):
            found = _searched(problem)
        if found and not captured and (schemed or not _is_smooth_enough(other[0].winner)):
            captured = _heard(found, runs)
    if captured and (_beats(captured[0], other[0]) or is_same_system(captured[0], other[0])):
        return captured
    return (other[0], [*other[1], *notes_on_diffusion(other[0])]) if schemed else other


def _searched(problem: Problem) -> Shortlist | None:
    (wishes := problem.wishes).progress("Fitting fluxes", 0.1)
    if not (first := first_search(problem.runs, problem.survey, wishes)):
        return None
    best = (found := beside_schemes(first)).best
    return (
        found
        if has_flux(best.law) and (wishes.scheme or (best.left_over < _EXPLAINED and is_promising(found)))
        else None
    )


def _heard(found: Shortlist, runs: Sequence[Run]) -> Heard:
    hearing = Hearing(found, runs)
    ruling = hearing.ruling(found)
    with optional(_FLUXES, JUDGING):
        ruling = _reconsidered(hearing, ruling, found)
    return _by_trajectories(hearing, ruling), hearing.notes


def _reconsidered(hearing: Hearing, ruling: Ruling, found: Shortlist) -> Ruling:
    """The data may be samples, not cell averages; or their viscosity a scheme's."""
    survey = hearing.survey
    if not survey.errors.pointwise and survey.jumps > _STEP and not ruling.winner.within(LOOSE):
        other = hearing.ruling(as_samples(found))  # noise hides from the rows that they are
        ruling = other if other.winner.within(LOOSE) else ruling
    elif any(map(is_viscous, found.best.parts)):  # a scheme's diffusion may be constant too
        diffusivity = waves(found.best.law, ruling.windows[0])[1]
        stepped, inviscid = is_lax(found.best, diffusivity), beside_schemes(found, inviscid=True)
        if stepped or inviscid.best.explained:
            other = hearing.ruling(inviscid, diffusivity=diffusivity * stepped)
            ruling = other if _beats(other, ruling) else ruling
    return ruling


def _by_trajectories(hearing: Hearing, ruling: Ruling) -> Ruling:
    """Where waves cross many cells between snapshots, the balances err by more than a weak term gives."""
    found = ruling.shortlist
    assert found
    if found.best.explained or not hearing.survey.errors.pointwise or plan_of(found).sampled:
        return ruling
    with optional(_FLUXES, JUDGING):
        for _ in range(_ROUNDS):
            law, error, before = ruling.winner.law, ruling.winner.error, found.best
            assert isinstance(law, Law)
            other = hearing.ruling(
                found := beside_trajectories(found, law, hearing.walls.grid), law.capturing
            )
            if other.winner.error > error / _SAME:
                break
            ruling = other
            if found.best.parts == before.parts and other.winner.error > error * _SAME:
                break
    return ruling


def _is_plainly_inviscid(candidate: Candidate) -> bool:
    return is_curved(candidate) and not any(map(is_viscous, candidate.parts))


def _is_smooth_enough(trial: Trial) -> bool:
    """An explained law, or a flow's, gives way to a conservation law only if it predicts poorly."""
    candidate = trial.candidate
    return trial.settled or bool(candidate and (candidate.explained or candidate.law.flow) and not trial.poor)


def _stands_alone(trial: Trial) -> bool:
    """So does a diffusion that is the same everywhere."""
    scheme = trial.candidate and trial.candidate.law.capturing
    return bool(scheme and scheme[:2] != LAX[:2] and trial.within(LOOSE))


def _beats(one: Ruling, other: Ruling) -> bool:
    """By the error and the terms alone, as the two were fitted to different rows."""

    def score(ruling: Ruling) -> float:
        candidate, terms = ruling.winner.candidate, 0.0
        if candidate:
            scheme = candidate.law.capturing
            terms = candidate.cost - _MIMICKED * bool(scheme and scheme.step and scheme.solver == LAX.solver)
        return (ruling.winner.error + 1e-7) / _PER_TERM**terms

    return score(one) < score(other)
