"""Finding how a law varies in time: a periodogram of what it leaves over, and the like for other courses.

The test functions are linear in the snapshots. So one evaluation of a term gives its column under any
course of its coefficient, and hundreds of courses cost less than one search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import linalg, sparse

from rhs_learn._fit.families import Family, cost, courses
from rhs_learn._fit.families.courses import Course, Offer, Period, Signs, phases
from rhs_learn._fit.rows import Columns, Rows, Segment
from rhs_learn._fit.rows.weak_form import TimeTests
from rhs_learn._fit.search.candidate import Candidate, ranked
from rhs_learn._fit.search.constants import fit_constants
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.clock import TIME, Oscillation
from rhs_learn._law.law import Block, Part
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import means_in

_ROWS, _VALUES_AT_ONCE = 800, 2**21
_ROWS_PER_COLUMN = 3  # with fewer, anything fits
_SHAPES, _DEGREE = 16, 10  # functions of position in a source, and polynomials in a free course
_COURSES, _PICKS = 2, 5  # in one equation; and what may take each
_PEAKS = 3  # of a kind that are refined, since evenly spread windows alias
_CONTENDER = 0.6  # of the best start's gain: a start that gains less is not refined
_FUNCTION = 2.3  # what a learned function costs beside its carrier, in terms
_HIDDEN = 0.5  # the share of its cost that a pick must earn here, as those still missing hide its gain
_STEPS, _NUDGE, _STALLED = 12, 1e-5, 0.99  # of Gauss-Newton; and the share of the squares that ends it
_REFINED = 0.4  # the share of a start's squares that refining, or a series of harmonics, should leave
_TERM_SHARE = 0.3  # of noisy squares: what one term is worth
_SERIES, _BEATING = 4, 0.2  # harmonics tried together; and the share of the rate that the first should hold
_INDEPENDENT = 1e-9  # of the largest singular value
_EXHAUSTED = 1e-7  # of the rate: a residual in which there is nothing more to find
_MOVED = 0.7  # of the misfit: fitted constants that leave less may change the choice of terms
_SPARSE = 0.05  # the share of nonzero entries below which a sparse product is the faster


class _Pick(NamedTuple):
    course: int
    harmonic: int
    carrier: Term | None  # None for a source of any shape


def timed_families(laws: LawSearch, best: Candidate) -> list[Family]:
    """Families with the time in them that the residual of `best` points to; `laws` takes them up."""
    sample, signs = laws.sample, Signs()
    times = [run.times for run in sample.runs]
    step = float(np.median(np.concatenate([np.diff(one) for one in times])))
    if not all(one.rows.systematic for one in best.estimates.values()):
        # A few modes in time cannot see a fast wave, and what leaks into them looks like anything.
        step = max(
            step, *(np.ptp(one.values[TIME.name]) / len(one.time.mean) / np.pi for one in sample.segments)
        )
    period = Period(float(min(one[0] for one in times)), float(max(one[-1] for one in times)), step)
    wanted = {}
    for target in laws.targets:
        estimate = best.estimates[target.field]
        own = [part for part in _steady(best, estimate) if isinstance(part, Term) and not part.force]
        every = [*courses.carriers(laws.inventory, target.field), *own * estimate.is_short(best.dimensions)]
        if not (
            estimate.is_short(best.dimensions)
            and estimate.rows.at_floor(estimate.squares, estimate.size, False)
        ):
            wanted[target.field] = [
                term for term in dict.fromkeys(every) if laws.allows(target, term.times(TIME))
            ]
    signs.carriers = list(dict.fromkeys(term for terms in wanted.values() for term in terms))
    for rows in laws.rows(sample.segments, signs.carriers, laws.leading[0], best) if wanted else ():
        if carriers := wanted.get(rows.target.field):
            _Scan(laws, best, rows, carriers, period).read(signs)
    offer = Offer(laws.inventory, sample.runs[0].grid.axes, period, str(len(laws.terms)))
    families = offer.families(signs)
    laws.adopt(offer.functions)
    for family in families:
        laws.terms[family] = list(dict.fromkeys(family.terms(laws.inventory)))
        laws.blocks[family] = family.blocks(laws.inventory)
    return [one for one in families if not (laws.blocks[one] and laws.wishes.method == "sparse")]


def tuned(laws: LawSearch, search: Callable[[], list[Candidate]]) -> list[Candidate]:
    """What a search finds, with the constants of its functions of time fitted.

    Rough constants hide which scheme and terms suit the data, so the search may have to be repeated.
    """
    for _ in range(2):
        best = ranked(found := search(), any_scheme=True)[0]
        if not any(one.constants and TIME in one.inputs for one in best.law.used_functions().values()):
            return found
        found[found.index(best)] = moved = fit_constants(laws, best, choose=best.law.closed_form)
        if moved.explained or moved.misfit > _MOVED * best.misfit:
            break
    return found


class _Scan:
    """Some of one field's weighted rows, less all that the carriers and the law explain as they are."""

    def __init__(
        self, laws: LawSearch, best: Candidate, rows: Rows, carriers: Sequence[Term], period: Period
    ) -> None:
        self.period, self.estimate = period, best.estimates[rows.target.field]
        estimate: Estimate = self.estimate
        if rows.systematic:
            rows.start(estimate.columns, estimate.pilot)
        else:  # a wrong law can amplify the noise so much that its weights hide every row with a signal
            rows.start([one for one in carriers if one.order <= 2], None)
        steady = (
            rows.design.of(list(dict.fromkeys([*carriers, *_steady(best, estimate)]))) * rows.weights[:, None]
        )
        # Under noise most rows hold nothing else, and their leverage tells them from the rest.
        leverage = np.sum(_basis(rows.design.of(carriers) * rows.weights[:, None]) ** 2, axis=1)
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
        if _ROWS_PER_COLUMN * columns_needed > kept.size:
            self.shapes = self.shapes[:, :0]
        self.steady = _basis(np.hstack([steady[kept], self.shapes * self.means.sum(axis=1)[:, None]]))
        self.rate = weights * rows.values[kept]
        self.target = _beside(self.steady, self.rate)
        self.independent = kept.size if rows.systematic else min(kept.size, rows.independent)
        self.enough = kept.size > _ROWS_PER_COLUMN * self.steady.shape[1]

    def read(self, signs: Signs) -> None:
        """Add what these rows show. The courses that other fields have shown are tried first."""
        if not self.enough:
            return
        found, picks = self._extended(list(signs.courses), [])
        for _ in range(_COURSES):
            if not (trial := self._with_new_course(found, picks)):
                break
            found, picks = self._extended(*trial)
        signs.courses = [*signs.courses, *found[len(signs.courses) :]]
        signs.picks += [pick for pick in picks if pick not in signs.picks]
        signs.free += self._free()

    def _with_new_course(
        self, found: list[Course], picks: list[_Pick]
    ) -> tuple[list[Course], list[_Pick]] | None:
        basis, residual = self._fit(found, picks)
        if np.linalg.norm(residual) < _EXHAUSTED * self.size or any(map(self._slow, found)):
            return None
        squares, starts = float(residual @ residual), []
        for kind in courses.starts(self.period, not self.estimate.rows.systematic):
            gains = self._gains(kind, 1, basis, residual)
            # A source's many columns gain more than a term's, so each has its own contenders.
            for group in (list(self.operators), [None] * bool(self.shapes.size)):
                for index, carrier, gain in _peaks({one: gains[one] for one in group}):
                    starts.append((gain, kind[index], _Pick(len(found), 1, carrier)))
        now, trials = self._score(found, picks), []
        for gain, course, pick in starts:
            every, more = [*found, course], [*picks, pick]
            if found and self._slow(course):
                continue
            rivals = [one for one in starts if (one[2].carrier is None) == (pick.carrier is None)]
            hope = self._loss(_REFINED * (squares - gain)) + self._cost(every, more)
            if gain >= _CONTENDER * max(one[0] for one in rivals) and hope < now:
                trials.append((self._refined(every, more), more))
        cycles = [(gain, course, pick) for gain, course, pick in starts if self.period.repeats(course)]
        strongest = [max(cycles, key=lambda one: one[0])[1:]] if cycles else []
        # The first of several harmonics may gain little alone.
        for course, pick in strongest + ([] if found else self._beat()):
            every, more = (
                [*found, course],
                [*picks, *(pick._replace(harmonic=n) for n in self.period.harmonics(course)[:_SERIES])],
            )
            if np.sum(self._fit(every, more)[1] ** 2) < _REFINED * squares:
                trials.append((self._refined(every, more), more))
        best = min(trials, key=lambda one: self._score(*one), default=None)
        return best if best and self._score(*best) < now else None

    def _slow(self, course: Course) -> bool:
        """Whether it is a wave that does not repeat. Beside other courses, such a one imitates anything."""
        return isinstance(course, Oscillation) and not self.period.repeats(course)

    def _beat(self) -> list[tuple[Course, _Pick]]:
        """The frequency of a source, from the rate alone: advection can imitate one that travels."""
        if not self.shapes.size:
            return []
        bare, pick = copy(self), _Pick(0, 1, None)
        bare.operators, bare.steady = {}, _basis(self.shapes * self.means.sum(axis=1)[:, None])
        bare.target = _beside(bare.steady, self.rate)
        waves = courses.starts(self.period, noisy=True)[0]
        gains = bare._gains(waves, 1, bare.steady, bare.target)[None]
        if gains.max() < _BEATING * (bare.target @ bare.target):
            return []
        return [
            (one, pick)
            for one in bare._refined([waves[int(gains.argmax())]], [pick])
            if self.period.repeats(one)
        ]

    def _extended(self, found: list[Course], picks: list[_Pick]) -> tuple[list[Course], list[_Pick]]:
        """With the other carriers and harmonics that gain from these courses."""
        for _ in range(_PICKS if found else 0):
            basis, residual = self._fit(found, picks)
            if np.linalg.norm(residual) < _EXHAUSTED * self.size:
                break
            squares, hopes = float(residual @ residual), {}
            for index, course in enumerate(found):
                for harmonic in self.period.harmonics(course):
                    for carrier, (gain,) in self._gains([course], harmonic, basis, residual).items():
                        if (pick := _Pick(index, harmonic, carrier)) not in picks:
                            hopes[pick] = self._loss(squares - gain) + self._cost(found, [*picks, pick])
            if not hopes:
                break
            more = [*picks, min(hopes, key=hopes.__getitem__)]
            moved = self._refined(found, more)
            if self._score(moved, more) >= self._score(found, picks):
                break
            found, picks = moved, more
        return found, picks

    def _free(self) -> list[Term]:
        """The carriers whose coefficients gain from a polynomial in time."""
        scaled = 2 * (self.times - self.period.first) / self.period.span - 1
        powers = chebvander(scaled, _DEGREE)[:, None, 1:]
        basis, residual = self.steady, self.target
        chosen: list[Term] = []
        while len(chosen) < min(_PICKS, len(self.operators)):
            columns = {one: self._columns(one, powers) for one in self.operators if one not in chosen}
            gains = {one: float(_explained(own, basis, residual)[0]) for one, own in columns.items()}
            term, squares = max(gains, key=gains.__getitem__), float(residual @ residual)
            if self._loss(squares) - self._loss(squares - gains[term]) < _HIDDEN * _FUNCTION:
                break
            chosen.append(term)
            basis = np.hstack([basis, _basis(_beside(basis, columns[term][0]))])
            residual = _beside(basis, residual)
        return chosen

    def _gains(
        self, kind: Sequence[Course], harmonic: int, basis: np.ndarray, residual: np.ndarray
    ) -> dict[Term | None, np.ndarray]:
        """Per carrier and course, the squares that it would remove."""
        carriers: list[Term | None] = [*self.operators, *[None] * bool(self.shapes.size)]
        step = max(1, _VALUES_AT_ONCE // (2 * max(self.times.size, residual.size * self.shapes.shape[1])))
        pieces = []
        for start in range(0, len(kind), step):
            values = self._values(kind[start : start + step], harmonic)
            pieces.append([_explained(self._columns(one, values), basis, residual) for one in carriers])
        return dict(zip(carriers, np.hstack(pieces), strict=True))

    def _refined(self, found: list[Course], picks: Sequence[_Pick]) -> list[Course]:
        """Gauss-Newton on the constants, in steps of at most one telling change."""
        used = {pick.course for pick in picks}
        scales = [np.array(self.period.scales(one) if n in used else []) for n, one in enumerate(found)]
        ends = np.cumsum([one.size for one in scales])

        def moved(steps: np.ndarray) -> list[Course]:
            return [
                course.with_constants(course.constants + scale * step) if scale.size else course
                for course, scale, step in zip(found, scales, np.split(steps, ends), strict=False)
            ]

        residual = self._fit(found, picks)[1]
        for _ in range(_STEPS if ends[-1] else 0):
            slopes = [residual - self._fit(moved(one), picks)[1] for one in _NUDGE * np.eye(ends[-1])]
            step = np.linalg.lstsq(np.transpose(slopes) / _NUDGE, residual)[0]
            trials = (moved(share * step / max(1.0, np.abs(step).max())) for share in (1.0, 0.25))
            fits = ((one, self._fit(one, picks)[1]) for one in trials if all(map(self.period.shows, one)))
            squares = residual @ residual
            found, residual = next((one for one in fits if one[1] @ one[1] < squares), (found, residual))
            if residual @ residual > _STALLED * squares:
                break
        return found

    def _fit(self, found: Sequence[Course], picks: Sequence[_Pick]) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis of all the columns, and what they leave."""
        if not picks:
            return self.steady, self.target
        columns = [self._columns(term, self._values([found[n]], harmonic))[0] for n, harmonic, term in picks]
        basis = _basis(_beside(self.steady, np.hstack(columns)))
        return np.hstack([self.steady, basis]), _beside(basis, self.target)

    def _score(self, found: Sequence[Course], picks: Sequence[_Pick]) -> float:
        """By generalised cross-validation, since a source's many columns fit any few rows."""
        basis, residual = self._fit(found, picks)
        spare = 1 - basis.shape[1] / self.independent
        if spare < 1 / _ROWS_PER_COLUMN:
            return np.inf
        return self._loss(float(residual @ residual) / spare**2) + self._cost(found, picks)

    def _loss(self, squares: float) -> float:
        rows, squares = self.estimate.rows, max(squares, 0.0) + (_EXHAUSTED * self.size) ** 2
        # Under noise the rows price a term by all that the law leaves, however much of it a pick removes.
        return float(rows.loss(squares, self.size) if rows.systematic else np.log(squares) / _TERM_SHARE)

    def _cost(self, found: Sequence[Course], picks: Sequence[_Pick]) -> float:
        # A source that travels has many harmonics, yet one shape.
        shapes = len({pick.course for pick in picks if pick.carrier is None})
        parts = _FUNCTION * shapes + sum(cost(pick.carrier or Term()) for pick in picks)
        constants = sum(len(found[index].constants) for index in {pick.course for pick in picks})
        return _HIDDEN * (parts + courses.CONSTANT * constants)

    def _values(self, kind: Sequence[Course], harmonic: int) -> np.ndarray:
        """(snapshots, courses, phases), each at most 1 in size."""
        values = np.array([[one(self.times) for one in phases(course, harmonic)] for course in kind])
        return (values / (np.abs(values).max(axis=(1, 2), keepdims=True) + 1e-300)).transpose(2, 0, 1)

    def _columns(self, carrier: Term | None, values: np.ndarray) -> np.ndarray:
        """(courses, rows, columns)."""
        operator = self.means if carrier is None else self.operators[carrier]
        columns = (operator @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:]).swapaxes(0, 1)
        if carrier is None:
            columns = (columns[..., None] * self.shapes[:, None]).reshape(*columns.shape[:2], -1)
        return np.ascontiguousarray(columns)


def _steady(best: Candidate, estimate: Estimate) -> list[Part]:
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


def _peaks(gains: dict[Term | None, np.ndarray]) -> list[tuple[int, Term | None, float]]:
    """The highest local maxima along the courses of a kind, each with the carrier that gains most there."""
    if not gains:
        return []
    table = np.array(list(gains.values()))
    best, padded = table.max(axis=0), np.pad(table.max(axis=0), 1)
    peaks = np.flatnonzero((best >= padded[:-2]) & (best >= padded[2:]))
    highest = peaks[np.argsort(-best[peaks])[:_PEAKS]]
    return [(int(one), list(gains)[table[:, one].argmax()], float(best[one])) for one in highest]


def _explained(columns: np.ndarray, basis: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """For each set of columns, (sets, rows, columns), the squares that it removes beside the basis."""
    gram, inside = columns.swapaxes(1, 2) @ columns, basis.T @ columns
    ridge = (_INDEPENDENT * np.trace(gram, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(gram.shape[1])
    along = (residual @ columns)[..., None]
    return np.sum(along * np.linalg.solve(gram - inside.swapaxes(1, 2) @ inside + ridge, along), axis=(1, 2))


def _basis(columns: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(columns, axis=0)
    basis, factor, _ = linalg.qr(columns / np.where(norms, norms, 1.0), mode="economic", pivoting=True)
    return basis[:, np.abs(np.diag(factor)) > _INDEPENDENT]


def _beside(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values - basis @ (basis.T @ values)


def _compact(matrix: sparse.csr_array) -> sparse.csr_array | np.ndarray:
    return matrix if matrix.nnz < _SPARSE * matrix.shape[0] * matrix.shape[1] else matrix.toarray()
