"""How far the coefficients may be off, and how firmly each term belongs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from rhs_learn._fit.candidates import Candidate
from rhs_learn._fit.choice import Choice
from rhs_learn._fit.design import build_design
from rhs_learn._fit.rows import NoisyRows
from rhs_learn._fit.segments import Segment
from rhs_learn._law.law import Equation, spans
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.text import expanded_terms
from rhs_learn._least_squares.triangular import triangle

_RESAMPLES = 400
_FINEST = 1e-8  # a bias below this leaves no trace in the residual
_ALLOWANCE = 1.2  # stands in for `correlation_factors` where that is too costly
_NOISE_VALUES = 2**23  # drawn in all


def correlation_factors(
    candidate: Candidate, whole: Callable[[], Sequence[Segment]], seed: int
) -> dict[str, np.ndarray]:
    """Per field and coefficient, its spread under fresh draws of the noise over what the weights suggest.

    Rows are weighted as if their noise were independent, which a nonlinear law makes it not quite. `whole`
    gives segments like those of the final fit.
    """
    law, choices = candidate.law, candidate.choices
    if not candidate.noisy or not law.closed_form:
        return {
            name: np.full(one.coefficients.size, _ALLOWANCE if candidate.noisy else 1.0)
            for name, one in choices.items()
        }
    columns = [
        column for one in choices.values() for column in (*one.columns, *one.selector.rows.target.columns)
    ]
    segments, rng = whole(), np.random.default_rng(seed)
    design = build_design(segments, columns, law.scheme, law.functions)
    draws = int(np.clip(_NOISE_VALUES // sum(np.prod(segment.shape) for segment in segments), 12, 64))
    changes, base = [], None
    for _ in range(draws):
        quiet, moved, nudges = zip(*(segment.with_more_noise(rng) for segment in segments), strict=True)
        base = base or build_design(quiet, columns, law.scheme, law.functions)
        changes.append(
            (build_design(moved, columns, law.scheme, law.functions).matrix - base.matrix) / nudges[0]
        )
    assert base is not None
    factors = {}
    for name, choice in choices.items():
        rows = NoisyRows(design, choice.selector.rows.target)
        slopes = rows.linearised(choice.columns, choice.coefficients)[:, :-1]
        inverse = np.linalg.pinv(slopes / np.linalg.norm(slopes, axis=0))
        residuals = [
            rows.target.combine(base, one) - one[:, base.indices(choice.columns)] @ choice.coefficients
            for one in changes
        ]
        steps = inverse @ (residuals / rows.deviations(choice.columns, choice.coefficients)).T
        # The allowance is that of Student's t for so many draws.
        factors[name] = (
            np.sqrt(np.mean(steps**2, axis=1)) / np.linalg.norm(inverse, axis=1) * (1 + 1.3 / draws)
        )
    return factors


def scatter(choice: Choice, factor: np.ndarray, coefficients: np.ndarray, widening: np.ndarray) -> np.ndarray:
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
        level = np.sqrt(excess + max(0.0, excess - 1.3) * choice.residual.size / count)
    else:
        level = np.linalg.norm(factor @ np.append(coefficients - choice.coefficients, -1.0)) / np.sqrt(count)
    ridge = np.maximum(choice.penalty, 1e-12 * np.linalg.norm(factor[:, :-1], axis=0) + 1e-300)
    precision = triangle(np.vstack([factor[:, :-1], np.diag(ridge)]))
    return (level * widening[:, None] * solve_triangular(precision, np.eye(count)))[
        : choice.equation().coefficients.size
    ]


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


def hidden_diffusion(choice: Choice, axes: Sequence[str]) -> list[str]:
    """For an equation from noisy data that has no diffusion, how much of it the data would allow.

    Diffusion is the term that noise most often hides: it acts on the shortest waves, which drown first.
    """
    rows, equation = choice.selector.rows, choice.equation()
    if not isinstance(rows, NoisyRows) or choice.prior is not None:
        return []
    name, allowed = rows.target.field, []
    for axis in range(len(axes)):
        symbol = Symbol(name, tuple(2 * (index == axis) for index in range(len(axes))))
        term = Term.of(symbol)
        if term not in choice.selector.terms or any(
            symbol in one.factors for one in expanded_terms(equation)
        ):
            continue
        wider = choice.selector.fit([*choice.columns, term])
        precision = abs(triangle(rows.linearised(wider.columns, wider.coefficients))[-2, -2])
        if precision:
            bound = max(wider.coefficients[-1], 0.0) + 1.96 * _ALLOWANCE / precision
            allowed.append(f"{bound:.1e} {term.text(axes)}")
    return [f"Noise could hide diffusion in {name}_t of up to about {' and '.join(allowed)}."] * bool(allowed)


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
