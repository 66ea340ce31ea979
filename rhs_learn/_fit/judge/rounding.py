"""The winner's inner constants: fitted to a sample of all the data, and rounded as far as those allow."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from rhs_learn._fit.judge.trials import Ruling
from rhs_learn._fit.refine import final_constants
from rhs_learn._fit.runs import whole_runs
from rhs_learn._fit.search import Candidate, LawSearch
from rhs_learn._fit.search.constants import Constants, descend, linearised, reduced, under
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Law
from rhs_learn._least_squares.triangular import triangle

_STEPS = 5  # of Gauss-Newton, from a start that the search has fitted already
_WITHIN = 3.0  # standard deviations by which a constant may move to a round value
_COINCIDENCE = 20.0  # standard deviations between such values, so that few are hit by chance
_STRAIGHT = 0.25  # from an exponent of 1: halfway to the next exponent in common use
_AS_CLOSE = 2.0  # times what is left over: a needless bend takes in some of a simulator's errors
_UNSEEN = 0.1  # of a standard deviation: what any rounding may change
_FINEST = 1e-8  # of a constant: a bias below this leaves no trace in the residual


def settle_constants(ruling: Ruling) -> dict[str, np.ndarray]:
    """Give the ruling's winner its final constants, and return their effects.

    Those are, per field and per function, how its coefficients or constants follow one standard normal
    number for each constant.
    """
    winner = ruling.winner
    if not (ruling.shortlist and (candidate := winner.candidate) and Constants.of(candidate.law).places):
        return {}
    if candidate.walls and (shot := _by_trajectories(ruling, candidate)):
        law, spread, effects = shot
        constants = Constants.of(law)
        law = replace(law, functions=constants.at(rounded(constants.values, spread)))
        final = replace(candidate, law=law)
    else:
        final, spread, effects = _by_rates(ruling.shortlist.laws, candidate)
    ruling.final = replace(winner, law=final.law, candidate=final)
    return effects | {name: spread[own] for name, own in Constants.of(candidate.law).places.items()}


def _by_rates(laws: LawSearch, candidate: Candidate) -> tuple[Candidate, np.ndarray, dict[str, np.ndarray]]:
    """The final candidate, the spread of its constants, and how each field's coefficients follow them."""
    sample, law, constants = laws.sample, candidate.law, Constants.of(candidate.law)
    segments, count = (
        sample.plan.sample(sample.runs, whole_runs(sample.runs), sample.seed),
        constants.values.size,
    )
    steps = 0 if candidate.walls else _STEPS  # rates would only spoil a law that was fitted to trajectories
    values, estimates = descend(sample.plan, segments, law, list(candidate.estimates.values()), steps)
    slopes = linearised(sample.plan, segments, replace(law, functions=constants.at(values)), estimates)[0]
    triangles, penalties = list(map(triangle, slopes)), [one.penalty for one in estimates]
    doubt = max(e.rows.doubt(e.squares, e.squares, e.coefficients.size + count) for e in estimates)
    spread, following = _spreads(triangles, penalties, count, doubt)
    if steps:
        pilot = replace(candidate, estimates=dict(zip(law.equations, estimates, strict=True)))
        short, straight = rounded(values, spread), rounded(values, spread, _exponents(constants))
        candidate = under(laws, pilot, constants.at(short))
        if (straight != short).any():  # beside a linear term, the least bend may be all that the power is for
            other = under(laws, pilot, constants.at(straight))
            candidate = other if other.left_over <= _AS_CLOSE * candidate.left_over else candidate
    return candidate, spread, dict(zip(law.equations, following, strict=True))


def _by_trajectories(
    ruling: Ruling, candidate: Candidate
) -> tuple[Law, np.ndarray, dict[str, np.ndarray]] | None:
    """The same, with the law before any rounding; None if it is too dear."""
    if not candidate.law.closed_form:
        return None
    if not (
        found := final_constants(
            candidate.law, ruling.winner.walls.grid, ruling.sample, ruling.survey, ruling.wishes
        )
    ):
        return None
    law, rows, doubt = found
    count = Constants.of(law).values.size
    spread, (following,) = _spreads([triangle(rows)], [np.zeros(rows.shape[1] - count - 1)], count, doubt)
    ends = np.cumsum([one.coefficients.size for one in law.equations.values()])
    return law, spread, dict(zip(law.equations, np.split(following, ends), strict=False))


def _spreads(
    triangles: Sequence[np.ndarray], penalties: Sequence[np.ndarray], count: int, doubt: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """From triangles [others | constants | residual], the constants' spread and how the others follow it."""
    spread = doubt * _inverse(reduced(triangles, penalties, count)[:-1, :-1], np.zeros(count))
    following = []
    for whole, penalty in zip(triangles, penalties, strict=True):
        others, inverse = whole[:, : penalty.size], _inverse(whole[:, : penalty.size], penalty)
        following.append(-inverse @ (inverse.T @ (others.T @ whole[:, penalty.size : -1])) @ spread)
    return spread, following


def _exponents(constants: Constants) -> set[int]:
    """The places of those that are the exponents of powers."""
    found = set()
    for name, own in constants.places.items():
        call = constants.functions[name].call
        formula = call.diffusivity if isinstance(call, Diffusion) else call
        if isinstance(formula, Formula) and formula.shape == "power" and formula.free.startswith("a"):
            found.add(own.start)
    return found


def rounded(values: np.ndarray, spread: np.ndarray, exponents: Container[int] = ()) -> np.ndarray:
    """Each value as short as its uncertainty allows, given the earlier ones. S S^T is their covariance.

    An exponent that may be 1 is taken as 1, since the data then show no more than a straight line.
    """
    values = values.copy()
    for index in range(values.size):
        own = spread[index]
        deviation = float(np.linalg.norm(own))
        short = _short(values[index], max(deviation, _FINEST * abs(values[index])))
        if index in exponents and abs(values[index] - 1) < min(_WITHIN * deviation, _STRAIGHT):
            short = 1.0
        if deviation:
            along = spread @ own / deviation**2
            values[index + 1 :] += along[index + 1 :] * (short - values[index])
            spread = spread - np.outer(along, own)
        values[index] = short
    return values


def _short(value: float, deviation: float) -> float:
    for digits in range(12):
        short = float(f"{value:.{digits}e}")
        gap = 10.0 ** (np.floor(np.log10(max(abs(value), abs(short), 1e-300))) - digits)
        if abs(short - value) < deviation * (_WITHIN if gap > _COINCIDENCE * deviation else _UNSEEN):
            return short
    return value


def _inverse(columns: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """The inverse of the triangle of the columns under their ridge."""
    ridge = np.maximum(penalty, 1e-12 * np.linalg.norm(columns, axis=0) + 1e-150)
    factor = triangle(np.vstack([columns, np.diag(ridge)]))
    return solve_triangular(factor, np.eye(penalty.size)) if penalty.size else factor
