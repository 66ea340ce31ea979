"""Scoring a family of terms against what a law leaves over, cheaply and on a small sample."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, combinations, zip_longest
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rhs_learn._fit.families import Family, cost
from rhs_learn._fit.rows import Column, Columns, Design, Rows
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.law import Block, width
from rhs_learn._least_squares.projections import orthonormal, without
from rhs_learn._least_squares.triangular import triangle

_LOOK_AHEAD = 4  # learned functions, since some help only together
_SCREENED = 40  # the smoothest features of each, so that a large block gains little by chance
_DECISIVE = 0.1  # of what a law leaves over
_HOPEFUL = _DECISIVE**0.5  # the same, before the weights have settled
_SHORTER = 2.0  # terms: the same for a law that leaves only noise, but is long
_RIVALS = 6  # blocks kept for the search at each pick
_WIDEST, _WIDEST_IF_SURE = 700, 400  # columns of those blocks, whose square a search takes
_NEARLY_ALL = 0.03  # of what a law leaves over: picks that leave less are all but sure


class Promise(NamedTuple):
    """About how much a family would shorten a law, negative if it would not pay; and its likely blocks.

    It is `decisive` if its terms alone remove nearly all that is left, or else much of a law's length.
    """

    gain: float
    blocks: list[Block]
    decisive: bool = False


def promise(laws: LawSearch, family: Family, grown: Sequence[Family], best: Candidate) -> Promise:
    terms, offered, gains = laws.terms_of([*grown, family]), laws.blocks[family], []
    needed: list[Block] = []
    rankings: list[list[Block]] = []
    added = list({*laws.terms[family]} - {*laws.terms_of(grown)})
    decisive, widest = not offered, _WIDEST_IF_SURE
    if not (laws.terms[family] or offered):
        return Promise(-np.inf, [])
    segments, scheme = laws.sample.few_segments, best.law.scheme

    @cache
    def design(*blocks: Block) -> Design:
        """Scoring needs only the blocks' columns, and not the far dearer account of their errors."""
        return Columns(blocks, scheme, laws.inventory.functions).design(segments)

    def extend(rows: Rows, blocks: Iterable[Block]) -> None:
        if lacking := [one for one in blocks if one not in rows.design.places]:
            rows.design = rows.design.beside(design(*lacking))

    smooth = {one: _smooth_part(one) for one in offered}
    for rows in laws.rows(segments, terms, scheme, best):
        extend(rows, smooth.values())
        estimate = best.estimates[rows.target.field]
        rows.start(estimate.columns, estimate.pilot)
        own = [part for part in estimate.parts if isinstance(part, Block)]
        # A long equation's terms may imitate a block, and what it lacks may hide ones as common as diffusion.
        kept = estimate.columns if estimate.is_short(best.dimensions) else own
        held = list(dict.fromkeys([*kept, *filter(terms.__contains__, laws.inventory.linear())]))
        allowed = {one: part for one, part in smooth.items() if laws.allows(rows.target, one)}
        picks = _strongest(rows, held, allowed)
        firsts = {pick[0]: smooth[pick[0]] for pick in picks}
        enough = _enough(rows, held, firsts)
        new, widest = list(firsts) if enough is None else enough, _WIDEST if enough is None else widest
        rankings += [[one for one in pick if one in new or one not in firsts] for pick in picks]
        extend(rows, new)
        blocks = {one: offered.get(one, one) for one in (*own, *new)}
        search = laws.search(rows, laws.likely(rows, terms, best), blocks, best)
        scores = [search.quick_score([*own, *new[:count]]) for count in range(bool(new), len(new) + 1)]
        needed += new[: 1 + int(np.argmin(scores))]
        gains.append(search.quick_score(own, added) - min(scores))
        if decisive and estimate.left_over > _DECISIVE * best.left_over:
            hopeful = gains[-1] > 0 and search.quick_left_over(own) <= _HOPEFUL * best.left_over
            decisive = hopeful and search.choose(own).left_over < _DECISIVE * best.left_over
    gain = (sum(gain for gain in gains if gain > 0) or max(gains)) - family.cost
    shortens = gain > _SHORTER and not family.cost
    likely = _affordable(needed, rankings, widest)
    return Promise(gain, likely, decisive and (gain > 0 if best.left_over else shortens))


def _smooth_part(block: Block) -> Block:
    """A large block is ranked by its first features, so the others need not be evaluated."""
    return (
        replace(block, features=block.features.lowest(_SCREENED)) if width(block) > 2 * _SCREENED else block
    )


def _affordable(needed: Sequence[Block], rankings: Sequence[Sequence[Block]], widest: int) -> list[Block]:
    """The blocks that are needed, and the others by rank for as long as the search stays narrow."""
    kept = set(needed)
    for rival in chain(*zip_longest(*rankings)):
        if rival and sum(map(width, kept | {rival})) <= widest:
            kept.add(rival)
    return [block for block in chain(*rankings) if block in kept]


def _enough(rows: Rows, held: Sequence[Column], blocks: Mapping[Block, Block]) -> list[Block] | None:
    """If the blocks explain nearly all that is left, those that are needed for that.

    An early pick may only have stood in for later ones.
    """
    if not blocks:
        return None
    pieces = [_weighted(rows, held), *(_weighted(rows, [one], _SCREENED) for one in blocks.values())]
    factor = triangle(np.column_stack([*pieces, rows.values * rows.weights]))
    fixed, *columns, target = np.split(factor, np.cumsum([one.shape[1] for one in pieces]), axis=1)
    own = dict(zip(blocks, columns, strict=True))

    def squares(some: Iterable[Block]) -> float:
        basis = orthonormal(np.hstack([fixed, *(own[one] for one in some)]), 1e-12)
        return float(np.sum(without(basis, target) ** 2))

    noise = 0.0 if rows.systematic else rows.independent
    if squares(blocks) - noise >= _NEARLY_ALL**2 * (squares(()) - noise):
        return None
    subsets = (some for count in range(len(blocks)) for some in combinations(blocks, count + 1))
    return list(min(subsets, key=lambda some: rows.loss(squares(some)) + sum(map(cost, some))))


def _weighted(rows: Rows, columns: Sequence[Column], most: int | None = None) -> np.ndarray:
    return rows.design.matrix[:, rows.design.indices(columns)[:most]] * rows.weights[:, None]


def _strongest(rows: Rows, columns: Sequence[Column], blocks: Mapping[Block, Block]) -> list[list[Block]]:
    """The blocks that explain most of what the columns leave; then of what the first of those leaves, etc."""

    def explained(block: Block) -> float:
        rest = screened[block]
        gram, along = rest.T @ rest, rest.T @ residual
        return float(
            along @ np.linalg.solve(gram + (1e-13 * np.trace(gram) + 1e-300) * np.eye(len(gram)), along)
        )

    screened = {block: _weighted(rows, [smooth], _SCREENED) for block, smooth in blocks.items()}
    added, residual, bases = (
        _weighted(rows, columns),
        rows.values * rows.weights,
        np.zeros((rows.values.size, 0)),
    )
    chosen: list[list[Block]] = []
    while screened and len(chosen) < _LOOK_AHEAD:
        # The blocks are clear of the earlier columns already, so only the new directions are taken out.
        basis = linalg.qr(np.hstack([bases, added]), mode="economic")[0][:, bases.shape[1] :]
        bases, residual = np.hstack([bases, basis]), without(basis, residual)
        for rest in screened.values():
            rest -= (rest.T @ basis @ basis.T).T
        chosen.append(sorted(screened, key=explained, reverse=True)[:_RIVALS])
        added = screened.pop(chosen[-1][0])
    return chosen
