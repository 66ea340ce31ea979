"""Proposing formulas for what a law leaves over, or for what its polynomials and networks imitate.

Each slot gets a free function first, a short Fourier series. Any formula is close to such a series, so its
column is a mix of the series' columns, and all formulas can be tried without touching the data again.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from rhs_learn._fit.families import cost, formulas
from rhs_learn._fit.families.formulas import Slot
from rhs_learn._fit.rows import Column, Rows
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import PER_CONSTANT, LawSearch
from rhs_learn._fit.search.series import (
    FEW_WAVES,
    NODES,
    WAVES,
    Fourier,
    imitated,
    interpolation,
    replaceable,
)
from rhs_learn._fit.search.shapes import fitted, forms
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Part
from rhs_learn._law.terms import FORMULA, Symbol, Term
from rhs_learn._least_squares.projections import orthonormal, unit, without
from rhs_learn._least_squares.subsets import SubsetSearch
from rhs_learn._least_squares.triangular import triangle

_MOST_SLOTS, _RIVALS = 3, 3  # formulas in one equation; and slots that are kept from each ranking
_MOST_HELD = 4  # polynomial terms that may stand beside a formula in its slot
_WITHIN = 1e-4  # of a term's size: with less outside a slot's span, the free function had taken it in
_NEW = 1e-8  # likewise, what a column must add to a span
_APART = 3e-7  # likewise, by which a term differs from what others span
_TIE = 1.5  # terms within which a slot is as good as the best, and a formula as good as a free function
_LEAST_PRICE = 1.0  # of a formula's term
_SCALED = 0.4  # terms by which a formula that stands alone is tried first; free functions often tie
_RECIPROCAL = Formula("power", -1.0)


class Pick(NamedTuple):
    """A formula in a slot, times its input if `scaled`."""

    slot: Slot
    formula: Formula
    scaled: bool

    def terms(self, name: str) -> list[Term]:
        return self.slot.terms(Symbol(name), *self.slot.inputs * self.scaled)

    @property
    def divides(self) -> bool:
        """Whether it is a plain quotient, which has a family of its own."""
        return self.formula == _RECIPROCAL and not self.slot.diffused

    @property
    def price(self) -> float:
        return sum(map(cost, self.terms(FORMULA))) + PER_CONSTANT * len(self.formula.free)


class Proposal(NamedTuple):
    """One equation with formulas, and about how much shorter they make it.

    It is `complete` if free functions would do no better. `left` is the share of the residual that remains.
    """

    gain: float
    picks: list[Pick]
    parts: list[Part]
    complete: bool
    left: float


def propose(laws: LawSearch, terms: Sequence[Term], best: Candidate) -> dict[str, Proposal]:
    """By field. An equation that leaves nothing over is only asked about what it may imitate."""
    suspects = {name: imitated(laws, one) for name, one in best.estimates.items()}
    open_ = [name for name, one in best.estimates.items() if not best.settles(name)]
    if not (open_ or any(suspects.values())):
        return {}
    if not open_:
        simple = {*best.parts, *laws.inventory.linear(), *laws.inventory.monomials(0, 2)}
        terms = [term for term in terms if term in simple]
    segments, scheme = laws.sample.few_segments, best.law.scheme
    series = Fourier(laws, segments, best)
    every = {rows.target.field: rows for rows in laws.rows(segments, terms, scheme, best)}
    offered = series.columns(list(formulas.slots(laws.inventory)), FEW_WAVES) if open_ else {}
    for name, rows in every.items():
        estimate = best.estimates[name]
        rows.start(estimate.columns, estimate.pilot)
        if name in open_:
            own = _allowed_columns(laws, rows, offered)
            linear = [term for term in laws.inventory.linear() if term in terms]
            kept = [one for one in estimate.columns if not replaceable(laws, one)]
            suspects[name] = [
                *_likely(rows, list(dict.fromkeys([*kept, *linear])), own),
                *_likely(rows, [*linear, *(one for one in kept if isinstance(one, Block))], own),
                *suspects[name][:_RIVALS],
            ]
        if suspects[name] and not laws.inventory.axes:
            # Along a curve a free function fits in any slot, so the plainest must not be left to chance.
            suspects[name] += [one for one in formulas.slots(laws.inventory) if one.carriers == (Term(),)]
    full, found = series.columns([slot for one in suspects.values() for slot in one], WAVES), {}
    for name, rows in every.items():
        if own := _allowed_columns(laws, rows, {slot: full[slot] for slot in suspects[name] if slot in full}):
            usable = [term for term in terms if laws.allows(rows.target, term)]
            screen = Screen(laws, rows, usable, best.estimates[name], own, series.ranges)
            if (proposal := screen.proposal()) and proposal.gain > 0:
                found[name] = proposal
    return found


def allowed(laws: LawSearch, rows: Rows, slot: Slot) -> bool:
    if laws.inventory.jumps and (slot.diffused or slot.inputs[0].order):
        return False
    return all(laws.allows(rows.target, one) for one in slot.terms(Symbol(FORMULA)))


def _allowed_columns(
    laws: LawSearch, rows: Rows, offered: Mapping[Slot, np.ndarray]
) -> dict[Slot, np.ndarray]:
    return {slot: rows.design.like_own(one) for slot, one in offered.items() if allowed(laws, rows, slot)}


def _likely(rows: Rows, held: Sequence[Column], offered: Mapping[Slot, np.ndarray]) -> list[Slot]:
    """The slots that explain most of what the held columns leave, and then of what the best one leaves."""
    weights = rows.weights[:, None]
    basis, found = _basis(rows.design.of(held) * weights), []
    left = {slot: unit(columns * weights) for slot, columns in offered.items()}
    residual = rows.values * rows.weights

    def explained(slot: Slot) -> float:
        gram, along = left[slot].T @ left[slot], left[slot].T @ residual
        return float(along @ np.linalg.solve(gram + 1e-13 * np.eye(len(gram)), along))

    for count in (_RIVALS, 1) if len(left) > 1 else (1,) * len(left):
        left = {slot: without(basis, columns) for slot, columns in left.items()}
        residual = without(basis, residual)
        found += (ranking := sorted(left, key=explained, reverse=True))[:count]
        basis = _basis(left.pop(ranking[0]))
    return found


@dataclass(frozen=True)
class _Choice:
    score: float
    support: tuple[int, ...]
    squares: float


class Screen:
    """One equation's terms, blocks and slots, as columns of one triangle. Weights stay as they are."""

    def __init__(
        self,
        laws: LawSearch,
        rows: Rows,
        terms: Sequence[Term],
        estimate: Estimate,
        slots: Mapping[Slot, np.ndarray],
        ranges: Mapping[Symbol, tuple[float, float]],
    ) -> None:
        self._rows, self._terms, self._ranges = rows, terms, ranges
        others = [column for column in estimate.columns if not isinstance(column, Term)]
        self._old = [column for column in others if replaceable(laws, column)]
        self._kept = [column for column in others if column not in self._old]
        groups: list[Sequence[Column]] = [terms, list(rows.target.known), self._kept, self._old]
        pieces = [*map(rows.design.of, groups), *slots.values(), rows.values[:, None]]
        factor = triangle(np.hstack(pieces) * rows.weights[:, None])
        rows.row_error(factor[-1, -1] ** 2)
        self._columns, self._known, kept, self._replaced, *series, self._target = np.split(
            factor, np.cumsum([one.shape[1] for one in pieces[:-1]]), axis=1
        )
        self._fixed, self._series = _basis(kept), dict(zip(slots, series, strict=True))
        self._costs = np.array([cost(term) for term in terms])

    def proposal(self) -> Proposal | None:
        before, noise = (
            self._beside([self._replaced]),
            0.0 if self._rows.systematic else self._rows.independent,
        )
        # With no prior, each of a network's weights takes in one row's worth of noise.
        overfitted = self._rows.flexibility * _basis(self._replaced).shape[1]
        now = before.score + overfitted + sum(cost(one) for one in self._old if isinstance(one, Block))
        free = cache(lambda slots: self._beside([self._free(slot) for slot in slots]))

        def score(slots: tuple[Slot, ...]) -> float:
            return free(slots).score + sum(
                _LEAST_PRICE + _TIE + _SCALED * (one.carriers != (Term(),)) for one in slots
            )

        singles: list[tuple[Slot, ...]] = sorted(((slot,) for slot in self._series), key=score)
        best = current = singles[0]
        while len(current) < min(_MOST_SLOTS, len(best) + 1, len(singles)):
            current = min(((*current, one) for one in self._series if one not in current), key=score)
            best = min(best, current, *[current[1:]] * (len(current) > 2), key=score)
        rivals = [one for one in singles[: _RIVALS + 1] if score(one) < score(best) + _TIE and one != best]
        found: list[Proposal] = []
        for slots in [*[()] * bool(self._old), best, *rivals]:  # terms alone may do for a network
            least = free(slots).score + _LEAST_PRICE * len(slots)
            if now - least > max([one.gain for one in found], default=0.0):
                scans = [self._scan(one, slots, free(slots)) for one in slots]
                picks, choice = [pick for pick, _ in scans], self._beside([column for _, column in scans])
                if any(self._is_plain(column) for _, column in scans):
                    continue
                parts: list[Part] = [self._terms[index] for index in choice.support]
                parts += [one for one in self._kept if isinstance(one, Block)]
                gain = now - choice.score - sum(pick.price for pick in picks)
                excess = self._rows.loss(choice.squares) - self._rows.loss(free(slots).squares)
                left = max(choice.squares - noise, 0.0) / max(before.squares - noise, 1e-300)
                found.append(Proposal(gain, picks, parts, bool(excess < _TIE), float(np.sqrt(left))))
        return max(found, key=lambda one: one.gain, default=None)

    def _is_plain(self, column: np.ndarray) -> bool:
        """Whether a formula has only turned into a term, known or on offer, as u^a does where a is 1."""
        terms = np.hstack([self._columns, self._known])
        left = without(column, unit(terms[:, terms.any(axis=0)]))
        return bool(np.linalg.norm(left, axis=0).min(initial=1.0) < _WITHIN)

    def _free(self, slot: Slot) -> np.ndarray:
        return self._series[slot][:, : None if self._rows.systematic else 2 + FEW_WAVES]

    def _beside(self, columns: Sequence[np.ndarray]) -> _Choice:
        """The best terms beside these columns."""
        basis = _basis(np.hstack([self._fixed, *columns]))
        rest = without(basis, np.hstack([self._columns, self._target]))
        norms = np.linalg.norm(self._columns, axis=0)
        rest[:, :-1] *= np.linalg.norm(rest[:, :-1], axis=0) > _APART * norms
        rest = triangle(rest)
        search = SubsetSearch(rest[:, :-1], rest[:, -1], self._costs, self._rows.loss, norms)
        support = search.climb(search.path(24)[0])
        squares = np.sum(without(_basis(rest[:, support]), rest[:, -1]) ** 2)
        return _Choice(search.score(support), support, float(squares))

    def _scan(self, slot: Slot, slots: Sequence[Slot], choice: _Choice) -> tuple[Pick, np.ndarray]:
        """The best formula for one of the slots while the others are free, and its column."""
        series, chosen = self._series[slot], self._columns[:, choice.support]
        # Under noise, terms may have made up for the waves that the free function lacked.
        outside = np.linalg.norm(without(_basis(series), unit(chosen)), axis=0) > _WITHIN
        others = [self._free(one) for one in slots if one != slot]
        basis = _basis(np.hstack([self._fixed, chosen[:, outside], *others]))
        held = self._taken_in(series, basis)
        small = triangle(without(basis, np.hstack([series, unit(self._columns[:, held]), self._target])))
        whole, polynomial, target = np.split(small, np.cumsum([series.shape[1], len(held)]), axis=1)
        low, high = self._ranges[slot.argument]
        x = (low + high) / 2 + (high - low) / 2 * NODES
        scales = [np.ones(x.size), x][: 1 + slot.scalable]
        problems = list(product(range(len(scales)), product((False, True), repeat=len(held))))
        wholes = np.array([whole @ interpolation() * scales[scale] for scale, _ in problems])
        bases = [_basis(polynomial[:, list(subset)]) for _, subset in problems]
        maps = np.array([without(one, own) for one, own in zip(bases, wholes, strict=True)])
        targets = np.array([without(one, target[:, 0]) for one in bases])
        extras = np.array(
            [self._costs[list(compress(held, one))].sum() + 0.1 * scale for scale, one in problems]
        )
        floor = self._rows.loss(np.sum(without(_basis(whole), target) ** 2))
        plain = len(slot.inputs) == 1 and not (slot.diffused and slot.argument.order)
        least, pick = np.inf, None
        for form in forms(low, high, plain):
            price = PER_CONSTANT * len(form.grids)
            if (hopeful := np.flatnonzero(floor + extras + price < least)).size:
                unknowns, squares = fitted(form, x, wholes[hopeful], maps[hopeful], targets[hopeful])
                scores = self._rows.loss(squares) + extras[hopeful] + price
                if scores[index := int(scores.argmin())] < least:
                    formula = form.at(unknowns[index], (low + high) / 2)
                    least, pick = scores[index], Pick(slot, formula, bool(problems[hopeful[index]][0]))
        assert pick is not None
        return pick, unit(series @ interpolation() @ (pick.formula(x) * scales[pick.scaled])[:, None])

    def _taken_in(self, series: np.ndarray, basis: np.ndarray) -> list[int]:
        """The cheapest terms that a free function had made needless."""
        columns = without(basis, unit(self._columns))
        held: list[int] = []
        within = np.linalg.norm(without(_basis(without(basis, unit(series))), columns), axis=0)
        for index in np.argsort(self._costs, kind="stable").tolist():
            if len(held) < _MOST_HELD and within[index] < _WITHIN * np.linalg.norm(columns[:, index]):
                new = without(_basis(columns[:, np.array(held, int)]), columns[:, index])
                held += [index] * bool(np.linalg.norm(new) > _APART)
        return held


def _basis(columns: np.ndarray) -> np.ndarray:
    return orthonormal(columns, _NEW)
