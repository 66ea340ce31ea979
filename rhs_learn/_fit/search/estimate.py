"""One field's fitted equation, and the measures by which it is judged."""

from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.families import cost
from rhs_learn._fit.rows import Column, Pilot, Rate, Rows
from rhs_learn._fit.search.priors import Prior
from rhs_learn._law.clock import steady
from rhs_learn._law.law import Block, Equation, Part, width

_STEPPING_COST = 0.4
_LONGEST_PART = 1.8  # a learned function is dear, but makes an equation little longer than a term does


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients for some columns of `rows`.

    A last column `Rate(field, 2)` absorbs the error of a simulator that stepped at first order in time,
    which would otherwise pass for extra terms; `Rate(field, 3)` that of leapfrog. It is no part of the law.
    """

    rows: Rows
    columns: tuple[Column, ...]
    coefficients: np.ndarray
    penalty: np.ndarray
    residual: np.ndarray  # weighted
    size: float  # of the rate, under the same weights
    prior: Prior | None = None
    occam: float = 0.0  # for the blocks' flexibility and the law's response to noise

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(column for column in self.columns if not isinstance(column, Rate))

    @property
    def pilot(self) -> Pilot:
        return Pilot(self.rows.target, self.columns, self.coefficients, self.rows.typical)

    @property
    def stepping(self) -> float | None:
        """The simulator's time step, if its error was detected."""
        if len(self.parts) == len(self.columns):
            return None
        size = abs(float(self.coefficients[-1]))
        return (self.rows.target.leaps * size) ** 0.5 if self.leapfrog else 2 * size

    @property
    def leapfrog(self) -> bool:
        return any(isinstance(one, Rate) and one.order > 2 for one in self.columns)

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
        return self.rows.left_over(self.residual) / self.size

    @property
    def plain_misfit(self) -> float:
        """The relative residual without weights, so that the sharpest fronts count most."""
        residual = self.rows.residual(self.columns, self.coefficients)
        return float(np.linalg.norm(residual) / (np.linalg.norm(self.rows.rate) or 1.0))

    @property
    def cost(self) -> float:
        return sum(map(cost, self.parts)) + _STEPPING_COST * (self.stepping is not None)

    def is_short(self, dimensions: int) -> bool:
        """The phases and harmonics of one coefficient or source count once."""
        costs = {_course_of(part): min(cost(part), _LONGEST_PART) for part in self.parts}
        return sum(costs.values()) < self.rows.longest(dimensions) * self.rows.target.room

    def score(self, standard: Rows | None = None) -> float:
        """Lower is better. Estimates on different rows need one `standard` to be comparable."""
        rows = standard or self.rows
        return float(rows.loss(self.squares, self.size)) + rows.flexibility * self.occam + self.cost

    def equation(self) -> Equation:
        return Equation(self.parts, self.coefficients[: sum(map(width, self.parts))], self.rows.target.known)


def _course_of(part: Part) -> object:
    if isinstance(part, Block):
        return (part.features, steady(part.carrier)) if type(part) is Block else part
    return part if steady(part) == part else (None, steady(part))
