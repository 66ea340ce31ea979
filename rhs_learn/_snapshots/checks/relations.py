"""Whether a variable is the time derivative of a field, and whether the fields' state determines it.

Both tests make two estimates from different snapshots. Their noise is independent, so the product of
their residuals measures the misfit that is not noise.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from rhs_learn._snapshots.checks.excerpt import Excerpt

_MISMATCH = 0.1  # between a field's change and its rate's integral, as a share of the latter
_MOST_NOISE = 1.0  # in that comparison, likewise
_STANDARD_ERRORS = 2
# Shares of a variable's variation in time that a function of the state may leave: as misfit, and with noise.
# The velocity of a wave leaves 0.7 and more, unless the wave runs one way only.
_MISFIT, _RESIDUAL = 0.04, 0.5
# Along one run, enough terms imitate anything, even the velocity of a wave. A law needs few.
_TERMS = 8
_PLACES_PER_TERM = 4
_MOST_INPUTS, _MOST_CUBIC = 6, 3  # real quantities in the terms, and in those of third degree
_HIGHER_POWERS = (4, 5, 6, 7)  # of the field itself, for sources that are no polynomial
_ONE_MODE = 0.05  # the second singular value, over the first, of a state that only changes its amplitude
_RIDGE = 1e-4  # lets terms that repeat each other be ranked


def derivative_pairs(excerpt: Excerpt, fields: Sequence[str], factors: Sequence[float]) -> np.ndarray:
    """Whether field j is the time derivative of field i times one of `factors`, at [0, i, j]; or times any
    number, at [1, i, j]."""
    values = np.array([excerpt.smoothed(excerpt.values[name]) for name in fields])
    found = np.zeros((2, len(fields), len(fields)), bool)
    if not values.size:
        return found

    def halves(intervals: np.ndarray) -> np.ndarray:
        return np.array([intervals[:, :, :-1].sum(2), intervals[:, :, 1:].sum(2)]).reshape(2, len(fields), -1)

    def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first @ second.conj().T).real

    changes, steps = halves(np.diff(values, axis=2)), np.diff(excerpt.times)[..., None]
    for share in (0.5, 0.0, 1.0):  # a true rate, a forward difference and a backward one
        sums = halves(steps * ((1 - share) * values[:, :, :-1] + share * values[:, :, 1:]))
        (a, b), (p, q) = changes, sums
        with np.errstate(all="ignore"):
            size = np.diag(products(p, q))
            shared = (products(a, q) + products(b, p)) / (2 * size)
            whole = np.diag(products(a, b))[:, None] / size
            noise = np.diag(products(a - b, a - b))[:, None] / (2 * size)
            for place, scale in [*((0, 1 / factor) for factor in factors), (1, shared)]:
                misfit, relative = whole / scale**2 - 2 * shared / scale + 1, noise / scale**2
                allowed = _MISMATCH**2 + _STANDARD_ERRORS * relative / math.sqrt(a.shape[1] / 2)
                found[place] |= (size > 0) & (misfit <= allowed) & (relative <= _MOST_NOISE**2)
    return found


def is_function_of(excerpt: Excerpt, name: str, inputs: Sequence[str], terms: int = _TERMS) -> bool:
    """Whether a few products of `inputs` and their derivatives in space give the variable `name`."""
    target = excerpt.smoothed(_halves(excerpt.values[name]))
    parts = [part for one in inputs for part in _standard_parts(excerpt, one)][:_MOST_INPUTS]
    smooth = excerpt.smoothed(excerpt.values[name])
    variation = np.std(smooth, axis=(0, 1)) if smooth.size else np.zeros(0)
    terms = min(terms, target[0].size // _PLACES_PER_TERM)
    if not parts or not terms or not variation.any():
        return False
    scale = np.linalg.norm(variation) * math.sqrt(target.shape[1])
    # Powers of a lone mode's amplitude can imitate any course in time.
    linear = _is_one_mode(excerpt, parts[0])
    columns = np.array([excerpt.smoothed(one).ravel() for one in _terms(excerpt, parts, linear)])
    first, second = _residual(columns, target.ravel() / scale, terms).reshape(2, -1)
    total = (np.vdot(first, first) + np.vdot(second, second)).real / 2
    allowed = _MISFIT**2 + _STANDARD_ERRORS * total / math.sqrt(first.size / 2)
    return bool(np.vdot(first, second).real <= allowed and total <= _RESIDUAL**2)


def _halves(values: np.ndarray) -> np.ndarray:
    """The means of each stretch's even snapshots and of its odd ones; shape (2, stretches, *points)."""
    return np.array([values[:, 0::2].mean(1), values[:, 1::2].mean(1)])


def _standard_parts(excerpt: Excerpt, name: str) -> list[np.ndarray]:
    """Real and imaginary part at a size of about one, without an offset that would swamp their powers."""
    values, parts = excerpt.values[name], []
    for part in (values.real, values.imag):
        known = part[..., ~excerpt.masked]
        if known.size and (spread := known.std()):
            parts.append((part - known.mean() * (abs(known.mean()) > 3 * spread)) / spread)
    return parts


def _is_one_mode(excerpt: Excerpt, values: np.ndarray) -> bool:
    smooth = excerpt.smoothed(values).reshape(excerpt.times.size, -1)
    first, second, *_ = *np.linalg.svd(smooth - smooth.mean(1, keepdims=True), compute_uv=False), 0.0
    return bool(second <= _ONE_MODE * first)


def _terms(excerpt: Excerpt, parts: Sequence[np.ndarray], linear: bool) -> Iterator[np.ndarray]:
    """The usual terms of a law, as `_halves`."""
    axes = range(len(excerpt.axes))

    def laplacian(values: np.ndarray) -> np.ndarray:
        return np.sum([excerpt.derivative(values, axis, 2) for axis in axes], axis=0)

    yield np.ones_like(_halves(parts[0]))
    for part in map(_halves, parts):
        yield from (part, laplacian(part), laplacian(laplacian(part)))
        yield from (excerpt.derivative(part, axis, order) for axis in axes for order in (1, 2, 3))
    if linear:
        return
    products = itertools.combinations_with_replacement
    yield from (_halves(parts[0] ** power) for power in _HIGHER_POWERS)
    for factors in (*products(parts, 2), *products(parts[:_MOST_CUBIC], 3)):
        product = _halves(math.prod(factors[1:], start=factors[0]))
        yield from (product, laplacian(product), *(excerpt.derivative(product, axis, 1) for axis in axes))
    slopes = [[excerpt.derivative(part, axis, 1) for axis in axes] for part in parts]
    for ours, theirs in products(slopes, 2):
        yield _halves(np.sum([a * b for a, b in zip(ours, theirs, strict=True)], axis=0))
    for index, part in enumerate(parts):
        for derivative in (*slopes[index], laplacian(part)):
            yield from (_halves(other * derivative) for other in parts if other is not part)


def _residual(columns: np.ndarray, target: np.ndarray, count: int) -> np.ndarray:
    """What the best `count` rows of `columns` leave of `target`: all are fitted, and the least useful go."""
    sizes = np.linalg.norm(columns, axis=1)
    columns = columns[sizes > 0] / sizes[sizes > 0, None]
    root = np.linalg.inv(np.linalg.qr(np.vstack([columns.T, _RIDGE * np.eye(len(columns))]), "r"))
    inverse = root @ root.T
    weights, kept = inverse @ (columns @ target), np.arange(len(columns))
    while kept.size > count:
        least = (np.abs(weights) ** 2 / np.diag(inverse)).argmin()
        shift = inverse[least] / inverse[least, least]
        rest = np.arange(kept.size) != least
        weights, kept = (weights - shift * weights[least])[rest], kept[rest]
        inverse = (inverse - np.outer(shift, inverse[least]))[np.ix_(rest, rest)]
    return target - np.linalg.lstsq(columns[kept].T, target)[0] @ columns[kept]
