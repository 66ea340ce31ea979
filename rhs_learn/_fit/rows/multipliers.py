"""The columns of learned functions of the wavenumber."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rhs_learn._domains import Domain
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import SLOT, Multiplier, basis_of, wavenumber_features


def multiplier_means(
    blocks: Sequence[Multiplier], values: Callable[[Term], np.ndarray], domain: Domain, time: np.ndarray
) -> Iterator[tuple[Multiplier, int, np.ndarray]]:
    """Each block's columns by their number, weighed by the test functions `time` but not yet in space.

    `values` evaluates a term on the snapshots.
    """
    sharing: dict[tuple, list[Multiplier]] = defaultdict(list)
    for block in blocks:
        sharing[block.source, block.features.phases[0], block.linear].append(block)
    for (source, _, linear), group in sharing.items():
        basis = basis_of(domain.grid, domain.scheme, group[0].ends)
        features = max((block.features for block in group), key=lambda one: one.phases.size)
        # A linear term commutes with the mean in time, which leaves far fewer fields to transform.
        spectrum = basis.forward(np.tensordot(time, values(source), 1) if linear else values(source))
        pieces = {block: [_split(*one, values) for one in block.carrier.pieces()] for block in group}
        slots = {slot for own in pieces.values() for slot, _ in own}
        for index, gains in enumerate(wavenumber_features(features, basis.squares)):
            result = basis.backward(gains * spectrum)
            slopes = {slot: domain.of("", slot.orders)(result) for slot in slots}
            for block in group:
                if index < block.features.affine + block.features.phases.size:
                    total = np.sum([slopes[slot] * factor for slot, factor in pieces[block]], axis=0)
                    yield block, index, total if linear else np.tensordot(time, total, 1)


def _split(
    weight: float, term: Term, values: Callable[[Term], np.ndarray]
) -> tuple[Symbol, np.ndarray | float]:
    """The factor that stands for the multiplier's result, and the value of all the others."""
    others = Term(tuple(one for one in term.factors if one.name != SLOT))
    slot = next(one for one in term.factors if one.name == SLOT)
    return slot, weight * values(others) if others.factors else weight
