"""Rows that hold across jumps: the balances of cells, less what a scheme may have added to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rhs_learn._fit.rows import Column, Columns, Design, Plan, Rows, Segment, Target
from rhs_learn._fit.rows.robust import EvenRows
from rhs_learn._fit.runs import Run, Stretch, spread_evenly
from rhs_learn._fit.shocks.cells import SHORT, THINNED, cells_of
from rhs_learn._fit.survey import Survey
from rhs_learn._least_squares.projections import without

Biases = Callable[[Segment], np.ndarray]  # (fields, ways, rows): how a scheme may change the rates

_SHARES, _LONGEST = 4, 25  # long windows that a run must hold, and their most snapshots
_WINDOWS, _CHUNK = 24, 64  # windows of each width in the sample, in 1-D; and intervals in a chunk
_VALUES = 2**20  # of a field, in the middle snapshots of the sample
_EXPECTED = 0.25  # of a row's square, as the errors are reckoned generously
_PER_TERM = 2.0  # the factor by which a term must lower the residual


@dataclass(frozen=True, eq=False)
class _Unbiased(Design):
    """In a field's `unit`, and clear of the `basis` of all that a scheme could have added to its rate."""

    unit: float
    basis: np.ndarray

    def like_own(self, matrix: np.ndarray) -> np.ndarray:
        return without(self.basis, matrix) / self.unit


class BalanceRows(EvenRows):
    """In units of their expected errors."""

    dependent = True

    def loss(self, squares: np.ndarray | float, size: float | None = None) -> np.ndarray:
        """Rows between two constant states are nearly exact, so the digits reached say little."""
        own = np.log(squares / (size or self.size) ** 2 + 1e-24) / (2 * np.log(_PER_TERM))
        return np.minimum(own + super().loss(np.array(1.0), 1.0), super().loss(squares, size))

    def left_over(self, residual: np.ndarray) -> float:
        return float(np.sqrt(max(0.0, residual @ residual - _EXPECTED * residual.size)))

    def unexplained(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        return self.left_over(self.residual(columns, coefficients)) / self.size

    def at_floor(self, squares: float, size: float, stepped: bool) -> bool:
        return squares < _EXPECTED * self.values.size


@dataclass(frozen=True, eq=False)
class Balances(Plan):
    """Windows have these `widths`. `sampled` data are values at points, not averages over cells."""

    survey: Survey
    sampled: bool
    widths: Sequence[int]
    biases: Biases | None = None

    scheme_costs = {2: 0.0}  # noqa: RUF012
    leading, across_jumps = (2,), True

    @classmethod
    def of(cls, runs: Sequence[Run], survey: Survey, sampled: bool) -> Balances:
        """Noise averages out in long windows, and so does the place of a jump between two samples."""
        long = int(np.clip(max(run.length for run in runs) // _SHARES, SHORT, _LONGEST))
        widths = {SHORT, long if sampled else SHORT} if survey.errors.pointwise else {long}
        return cls(survey, sampled, sorted(widths))

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        grid, longest = runs[0].grid, max(one.length for one in stretches)
        count = max(4, int(share * min(_WINDOWS // len(grid.axes) + len(runs), _VALUES // grid.size)))
        chosen: dict[int, list[np.ndarray]] = {}
        for width in {min(one, longest) for one in self.widths}:
            starts = [(one.run, n) for one in stretches for n in range(one.start, one.stop - width + 1)]
            for run, start in (starts[index] for index in spread_evenly(len(starts), count)):
                chosen.setdefault(run, []).append(start + np.arange(width))
        return [cells_of(runs[run], own, self.survey, self.sampled, True) for run, own in chosen.items()]

    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        found = []
        for index, run in enumerate(runs):
            advance = max(self.widths[-1] - 1, min(_VALUES // (4 * run.grid.size), _CHUNK))
            last = max(0, run.length - advance - 1)
            starts = [min(start, last) for start in range(0, run.length - 1, advance)]
            found += [Stretch(index, start, min(run.length, start + advance + 1)) for start in starts]
        return found

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        windows = [
            start + np.arange(width)
            for width in {min(one, run.length) for one in self.widths}
            for start in np.unique(
                np.arange(0, run.length - 1, max(2, width // 4)).clip(0, run.length - width)
            )
        ]
        return cells_of(run, windows, self.survey, self.sampled, thin)

    def thins(self, points: int) -> bool:
        return points > THINNED

    def rows(self, segments: Sequence[Segment], columns: Columns, targets: Sequence[Target]) -> list[Rows]:
        design = columns.design(segments)
        return [BalanceRows(self._of_field(design, segments, one.field), one) for one in targets]

    def describe(self) -> str:
        return (
            f"fitted to the balances of cells, with the values as {'samples' if self.sampled else 'averages'}"
        )

    def _of_field(self, design: Design, segments: Sequence[Segment], name: str) -> Design:
        basis = np.zeros((len(design.matrix), 0))
        if self.biases:
            ways = np.hstack([self.biases(one)[self.survey.fields.index(name)] for one in segments]).T
            basis = linalg.orth(ways / (np.linalg.norm(ways, axis=0) + 1e-300), 1e-6)
        empty = _Unbiased(
            {},
            design.matrix[:, :0],
            design.window,
            design.family,
            design.mode,
            self.survey.spreads[name],
            basis,
        )
        return empty.beside(design)
