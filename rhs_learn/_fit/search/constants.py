"""Fitting the inner constants of a law's functions, such as the K in u/(K + u).

Gauss-Newton moves the constants alone: at each trial the columns are evaluated anew, and the coefficients
are solved for (variable projection). All it asks of a function is that its `call` is `Adjustable`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rhs_learn._fit.rows import Columns, Pilot, Plan, Rows, Segment
from rhs_learn._fit.search.candidate import Candidate, ranked
from rhs_learn._fit.search.equations import EquationSearch
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Adjustable
from rhs_learn._law.law import Block, Function, Law
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import ridge_solve, triangle

_NUDGE = 1e-6  # of the rate: what a finite difference should change
_STEPS, _ROUNDS = 25, 3  # of Gauss-Newton; and of choosing the terms again
_CONVERGED = 0.1  # of one row's mean square: a lesser gain is within the constants' uncertainty
_STALLED = 1e-3  # of the squares: the same where they are no noise, and a step must be damped
_FAR = 1e70  # beyond it, or its reciprocal, a formula's column or its coefficient overflows when squared
_DAMPINGS = (0.0, 1e-3, 1e-2, 0.1, 1.0, 10.0)  # of each constant's own slope
_MOVED = 0.7  # of the misfit: fitted constants that leave less may change the choice of terms


@dataclass(frozen=True)
class Constants:
    """The constants of the functions that a law reads, as one vector. Tied functions have the same places."""

    functions: Mapping[str, Function]
    places: Mapping[str, slice]
    values: np.ndarray

    @classmethod
    def of(cls, law: Law) -> Constants:
        values: list[float] = []
        places: dict[str, slice] = {}
        shared: dict[object, slice] = {}
        for name, function in law.used_functions().items():
            if isinstance(call := function.call, Adjustable) and call.constants:
                if (key := getattr(call, "tie", "") or (name,)) not in shared:
                    shared[key] = slice(len(values), len(values) + len(call.constants))
                    values += call.constants
                places[name] = shared[key]
        return cls(law.functions, places, np.array(values))

    def at(self, values: np.ndarray) -> dict[str, Function]:
        moved = {name: self.functions[name].with_constants(values[own]) for name, own in self.places.items()}
        return {**self.functions, **moved}


def fit_constants(
    laws: LawSearch, candidate: Candidate, choose: bool = True, more: Sequence[Term] = ()
) -> Candidate:
    """The candidate with its functions' constants fitted; `laws` takes them up too.

    The start must be in the right valley. With `choose`, the terms are then chosen again among those of the
    candidate's searches and `more`, since some only made up for the wrong constants.
    """
    for _ in range(_ROUNDS):
        if not (constants := Constants.of(candidate.law)).places:
            break
        old = candidate.estimates
        values, estimates = descend(laws.sample.plan, laws.sample.segments, candidate.law, list(old.values()))
        pilot = replace(candidate, estimates=dict(zip(old, estimates, strict=True)))
        candidate = under(laws, pilot, constants.at(values), choose, more)
        if all(set(one.columns) == set(old[name].columns) for name, one in candidate.estimates.items()):
            break
    return candidate


def tuned(laws: LawSearch, search: Callable[[], list[Candidate]]) -> list[Candidate]:
    """What a search finds, with the constants of its functions of time fitted.

    Rough constants hide which scheme and terms suit the data, so the search may have to be repeated.
    """
    for _ in range(2):
        best = ranked(found := search(), any_scheme=True)[0]
        if not any(one.constants and TIME in one.inputs for one in best.law.used_functions().values()):
            return found
        found[found.index(best)] = moved = fit_constants(laws, best, choose=best.law.closed_form)
        if moved.explained or moved.sprawling or moved.misfit > _MOVED * best.misfit:
            break
    return found


def under(
    laws: LawSearch,
    pilot: Candidate,
    functions: Mapping[str, Function],
    choose: bool = False,
    more: Sequence[Term] = (),
) -> Candidate:
    """A candidate fitted anew with other functions, which its coefficients should about suit."""
    laws.adopt(functions)
    terms = list(dict.fromkeys([*more, *(term for one in pilot.searches.values() for term in one.terms)]))
    blocks = {name: [p for p in one.parts if isinstance(p, Block)] for name, one in pilot.estimates.items()}
    searches = laws.searches(terms, blocks, pilot.law.scheme, pilot, partial(laws.likely, like=pilot))
    estimates = {}
    for name, search in searches.items():
        estimates[name] = search.settled(pilot.estimates[name])
        if choose:
            estimates[name] = _chosen(search, estimates[name], blocks[name])
    return laws.candidate(estimates, searches, pilot.law.scheme)


def _chosen(search: EquationSearch, old: Estimate, blocks: Sequence[Block]) -> Estimate:
    """The terms chosen anew, unless the old ones do better by more than a simulator's own error."""
    new = search.tuned(blocks)
    shorter = new.rows.systematic and new.rows.at_floor(new.squares, new.size, False) and new.cost < old.cost
    return new if shorter or new.score() < old.score() else search.settled(old)


def descend(
    plan: Plan, segments: Sequence[Segment], law: Law, estimates: Sequence[Estimate], steps: int = _STEPS
) -> tuple[np.ndarray, list[Estimate]]:
    """The likeliest `Constants.values` for these columns, and the estimates under them."""
    constants, pilots = Constants.of(law), [one.pilot for one in estimates]
    values, nudges = constants.values, None

    def rows_at(trial: np.ndarray) -> list[Rows]:
        return _rows(plan, segments, replace(law, functions=constants.at(trial)), pilots)

    current = list(map(_settled, rows_at(values), estimates))
    for _ in range(steps):
        slopes, nudges = linearised(
            plan, segments, replace(law, functions=constants.at(values)), current, nudges
        )
        factor = reduced(list(map(triangle, slopes)), [one.penalty for one in current], values.size)
        squares, norms = sum(one.squares for one in current), np.linalg.norm(factor[:, :-1], axis=0)
        hope = np.sum(factor[:-1, -1] ** 2)
        if not hope > _CONVERGED * squares / sum(one.rows.independent for one in current):
            break
        for damping in _DAMPINGS:
            moved = values + ridge_solve(factor, damping * norms)
            with np.errstate(all="ignore"):
                every = rows_at(moved)
            if not all(_is_near(rows, e.rows) for rows, e in zip(every, current, strict=True)):
                continue
            trial = [_solved(_like(rows, e.rows), e) for rows, e in zip(every, current, strict=True)]
            if (gain := squares - sum(one.squares for one in trial)) > 0:
                break
        else:
            break
        values, current = moved, [_settled(one.rows, one) for one in trial]
        if damping and gain < _STALLED * squares:
            break
    return values, current


def _rows(plan: Plan, segments: Sequence[Segment], law: Law, pilots: Sequence[Pilot]) -> list[Rows]:
    """Each pilot's rows, with its own columns only."""
    columns = [column for one in pilots for column in (*one.columns, *one.target.columns)]
    return plan.rows(segments, Columns(columns, law.scheme, law.functions), [one.target for one in pilots])


def linearised(
    plan: Plan,
    segments: Sequence[Segment],
    law: Law,
    estimates: Sequence[Estimate],
    nudges: np.ndarray | None = None,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Per equation, the rows [coefficients | constants | residual]; and the nudges that suit the constants.

    The estimates are those of `descend`. A constant has any units and may be zero, so its nudge is found
    from what it changes.
    """

    constants, pilots = Constants.of(law), [one.pilot for one in estimates]
    values, weighted = constants.values, [one.rows for one in estimates]

    def about(every: Sequence[Rows]) -> list[np.ndarray]:
        return [
            _like(rows, one.rows).linearised(one.columns, one.coefficients)
            for rows, one in zip(every, estimates, strict=True)
        ]

    base, slopes = about(weighted), []
    nudges = _NUDGE * np.where(values, np.abs(values), 1.0) if nudges is None else nudges.copy()
    for index, unit in enumerate(np.eye(values.size)):
        for _ in range(4):
            functions = constants.at(values + nudges[index] * unit)
            moved = about(_rows(plan, segments, replace(law, functions=functions), pilots))
            changes = [old[:, -1] - new[:, -1] for old, new in zip(base, moved, strict=True)]
            slope = [change / nudges[index] for change in changes]
            effect = max(np.linalg.norm(one) / rows.size for one, rows in zip(changes, weighted, strict=True))
            ratio = float(np.clip(_NUDGE / (effect + 1e-300), 1e-6, 1e6))
            if abs(np.log10(ratio)) < 2:
                break
            nudges[index] *= ratio
        slopes.append(slope)
    whole = zip(base, zip(*slopes, strict=True), strict=True)
    return [np.column_stack([rows[:, :-1], *own, rows[:, -1]]) for rows, own in whole], nudges


def reduced(triangles: Sequence[np.ndarray], penalties: Sequence[np.ndarray], count: int) -> np.ndarray:
    """The triangle [constants | residual] of all equations, once their coefficients are eliminated."""
    rest = [
        triangle(np.vstack([factor, np.eye(penalty.size, len(factor)) * penalty[:, None]]))
        for factor, penalty in zip(triangles, penalties, strict=True)
    ]
    return triangle(np.vstack([one[-count - 1 :, -count - 1 :] for one in rest]))


def _is_near(rows: Rows, other: Rows) -> bool:
    """A long step in an exponent can take a column beyond the range of floats, up or down."""
    new, old = (np.abs(one.design.matrix).max(axis=0) for one in (rows, other))
    return bool(np.all((new == old) | ((new < _FAR) & (_FAR * new > 1))))


def _like(rows: Rows, other: Rows) -> Rows:
    rows.weights, rows.typical = other.weights, other.typical
    return rows


def _solved(rows: Rows, like: Estimate) -> Estimate:
    """The columns of an estimate fitted to other rows, as they are weighted."""
    penalty = like.penalty * rows.size / like.size
    start = ridge_solve(rows.factor(like.columns), penalty)
    coefficients, residual, _ = rows.likeliest(like.columns, start, penalty)
    return replace(
        like, rows=rows, coefficients=coefficients, penalty=penalty, residual=residual, size=rows.size
    )


def _settled(rows: Rows, like: Estimate) -> Estimate:
    """The same under the weights that suit it."""
    rows.settle(like.columns, like.coefficients, like.penalty * rows.size / like.size)
    return _solved(rows, like)
