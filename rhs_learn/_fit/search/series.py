"""Series: those by which a law may imitate a formula, and the free ones that stand in for any formula."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np

from rhs_learn._fit.families import formulas, quotients
from rhs_learn._fit.families.formulas import Slot
from rhs_learn._fit.rows import Column, Columns, Design, Segment
from rhs_learn._fit.rows.evaluator import values_of
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.law import Block, Features
from rhs_learn._law.terms import Symbol, Term

WAVES, FEW_WAVES = 28, 8  # of a series; and of one that ranks slots, or stands free under noise
NODES = -np.cos(np.pi * (np.arange(64) + 0.5) / 64)  # at which formulas are sampled, in [-1, 1]
_CONSTANT = 1e-8  # of a quantity: with a narrower range, it shows no function


def may_divide(laws: LawSearch, candidate: Candidate) -> bool:
    """Whether the law has a term alone and times a field, by which it could be divided instead."""
    offered = set(laws.terms[quotients.FAMILY])
    return any(
        rest.factors and rest.times(Symbol(f"/{symbol.name}")) in offered
        for estimate in candidate.estimates.values()
        for symbol, rest in _series(laws, estimate)
    )


def imitated(laws: LawSearch, estimate: Estimate) -> list[Slot]:
    def suits(slot: Slot, symbol: Symbol, rest: Term) -> bool:
        same_order = slot.carriers[0].flux is not None and slot.carriers[0].order == rest.order
        return symbol in (*slot.inputs, slot.argument) and (rest in slot.carriers or same_order)

    series = _series(laws, estimate)
    return [slot for slot in formulas.slots(laws.inventory) if any(suits(slot, *one) for one in series)]


def _series(laws: LawSearch, estimate: Estimate) -> list[tuple[Symbol, Term]]:
    """Each quantity of which an equation has a network or several powers, with the term that they scale."""
    degrees: dict[tuple[Symbol, Term], set[int]] = defaultdict(set)
    for part in estimate.parts:
        term, inputs = (part, ()) if isinstance(part, Term) else (part.carrier, part.features.inputs)
        for piece in dict.fromkeys([term, *term.expanded()]):
            for symbol in dict.fromkeys(
                [*laws.inventory.plain(laws.inventory.fields), *piece.factors, *inputs]
            ):
                rest = piece._replace(factors=tuple(one for one in piece.factors if one != symbol))
                degrees[symbol, rest] |= {0, 1, 2} if symbol in inputs else {piece.factors.count(symbol)}
    # Without noise, two terms that leave nothing over are the law. A linear source begins no series.
    least = 2 + estimate.rows.systematic
    return [key for key, own in degrees.items() if len(own) >= least and (max(own) > 1 or key[1].order > 0)]


def replaceable(laws: LawSearch, column: Column) -> bool:
    """Whether it is a learned function of the fields or their slopes, for which formulas may stand."""
    names = {*laws.inventory.fields, *formulas.lengths(laws.inventory)}
    return type(column) is Block and any(one.name in names for one in column.features.inputs)


class Fourier:
    """The columns of a Fourier series in each slot's argument. `ranges` holds those of the arguments."""

    def __init__(self, laws: LawSearch, segments: Sequence[Segment], best: Candidate) -> None:
        self._segments, self._scheme, self._functions = segments, best.law.scheme, laws.inventory.functions
        self.ranges: dict[Symbol, tuple[float, float]] = {}

    def blocks(self, slots: Sequence[Slot], waves: int) -> dict[Slot, list[Block]]:
        """One for each carrier. Their sum is the slot's series."""
        features = {}
        for symbol in dict.fromkeys(slot.argument for slot in slots):
            if symbol not in self.ranges:
                values = [values_of(symbol, one, self._scheme, self._functions) for one in self._segments]
                self.ranges[symbol] = min(one.min() for one in values), max(one.max() for one in values)
            low, high = self.ranges[symbol]
            if high - low > _CONSTANT * abs(high):
                middle, half = np.array([(low + high) / 2]), np.array([(high - low) / 2])
                features[symbol] = Features((symbol,), middle, half, *_waves(waves))
        kept = [slot for slot in slots if slot.argument in features]
        every = {(s.argument, one): Block(one, features[s.argument]) for s in kept for one in s.carriers}
        return {slot: [every[slot.argument, one] for one in slot.carriers] for slot in kept}

    def columns(self, slots: Sequence[Slot], waves: int) -> dict[Slot, np.ndarray]:
        if not (blocks := self.blocks(slots, waves)):
            return {}
        return summed(
            Columns(chain(*blocks.values()), self._scheme, self._functions).design(self._segments), blocks
        )


def summed(design: Design, blocks: Mapping[Slot, Sequence[Block]]) -> dict[Slot, np.ndarray]:
    return {slot: np.sum([design.of([one]) for one in own], axis=0) for slot, own in blocks.items()}


def _waves(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and phases. The period is twice the range, so that the function need not be periodic."""
    return np.pi / 2 * (np.arange(count)[:, None] // 2 + 1), np.pi / 2 * (np.arange(count) % 2)


@cache
def interpolation() -> np.ndarray:
    """From a function's values at the nodes to its weights in the series."""
    frequencies, phases = _waves(WAVES)
    series = np.column_stack([np.ones(NODES.size), NODES, np.cos(NODES[:, None] * frequencies.T + phases)])
    return np.linalg.pinv(series, 1e-9)
