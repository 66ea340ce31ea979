"""Recognising the steps of a leapfrog code, whose data obey its own differences in time exactly.

Without that, its error in time would pass for dispersion: a fourth derivative, or another stencil.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.order.problem import Problem
from rhs_learn._fit.rows import Column, Columns, Rate, Target
from rhs_learn._fit.search import Candidate, Estimate
from rhs_learn._fit.search.equations import EquationSearch
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Block, Leapfrog, Part
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import Multiplier

_NEGLIGIBLE = 1e-6  # of the rate: a misfit that no choice of steps would lower much
_GAIN = 0.3  # the share of the misfit that the steps may leave
_SLACK = 1.3  # times the interval between snapshots: a rough estimate of a step, which is at most that
_MOST_STEPS = 1000  # between snapshots; the error of shorter ones is next to round-off


def with_leapfrog(problem: Problem, candidate: Candidate) -> Problem | None:
    """The problem under the leapfrog steps that suit the candidate's terms far better than none do."""
    survey, velocities = problem.survey, list(problem.survey.second_order.values())
    clean = survey.errors.pointwise and not any(survey.errors.levels.values())
    if survey.leapfrog or not clean or len(survey.fields) != 2 * len(velocities):
        return None
    columns = {name: _undispersed(candidate, name) for name in velocities}
    plain = all(set(candidate.estimates[name].columns) <= set(own) for name, own in columns.items())
    if plain and candidate.misfit < _NEGLIGIBLE:
        return None

    def misfit(trial: Problem, scheme: Scheme) -> float:
        return max(one.misfit for one in _fits(trial, candidate, columns, scheme))

    schemes = [
        one for one in dict.fromkeys([2, 4, candidate.law.scheme]) if one in problem.sample.plan.scheme_costs
    ]
    interval = min(float(np.diff(run.times).min()) for run in problem.runs)
    # Waves that are too short for any estimate need every step saved, so that is always tried.
    trials = [(1, schemes[0])]
    for scheme in schemes:
        name = velocities[0]
        (fit,) = _fits(problem, candidate, {name: [*columns[name], Rate(name, 3)]}, scheme)
        if fit.stepping and interval / _MOST_STEPS < fit.stepping < _SLACK * interval:
            trials.append((max(1, round(interval / fit.stepping)), scheme))
    kick = _kick(problem, candidate)
    problems = {count: problem.leaping(Leapfrog(interval / count, kick)) for count, _ in dict(trials).items()}
    misfits = {(count, scheme): misfit(problems[count], scheme) for count, scheme in dict.fromkeys(trials)}
    best = min(misfits, key=misfits.__getitem__)
    # Steps may cancel the error of a stencil that is merely too coarse, so the finest competes. Their rows
    # span fewer snapshots, and so fewer flaws, which is why the same rows with no real step compete too.
    rivals = [problem, problem.leaping(Leapfrog(interval / _MOST_STEPS, kick))]
    least = min(
        misfit(one, scheme) for one in rivals for scheme in {*schemes, problem.sample.plan.leading[0]}
    )
    return problems[best[0]] if misfits[best] < _GAIN * least else None


def _undispersed(candidate: Candidate, name: str) -> list[Part]:
    """An equation's parts, with second derivatives in place of what the steps' error may have put in."""
    parts = candidate.estimates[name].parts
    if all(isinstance(part, Term) and part.order != 2 for part in parts):
        return list(parts)
    curvatures = [
        term
        for term in candidate.searches[name].terms
        if len(term.factors) == 1 and not term.flux and 2 == term.order == max(term.factors[0].orders)
        if term.factors[0].name in candidate.law.equations
        and not candidate.searches[term.factors[0].name].terms
    ]
    local = [one for one in parts if not isinstance(one, Multiplier)]
    low = [one for one in local if (one.carrier if isinstance(one, Block) else one).order <= 2]
    return list(dict.fromkeys([*low, *curvatures]))


def _kick(problem: Problem, candidate: Candidate) -> float:
    """A saved velocity may be half a step early or late, which adds a second derivative to the rate."""
    name, velocity = next(iter(problem.survey.second_order.items()))
    if velocity in problem.survey.differenced:
        return 0.5
    (fit,) = _fits(problem, candidate, {name: [Rate(name, 2), Rate(name, 3)]}, candidate.law.scheme)
    shift, step = fit.coefficients[0], fit.stepping or np.inf
    return float(np.clip(np.round(1 + 2 * shift / step), 0, 2) / 2)


def _fits(
    problem: Problem, candidate: Candidate, columns: Mapping[str, Sequence[Column]], scheme: Scheme
) -> Iterator[Estimate]:
    targets: list[Target] = [candidate.estimates[name].rows.target for name in columns]
    targets = [replace(one, leaps=0) if problem.survey.leapfrog else one for one in targets]
    every = [column for one in targets for column in (*columns[one.field], *one.columns, *one.steppings)]
    sample = problem.sample
    for rows in sample.plan.rows(
        sample.few_segments, Columns(every, scheme, candidate.law.functions), targets
    ):
        own = columns[rows.target.field]
        terms, blocks = (
            [one for one in own if isinstance(one, Term)],
            {b: b for b in own if isinstance(b, Block)},
        )
        yield EquationSearch(rows, terms, blocks, 0.0, None).settled_fit(own)
