"""Searching for the few columns that explain a target, on a small triangular factor of the rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from rhs_learn._budget import checkpoint
from rhs_learn._least_squares.projections import without
from rhs_learn._least_squares.triangular import triangle

Support = tuple[int, ...]

MAX_TERMS = 16
_CANCELLED = 1e-3  # of the squares: a smaller rest is summed afresh
_DEPENDENT = 1e-11  # a unit column with less than this outside a span lies in it
_BEAM_WIDTH, _BEAM_DEPTH = 12, 4  # supports kept of each size, and sizes beyond one
_TIE = 1e-6  # scores closer than this are equal


class SubsetSearch:
    """Proposes supports by least squares.

    Parameters
    ----------
    columns, target
        Any matrix (m, p) and vector (m,) with the inner products of the real rows.
    costs
        What each column has to earn, (p,).
    loss
        Maps residual sums of squares to the units of the costs.
    norms
        The columns' norms before anything was projected out of them.
    most
        The size of the largest support.
    wide
        Whether to search much more widely, as columns need that are few but nearly dependent.
    """

    def __init__(
        self,
        columns: np.ndarray,
        target: np.ndarray,
        costs: np.ndarray,
        loss: Callable[[np.ndarray], np.ndarray],
        norms: np.ndarray,
        most: int = MAX_TERMS,
        wide: bool = False,
    ) -> None:
        self._columns = columns / np.where(norms > 0, norms, 1.0)
        self._target, self._costs, self._loss = target, costs, loss
        self._most, self._wide = most, wide
        self._scores: dict[Support, float] = {}
        self._extensions: dict[Support, list[Support]] = {}

    def score(self, support: Support) -> float:
        if support not in self._scores:
            residual = self._project_out(support, self._target[:, None])
            self._record(support, float(np.sum(residual**2)))
        return self._scores[support]

    def path(self, longest: int = 3 * MAX_TERMS) -> list[Support]:
        """Good supports of each size, best first: terms are added greedily, then the weakest are dropped.

        Dropping finds groups of terms that only work together, which adding one at a time misses.
        """
        chosen: list[int] = []
        columns, residual = np.array(self._columns, order="F"), self._target.copy()
        path = [self._record((), float(residual @ residual))]
        while len(chosen) < longest:
            checkpoint()
            squares = self._squares_with_each(columns, residual)
            if not np.isfinite(squares).any():
                break
            best = int(np.argmin(np.log(squares + 1e-300) + 1e-3 * self._costs))
            chosen.append(best)
            direction = columns[:, best] / np.linalg.norm(columns[:, best])
            columns = blas.dger(-1.0, direction, direction @ columns, a=columns, overwrite_a=True)
            residual -= direction * (direction @ residual)
            path.append(self._record(tuple(sorted(chosen)), float(residual @ residual)))
        while len(chosen) > 1:
            count = len(chosen)
            factor = np.triu(lapack.dgeqrf(np.column_stack([self._columns[:, chosen], self._target]))[0])
            path.append(self._record(tuple(sorted(chosen)), float(np.sum(factor[count:, count] ** 2))))
            inverse = lapack.dtrtri(factor[:count, :count])[0]
            chosen.pop(
                int(np.argmin((inverse @ factor[:count, count]) ** 2 / ((inverse**2).sum(axis=1) + 1e-300)))
            )
        path += self._beam() if self._wide else []
        return sorted({support for support in path if len(support) <= self._most}, key=self.score)

    def regrown(self, support: Support, groups: np.ndarray) -> Support:
        """The support after a wide search within each group of columns in turn."""
        for group in np.unique(groups):
            own, kept = np.flatnonzero(groups == group), tuple(n for n in support if groups[n] != group)
            rest = self._project_out(kept, np.column_stack([self._columns[:, own], self._target]))
            rest = triangle(rest)
            inner = SubsetSearch(
                rest[:, :-1], rest[:, -1], self._costs[own], self._loss, np.ones(own.size), wide=True
            )
            chosen = own[list(inner.climb(inner.path()[0]))].tolist()
            support = min(support, tuple(sorted([*kept, *chosen])), key=self.score)
        return support

    def neighbours(self, support: Support) -> list[Support]:
        """The most promising supports that one addition, removal or exchange reaches."""
        checkpoint()
        smaller = [support[:place] + support[place + 1 :] for place in range(len(support))]
        bases = [*smaller, support] if len(support) < self._most else smaller
        return smaller + [
            larger for base in bases for larger in self._best_extensions(base) if larger != support
        ]

    def climb(self, start: Support) -> Support:
        """Move to better neighbours until there is none."""
        best = min(self.neighbours(start), key=self.score, default=start)
        return self.climb(best) if self.score(best) < self.score(start) - _TIE else start

    def climb_by(self, score: Callable[[Support], float], start: Support) -> Support:
        """The same for a costlier `score`, which is asked only about a few promising neighbours."""
        for _ in range(6):
            ranked = sorted(self.neighbours(start), key=self.score)
            few = [
                one
                for change, count in ((-1, 3), (0, 4), (1, 2))
                for one in [s for s in ranked if len(s) == len(start) + change][:count]
            ]
            if score(best := min(few, key=score, default=start)) > score(start) - _TIE:
                break
            start = best
        return start

    def _beam(self) -> list[Support]:
        """The best pair of all, and of each larger size the best that the few best smaller ones lead to."""
        usable = np.isfinite(self._squares_with_each(self._columns, self._target))
        level: list[Support] = [(index,) for index in np.flatnonzero(usable).tolist()]
        found: list[Support] = []
        for _ in range(_BEAM_DEPTH):
            larger = {one for base in level for one in self._best_extensions(base)}
            level = sorted(sorted(larger), key=self.score)[:_BEAM_WIDTH]
            found += level[:1]
        return found

    def _best_extensions(self, base: Support) -> list[Support]:
        if base not in self._extensions:
            checkpoint(self._columns.size * (1 + len(base)))
            rest = self._project_out(base, np.column_stack([self._columns, self._target]))
            squares = self._squares_with_each(rest[:, :-1], rest[:, -1])
            possible = np.flatnonzero(np.isfinite(squares))
            ranked = possible[
                np.argsort(self._loss(squares[possible]) + self._costs[possible], kind="stable")
            ]
            self._extensions[base] = [
                self._record(tuple(sorted((*base, int(new)))), squares[new]) for new in ranked[:3]
            ]
        return self._extensions[base]

    def _record(self, support: Support, square: float) -> Support:
        self._scores.setdefault(
            support, float(self._loss(np.array(square)) + self._costs[list(support)].sum())
        )
        return support

    def _project_out(self, support: Support, matrix: np.ndarray) -> np.ndarray:
        if not support:
            return matrix
        basis = lapack.dorgqr(*lapack.dgeqrf(self._columns[:, support])[:2])[0]
        return without(basis, matrix)

    @staticmethod
    def _squares_with_each(columns: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The residual sum of squares after adding each column; infinite for one that adds nothing."""
        sizes = np.einsum("ij,ij->j", columns, columns)
        independent = sizes > _DEPENDENT**2
        along, total = residual @ columns, residual @ residual
        amounts = along / np.where(independent, sizes, 1.0)
        squares = total - amounts * along
        # Where a column explains nearly all, that difference has lost its digits.
        if (close := squares < _CANCELLED * total).any():
            squares[close] = np.sum((residual[:, None] - columns[:, close] * amounts[close]) ** 2, axis=0)
        return np.where(independent, squares, np.inf)
