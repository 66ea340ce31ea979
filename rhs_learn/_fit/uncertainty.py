"""How far the coefficients may be off, and how firmly each term belongs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from rhs_learn._fit.choice import Choice
from rhs_learn._fit.rows import NoisyRows
from rhs_learn._law.law import Equation, spans
from rhs_learn._law.terms import Term
from rhs_learn._law.text import expanded_terms
from rhs_learn._least_squares.triangular import triangle

_RESAMPLES = 400
_FINEST = 1e-8  # a bias below this leaves no trace in the residual
_NOISE_ALLOWANCE = 1.2  # rows are weighted as if their noise were independent, which it is not quite


def scatter(choice: Choice, factor: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """A matrix S such that S S^T is the covariance of the equation's coefficients.

    `factor` is the triangle of all rows, linearised at the choice's own coefficients. Noise averages out
    over the rows. Discretisation error need not, so for clean data all of the residual counts as if it
    could have moved the coefficients.
    """
    count = coefficients.size
    if not count:
        return np.zeros((0, 0))
    if isinstance(choice.selector.rows, NoisyRows):
        excess = max(1.0, choice.squares / choice.residual.size)
        level = _NOISE_ALLOWANCE * np.sqrt(excess + max(0.0, excess - 1.3) * choice.residual.size / count)
    else:
        level = np.linalg.norm(factor @ np.append(coefficients - choice.coefficients, -1.0)) / np.sqrt(count)
    ridge = np.maximum(choice.penalty, 1e-12 * np.linalg.norm(factor[:, :-1], axis=0) + 1e-300)
    precision = triangle(np.vstack([factor[:, :-1], np.diag(ridge)]))
    return level * solve_triangular(precision, np.eye(count))[: choice.equation().coefficients.size]


def intervals(
    choice: Choice, equation: Equation, spread: np.ndarray, axes: Sequence[str], seed: int
) -> dict[str, dict[str, float]]:
    """Per term, as `Model.terms` names it: a 95 % interval and how often resampling selects it."""
    deviations: dict[Term, np.ndarray] = defaultdict(lambda: np.zeros(spread.shape[1]))
    for part, span in zip(equation.parts, spans(equation.parts), strict=True):
        for piece, count in part.expanded().items() if isinstance(part, Term) else ():
            deviations[piece] += count * spread[span.start]
    inclusion = _inclusion(choice, seed)
    values = expanded_terms(equation)
    if choice.prior is None:  # beside a block, a rival term is mostly a piece of that block
        values |= {term: 0.0 for term, share in inclusion.items() if term not in values and share >= 0.05}
    found = {}
    for term, value in values.items():
        half = 1.96 * float(np.linalg.norm(deviations[term]))
        half = half and max(half, _FINEST * abs(value))
        found[term.text(axes)] = {"low": value - half, "high": value + half, "inclusion": inclusion[term]}
    return found


def _inclusion(choice: Choice, seed: int) -> dict[Term, float]:
    """Resample groups of rows, and see which of the neighbouring equations wins each time."""
    rows = choice.selector.rows
    rivals = [choice, *choice.selector.rivals(choice)]
    squares = np.array([np.bincount(rows.clusters, rival.residual**2) for rival in rivals])
    groups = squares.shape[1]
    counts = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), _RESAMPLES)
    scores = rows.loss(counts @ squares.T) + np.array([rival.cost for rival in rivals])
    shares: dict[Term, float] = defaultdict(float)
    for rival, wins in zip(rivals, np.bincount(scores.argmin(axis=1), minlength=len(rivals)), strict=True):
        for term in expanded_terms(rival.equation()):
            shares[term] += float(wins)
    return defaultdict(float, {term: wins / _RESAMPLES for term, wins in shares.items()})
