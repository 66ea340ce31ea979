"""Signs that a field is of second order in time: in the rows of a first-order law, in names, in options."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhs_learn._fit.rows import Column, Columns, Rate, Sample
from rhs_learn._fit.rows.weak_form import TimeTests
from rhs_learn._fit.search import Candidate
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.functions import named_functions
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.velocities import velocity_name
from rhs_learn._least_squares.triangular import triangle

_WAVELIKE = 0.6  # of the rate: a wave can run either way from one state, so no term explains much of it
_BETTER = 0.6  # of that share, for the second derivative; a speed that varies twofold leaves about this
_ROWS_PER_TERM = 3  # with fewer, anything fits
_LOUD, _FASTER = 0.15, 2.0  # the share of noisy rows that count, and fully up to this times the usual gain
_SAME = 0.2  # of the rate: how far a saved velocity may be from it, which is often half a step late
_LOUDEST = 0.02  # the share of noisy rows in which to compare the two


class Sign(NamedTuple):
    """The shares of a field's first and second derivative in time that simple terms leave."""

    first: float
    second: float

    @property
    def ratio(self) -> float:
        return self.second / self.first if self.first else np.inf

    @property
    def reversible(self) -> bool:
        return self.first > _WAVELIKE

    @property
    def wavelike(self) -> bool:
        return self.reversible and self.ratio < _BETTER


def sign_of(candidate: Candidate, name: str, sample: Sample) -> Sign:
    """In the family of test functions that shows it best: wide ones pass over waves too fast to follow."""
    rows, fields = candidate.estimates[name].rows, candidate.law.equations
    simple: list[Column] = [
        term
        for term in (*candidate.searches[name].terms, *rows.target.known)
        if term.tied is None and (sum(one.name in fields for one in term.factors) == 1 or not term.order)
    ]
    columns = [*simple, Rate(name), Rate(name, 2)]
    if sample.plan.unbroken:
        matrices = [
            _quiet_rows(Columns(columns, candidate.law.scheme, candidate.law.functions), name, sample)
        ]
    else:
        whole = rows.design.of(columns)
        matrices = [whole[rows.design.family == family] for family in np.unique(rows.design.family)]
    signs = [Sign(1.0, 1.0)]
    for matrix in matrices:
        if (
            len(matrix) > _ROWS_PER_TERM * len(simple)
            and (sizes := np.linalg.norm(matrix[:, -2:], axis=0)).all()
        ):
            signs.append(Sign(*np.abs(np.diag(triangle(matrix))[-2:]) / sizes))
    return min(signs, key=lambda one: (not one.wavelike, one.ratio))


def _quiet_rows(columns: Columns, name: str, sample: Sample) -> np.ndarray:
    """Noisy rows that hold the field, under test functions whose second derivatives amplify noise least."""
    segments, gains = [], []
    for segment in sample.segments:
        turn, sizes, _ = np.linalg.svd((time := segment.time).second, full_matrices=False)
        segments.append(
            replace(segment, time=TimeTests(turn.T @ time.mean, turn.T @ time.first, turn.T @ time.second))
        )
        gains.append(sizes)
    design = columns.design(segments)
    gain = np.concatenate(gains)[design.window]
    power = (
        np.concatenate(
            [one.time.mean @ one.project(one.values[name] - one.values[name].mean(0)) for one in segments],
            None,
        )
        ** 2
    )
    usual = np.exp(np.average(np.log(gain + 1e-9 * gain.max()), weights=power + 1e-300))
    return (design.matrix / np.hypot(gain, _FASTER * usual)[:, None])[power >= np.quantile(power, 1 - _LOUD)]


def is_second_order(candidate: Candidate, name: str, sample: Sample) -> bool:
    """Whether simple terms explain the field's second derivative in time far better than its first."""
    return sign_of(candidate, name, sample).wavelike


def saved_velocities(sample: Sample, survey: Survey) -> list[str]:
    """The fields that come with one that is named as their velocity, and is."""
    found = []
    for name in [one for one in survey.fields if velocity_name(one) in survey.fields]:
        velocity = Term.of(Symbol(velocity_name(name), (0,) * len(sample.runs[0].grid.axes)))
        design = Columns([Rate(name), velocity], 2, {}).design(sample.segments)
        rate, saved = design.matrix[design.family == design.family.max()].T
        share = _LOUDEST if sample.plan.unbroken else 0.5
        loud = np.abs(saved) >= np.quantile(np.abs(saved), 1 - share)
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
