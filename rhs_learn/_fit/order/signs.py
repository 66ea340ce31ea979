"""Signs that a field is of second order in time: in the rows of a first-order law, in names, in options."""

import inspect
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rhs_learn._fit.rows import Column, Columns, Rate, Sample
from rhs_learn._fit.search import Candidate
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.functions import named_functions
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.velocities import velocity_name
from rhs_learn._least_squares.triangular import triangle

_WAVELIKE = 0.4  # of the rate: a wave can run either way from one state, so no term explains much of it
_BETTER = 0.6  # of that share, for the second derivative; a speed that varies twofold leaves about this
_ROWS_PER_TERM = 3  # with fewer, anything fits
_SAME = 0.2  # of the rate: how far a saved velocity may be from it, which is often half a step late


class Sign(NamedTuple):
    """The shares of a field's first and second derivative in time that simple terms leave."""

    first: float
    second: float

    @property
    def ratio(self) -> float:
        return self.second / self.first if self.first else np.inf

    @property
    def wavelike(self) -> bool:
        return self.first > _WAVELIKE and self.ratio < _BETTER


def sign_of(candidate: Candidate, name: str) -> Sign:
    """In the family of test functions that shows it best: wide ones pass over waves too fast to follow."""
    rows, fields = candidate.estimates[name].rows, candidate.law.equations
    simple: list[Column] = [
        term
        for term in (*candidate.searches[name].terms, *rows.target.known)
        if term.tied is None and (sum(one.name in fields for one in term.factors) == 1 or not term.order)
    ]
    signs = [Sign(1.0, 1.0)]
    for family in np.unique(rows.design.family) if Rate(name, 2) in rows.design.places else ():
        chosen = rows.strong & (rows.design.family == family)
        if chosen.sum() > _ROWS_PER_TERM * len(simple):
            matrix = rows.design.of([*simple, Rate(name), Rate(name, 2)])[chosen]
            sizes = np.linalg.norm(matrix[:, -2:], axis=0)
            signs += [Sign(*np.abs(np.diag(triangle(matrix))[-2:]) / sizes)] if sizes.all() else []
    return min(signs, key=lambda one: (not one.wavelike, one.ratio))


def is_second_order(candidate: Candidate, name: str) -> bool:
    """Whether simple terms explain the field's second derivative in time far better than its first."""
    return sign_of(candidate, name).wavelike


def saved_velocities(sample: Sample, survey: Survey) -> list[str]:
    """The fields that come with one that is named as their velocity, and is."""
    found = []
    for name in [one for one in survey.fields if velocity_name(one) in survey.fields]:
        velocity = Term.of(Symbol(velocity_name(name), (0,) * len(sample.runs[0].grid.axes)))
        design = Columns([Rate(name), velocity], 2, {}).design(sample.segments)
        rate, saved = design.matrix[design.family == design.family.max()].T
        loud = np.abs(saved) >= np.quantile(np.abs(saved), 0.99 if survey.errors.levels[name] else 0.5)
        if np.median(np.abs(rate - saved)[loud]) < _SAME * np.median(np.abs(saved[loud])):
            found.append(name)
    return found


def named_velocities(fields: Sequence[str], wishes: Wishes) -> list[str]:
    """The fields whose velocity the known terms or the user's functions speak of."""
    words = list(map(str, wishes.known)) if isinstance(wishes.known, Mapping) else []
    for call in named_functions(wishes.library).values():
        try:
            words += inspect.signature(call).parameters
        except (TypeError, ValueError):  # binding it will say so
            continue
    pieces = [piece.strip().partition("^")[0] + "_" for word in words for piece in word.split("*")]
    return [name for name in fields if any(one.startswith(f"{velocity_name(name)}_") for one in pieces)]
