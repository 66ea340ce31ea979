"""Narrowing the library of many fields down to the terms that one equation is likely to hold.

The library grows with the square of the fields, and a search with the cube of the library. But the terms
that are not searched can be scored against a residual in one pass, so a small working set grows from the
likeliest ones until none outside it would change the equation.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from rhs_learn._fit.families import cost
from rhs_learn._fit.rows import Pilot, Rows
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.projections import orthonormal, without
from rhs_learn._least_squares.subsets import MAX_TERMS, SubsetSearch

FEW_FIELDS, _FEW_TERMS = 4, 100  # with no more of either, all the terms are searched
_ROUNDS, _ADDED, _SUBSTITUTES = 5, 8, 2  # terms that join per residual, and per term that they may replace
_NEW = 1e-7  # of a column's length: less outside a span is lost in the subtraction of squares


def sifted(rows: Rows, terms: Sequence[Term], kept: Sequence[object], pilot: Pilot | None) -> list[Term]:
    """The terms worth a search, in their order. They include those `kept`, and each one's nearest rivals."""
    if len(terms) <= _FEW_TERMS:
        return list(terms)
    field, kept = rows.target.field, list(kept)
    working = {index for index, term in enumerate(terms) if is_usual(term, field) or term in kept}
    places, support = np.array(rows.design.indices(terms)), None
    for _ in range(_ROUNDS):
        chosen = sorted(working)
        rows.start([terms[index] for index in chosen], pilot)
        before, support = support, [chosen[one] for one in _support(rows, [terms[one] for one in chosen])]
        if support == before:
            break
        # Beside a short equation, what it lacks stands out of noise. Beside all, no near miss hides it.
        scores = _Scores(rows, places)
        working |= {*scores.newcomers(chosen, working), *scores.newcomers(support, working, swaps=True)}
    return [terms[index] for index in sorted(working)]


def is_usual(term: Term, field: str) -> bool:
    """Whether it is made of the field alone, or else has one other factor and no derivative."""
    others = sum(one.name != field for _, piece in term.pieces() for one in piece.factors)
    return others <= (not term.order)


def _support(rows: Rows, terms: Sequence[Term]) -> tuple[int, ...]:
    factor, costs = rows.factor(terms), np.array([cost(term) for term in terms])
    rows.row_error(factor[-1, -1] ** 2)
    columns, most = factor[:, :-1], int(MAX_TERMS * rows.target.room)
    search = SubsetSearch(columns, factor[:, -1], costs, rows.loss, np.linalg.norm(columns, axis=0), most)
    return search.climb(search.path()[0])


class _Scores:
    """What each of the columns at `places` would explain. They are read where they lie, and never copied."""

    def __init__(self, rows: Rows, places: np.ndarray) -> None:
        self._rows, self._places, matrix = rows, places, rows.design.matrix
        self._squares = np.einsum("i,ij,ij->j", rows.weights**2, matrix, matrix)[places]

    def newcomers(self, held: Sequence[int], present: set[int], swaps: bool = False) -> list[int]:
        """Those that add most to the columns `held`; with `swaps`, also in place of each one of them."""
        rows = self._rows
        own, target = (
            rows.design.matrix[:, self._places[held]] * rows.weights[:, None],
            rows.values * rows.weights,
        )
        basis = orthonormal(own, _NEW**1.5)
        residual = without(basis, without(basis, target))
        products = (np.column_stack([basis, residual]).T * rows.weights @ rows.design.matrix)[:, self._places]
        within, along = products[:-1], products[-1]
        outside = self._squares - np.sum(within**2, axis=0)
        found = self._best(along, outside, present, _ADDED)
        # The directions that are lost with each column are the rows of the columns' pseudo-inverse.
        for lost in linalg.pinv(basis.T @ own / np.linalg.norm(own, axis=0)) if swaps and held else ():
            lost = lost / np.linalg.norm(lost)
            shares = lost @ within
            found += self._best(
                along + shares * (lost @ (target @ basis)), outside + shares**2, present, _SUBSTITUTES
            )
        return found

    def _best(self, along: np.ndarray, outside: np.ndarray, present: set[int], count: int) -> list[int]:
        gains = along**2 / np.maximum(outside, _NEW**2 * self._squares + 1e-300)
        gains[list(present)] = 0.0
        return [index for index in np.argsort(-gains, kind="stable")[:count].tolist() if gains[index]]
