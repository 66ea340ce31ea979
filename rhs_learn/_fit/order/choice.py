"""Choosing between a law of first order in time and one of second."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rhs_learn._budget import JUDGING, optional, rival
from rhs_learn._fit.families import flows, wavenumber
from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.trials import LOOSE
from rhs_learn._fit.order.leapfrog import with_leapfrog
from rhs_learn._fit.order.problem import Problem
from rhs_learn._fit.order.signs import Sign, named_velocities
from rhs_learn._fit.search import Candidate
from rhs_learn._law.clock import TIME
from rhs_learn._law.law import Block, Equation, Law, spans
from rhs_learn._law.velocities import second_order

_CLEAR = 0.1  # a `Sign.ratio` that leaves no doubt
_PLAIN = 0.4  # one that is worth a trial where a first-order law comes near
_FAINT = 0.75  # and where none does
_MOSTLY = 0.2  # of the rate: a short law of first order that leaves less is tried first
_SECOND = "second order in time"
_RESTORING = 0.2  # of the acceleration; lesser terms may be spurious
_EXACT = 1e-6  # a held-out error below which a law with fewer terms is as good
_CLEARLY_BETTER = 0.5  # of the held-out error, which a velocity to start from lowers by itself


def in_best_order(first: Problem, finish: Callable[[Problem], Ruling]) -> Ruling:
    """The ruling that `finish` gives on the problem, or on the same with velocities.

    A wave is tried at second order first, as no family of terms could help it at first. Anything else gets
    there only if it fails at first order, since every such law has a second derivative too.
    """
    first = first.with_saved_velocities()
    first = first.lifted(named_velocities(first.liftable(), first.wishes))
    signs, second = first.signs(), None
    if not first.runs[0].grid.axes:
        return _of_series(first, signs, finish)
    if wavelike := any(one.wavelike for one in signs.values()) and not _is_deceptive(first):
        second = _tried(_raised(first, signs, lambda one: one.wavelike), finish, widely=True)
        if second and _is_wave(second):
            return second
    ruling = rival("first order in time", partial(_stepped, first, finish), second)
    if not (wavelike or ruling.outdone) and not (
        (candidate := ruling.winner.candidate) and candidate.explained
    ):
        with optional(_SECOND, JUDGING):
            failed = not ruling.winner.within(LOOSE)
            raised = _raised(first, signs, lambda one: one.ratio < (_FAINT if failed else _PLAIN))
            widely = failed and any(one.reversible for one in signs.values())
            second = None if raised is first else _tried(raised, finish, widely)
    return second if second and second.winner.error < _CLEARLY_BETTER * ruling.winner.error else ruling


def _is_deceptive(problem: Problem) -> bool:
    """Simple terms explain as little of nonlinear advection as of a wave.

    But a few products explain most of it; or for a vorticity, its stream function does.
    """
    if not (found := problem.plain):
        return False
    if found.best.parts and found.best.short and found.best.left_over < _MOSTLY:
        return True
    return any(found.promise(one).decisive for one in (flows.VORTICITY, wavenumber.NAMED))


def _tried(problem: Problem, finish: Callable[[Problem], Ruling], widely: bool) -> Ruling | None:
    """The ruling at second order, if its law holds. Unless `widely`, the plain terms must suffice."""
    best = problem.plain.best if problem.plain else None
    if not best or not (_restoring(best) if best.explained else widely):
        return None
    ruling = _stepped(problem, finish)
    return ruling if _holds(ruling) else None


def _of_series(first: Problem, signs: Mapping[str, Sign], finish: Callable[[Problem], Ruling]) -> Ruling:
    """With no space axis a trial is cheap, and needs no sign: fields that plain terms fail at get one.

    It comes first where it promises much, since along one run functions of time can imitate a velocity.
    """
    plain = first.plain.best.estimates if first.plain else {}
    names = [name for name in signs if plain[name].left_over > LOOSE]
    raised = first.lifted(names)
    promising = bool(names and raised.plain and raised.plain.best.left_over < LOOSE)
    if promising and _holds(second := _stepped(raised, finish)):
        return second
    ruling = _stepped(first, finish)
    if not names or promising or ruling.winner.within(LOOSE):
        return ruling
    second = rival(_SECOND, partial(_stepped, raised, finish), ruling)
    better = _holds(second) and second.winner.error < _CLEARLY_BETTER * ruling.winner.error
    return second if better else ruling


def _stepped(problem: Problem, finish: Callable[[Problem], Ruling]) -> Ruling:
    """Leapfrog's error shows beside the plain terms if they are all, and else only beside the whole law."""
    if not (problem.survey.second_order and problem.plain):
        return finish(problem)
    best = problem.plain.best
    if (leaping := with_leapfrog(problem, best)) and leaping.plain and leaping.plain.best.cost <= best.cost:
        return finish(leaping)
    ruling = finish(problem)
    # Not the winner, which may be a law that imitates the steps.
    with optional("the test for leapfrog steps", JUDGING):
        if problem.plain.best is not best and (leaping := with_leapfrog(problem, problem.plain.best)):
            other = finish(leaping)
            return other if other.winner.error < max(ruling.winner.error, _EXACT) else ruling
    return ruling


def _raised(problem: Problem, signs: Mapping[str, Sign], counts: Callable[[Sign], bool]) -> Problem:
    """The clearest fields go first, since their velocities may be all that the others lack."""
    while ratios := {name: one.ratio for name, one in signs.items() if counts(one)}:
        problem.wishes.progress("Trying second order in time", 0.1)
        limit = max(_CLEAR, min(ratios.values()))
        problem = problem.lifted([name for name, ratio in ratios.items() if ratio <= limit])
        signs = problem.signs()
    return problem


def _holds(ruling: Ruling) -> bool:
    winner = ruling.winner
    if not winner.candidate or winner.ill_posed or not _restoring(winner.candidate):
        return False
    return winner.candidate.left_over < LOOSE and winner.within(LOOSE)


def _restoring(candidate: Candidate) -> list[Law]:
    """Each part, as a law of its own, by which a field's value accelerates it.

    A law with none is only the derivative of a first-order one.
    """
    law, found = candidate.law, []
    velocities = set(second_order(law).values())
    for name in velocities:
        rows, equation = candidate.estimates[name].rows, candidate.estimates[name].equation()
        placed = zip(equation.parts, spans(equation.parts), strict=True)
        weights = {part: equation.coefficients[span] for part, span in placed}
        for part, own in (weights | {term: np.array([c]) for term, c in equation.known.items()}).items():
            alone = replace(law, equations={name: Equation((part,), own)})
            carrier = Equation((part.carrier if isinstance(part, Block) else part,), np.ones(1))
            moves = any(one.name in velocities for one in replace(law, equations={name: carrier}).symbols())
            share = np.linalg.norm(rows.weights * (rows.design.of([part]) @ own)) / rows.size
            if not moves and share > _RESTORING and any(one.name in law.equations for one in alone.symbols()):
                found.append(alone)
    return found


def _is_wave(ruling: Ruling) -> bool:
    """Whether neighbours pull on each other, alike at all times.

    Points that swing on their own may as well follow a periodic source, and a current that turns in time
    has a second derivative like a wave's.
    """
    assert ruling.winner.candidate
    parts, axes = _restoring(ruling.winner.candidate), range(len(ruling.sample.runs[0].grid.axes))
    coupled = any(
        one.order_in(name, axis) for one in parts for name in ruling.survey.second_order for axis in axes
    )
    return coupled and not any(TIME in one.symbols() for one in parts)
