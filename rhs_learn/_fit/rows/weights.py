"""One field's least-squares problem: how its rows are weighted, and what a misfit costs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.rows.design import Design
from rhs_learn._fit.rows.evaluator import Column, Rate
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import triangle


@dataclass(frozen=True)
class Target:
    """The rate of `field`, less its `known` terms.

    Attributes
    ----------
    closed
        Whether those are all, as where the rate is the field's velocity.
    leaps
        If not zero, a leapfrog step h would add h² / `leaps` times the third derivative to the rate.
    room
        How many times as long as usual the equation may be, since it may have a term for each of many fields.
    """

    field: str
    known: Mapping[Term, float]
    closed: bool = False
    leaps: int = 0
    room: float = 1.0

    @property
    def steppings(self) -> list[Rate]:
        """The columns that can take up the error of a simulator's steps in time."""
        return [Rate(self.field, order) for order in ((2, 3) if self.leaps else () if self.closed else (2,))]

    @property
    def columns(self) -> list[Column]:
        return [Rate(self.field), *self.known]

    def combine(self, design: Design, values: np.ndarray) -> np.ndarray:
        return values[..., design.indices(self.columns)] @ np.array([1.0, *(-c for c in self.known.values())])


@dataclass(frozen=True, eq=False)
class Pilot:
    """A fitted equation without its rows. It sets the weights of other rows, with what was `typical`."""

    target: Target
    columns: tuple[Column, ...]
    coefficients: np.ndarray
    typical: np.ndarray


class Rows(ABC):
    """Weighted rows and their likelihood. Scores are in units of what one simple term must earn.

    Attributes
    ----------
    independent
        About how many independent errors the rows hold.
    clusters
        Labels under which rows are resampled together.
    strong
        The rows that can show a second derivative in time.
    unit
        The squares that one term must gain, where that is a fixed amount.
    flexibility
        The price of a unit of a learned function's Occam factor.
    expected
        The squares that random errors alone leave.
    decays
        The priors under which the search tries learned functions.
    systematic
        Whether the errors are smooth, like those of a discretisation, so that spurious terms can mimic them.
        Otherwise they come from the columns too, and plain least squares is only a first guess.
    dependent
        Whether the states may lie along a curve, where all columns are nearly dependent.
    """

    independent: float
    clusters: np.ndarray
    strong: np.ndarray
    decays: Sequence[float]
    systematic: bool
    unit, flexibility, expected = 1.0, 0.0, 0.0
    dependent = False

    def __init__(self, design: Design, target: Target) -> None:
        self.design, self.target = design, target
        self.values = target.combine(design, design.matrix)
        self.rate = design.of([Rate(target.field)])[:, 0]
        self.weights = np.ones(self.values.size)
        self.typical = np.zeros((2, 0))

    @property
    def size(self) -> float:
        """The weighted norm of the rate."""
        return float(np.linalg.norm(self.weights * self.rate)) or 1.0

    def factor(self, columns: Sequence[Column]) -> np.ndarray:
        """The triangle of the weighted rows [columns | target]."""
        return triangle(np.column_stack([self.design.of(columns), self.values]) * self.weights[:, None])

    def residual(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        return self.values - self.design.of(columns) @ coefficients

    @abstractmethod
    def start(self, columns: Sequence[Column], pilot: Pilot | None) -> None:
        """Set first weights for a search among `columns`."""

    @abstractmethod
    def reweight(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        """Set the weights that suit one equation."""

    def settle(self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray) -> None:
        """The same, where the weights may in turn change the equation."""
        self.reweight(columns, coefficients)

    def row_error(self, least_squares: float) -> float:
        """The error of one weighted row, given the squares that all columns together leave."""
        return float(np.sqrt(least_squares / self.independent))

    def linearised(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        """Rows [J | r] whose least-squares solution is the step from `coefficients` to the best ones."""
        rows = np.column_stack([self.design.of(columns), self.residual(columns, coefficients)])
        return rows * self.weights[:, None]

    def likeliest(
        self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """From the least-squares coefficients: the best ones, the weighted residual, and an Occam factor."""
        return coefficients, self.weights * self.residual(columns, coefficients), 0.0

    def chance(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        """What these columns must earn beyond their cost, to be preferred to others of the same rows."""
        return 0.0

    @abstractmethod
    def loss(self, squares: np.ndarray | float, size: float | None = None) -> np.ndarray:
        """The score of a residual sum of squares, under weights that give the rate this `size`."""

    def joint_loss(self, squares: np.ndarray | float, equations: int) -> np.ndarray:
        """The same for rows that several equations share."""
        return self.loss(squares)

    @abstractmethod
    def left_over(self, residual: np.ndarray) -> float:
        """The norm of a weighted residual, less what random errors account for."""

    @abstractmethod
    def unexplained(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        """The share of the rate that an equation misses at some times, which its weights may pass over."""

    @abstractmethod
    def at_floor(self, squares: float, size: float, stepped: bool) -> bool:
        """Whether nothing is left for a richer equation to explain."""

    @abstractmethod
    def longest(self, dimensions: int) -> float:
        """The length beyond which an equation may reach that floor by imitation."""

    @abstractmethod
    def as_good(self, squares: float, best: float) -> bool:
        """Whether these rows cannot tell an equation that leaves `squares` from one that leaves `best`."""

    @abstractmethod
    def doubt(self, squares: float, all_squares: float, count: int) -> float:
        """The error per row that moves `count` coefficients, from the squares here and in all the data."""
