"""Choosing between a law of first order in time and one of second."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.trials import LOOSE
from rhs_learn._fit.order.leapfrog import with_leapfrog
from rhs_learn._fit.order.problem import Problem
from rhs_learn._fit.order.signs import Sign, named_velocities
from rhs_learn._law.law import Block, Equation, Law, width
from rhs_learn._law.velocities import second_order

_CLEAR = 0.1  # a `Sign.ratio` that is worth a trial even where a first-order law comes near
_FAINT = 0.85  # and one that is, where none does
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
    if first.runs[0].grid.axes and any(one.wavelike for one in signs.values()):
        second = _stepped(_raised(first, signs, lambda one: one.wavelike), finish)
        if _holds(second) and _is_coupled(second):
            return second
    ruling = _stepped(first, finish)
    if not first.runs[0].grid.axes:
        return _of_series(first, signs, ruling, finish)
    if second is None and not ((candidate := ruling.winner.candidate) and candidate.explained):
        limit = _CLEAR if ruling.winner.within(LOOSE) else _FAINT
        raised = _raised(first, signs, lambda one: one.ratio < limit)
        if raised is not first and raised.plain and _restores(raised.plain.best.law):
            hopeful = raised.plain.best.explained or (
                not ruling.winner.within(LOOSE)
                and any(one._replace(second=0.0).wavelike for one in signs.values())
            )
            second = _stepped(raised, finish) if hopeful else None
    better = second and _holds(second) and second.winner.error < _CLEARLY_BETTER * ruling.winner.error
    return second if second and better else ruling


def _of_series(
    first: Problem, signs: Mapping[str, Sign], ruling: Ruling, finish: Callable[[Problem], Ruling]
) -> Ruling:
    """With no space axis a trial is cheap, and needs no sign: fields that fail at first order get one."""
    estimates = ruling.winner.candidate.estimates if ruling.winner.candidate else {}
    failing = [name for name in signs if estimates[name].left_over > LOOSE or not ruling.winner.within(LOOSE)]
    names = [name for name in failing if estimates[name].left_over > LOOSE] or failing
    if not names:
        return ruling
    second = _stepped(first.lifted(names), finish)
    return (
        second if _holds(second) and second.winner.error < _CLEARLY_BETTER * ruling.winner.error else ruling
    )


def _stepped(problem: Problem, finish: Callable[[Problem], Ruling]) -> Ruling:
    """Leapfrog's error shows beside the plain terms if they are all, and else only beside the whole law."""
    if not (problem.survey.second_order and problem.plain):
        return finish(problem)
    best = problem.plain.best
    if (leaping := with_leapfrog(problem, best)) and leaping.plain and leaping.plain.best.cost <= best.cost:
        return finish(leaping)
    ruling = finish(problem)
    winner = ruling.winner
    if (
        winner.candidate
        and winner.candidate is not best
        and (leaping := with_leapfrog(problem, winner.candidate))
    ):
        other = finish(leaping)
        return other if other.winner.error < max(winner.error, _EXACT) else ruling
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
    if not winner.candidate or winner.ill_posed or not _restores(winner.candidate.law):
        return False
    return winner.candidate.left_over < LOOSE and winner.within(LOOSE)


def _restores(law: Law) -> bool:
    """Whether a field accelerates at rest. If none does, the law is the derivative of a first-order one."""
    velocities = set(second_order(law).values())
    for name in velocities:
        for part in (*law.equations[name].parts, *law.equations[name].known):
            term = part.carrier if isinstance(part, Block) else part
            alone = replace(law, equations={name: Equation((part,), np.ones(width(part)))})
            moves = any(one.name in velocities for one in term.symbols)
            if not moves and any(one.name in law.equations for one in alone.symbols()):
                return True
    return False


def _is_coupled(ruling: Ruling) -> bool:
    """Points that each swing on their own may as well follow a periodic source."""
    law, axes = ruling.winner.law, range(len(ruling.sample.runs[0].grid.axes))
    return isinstance(law, Law) and any(
        law.order_in(name, axis) for name in second_order(law) for axis in axes
    )
