"""Searching for one field's terms and learned functions on given rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rhs_learn._fit.families import cost
from rhs_learn._fit.rows import Column, Pilot, Rate, Rows
from rhs_learn._fit.rows.design import indices, places_of
from rhs_learn._fit.rows.robust import EXACT
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.priors import Prior, likeliest_priors
from rhs_learn._law.law import Block, width
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.subsets import MAX_TERMS, SubsetSearch, Support
from rhs_learn._least_squares.triangular import ridge_solve, triangle

_MAX_BLOCKS = 5
_WEAK = 0.02  # of the rate: a term this small may only mimic an unresolved front
_NEGLIGIBLE = 5e-8  # a misfit within any simulator's own tolerance, which no term should chase
_STEP_SLACK, _STEP_SHARE = (
    1.05,
    0.15,
)  # a simulator's step is at most the saving interval, and its error small
_FAR, _BEYOND_NOISE = 0.05, 3.0  # of the rate; and times the squares that noise leaves
_CLIMBABLE = 200  # columns
_PENALISED = 1e-7  # of a column's norm: a lesser ridge only anchors a block's affine part


class EquationSearch:
    """Searches `terms` and `blocks` (with their full-sized versions). Snapshots are `interval` apart."""

    def __init__(
        self,
        rows: Rows,
        terms: Sequence[Term],
        blocks: Mapping[Block, Block],
        interval: float,
        pilot: Pilot | None,
    ) -> None:
        self.rows, self.terms, self.blocks = rows, list(terms), dict(blocks)
        self._interval = interval
        self._places = places_of([*self.terms, *self.blocks, *rows.target.steppings])
        self._fits: dict[tuple[Column, ...], Estimate] = {}
        rows.start([one for one in self._places if not isinstance(one, Rate)], pilot)
        self._factorise()

    def choose(self, fixed: Sequence[Block] = ()) -> Estimate:
        """The best equation that has the blocks `fixed` and any of the terms."""
        best = self._settled(fixed, self._choose_beside(fixed))
        if self.rows.systematic:
            strong = [one for one in best.columns if one in fixed or self._share(best, one) > _WEAK]
            if len(strong) < len(best.columns):  # weak terms hold the weights where they suit those terms
                best = self.better(best, lambda: self._settled(fixed, self.fit(strong)))
            for stepping in self.rows.target.steppings:
                best = self._stepped([*fixed, stepping], best)
        while _negligible(best):
            others = ([one for one in best.columns if one != old] for old in best.columns if old not in fixed)
            if not (enough := list(filter(_negligible, map(self.fit, others)))):
                break
            best = min(enough, key=Estimate.score)
        return best

    def better(self, current: Estimate, attempt: Callable[[], Estimate]) -> Estimate:
        """The result of `attempt` if it is better; else `current`, with the weights that it had."""
        weights, typical, factor = self.rows.weights, self.rows.typical, self._factor
        if (trial := attempt()).score() < current.score():
            return trial
        self.rows.weights, self.rows.typical = weights, typical
        self._factorise(factor)
        return current

    def pruned(self, columns: Sequence[Column]) -> Estimate:
        """The fit of `columns`, less the terms that the blocks among them make needless."""
        best = self.regularised(columns)[0]
        for term in [column for column in columns if isinstance(column, Term)] if best.prior else ():
            shorter = self.fit([column for column in best.columns if column != term], best.prior)
            if shorter.score() < self.fit(best.columns, best.prior).score():
                best = shorter
        return best

    def settled(self, like: Estimate) -> Estimate:
        """The columns of an estimate from other rows, under the weights that suit them."""
        self.rows.settle(like.columns, like.coefficients, like.penalty * self.rows.size / like.size)
        self._factorise()
        return self.regularised(like.columns)[0]

    def tuned(self, blocks: Sequence[Block]) -> Estimate:
        """`choose`, under the likeliest prior."""
        return self.regularised(self.choose(blocks).columns)[0]

    def quick_score(self, blocks: Sequence[Block], banned: Sequence[Term] = ()) -> float:
        """The score of these blocks with the terms that a greedy search puts beside them."""
        searches = [self._search(blocks, banned, decay) for decay in self.rows.decays[: 2 if blocks else 1]]
        least = min(one.score(one.path()[0]) + self.rows.flexibility * occam for one, occam in searches)
        return least + sum(map(cost, blocks))

    def quick_left_over(self, blocks: Sequence[Block]) -> float:
        """The share of the rate that these blocks and all the terms leave, beyond what noise may."""
        factor = triangle(self._factor_of([*blocks, *self.terms]))
        noise = 0.0 if self.rows.systematic else _BEYOND_NOISE * self.rows.independent
        return float(np.sqrt(max(factor[-1, -1] ** 2 - noise, 0.0))) / self.rows.size

    def choose_blocks(self) -> tuple[Block, ...]:
        """The blocks worth having: added one by one, past the last gain, then dropped and exchanged."""
        known = cache(lambda chosen: self.quick_score([one for one in self.blocks if one in chosen]))

        def score(blocks: Sequence[Block]) -> float:
            return known(frozenset(blocks))

        def extended(blocks: tuple[Block, ...]) -> tuple[Block, ...]:
            return min(
                ((*blocks, new) for new in self.blocks if new not in blocks), key=score, default=blocks
            )

        best = current = extended(())
        while len(current) < min(_MAX_BLOCKS, len(best) + 2, len(self.blocks)):
            current = extended(current)
            best = min(best, current, key=score)
        while len(current) > 1:  # the first pick may only have stood in for two later ones
            current = min((tuple(one for one in current if one is not old) for old in current), key=score)
            best = min(best, current, key=score)
        for old in best if len(best) > 1 else ():
            without = tuple(block for block in best if block is not old)
            best = min(best, without, extended(without), key=score) if without else best
        return best

    def fit(self, columns: Sequence[Column], prior: Prior | None = None, occam: float = 0.0) -> Estimate:
        key = tuple(columns)
        if prior is None and key in self._fits:
            return self._fits[key]
        factor = self._factor_of(columns)
        norms = np.linalg.norm(factor[:, :-1], axis=0)
        penalty = (prior or Prior(self.rows.decays[0], self._ridge)).penalty(columns, norms, self.blocks)
        coefficients, residual, extra = self.rows.likeliest(columns, ridge_solve(factor, penalty), penalty)
        found = Estimate(
            self.rows, key, coefficients, penalty, residual, self.rows.size, prior, occam + extra
        )
        return self._fits.setdefault(key, found) if prior is None else found

    def settled_fit(self, columns: Sequence[Column]) -> Estimate:
        """The fit of just these columns, under the weights that suit it."""
        first = self.fit(columns)
        self.rows.settle(first.columns, first.coefficients, first.penalty)
        self._factorise()
        return self.fit(columns)

    def regularised(self, columns: Sequence[Column]) -> list[Estimate]:
        """Fits under the likeliest prior, under a much stronger ridge, and at the next likeliest scale."""
        if not any(isinstance(column, Block) for column in columns):
            return [self.fit(columns)] * 3
        first, second, *_ = likeliest_priors(
            columns, triangle(self._factor_of(columns)), self.rows.independent
        )
        stronger = replace(first[0], ridge=30 * first[0].ridge), first[1]
        return [self.fit(columns, prior, occam) for prior, occam in (first, stronger, second)]

    def rivals(self, estimate: Estimate) -> list[Estimate]:
        """The equations that one change of a term reaches."""
        fixed = [column for column in estimate.columns if not isinstance(column, Term)]
        near = self._search(fixed)[0].neighbours(self._support(estimate))
        return [self.fit(self._join(one, fixed), estimate.prior) for one in near]

    def best_without(self, estimate: Estimate, banned: Sequence[Term]) -> Estimate:
        fixed = [column for column in estimate.columns if not isinstance(column, Term)]
        search = self._search(fixed, banned)[0]
        start = tuple(index for index in self._support(estimate) if self.terms[index] not in banned)
        starts = [search.climb(start), search.path(len(start) + 4)[0]]
        return min((self.fit(self._join(one, fixed), estimate.prior) for one in starts), key=Estimate.score)

    def _stepped(self, fixed: Sequence[Column], best: Estimate) -> Estimate:
        """The equation beside the error of a simulator's steps, the last of `fixed`, if that is shorter."""
        stepped = self._choose_beside(fixed, best)
        short = (stepped.stepping or 0) < _STEP_SLACK * self._interval
        plausible = short and self._share(stepped, fixed[-1]) < _STEP_SHARE
        if plausible and stepped.score() < best.score():
            return self.better(stepped, lambda: self._settled(fixed, stepped))
        return best

    def _settled(self, fixed: Sequence[Column], best: Estimate) -> Estimate:
        """Alternate between the weights that suit the equation and the equation that suits the weights."""
        for _ in range(3):
            self.rows.settle(best.columns, best.coefficients, best.penalty)
            self._factorise()
            previous, best = best, self._choose_beside(fixed, best)
            if best.columns == previous.columns:
                break
        return best

    def _choose_beside(self, fixed: Sequence[Column], hint: Estimate | None = None) -> Estimate:
        search = self._search(fixed)[0]
        path, starts = search.path(), [self._support(hint)] if hint else []
        if self.rows.systematic or self._is_far():
            return self.fit(self._join(min(map(search.climb, path[:2] + starts), key=search.score), fixed))

        @cache
        def score(support: Support) -> float:
            fitted = self.fit(self._join(support, fixed))
            return fitted.score() + self.rows.chance(fitted.columns, fitted.coefficients)

        # Least squares overrates long equations here, so shorter ones get a hearing.
        starts += [
            one for length, one in {len(s): s for s in path[::-1]}.items() if length <= len(path[0]) + 1
        ]
        best = min(starts, key=score)
        # Beside many learned functions, the exact score is too dear to ask of each neighbour.
        return self.fit(
            self._join(best if sum(map(width, fixed)) > _CLIMBABLE else search.climb_by(score, best), fixed)
        )

    def _is_far(self) -> bool:
        """Whether all the columns together miss so much that the bias of least squares cannot matter."""
        squares = self._factor[-1, -1] ** 2
        return bool(squares > max(_BEYOND_NOISE * self.rows.independent, (_FAR * self.rows.size) ** 2))

    def _search(
        self, fixed: Sequence[Column], banned: Sequence[Term] = (), decay: float | None = None
    ) -> tuple[SubsetSearch, float]:
        """A search over the terms once `fixed` is projected out, and the Occam factor of `fixed`."""
        factor, count = self._factor_of([*fixed, *self.terms]), sum(map(width, fixed))
        norms = np.linalg.norm(factor[:, :-1], axis=0)
        penalty = Prior(decay or self.rows.decays[0], self._ridge).penalty(fixed, norms[:count], self.blocks)
        factor = triangle(np.vstack([factor, np.eye(count, factor.shape[1]) * penalty[:, None]]))
        cosines = penalty > _PENALISED * norms[:count]
        occam = 2 * float(np.log(np.abs(np.diag(factor)[:count][cosines]) / penalty[cosines]).sum())
        columns = factor[count:, count:-1] * [term not in banned for term in self.terms]
        costs = np.array([cost(term) for term in self.terms])
        # With no derivatives, all terms are functions along one curve, and the greedy choice misleads.
        curve = self.rows.dependent or not any(term.order for term in self.terms)
        wide = curve and not count and len(self.terms) <= _CLIMBABLE
        most = int(MAX_TERMS * self.rows.target.room)
        return SubsetSearch(
            columns, factor[count:, -1], costs, self.rows.loss, norms[count:], most, wide
        ), occam

    def _factorise(self, known: np.ndarray | None = None) -> None:
        """Also sets the search's ridge, under which any block may be about as large as the rate."""
        self._factor = self.rows.factor(list(self._places)) if known is None else known
        count = self.rows.values.size
        self._fits.clear()
        least = self._factor[-1, -1] ** 2 * count / max(count - len(self._factor), count / 4)
        self._ridge = max(self.rows.row_error(least) / self.rows.size, 1e-9)

    def _share(self, estimate: Estimate, column: Column) -> float:
        """The size of one column's contribution, relative to the rate."""
        own = estimate.coefficients[places_of(estimate.columns)[column]]
        return float(np.linalg.norm(self._factor_of([column])[:, :-1] @ own)) / self.rows.size

    def _factor_of(self, columns: Sequence[Column]) -> np.ndarray:
        return self._factor[:, [*indices(self._places, columns), -1]]

    def _join(self, support: Support, fixed: Sequence[Column]) -> tuple[Column, ...]:
        return (*(self.terms[index] for index in support), *fixed)

    def _support(self, estimate: Estimate) -> Support:
        return tuple(index for index, term in enumerate(self.terms) if term in estimate.columns)


def _negligible(estimate: Estimate) -> bool:
    return estimate.misfit < _NEGLIGIBLE or (estimate.misfit < EXACT and estimate.plain_misfit < EXACT)
