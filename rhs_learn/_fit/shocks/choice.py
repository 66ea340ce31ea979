"""Choosing between a conservation law with its scheme, and a law for smooth data."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rhs_learn._errors import DataError
from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.trials import LOOSE
from rhs_learn._fit.runs import Run
from rhs_learn._fit.shocks.fluxes import (
    beside_schemes,
    beside_trajectories,
    first_search,
    has_flux,
    is_flux,
    is_viscous,
    plan_of,
)
from rhs_learn._fit.shocks.hearing import Hearing, waves
from rhs_learn._fit.shocks.schemes import LAX
from rhs_learn._fit.survey import Survey, read_boundaries
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.law import Law

Heard = tuple[Ruling, list[str]]  # with the notes on its boundaries

_ROUNDS, _SAME = 4, 0.9  # and the ratio of two errors that are alike
_PER_TERM = 0.78  # of the held-out error: what a further term must leave, as for any two laws
_MIMICKED = 3.0  # terms granted to Lax's scheme, whose steps are mimicked less well than a viscosity
_UPWIND = 0.6  # a diffusivity over speed times spacing: upwinding gives a half
_LAX = 0.4  # a diffusivity times the step over the squared spacing: Lax's scheme gives a half
_EXPLAINED = 0.02  # of the rate: what a law may leave beyond the errors of any scheme


def across_jumps(runs: Sequence[Run], survey: Survey, wishes: Wishes, smooth: Callable[[], Heard]) -> Heard:
    """A conservation law where that is the better account of the data; else what `smooth` finds.

    With jumps it is tried first, since no family of terms could help the other. Without them it is tried
    only where the other shows the signs of a scheme.
    """
    if wishes.scheme:
        if not (_is_possible(runs, wishes) and (found := _conservation_law(runs, survey, wishes))):
            raise DataError(
                f"{runs[0].data.attrs['source']}: scheme= (--scheme) is for conservation laws, and no "
                "local flux explains these data. Leave it out."
            )
        return found
    if not _is_possible(runs, wishes):
        return smooth()
    captured = _conservation_law(runs, survey, wishes) if survey.jumps else None
    if captured and _is_plainly_inviscid(captured[0]):
        return captured
    other = smooth()
    if not survey.jumps and _may_show_a_scheme(other[0]):
        captured = _conservation_law(runs, survey, wishes)
    return captured if captured and _beats(captured[0], other[0]) else other


def _is_possible(runs: Sequence[Run], wishes: Wishes) -> bool:
    return bool(runs[0].grid.axes) and wishes.method != "global"


def _conservation_law(runs: Sequence[Run], survey: Survey, wishes: Wishes) -> Heard | None:
    wishes.progress("Fitting fluxes", 0.1)
    bounded, _ = read_boundaries(runs, survey, wishes.requests)
    if not (first := first_search(bounded, survey, wishes)):
        return None
    found = beside_schemes(first)
    if not (has_flux(found.best.law) and (wishes.scheme or found.best.left_over < _EXPLAINED)):
        return None
    hearing = Hearing(found, runs)
    ruling = hearing.ruling(found)
    if any(map(is_viscous, found.best.parts)):  # a scheme's diffusion may be constant too
        diffusivity = waves(found.best.law, ruling.windows[0])[1]
        other = hearing.ruling(beside_schemes(found, inviscid=True), diffusivity=diffusivity)
        ruling = other if _beats(other, ruling) else ruling
    ruling = _by_trajectories(hearing, ruling)
    return (ruling, hearing.notes) if wishes.scheme or not ruling.winner.verdict.failure else None


def _by_trajectories(hearing: Hearing, ruling: Ruling) -> Ruling:
    """Where waves cross many cells between snapshots, the balances err by more than a weak term gives."""
    found = ruling.shortlist
    assert found
    if found.best.explained or not hearing.survey.errors.pointwise or plan_of(found).sampled:
        return ruling
    for _ in range(_ROUNDS):
        law, error, before = ruling.winner.law, ruling.winner.error, found.best
        assert isinstance(law, Law)
        other = hearing.ruling(found := beside_trajectories(found, law, hearing.walls.grid), law.capturing)
        if other.winner.error > error / _SAME:
            break
        ruling = other
        if found.best.parts == before.parts and other.winner.error > error * _SAME:
            break
    return ruling


def _is_plainly_inviscid(ruling: Ruling) -> bool:
    """A scheme's diffusion looks just like a true one if it is constant, or if the speed is."""
    candidate = ruling.winner.candidate
    assert candidate
    fluxes = [part for part in candidate.parts if is_flux(part)]
    curved = any(sum(bool(one.orders) for one in getattr(part, "factors", ())) != 1 for part in fluxes)
    uniform = candidate.law.capturing and candidate.law.capturing[:2] == LAX[:2]
    return curved and not (uniform or any(map(is_viscous, candidate.parts))) and ruling.winner.within(LOOSE)


def _may_show_a_scheme(ruling: Ruling) -> bool:
    """Whether an exact run carries waves, and either has no exact law or about the diffusion of upwinding."""
    candidate, survey = ruling.winner.candidate, ruling.survey
    if not candidate or not survey.errors.pointwise or survey.second_order or candidate.law.flow:
        return False
    speed, diffusivity = waves(candidate.law, ruling.windows[0])
    steps = [one.stepping for one in candidate.estimates.values() if one.stepping]
    if speed and steps and diffusivity * max(steps) * len(ruling.windows[0].grid.axes) > _LAX:
        return True
    upwind = candidate.law.scheme == 2 and diffusivity > 0
    return bool(speed) and diffusivity < _UPWIND * speed and (upwind or not candidate.explained)


def _beats(one: Ruling, other: Ruling) -> bool:
    """By the error and the terms alone, as the two were fitted to different rows."""

    def score(ruling: Ruling) -> float:
        candidate, terms = ruling.winner.candidate, 0.0
        if candidate:
            scheme = candidate.law.capturing
            terms = candidate.cost - _MIMICKED * bool(scheme and scheme.step and scheme.solver == LAX.solver)
        return (ruling.winner.error + 1e-7) / _PER_TERM**terms

    return score(one) < score(other) or other.winner.verdict.failure is not None
