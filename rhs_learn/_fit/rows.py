"""One field's least-squares problem: how its rows are weighted, and how a misfit is judged."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from rhs_learn._fit.design import Column, Design, Rate
from rhs_learn._law.law import Block, spans
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import triangle

_TINY_RIDGE = 1e-12  # of a column's norm: only there to settle exactly dependent columns
_CHI_SQUARE_PER_TERM = 22.0


@dataclass(frozen=True)
class Target:
    """The rate of `field`, less its `known` terms."""

    field: str
    known: Mapping[Term, float]

    @property
    def columns(self) -> list[Column]:
        return [Rate(self.field), *self.known]

    def combine(self, design: Design, values: np.ndarray) -> np.ndarray:
        return values[..., design.indices(self.columns)] @ np.array([1.0, *(-c for c in self.known.values())])


def ridge_solve(factor: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Minimise |A c - b|^2 + |penalty * c|^2, given any rows [A | b] such as their triangle."""
    count = penalty.size
    norms = np.linalg.norm(factor[:, :count], axis=0)
    ridge = np.maximum(penalty, np.where(norms > 0, _TINY_RIDGE * norms, 1.0))
    stacked = triangle(np.vstack([factor, np.eye(count, count + 1) * ridge[:, None]]))
    return solve_triangular(stacked[:count, :count], stacked[:count, count], check_finite=False)


class Rows:
    """Rows of clean data, whose errors are those of the discretisation and differ widely from row to row.

    Each row is weighted by the inverse of its error, so that a shock or a transient that the snapshots do
    not resolve cannot spoil what the rest of the data say precisely.
    """

    unit = 1.0

    def __init__(self, design: Design, target: Target) -> None:
        self.design, self.target = design, target
        self.values = target.combine(design, design.matrix)
        self.rate = design.matrix[:, design.indices([Rate(target.field)])[0]]
        self.weights = np.ones(self.values.size)
        self.typical = np.zeros((2, 0))  # `_sizes` that are typical of each family of test functions

    @property
    def size(self) -> float:
        """The weighted norm of the rate."""
        return float(np.linalg.norm(self.weights * self.rate)) or 1.0

    @property
    def independent(self) -> float:
        """About how many independent errors the rows hold; neighbours share their discretisation error."""
        return min(self.values.size / 2, 500.0)

    @property
    def clusters(self) -> np.ndarray:
        """Labels under which rows are resampled together."""
        window = self.design.window
        return window if window.max() >= 7 else window * 8 + self.design.mode % 8

    def factor(self, columns: Sequence[Column]) -> np.ndarray:
        """The triangle of the weighted rows [columns | target]."""
        return triangle(
            np.column_stack([self.design.matrix[:, self.design.indices(columns)], self.values])
            * self.weights[:, None]
        )

    def residual(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        return self.values - self.design.matrix[:, self.design.indices(columns)] @ coefficients

    def calibrate(self, columns: Sequence[Column]) -> None:
        """Set the weights from the residual of a fit with all of `columns`."""
        count = len(self.design.indices(columns))
        while count > self.values.size / 4 and len(columns) > 1:
            columns = columns[: len(columns) // 2]
            count = len(self.design.indices(columns))

        def solution() -> np.ndarray:
            factor = self.factor(columns)
            return ridge_solve(factor, 1e-10 * np.linalg.norm(factor[:, :-1], axis=0))

        # Narrow test functions may hold little but amplified round-off, so the wide ones speak first.
        self.weights = 30.0 ** (self.design.family - self.design.family.max())
        for _ in range(2):
            self._adapt(columns, solution())

    def settle(self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray) -> None:
        """Set the weights from one equation's own residual, refitting it until that stops shrinking."""
        relative = penalty / self.size
        for step in range(15):
            previous = self.size
            self._adapt(columns, coefficients)
            if step and abs(np.log(self.size / previous)) < 0.1:
                break
            coefficients = ridge_solve(self.factor(columns), relative * self.size)

    def reweight(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        self._weigh(self._sizes(columns, coefficients))

    def linearised(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        """Rows [J | r] whose least-squares solution is the step from `coefficients` to the best ones."""
        chosen = self.design.matrix[:, self.design.indices(columns)]
        return np.column_stack([chosen, self.values - chosen @ coefficients]) * self.weights[:, None]

    def refine(
        self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best coefficients from the weighted least-squares ones, and the weighted residual."""
        return coefficients, self.weights * self.residual(columns, coefficients)

    def amplification(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        """A charge, in squares, for an equation that amplifies noise."""
        return 0.0

    def loss(self, squares: np.ndarray) -> np.ndarray:
        """A residual sum of squares in units of what one term costs.

        A term must gain 0.07 digits of accuracy where nothing is explained yet, and 0.13 more for every
        digit already reached: the finer the residual, the likelier it is discretisation error, which
        spurious terms can always reduce a little.
        """
        digits = -0.5 * np.log10(np.minimum(squares / self.size**2, 4.0) + 1e-24)
        return -np.log(0.07 + 0.13 * digits) / 0.13

    def _sizes(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        """Per row, the size of the residual and that of the contributions which balance in it: (2, rows)."""
        parts = [
            self.design.matrix[:, self.design.places[one]] @ coefficients[span]
            for one, span in zip(columns, spans(columns), strict=True)
        ]
        return np.array([np.abs(self.values - sum(parts)), np.abs(self.rate) + sum(map(np.abs, parts))])

    def _adapt(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        """Measure what is typical of each family of test functions, and reweight."""
        sizes = self._sizes(columns, coefficients)
        self.typical = np.ones((2, self.design.family.max() + 1)) * sizes.max(axis=1, keepdims=True)
        for family in np.unique(self.design.family):
            members = self.design.family == family
            # Rows where nothing happens have no error, and no say in what is typical.
            say = np.sqrt(np.abs(self.rate[members]))
            for kind, level in enumerate((0.4, 0.5)):
                order = np.argsort(sizes[kind, members])
                self.typical[kind, family] = sizes[kind, members][
                    order[np.searchsorted(np.cumsum(say[order]), level * say.sum())]
                ]
        self.typical += 1e-14 * (np.abs(self.rate).max() or 1.0)
        self._weigh(sizes)

    def _weigh(self, sizes: np.ndarray) -> None:
        error, balance = self.typical[:, np.minimum(self.design.family, self.typical.shape[1] - 1)]
        # A row with large terms has a large error to expect. Else one whose residual is small by chance
        # would have the leverage to hold the fit in place.
        self.weights = 1 / np.hypot(3 * error * np.maximum(1.0, sizes[1] / (3 * balance)), sizes[0])


class NoisyRows(Rows):
    """Rows of noisy data, each weighted by the variance that the noise gives it under the candidate law.

    The columns are noisy too. With fixed weights, a spurious term could lower the misfit by cancelling
    their noise; with each candidate's own variance it gains nothing (Sampson's approximation to total
    least squares).
    """

    def __init__(self, design: Design, target: Target) -> None:
        super().__init__(design, target)
        assert design.response is not None and design.rate_noise is not None and design.signal is not None
        self._response = design.response
        self._target_response = target.combine(design, design.response)
        self._rate_variance = design.rate_noise[target.field]
        # The search by plain least squares looks only at rows with signal, where its bias is slight.
        self._focus = np.sqrt((design.signal + 1e-3) / (design.signal + 3.0))
        self.weights = self._focus * self._rate_variance**-0.5
        self.unit = _CHI_SQUARE_PER_TERM

    @property
    def independent(self) -> float:
        return float(np.sum(self._focus**2))

    @property
    def clusters(self) -> np.ndarray:
        return self.design.mode

    def calibrate(self, columns: Sequence[Column]) -> None:
        """Cautious first weights: as if each term alone had to explain the rate."""
        chosen = self.design.indices([column for column in columns if isinstance(column, Term)])
        noise = np.mean(self._response[..., chosen] ** 2, axis=1)
        for _ in range(3):
            norms = np.linalg.norm(self.design.matrix[:, chosen] * self.weights[:, None], axis=0)
            variance = np.mean(noise * (self.size / np.where(norms > 0, norms, np.inf)) ** 2, axis=1)
            self.weights = self._focus * (self._rate_variance + variance[self.design.mode]) ** -0.5

    def settle(self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray) -> None:
        self.reweight(columns, coefficients)

    def set_unit(self, least_squares: float) -> None:
        """Raise the price of a term where more than noise is left at best, or the noise is very low."""
        count = self.independent
        self.unit = max(
            _CHI_SQUARE_PER_TERM * max(1.0, least_squares / count),
            0.3 * (least_squares - 1.3 * count),
            (5e-4 * self.size) ** 2,
        )

    def reweight(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        self.weights = self._focus / self.deviations(columns, coefficients)

    def deviations(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        """The standard deviation that the noise gives each row's residual under this equation."""
        return np.sqrt(self._variance(self._response[..., self.design.indices(columns)], coefficients)[0])

    def linearised(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        chosen = self.design.indices(columns)
        matrix, response = self.design.matrix[:, chosen], self._response[..., chosen]
        variance, noise = self._variance(response, coefficients)
        residual = self.values - matrix @ coefficients
        shared = np.einsum("ms,msp->mp", noise, response) / noise.shape[1]
        slopes = matrix - (residual / variance)[:, None] * shared[self.design.mode]
        return np.column_stack([slopes, residual]) / np.sqrt(variance)[:, None]

    def refine(
        self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        def objective(rows: np.ndarray, values: np.ndarray) -> float:
            return float(np.sum(rows[:, -1] ** 2) + np.sum((penalty * values) ** 2))

        rows = self.linearised(columns, coefficients)
        if not self._identifiable(columns):
            return coefficients, np.full(self.values.size, self.size)
        for _ in range(4 if len(columns) else 0):
            trial = newton_step(triangle(rows), coefficients, penalty)
            trial_rows = self.linearised(columns, trial)
            gain = objective(rows, coefficients) - objective(trial_rows, trial)
            if gain > 0:
                coefficients, rows = trial, trial_rows
            if not gain > 0.02 * self.unit:
                break
        return coefficients, rows[:, -1]

    def amplification(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        # Variances are known to about a tenth, and the larger they are, the more misfit that can hide.
        variance = self.deviations(columns, coefficients) ** 2
        return 0.1 * float(self._focus**2 @ np.log(variance / self._rate_variance))

    def loss(self, squares: np.ndarray) -> np.ndarray:
        return squares / self.unit

    def _identifiable(self, columns: Sequence[Column]) -> bool:
        """Whether every mix of the terms is mostly signal.

        A mix that vanishes on the signal, such as a term less its flux form, is all noise: a huge multiple
        of it would swell the variance until any misfit looked like noise.
        """
        chosen = self.design.indices([column for column in columns if not isinstance(column, Block)])
        if not chosen:
            return True
        factor = triangle(self.design.matrix[:, chosen] * self.weights[:, None])
        if not np.diag(factor).all():
            return False
        per_mode = np.bincount(self.design.mode, self.weights**2) / self._response.shape[1]
        noise = triangle(
            (self._response[..., chosen] * np.sqrt(per_mode)[:, None, None]).reshape(-1, len(chosen))
        )
        return bool(np.linalg.norm(solve_triangular(factor, noise.T, trans="T"), 2) ** 2 < 0.6)

    def _variance(self, response: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = self._target_response - response @ coefficients
        return self._rate_variance + np.mean(noise**2, axis=1)[self.design.mode], noise


def make_rows(design: Design, target: Target) -> Rows:
    return Rows(design, target) if design.response is None else NoisyRows(design, target)


def newton_step(factor: np.ndarray, coefficients: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """The new coefficients, from the triangle of rows linearised at `coefficients`."""
    pulled = np.column_stack([np.diag(penalty), -penalty * coefficients])
    return coefficients + ridge_solve(np.vstack([factor, pulled]), np.zeros(penalty.size))
