"""Putting terms together where their coefficients agree with a pattern's, within their uncertainty."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, combinations

import numpy as np

from rhs_learn._law.readable.digits import Measured
from rhs_learn._law.readable.patterns import Pattern
from rhs_learn._law.terms import Term

Group = tuple[Pattern, Measured]


def gathered(terms: Mapping[Term, Measured], patterns: Iterable[Pattern]) -> list[Group]:
    """The patterns that hold, the largest first. No term is in two, unless those two hold only together."""
    left = {term: one for term, one in terms.items() if not one.doubtful}
    patterns = list(patterns)
    alone = ([one] for one in sorted(patterns, key=lambda one: -len(one.pieces)))
    found: list[Group] = []
    for tried in chain(alone, _pairs(patterns, left)):
        pieces = list(dict.fromkeys(piece for one in tried for piece in one.pieces))
        if all(piece in left for piece in pieces) and (
            shared := _shared(tried, {one: left[one] for one in pieces})
        ):
            found += zip(tried, shared, strict=True)
            for piece in pieces:
                del left[piece]
    return found


def _pairs(patterns: Sequence[Pattern], left: Mapping[Term, Measured]) -> Iterable[Sequence[Pattern]]:
    """Those that overlap, as (u v_x)_x and (v u_x)_x do, and of which neither holds the other."""
    free = [one for one in patterns if one.pieces.keys() <= left.keys()]
    pairs = [
        (a, b)
        for a, b in combinations(free, 2)
        if 0 < len(a.pieces.keys() & b.pieces.keys()) < min(len(a.pieces), len(b.pieces))
    ]
    yield from sorted(pairs, key=lambda pair: -len(pair[0].pieces.keys() | pair[1].pieces.keys()))


def _shared(patterns: Sequence[Pattern], terms: Mapping[Term, Measured]) -> list[Measured] | None:
    """The patterns' coefficients, if they give every term's within its reach."""
    weights = np.array([[one.pieces.get(term, 0.0) for one in patterns] for term in terms])
    values, halves, slacks, leeways = np.array(list(terms.values())).T
    reaches = np.array([one.reach for one in terms.values()])
    estimator = np.linalg.pinv(weights / reaches[:, None]) / reaches
    misses = np.abs(weights @ (coefficients := estimator @ values) - values)
    if (misses > reaches).any():
        return None
    # The pieces' errors may be one and the same, so averaging is not taken to shrink them.
    spreads = np.abs(estimator) @ np.maximum(halves, misses), np.abs(estimator) @ slacks
    rows = zip(coefficients.tolist(), *(one.tolist() for one in spreads), strict=True)
    found = [Measured(value, half, slack, float(leeways.min())) for value, half, slack in rows]
    return None if any(one.doubtful for one in found) else found
