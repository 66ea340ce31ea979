"""Scoring a family of terms against what a law leaves over, cheaply and on a small sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rhs_learn._fit.families import Family
from rhs_learn._fit.rows import Column, Columns, Rows
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.law import Block
from rhs_learn._least_squares.projections import without

_LOOK_AHEAD = 4  # learned functions, since some help only together
_SCREENED = 40  # the smoothest features of each, so that a large block gains little by chance
_DECISIVE = 0.1  # of what a law leaves over
_SHORTER = 2.0  # terms: the same for a law that leaves only noise, but is long
_RIVALS = 6  # blocks kept for the search at each pick


class Promise(NamedTuple):
    """About how much a family would shorten a law, negative if it would not pay; and its likely blocks.

    It is `decisive` if its terms alone remove nearly all that is left, or else much of a law's length.
    """

    gain: float
    blocks: list[Block]
    decisive: bool = False


def promise(laws: LawSearch, family: Family, grown: Sequence[Family], best: Candidate) -> Promise:
    terms, offered, gains = laws.terms_of([*grown, family]), laws.blocks[family], []
    likely: list[Block] = []
    added = list({*laws.terms[family]} - {*laws.terms_of(grown)})
    decisive = not offered
    if not (laws.terms[family] or offered):
        return Promise(-np.inf, [])
    segments, scheme = laws.sample.few_segments, best.law.scheme
    # Scoring needs only the blocks' columns, and not the far dearer account of their errors.
    extra = [one for one in offered if one not in best.parts]
    columns = Columns(extra, scheme, laws.inventory.functions).design(segments) if extra else None
    for rows in laws.rows(segments, terms, scheme, best):
        rows.design = rows.design.beside(columns) if columns else rows.design
        estimate = best.estimates[rows.target.field]
        rows.start(estimate.columns, estimate.pilot)
        own = [part for part in estimate.parts if isinstance(part, Block)]
        # A long equation's terms may imitate a block, and what it lacks may hide ones as common as diffusion.
        kept = estimate.columns if estimate.is_short(best.dimensions) else own
        held = list(dict.fromkeys([*kept, *filter(terms.__contains__, laws.inventory.linear())]))
        picks = _strongest(rows, held, [one for one in offered if laws.allows(rows.target, one)])
        new, likely = [pick[0] for pick in picks], likely + [one for pick in picks for one in pick]
        search = laws.search(rows, terms, {one: offered.get(one, one) for one in (*own, *new)}, best)
        scores = [search.quick_score([*own, *new[:count]]) for count in range(bool(new), len(new) + 1)]
        gains.append(search.quick_score(own, added) - min(scores))
        if decisive and estimate.left_over > _DECISIVE * best.left_over:
            decisive = gains[-1] > 0 and search.choose(own).left_over < _DECISIVE * best.left_over
    gain = (sum(gain for gain in gains if gain > 0) or max(gains)) - family.cost
    shortens = gain > _SHORTER and not family.cost
    return Promise(gain, likely, decisive and (gain > 0 if best.left_over else shortens))


def _strongest(rows: Rows, columns: Sequence[Column], blocks: Sequence[Block]) -> list[list[Block]]:
    """The blocks that explain most of what the columns leave; then of what the first of those leaves, etc."""

    def weighted(part: Sequence[Column], most: int | None = None) -> np.ndarray:
        return rows.design.matrix[:, rows.design.indices(part)[:most]] * rows.weights[:, None]

    def explained(block: Block) -> float:
        rest = screened[block]
        gram, along = rest.T @ rest, rest.T @ residual
        return float(
            along @ np.linalg.solve(gram + (1e-13 * np.trace(gram) + 1e-300) * np.eye(len(gram)), along)
        )

    screened = {block: weighted([block], _SCREENED) for block in blocks}
    added, residual, bases = weighted(columns), rows.values * rows.weights, np.zeros((rows.values.size, 0))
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
