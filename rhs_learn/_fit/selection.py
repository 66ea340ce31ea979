"""Choosing one field's terms and blocks on a given design."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.choice import NEGLIGIBLE_MISFIT, Choice
from rhs_learn._fit.design import Column, Rate
from rhs_learn._fit.library import cost
from rhs_learn._fit.priors import SILENCING_RIDGE, SMOOTH_DECAY, Prior, likeliest_priors
from rhs_learn._fit.rows import NoisyRows, Rows, ridge_solve
from rhs_learn._fit.subsets import SubsetSearch, Support
from rhs_learn._law.law import Block, spans, width
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import triangle

_MAX_BLOCKS = 5
_WEAK_SHARE = 0.02


class Selector:
    """Searches `terms` and `blocks` (each with its full-sized version) for one field's equation."""

    def __init__(
        self,
        rows: Rows,
        terms: Sequence[Term],
        blocks: Mapping[Block, Block],
        interval: float,
        pilot: Choice | None = None,
    ) -> None:
        self.rows, self.terms, self.blocks = rows, list(terms), dict(blocks)
        self._interval = interval
        self._stepping = Rate(rows.target.field, 2)
        self._columns: list[Column] = [*self.terms, *self.blocks, self._stepping]
        self._places = dict(zip(self._columns, spans(self._columns), strict=True))
        self._fits: dict[tuple[Column, ...], Choice] = {}
        if pilot is not None and isinstance(rows, NoisyRows):
            rows.reweight(pilot.columns, pilot.coefficients)
        else:
            rows.calibrate(self._columns[:-1])
        self._factorise()

    def choose(self, fixed: Sequence[Block] = ()) -> Choice:
        """The best equation that has the blocks `fixed` and any of the terms."""
        best = self._settled(fixed, self._choose_beside(fixed))
        strong = [
            one
            for one, share in zip(best.columns, self.shares(best), strict=True)
            if share > _WEAK_SHARE or one in fixed
        ]
        if len(strong) < len(best.columns) and not isinstance(self.rows, NoisyRows):
            # Weak terms that mimic an unresolved front hold the weights where they suit those terms.
            best = self.better(best, lambda: self._settled(fixed, self.fit(strong)))
        weak = min(self.shares(best), default=1.0) < _WEAK_SHARE
        if (weak or 1e-7 < best.misfit < 0.1) and not isinstance(self.rows, NoisyRows):
            stepped = self._choose_beside([*fixed, self._stepping], best)
            plausible = abs(stepped.stepping or 0) < 1.05 * self._interval and self.shares(stepped)[-1] < 0.15
            if plausible and stepped.score() < best.score():
                best = self.better(stepped, lambda: self._settled([*fixed, self._stepping], stepped))
        while best.negligible_misfit:
            shorter = [
                self.fit([one for one in best.columns if one != old])
                for old in best.columns
                if old not in fixed
            ]
            if not (enough := [one for one in shorter if one.negligible_misfit]):
                break
            best = min(enough, key=Choice.score)
        return best

    def better(self, current: Choice, attempt: Callable[[], Choice]) -> Choice:
        """The result of `attempt` if it is better; else `current`, with the weights that it had."""
        weights, typical = self.rows.weights, self.rows.typical
        if (trial := attempt()).score() < current.score():
            return trial
        self.rows.weights, self.rows.typical = weights, typical
        self._factorise()
        return current

    def pruned(self, columns: Sequence[Column]) -> Choice:
        """The fit of `columns`, less the terms that the blocks among them make needless."""
        best = self.regularised(columns)[0]
        for term in [column for column in columns if isinstance(column, Term)] if best.prior else ():
            shorter = self.fit([column for column in best.columns if column != term], best.prior)
            if shorter.score() < self.fit(best.columns, best.prior).score():
                best = shorter
        return best

    def tuned(self, blocks: Sequence[Block]) -> Choice:
        """`choose`, under the likeliest prior."""
        return self.regularised(self.choose(blocks).columns)[0]

    def choose_blocks(self) -> tuple[Block, ...]:
        """The blocks worth having: added one by one, past the last gain, then dropped and exchanged."""
        scores: dict[frozenset[Block], float] = {}
        noisy = isinstance(self.rows, NoisyRows)
        priors = [self._search_prior]
        if noisy:  # a block then pays for its flexibility, so one that is smooth may ask for less of it
            priors.append(replace(self._search_prior, decay=SMOOTH_DECAY))

        def under(prior: Prior, blocks: Sequence[Block]) -> float:
            search, occam = self._search(blocks, prior=prior)
            return search.score(search.path()[0]) + (occam / self.rows.unit if noisy else 0.0)

        def score(blocks: Sequence[Block]) -> float:
            if frozenset(blocks) not in scores:
                least = min(under(prior, blocks) for prior in priors)
                scores[frozenset(blocks)] = least + sum(map(cost, blocks))
            return scores[frozenset(blocks)]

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

    def fit(self, columns: Sequence[Column], prior: Prior | None = None, occam: float = 0.0) -> Choice:
        key = tuple(columns)
        if prior is None and key in self._fits:
            return self._fits[key]
        factor = self._factor_of(columns)
        penalty = (prior or self._search_prior).penalty(
            columns, np.linalg.norm(factor[:, :-1], axis=0), self.blocks
        )
        coefficients, residual = self.rows.refine(columns, ridge_solve(factor, penalty), penalty)
        occam += self.rows.amplification(columns, coefficients)
        choice = Choice(self, key, coefficients, penalty, residual, self.rows.size, prior, occam)
        return self._fits.setdefault(key, choice) if prior is None else choice

    def regularised(self, columns: Sequence[Column]) -> list[Choice]:
        """Fits under the likeliest prior, under a much stronger ridge, and at the next likeliest scale."""
        if not any(isinstance(column, Block) for column in columns):
            return [self.fit(columns)] * 3
        first, second, *_ = likeliest_priors(
            columns, triangle(self._factor_of(columns)), self.rows.independent
        )
        stronger = replace(first[0], ridge=30 * first[0].ridge), first[1]
        fits = [self.fit(columns, prior, occam) for prior, occam in (first, stronger, second)]
        # Cosines that only polish discretisation error would do harm beyond the range of the data.
        affine = self.fit(columns, replace(first[0], ridge=SILENCING_RIDGE))
        if not isinstance(self.rows, NoisyRows) and affine.misfit < 3 * fits[0].misfit + NEGLIGIBLE_MISFIT:
            return [affine] * 3
        return fits

    def shares(self, choice: Choice) -> list[float]:
        """The size of each column's contribution, relative to the rate."""
        factor = self._factor_of(choice.columns)
        return [
            float(np.linalg.norm(factor[:, span] @ choice.coefficients[span])) / self.rows.size
            for span in spans(choice.columns)
        ]

    def rivals(self, choice: Choice) -> list[Choice]:
        """The equations that one change of a term reaches."""
        fixed = [column for column in choice.columns if not isinstance(column, Term)]
        return [
            self.fit(self._join(one, fixed), choice.prior)
            for one in self._search(fixed)[0].neighbours(self._support(choice))
        ]

    def best_without(self, choice: Choice, banned: Sequence[Term]) -> Choice:
        fixed = [column for column in choice.columns if not isinstance(column, Term)]
        search = self._search(fixed, banned)[0]
        start = tuple(index for index in self._support(choice) if self.terms[index] not in banned)
        starts = [search.climb(start), search.path(len(start) + 4)[0]]
        return min(
            (self.fit(self._join(support, fixed), choice.prior) for support in starts), key=Choice.score
        )

    def _settled(self, fixed: Sequence[Column], best: Choice) -> Choice:
        """Alternate between the weights that suit the equation and the equation that suits the weights."""
        for _ in range(3):
            self.rows.settle(best.columns, best.coefficients, best.penalty)
            self._factorise()
            previous, best = best, self._choose_beside(fixed, best)
            if best.columns == previous.columns or abs(best.score() - previous.score()) < 0.1:
                break
        return best

    def _choose_beside(self, fixed: Sequence[Column], hint: Choice | None = None) -> Choice:
        search = self._search(fixed)[0]
        path, hinted = search.path(), [self._support(hint)] if hint else []
        if not isinstance(self.rows, NoisyRows):
            return self.fit(self._join(min(map(search.climb, path[:2] + hinted), key=search.score), fixed))

        def score(support: Support) -> float:
            return self.fit(self._join(support, fixed)).score()

        # Least squares overrates long equations here, so shorter ones get a hearing. Elaborate terms can
        # crowd out a group of plain ones, which therefore get their own search.
        elaborate = [term for term in self.terms if term.order and 1 < len(term.factors) > 3 - term.order]
        starts = list(hinted)
        for supports in (path,) if fixed else (path, self._search(fixed, elaborate)[0].path()):
            by_length = {len(support): support for support in supports[::-1]}
            starts += [one for length, one in by_length.items() if length <= len(supports[0]) + 1]
        return self.fit(self._join(search.climb_by(score, min(starts, key=score)), fixed))

    def _search(
        self, fixed: Sequence[Column], banned: Sequence[Term] = (), prior: Prior | None = None
    ) -> tuple[SubsetSearch, float]:
        """A search over the terms once `fixed` is projected out, and the Occam factor of `fixed`."""
        factor = self._factor_of([*fixed, *self.terms])
        norms = np.linalg.norm(factor[:, :-1], axis=0)
        count = sum(map(width, fixed))
        penalty = (prior or self._search_prior).penalty(fixed, norms[:count], self.blocks)
        factor = triangle(np.vstack([factor, np.eye(count, factor.shape[1]) * penalty[:, None]]))
        cosines = penalty > 1e-7 * norms[:count]
        occam = 2 * float(np.log(np.abs(np.diag(factor)[:count][cosines]) / penalty[cosines]).sum())
        columns = factor[count:, count:-1] * [term not in banned for term in self.terms]
        costs = np.array([cost(term) for term in self.terms])
        return SubsetSearch(columns, factor[count:, -1], costs, self.rows.loss, norms[count:]), occam

    def _factorise(self) -> None:
        self._factor = self.rows.factor(self._columns)
        self._fits.clear()
        spare = max(self.rows.values.size - len(self._factor), self.rows.values.size / 4)
        least = self._factor[-1, -1] ** 2 * self.rows.values.size / spare
        if isinstance(self.rows, NoisyRows):
            self.rows.set_unit(least)
            # With more columns than rows nothing is left over, but the noise is still there.
            least = max(least, self.rows.independent)
        self._search_prior = Prior.for_search(self.rows.size, np.sqrt(least / self.rows.independent))

    def _factor_of(self, columns: Sequence[Column]) -> np.ndarray:
        places = [self._places[column] for column in columns]
        return self._factor[:, [*(index for place in places for index in range(place.start, place.stop)), -1]]

    def _join(self, support: Support, fixed: Sequence[Column]) -> tuple[Column, ...]:
        return (*(self.terms[index] for index in support), *fixed)

    def _support(self, choice: Choice) -> Support:
        return tuple(index for index, term in enumerate(self.terms) if term in choice.columns)
