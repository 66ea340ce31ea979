"""One field's fitted equation, and the measures by which it is judged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rhs_learn._fit.design import Column, Rate
from rhs_learn._fit.library import cost
from rhs_learn._fit.priors import Prior
from rhs_learn._fit.rows import NoisyRows, Rows
from rhs_learn._law.law import Equation, Part, width
from rhs_learn._law.terms import Term

if TYPE_CHECKING:
    from rhs_learn._fit.selection import Selector

NEGLIGIBLE_MISFIT = 5e-8  # of the rate: within any simulator's own tolerance
_STEPPING_COST = 0.4


@dataclass(frozen=True, eq=False)
class Choice:
    """A fitted candidate for one field's equation.

    A last column `Rate(field, 2)` absorbs the error of a simulator that stepped at first order in time,
    which would otherwise pass for extra terms. It is no part of the law.
    """

    selector: Selector
    columns: tuple[Column, ...]
    coefficients: np.ndarray
    penalty: np.ndarray
    residual: np.ndarray  # weighted
    size: float  # of the rate, under the same weights
    prior: Prior | None = None
    occam: float = 0.0  # what the blocks' flexibility and the law's response to noise add to the squares

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(column for column in self.columns if not isinstance(column, Rate))

    @property
    def stepping(self) -> float | None:
        """The time step of the first-order simulator, if one was detected."""
        return -2 * float(self.coefficients[-1]) if len(self.parts) < len(self.columns) else None

    @property
    def squares(self) -> float:
        return float(np.sum(self.residual**2) + np.sum((self.penalty * self.coefficients) ** 2))

    @property
    def misfit(self) -> float:
        """The residual relative to the rate."""
        return float(np.linalg.norm(self.residual)) / self.size

    @property
    def left_over(self) -> float:
        """The share of the rate that neither the equation nor noise explains."""
        noise = self.residual.size if isinstance(self.selector.rows, NoisyRows) else 0
        return float(np.sqrt(max(np.sum(self.residual**2) - 1.3 * noise, 0.0))) / self.size

    @property
    def worst_times(self) -> float:
        """For clean data, the typical relative residual in the worse windows.

        Weights pass over a stretch of time in which the law fails everywhere; this does not, and still
        passes over a front or one fast transient.
        """
        rows = self.selector.rows
        if isinstance(rows, NoisyRows):
            return 0.0
        residual, rate = np.abs(rows.residual(self.columns, self.coefficients)), np.abs(rows.rate)
        widest = rows.design.family == min(1, rows.design.family.max())
        shares = []
        for window in np.unique(rows.design.window[widest]):
            members = widest & (rows.design.window == window)
            moving = members & (rate >= np.median(rate[members]))
            shares.append(np.median(residual[moving]) / (np.median(rate[moving]) + 1e-3 * rate.mean()))
        return float(np.quantile(shares, 0.85, method="lower"))

    @property
    def plain_misfit(self) -> float:
        """The relative residual without weights, so that the sharpest fronts count most."""
        rows = self.selector.rows
        return float(
            np.linalg.norm(rows.residual(self.columns, self.coefficients))
            / (np.linalg.norm(rows.rate) or 1.0)
        )

    @property
    def negligible_misfit(self) -> bool:
        """Whether what is left is within the accuracy of any simulator, so that no term should chase it."""
        return self.misfit < NEGLIGIBLE_MISFIT or (self.misfit < 1e-5 and self.plain_misfit < 1e-5)

    @property
    def drifts(self) -> bool:
        """Whether the equation is advection at a constant velocity, and nothing else."""
        return all(isinstance(part, Term) and len(part.factors) == part.order == 1 for part in self.parts)

    @property
    def cost(self) -> float:
        return sum(map(cost, self.parts)) + _STEPPING_COST * (self.stepping is not None)

    def score(self, judge: Rows | None = None) -> float:
        """Lower is better. Noisy candidates from different designs need one `judge` to be comparable."""
        rows = self.selector.rows
        if isinstance(rows, NoisyRows):
            return float((judge or rows).loss(np.array(self.squares + self.occam))) + self.cost
        return float(rows.loss(np.array(self.squares * (rows.size / self.size) ** 2))) + self.cost

    def equation(self) -> Equation:
        return Equation(
            self.parts, self.coefficients[: sum(map(width, self.parts))], self.selector.rows.target.known
        )
