"""One field's rows, with columns for coefficients that follow any course in time.

The test functions are linear in the snapshots. So one evaluation of a term gives its column under any
course of its coefficient, and hundreds of courses cost less than one search.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from rhs_learn._fit.families import courses
from rhs_learn._fit.families.courses import Course, Period, phases
from rhs_learn._fit.rows import Columns, Rows, Segment
from rhs_learn._fit.rows.weak_form import TimeTests
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.clock import TIME
from rhs_learn._law.law import Block, Part
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import means_in
from rhs_learn._least_squares.projections import orthonormal, without

_ROWS, _VALUES_AT_ONCE = 800, 2**21
ROWS_PER_COLUMN = 3  # with fewer, anything fits
_SHAPES = 16  # functions of position in a source
_STEPS, _NUDGE, _STALLED = 12, 1e-5, 0.99  # of Gauss-Newton; and the share of the squares that ends it
_INDEPENDENT = 1e-9  # of the largest singular value
_SPARSE = 0.05  # the share of nonzero entries below which a sparse product is the faster


class Pick(NamedTuple):
    course: int
    harmonic: int
    carrier: Term | None  # None for a source of any shape


class TimedRows:
    """Some of one field's weighted rows, less all that the carriers and the law explain as they are.

    `judge` holds the rows that the law was fitted to, which say what a residual costs.
    """

    def __init__(
        self, laws: LawSearch, best: Candidate, rows: Rows, carriers: Sequence[Term], period: Period
    ) -> None:
        estimate = best.estimates[rows.target.field]
        self.period, self.judge = period, estimate.rows
        if rows.systematic:
            rows.start(estimate.columns, estimate.pilot)
        else:  # a wrong law can amplify the noise so much that its weights hide every row with a signal
            rows.start([one for one in carriers if one.order <= 2], None)
        steady = (
            rows.design.of(list(dict.fromkeys([*carriers, *steady_parts(best, estimate)])))
            * rows.weights[:, None]
        )
        # Under noise most rows hold nothing else, and their leverage tells them from the rest.
        leverage = np.sum(basis_of(rows.design.of(carriers) * rows.weights[:, None]) ** 2, axis=1)
        chance = _ROWS * leverage / (leverage.sum() or 1.0) + 0.2 * _ROWS / leverage.size
        chance = chance if leverage.size > 2 * _ROWS else np.ones(leverage.size)
        kept = np.flatnonzero(np.random.default_rng(laws.sample.seed).random(leverage.size) < chance)
        segments, weights = laws.sample.segments, rows.weights[kept]
        self.times = np.concatenate([one.values[TIME.name].ravel() for one in segments])
        self.size = float(np.linalg.norm(weights * rows.rate[kept])) or 1.0

        means = sparse.block_diag([sparse.csr_array(one.time.mean) for one in segments], format="csr")
        self.means = means[rows.design.window[kept]]
        entries, modes = self.means.tocoo(), rows.design.mode[kept]
        columns = Columns(carriers, laws.leading[0], laws.inventory.functions)
        values = np.zeros((len(carriers), entries.nnz))
        for own, snapshot, mode in _snapshots(columns, segments):
            inside = (entries.col >= snapshot) & (entries.col < snapshot + own.shape[1])
            values[:, inside] = own[:, entries.col[inside] - snapshot, modes[entries.row[inside]] - mode]
        self.operators = {
            term: _compact(
                sparse.csr_array(
                    (one * entries.data * weights[entries.row], entries.coords), self.means.shape
                )
            )
            for term, one in zip(carriers, values, strict=True)
        }
        self.shapes = (
            _shapes(laws, best)[modes] * weights[:, None]
            if Term() in carriers and best.dimensions
            else np.zeros((kept.size, 0))
        )
        columns_needed = steady.shape[1] + 3 * self.shapes.shape[1]  # steady, and in two phases
        if ROWS_PER_COLUMN * columns_needed > kept.size:
            self.shapes = self.shapes[:, :0]
        self.steady = basis_of(np.hstack([steady[kept], self.shapes * self.means.sum(axis=1)[:, None]]))
        self.rate = weights * rows.values[kept]
        self.target = without(self.steady, self.rate)
        self.independent = kept.size if rows.systematic else min(kept.size, rows.independent)
        self.enough = kept.size > ROWS_PER_COLUMN * self.steady.shape[1]

    def bare(self) -> TimedRows:
        """The same with only a steady source taken out, and no carriers."""
        bare = copy(self)
        bare.operators, bare.steady = {}, basis_of(self.shapes * self.means.sum(axis=1)[:, None])
        bare.target = without(bare.steady, self.rate)
        return bare

    def gains(
        self, kind: Sequence[Course], harmonic: int, basis: np.ndarray, residual: np.ndarray
    ) -> dict[Term | None, np.ndarray]:
        """Per carrier and course, the squares that it would remove."""
        carriers: list[Term | None] = [*self.operators, *[None] * bool(self.shapes.size)]
        step = max(1, _VALUES_AT_ONCE // (2 * max(self.times.size, residual.size * self.shapes.shape[1])))
        pieces = []
        for start in range(0, len(kind), step):
            values = self._values(kind[start : start + step], harmonic)
            pieces.append([explained(self.columns(one, values), basis, residual) for one in carriers])
        return dict(zip(carriers, np.hstack(pieces), strict=True))

    def refined(self, found: list[Course], picks: Sequence[Pick]) -> list[Course]:
        """Gauss-Newton on the constants, in steps of at most one telling change."""
        used = {pick.course for pick in picks}
        scales = [np.array(self.period.scales(one) if n in used else []) for n, one in enumerate(found)]
        ends = np.cumsum([one.size for one in scales])

        def moved(steps: np.ndarray) -> list[Course]:
            return [
                course.with_constants(course.constants + scale * step) if scale.size else course
                for course, scale, step in zip(found, scales, np.split(steps, ends), strict=False)
            ]

        residual = self.fit(found, picks)[1]
        for _ in range(_STEPS if ends[-1] else 0):
            slopes = [residual - self.fit(moved(one), picks)[1] for one in _NUDGE * np.eye(ends[-1])]
            step = np.linalg.lstsq(np.transpose(slopes) / _NUDGE, residual)[0]
            trials = (moved(share * step / max(1.0, np.abs(step).max())) for share in (1.0, 0.25))
            fits = ((one, self.fit(one, picks)[1]) for one in trials if all(map(self.period.shows, one)))
            squares = residual @ residual
            found, residual = next((one for one in fits if one[1] @ one[1] < squares), (found, residual))
            if residual @ residual > _STALLED * squares:
                break
        return found

    def fit(self, found: Sequence[Course], picks: Sequence[Pick]) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis of all the columns, and what they leave."""
        if not picks:
            return self.steady, self.target
        columns = [self.columns(term, self._values([found[n]], harmonic))[0] for n, harmonic, term in picks]
        basis = basis_of(without(self.steady, np.hstack(columns)))
        return np.hstack([self.steady, basis]), without(basis, self.target)

    def _values(self, kind: Sequence[Course], harmonic: int) -> np.ndarray:
        """(snapshots, courses, phases), each at most 1 in size."""
        values = np.array([[one(self.times) for one in phases(course, harmonic)] for course in kind])
        return (values / (np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-300)).transpose(2, 0, 1)

    def columns(self, carrier: Term | None, values: np.ndarray) -> np.ndarray:
        """(courses, rows, columns)."""
        operator = self.means if carrier is None else self.operators[carrier]
        columns = (operator @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:]).swapaxes(0, 1)
        if carrier is None:
            columns = (columns[..., None] * self.shapes[:, None]).reshape(*columns.shape[:2], -1)
        return np.ascontiguousarray(columns)


def steady_parts(best: Candidate, estimate: Estimate) -> list[Part]:
    """An equation's parts but for those with means, which would hide a change in time."""
    means = means_in(best.law)
    return [part for part in estimate.parts if means.isdisjoint(one.name for one in part.symbols)]


def _snapshots(columns: Columns, segments: Sequence[Segment]) -> list[tuple[np.ndarray, int, int]]:
    """Per segment, the columns (columns, snapshots, tests in space), and where it starts along the two."""
    found, snapshot, mode = [], 0, 0
    for one in segments:
        found.append(
            (own := columns.on(replace(one, time=TimeTests.single_snapshots(one.shape[0]))), snapshot, mode)
        )
        snapshot, mode = snapshot + own.shape[1], mode + own.shape[2]
    return found


def _shapes(laws: LawSearch, best: Candidate) -> np.ndarray:
    """The smoothest functions of position under all segments' tests in space, (tests, functions)."""
    features = next(iter(courses.shapes(laws.inventory, [Term()]))).features
    block = Block(Term(), features.lowest(2 * _SHAPES * best.dimensions))
    columns = Columns([block], laws.leading[0], {})
    firsts = (
        replace(
            one,
            values={name: own[:1] for name, own in one.values.items()},
            time=TimeTests.single_snapshots(1),
        )
        for one in laws.sample.segments
    )
    values = np.hstack([columns.on(one)[:, 0] for one in firsts]).T
    return linalg.svd(values, full_matrices=False)[0][:, : _SHAPES * best.dimensions]


def explained(columns: np.ndarray, basis: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """For each set of columns, (sets, rows, columns), the squares that it removes beside the basis."""
    gram, inside = columns.swapaxes(1, 2) @ columns, basis.T @ columns
    ridge = (_INDEPENDENT * np.trace(gram, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(gram.shape[1])
    along = (residual @ columns)[..., None]
    return np.sum(along * np.linalg.solve(gram - inside.swapaxes(1, 2) @ inside + ridge, along), axis=(1, 2))


def basis_of(columns: np.ndarray) -> np.ndarray:
    return orthonormal(columns, _INDEPENDENT)


def _compact(matrix: sparse.csr_array) -> sparse.csr_array | np.ndarray:
    return matrix if matrix.nnz < _SPARSE * matrix.shape[0] * matrix.shape[1] else matrix.toarray()
