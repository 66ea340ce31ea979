"""The winner's inner constants: fitted to a sample of all the data, and rounded as far as those allow."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from rhs_learn._fit.judge.trials import Ruling
from rhs_learn._fit.runs import whole_runs
from rhs_learn._fit.search.constants import Constants, descend, linearised, reduced, under
from rhs_learn._least_squares.triangular import triangle

_STEPS = 5  # of Gauss-Newton, from a start that the search has fitted already
_WITHIN = 3.0  # standard deviations by which a constant may move to a round value
_COINCIDENCE = 20.0  # standard deviations between such values, so that few are hit by chance
_UNSEEN = 0.1  # of a standard deviation: what any rounding may change
_FINEST = 1e-8  # of a constant: a bias below this leaves no trace in the residual


def settle_constants(ruling: Ruling) -> dict[str, np.ndarray]:
    """Give the ruling's winner its final constants, and return their effects.

    Those are, per field and per function, how its coefficients or constants follow one standard normal
    number for each constant.
    """
    winner, sample = ruling.winner, ruling.sample
    if not (ruling.shortlist and (candidate := winner.candidate)):
        return {}
    if not (constants := Constants.of(law := candidate.law)).places:
        return {}
    estimates, count = list(candidate.estimates.values()), constants.values.size
    segments = sample.plan.sample(sample.runs, whole_runs(sample.runs), sample.seed)
    # Rates would only spoil a law that was fitted to trajectories.
    values, estimates = descend(sample.plan, segments, law, estimates, 0 if candidate.walls else _STEPS)
    slopes = linearised(sample.plan, segments, replace(law, functions=constants.at(values)), estimates)[0]
    triangles = [triangle(rows) for rows in slopes]
    factor = reduced(triangles, [one.penalty for one in estimates], count)[:-1, :-1]
    doubt = max(e.rows.doubt(e.squares, e.squares, e.coefficients.size + count) for e in estimates)
    spread = doubt * _inverse(factor, np.zeros(count))
    effects = {name: spread[own] for name, own in constants.places.items()}
    for name, one, whole in zip(law.equations, estimates, triangles, strict=True):
        size = one.coefficients.size
        inverse = _inverse(whole[:, :size], one.penalty)
        effects[name] = -inverse @ (inverse.T @ (whole[:, :size].T @ whole[:, size:-1])) @ spread
    if not candidate.walls:
        pilot = replace(candidate, estimates=dict(zip(law.equations, estimates, strict=True)))
        final = under(ruling.shortlist.laws, pilot, constants.at(rounded(values, spread)))
        ruling.final = replace(winner, law=final.law, candidate=final)
    return effects


def rounded(values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Each value as short as its uncertainty allows, given the earlier ones. S S^T is their covariance."""
    values = values.copy()
    for index in range(values.size):
        own = spread[index]
        deviation = float(np.linalg.norm(own))
        short = _short(values[index], max(deviation, _FINEST * abs(values[index])))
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
