"""How far the coefficients may be off, and how firmly each term belongs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from rhs_learn._fit.search import Estimate
from rhs_learn._fit.search.equations import EquationSearch
from rhs_learn._law.law import Equation, Law, spans
from rhs_learn._law.notation import Notation
from rhs_learn._law.readable.digits import significant, written
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.text import expanded_terms
from rhs_learn._least_squares.triangular import triangle

_RESAMPLES = 400
_CONTENDER = 0.05  # the share of resamplings from which a term that was left out is listed
_FINEST = 1e-8  # a bias below this leaves no trace in the residual


def scatter(estimate: Estimate, factor: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """A matrix S such that S S^T is the covariance of `coefficients`, were the rows independent.

    `factor` is the triangle of all rows, linearised at the estimate's own coefficients.
    """
    if not (count := coefficients.size):
        return np.zeros((0, 0))
    left = np.sum((factor @ np.append(coefficients - estimate.coefficients, -1.0)) ** 2)
    ridge = np.maximum(estimate.penalty, 1e-12 * np.linalg.norm(factor[:, :-1], axis=0) + 1e-300)
    precision = triangle(np.vstack([factor[:, :-1], np.diag(ridge)]))
    return estimate.rows.doubt(estimate.squares, left, count) * solve_triangular(precision, np.eye(count))


def intervals(
    rivals: Sequence[Estimate], equation: Equation, spread: np.ndarray, notation: Notation, seed: int
) -> dict[str, dict[str, float]]:
    """Per term of the first of the rivals: a 95 % interval, and how often resampling selects it."""
    deviations: dict[Term, np.ndarray] = defaultdict(lambda: np.zeros(spread.shape[1]))
    for part, span in zip(equation.parts, spans(equation.parts), strict=True):
        for piece, count in part.expanded(notation.opaque).items() if isinstance(part, Term) else ():
            deviations[piece] += count * spread[span.start]
    inclusion, values, found = (
        _inclusion(rivals, seed, notation),
        expanded_terms(equation, notation.opaque),
        {},
    )
    if rivals[0].prior is None:  # beside a block, a rival term is mostly a piece of that block
        values |= {
            term: 0.0 for term, share in inclusion.items() if term not in values and share >= _CONTENDER
        }
    for term, value in values.items():
        half = 1.96 * float(np.linalg.norm(deviations[term]))
        half = half and max(half, _FINEST * abs(value))
        found[notation.term(term)] = {"low": value - half, "high": value + half, "inclusion": inclusion[term]}
    return found


def constants_text(law: object, effects: Mapping[str, np.ndarray], notation: Notation) -> Iterator[str]:
    """The 95 % ranges of the functions' inner constants."""
    for name, function in law.functions.items() if isinstance(law, Law) else ():
        if name in effects:
            pairs = zip(function.constants, 1.96 * np.linalg.norm(effects[name], axis=1), strict=True)
            ranges = ", ".join(
                f"{value:.12g} ± {written(significant(max(half, _FINEST * abs(value)), 1))}"
                for value, half in pairs
            )
            yield f"inner constants of {notation.symbol(Symbol(name))}: {ranges}"


def hidden_diffusion(estimate: Estimate, search: EquationSearch, notation: Notation) -> Iterator[str]:
    """For an equation that has no diffusion, how much of it noise could hide: short waves drown first."""
    name, allowed = estimate.rows.target.field, []
    present = {factor for term in expanded_terms(estimate.equation()) for factor in term.factors}
    for orders in 2 * np.eye(len(notation.axes), dtype=int):
        term = Term.of(Symbol(name, tuple(orders.tolist())))
        if estimate.prior is None and term in search.terms and term.factors[0] not in present:
            wider = search.fit([term, *estimate.columns])
            factor = triangle(wider.rows.linearised(wider.columns, wider.coefficients))
            doubt = np.linalg.norm(scatter(wider, factor, wider.coefficients)[0])
            allowed.append(f"{max(wider.coefficients[0], 0.0) + 2.35 * doubt:.1e} {notation.term(term)}")
    if allowed:
        yield f"Noise could hide diffusion in {name}_t of up to about {' and '.join(allowed)}."


def _inclusion(rivals: Sequence[Estimate], seed: int, notation: Notation) -> dict[Term, float]:
    """Resample groups of rows, and see which of the neighbouring equations wins each time."""
    rows = rivals[0].rows
    squares = np.array([np.bincount(rows.clusters, rival.residual**2) for rival in rivals])
    groups = squares.shape[1]
    counts = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), _RESAMPLES)
    scores = rows.loss(counts @ squares.T) + np.array([rival.cost for rival in rivals])
    shares: dict[Term, float] = defaultdict(float)
    for rival, wins in zip(rivals, np.bincount(scores.argmin(axis=1), minlength=len(rivals)), strict=True):
        for term in expanded_terms(rival.equation(), notation.opaque):
            shares[term] += float(wins)
    return defaultdict(float, {term: wins / _RESAMPLES for term, wins in shares.items()})
