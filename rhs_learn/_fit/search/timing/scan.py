"""Choosing the courses in time that one field's rows show, and the terms that follow each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from rhs_learn._fit.families import cost, courses
from rhs_learn._fit.families.courses import Course, Signs
from rhs_learn._fit.search.timing.columns import ROWS_PER_COLUMN, Pick, TimedRows, basis_of, explained
from rhs_learn._law.clock import Oscillation
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.projections import without

_DEGREE = 10  # of the polynomials in a free course
_COURSES, _PICKS = 2, 5  # in one equation; and what may take each
_PEAKS = 3  # of a kind that are refined, since evenly spread windows alias
_CONTENDER = 0.6  # of the best start's gain: a start that gains less is not refined
_FUNCTION = 2.3  # what a learned function costs beside its carrier, in terms
_HIDDEN = 0.5  # the share of its cost that a pick must earn here, as those still missing hide its gain
_REFINED = 0.4  # the share of a start's squares that refining, or a series of harmonics, should leave
_TERM_SHARE = 0.3  # of noisy squares: what one term is worth
_SERIES, _BEATING = 4, 0.2  # harmonics tried together; and the share of the rate that the first should hold
_EXHAUSTED = 1e-7  # of the rate: a residual in which there is nothing more to find


class Scan:
    """Adds courses, and picks of what follows them, while each lowers the score."""

    def __init__(self, rows: TimedRows) -> None:
        self.rows, self.period = rows, rows.period

    def read(self, signs: Signs) -> None:
        """Add what these rows show. The courses that other fields have shown are tried first."""
        if not self.rows.enough:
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
        self, found: list[Course], picks: list[Pick]
    ) -> tuple[list[Course], list[Pick]] | None:
        basis, residual = self.rows.fit(found, picks)
        if np.linalg.norm(residual) < _EXHAUSTED * self.rows.size or any(map(self._slow, found)):
            return None
        squares, starts = float(residual @ residual), []
        for kind in courses.starts(self.period, not self.rows.judge.systematic):
            gains = self.rows.gains(kind, 1, basis, residual)
            # A source's many columns gain more than a term's, so each has its own contenders.
            for group in (list(self.rows.operators), [None] * bool(self.rows.shapes.size)):
                for index, carrier, gain in _peaks({one: gains[one] for one in group}):
                    starts.append((gain, kind[index], Pick(len(found), 1, carrier)))
        now, trials = self._score(found, picks), []
        for gain, course, pick in starts:
            every, more = [*found, course], [*picks, pick]
            if found and self._slow(course):
                continue
            rivals = [one for one in starts if (one[2].carrier is None) == (pick.carrier is None)]
            hope = self._loss(_REFINED * (squares - gain)) + self._cost(every, more)
            if gain >= _CONTENDER * max(one[0] for one in rivals) and hope < now:
                trials.append((self.rows.refined(every, more), more))
        cycles = [(gain, course, pick) for gain, course, pick in starts if self.period.repeats(course)]
        strongest = [max(cycles, key=lambda one: one[0])[1:]] if cycles else []
        # The first of several harmonics may gain little alone.
        for course, pick in strongest + ([] if found else self._beat()):
            every, more = (
                [*found, course],
                [*picks, *(pick._replace(harmonic=n) for n in self.period.harmonics(course)[:_SERIES])],
            )
            if np.sum(self.rows.fit(every, more)[1] ** 2) < _REFINED * squares:
                trials.append((self.rows.refined(every, more), more))
        best = min(trials, key=lambda one: self._score(*one), default=None)
        return best if best and self._score(*best) < now else None

    def _slow(self, course: Course) -> bool:
        """Whether it is a wave that does not repeat. Beside other courses, such a one imitates anything."""
        return isinstance(course, Oscillation) and not self.period.repeats(course)

    def _beat(self) -> list[tuple[Course, Pick]]:
        """The frequency of a source, from the rate alone: advection can imitate one that travels."""
        if not self.rows.shapes.size:
            return []
        bare, pick = self.rows.bare(), Pick(0, 1, None)
        waves = courses.starts(self.period, noisy=True)[0]
        gains = bare.gains(waves, 1, bare.steady, bare.target)[None]
        if gains.max() < _BEATING * (bare.target @ bare.target):
            return []
        return [
            (one, pick)
            for one in bare.refined([waves[int(gains.argmax())]], [pick])
            if self.period.repeats(one)
        ]

    def _extended(self, found: list[Course], picks: list[Pick]) -> tuple[list[Course], list[Pick]]:
        """With the other carriers and harmonics that gain from these courses."""
        for _ in range(_PICKS if found else 0):
            basis, residual = self.rows.fit(found, picks)
            if np.linalg.norm(residual) < _EXHAUSTED * self.rows.size:
                break
            squares, hopes = float(residual @ residual), {}
            for index, course in enumerate(found):
                for harmonic in self.period.harmonics(course):
                    for carrier, (gain,) in self.rows.gains([course], harmonic, basis, residual).items():
                        if (pick := Pick(index, harmonic, carrier)) not in picks:
                            hopes[pick] = self._loss(squares - gain) + self._cost(found, [*picks, pick])
            if not hopes:
                break
            more = [*picks, min(hopes, key=hopes.__getitem__)]
            moved = self.rows.refined(found, more)
            if self._score(moved, more) >= self._score(found, picks):
                break
            found, picks = moved, more
        return found, picks

    def _free(self) -> list[Term]:
        """The carriers whose coefficients gain from a polynomial in time."""
        scaled = 2 * (self.rows.times - self.period.first) / self.period.span - 1
        powers = chebvander(scaled, _DEGREE)[:, None, 1:]
        basis, residual = self.rows.steady, self.rows.target
        chosen: list[Term] = []
        while len(chosen) < min(_PICKS, len(self.rows.operators)):
            columns = {
                one: self.rows.columns(one, powers) for one in self.rows.operators if one not in chosen
            }
            gains = {one: float(explained(own, basis, residual)[0]) for one, own in columns.items()}
            term, squares = max(gains, key=gains.__getitem__), float(residual @ residual)
            if self._loss(squares) - self._loss(squares - gains[term]) < _HIDDEN * _FUNCTION:
                break
            chosen.append(term)
            basis = np.hstack([basis, basis_of(without(basis, columns[term][0]))])
            residual = without(basis, residual)
        return chosen

    def _score(self, found: Sequence[Course], picks: Sequence[Pick]) -> float:
        """By generalised cross-validation, since a source's many columns fit any few rows."""
        basis, residual = self.rows.fit(found, picks)
        spare = 1 - basis.shape[1] / self.rows.independent
        if spare < 1 / ROWS_PER_COLUMN:
            return np.inf
        return self._loss(float(residual @ residual) / spare**2) + self._cost(found, picks)

    def _loss(self, squares: float) -> float:
        judge, size = self.rows.judge, self.rows.size
        squares = max(squares, 0.0) + (_EXHAUSTED * size) ** 2
        # Under noise the rows price a term by all that the law leaves, however much of it a pick removes.
        return float(judge.loss(squares, size) if judge.systematic else np.log(squares) / _TERM_SHARE)

    def _cost(self, found: Sequence[Course], picks: Sequence[Pick]) -> float:
        # A source that travels has many harmonics, yet one shape.
        shapes = len({pick.course for pick in picks if pick.carrier is None})
        parts = _FUNCTION * shapes + sum(cost(pick.carrier or Term()) for pick in picks)
        constants = sum(len(found[index].constants) for index in {pick.course for pick in picks})
        return _HIDDEN * (parts + courses.CONSTANT * constants)


def _peaks(gains: dict[Term | None, np.ndarray]) -> list[tuple[int, Term | None, float]]:
    """The highest local maxima along the courses of a kind, each with the carrier that gains most there."""
    if not gains:
        return []
    table = np.array(list(gains.values()))
    best, padded = table.max(axis=0), np.pad(table.max(axis=0), 1)
    peaks = np.flatnonzero((best >= padded[:-2]) & (best >= padded[2:]))
    highest = peaks[np.argsort(-best[peaks])[:_PEAKS]]
    return [(int(one), list(gains)[table[:, one].argmax()], float(best[one])) for one in highest]
