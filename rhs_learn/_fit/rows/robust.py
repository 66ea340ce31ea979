"""Rows whose errors are those of a discretisation, and differ widely from row to row."""

from collections.abc import Sequence

import numpy as np

from rhs_learn._fit.rows.design import Design
from rhs_learn._fit.rows.evaluator import Column
from rhs_learn._fit.rows.weights import Pilot, Rows, Target
from rhs_learn._law.law import spans
from rhs_learn._least_squares.triangular import ridge_solve, triangle

EXACT = 1e-5  # a misfit that simulators' own tolerances leave
_EXACT_IF_STEPPED = 5e-4  # the same beside first-order steps, of whose error only the leading part is known
_SETTLED = 0.1  # the weights stand once they change the rate's norm by less than this share
_ROWS_PER_COLUMN = 4  # with fewer, a fit would leave no residual to set the weights by
_FIRST_ROWS = 2000
_ENOUGH_WINDOWS = 8  # to resample whole ones


class RobustRows(Rows):
    """Each row is weighted by the inverse of its own error.

    So a shock or a transient that the snapshots do not resolve cannot spoil what the rest say precisely.
    """

    decays, systematic = (8.0,), True

    def __init__(self, design: Design, target: Target) -> None:
        super().__init__(design, target)
        self.independent = min(self.values.size / 2, 500.0)  # neighbours share their discretisation error
        few = design.window.max() + 1 < _ENOUGH_WINDOWS
        self.clusters = design.window * 8 + design.mode % 8 if few else design.window
        self.strong = np.ones(self.values.size, bool)

    def start(self, columns: Sequence[Column], pilot: Pilot | None) -> None:
        while len(self.design.indices(columns)) > self.values.size / _ROWS_PER_COLUMN and len(columns) > 1:
            columns = columns[: len(columns) // 2]
        # Narrow test functions may hold little but amplified round-off, so the wide ones speak first.
        self.weights = 30.0 ** (self.design.family - self.design.family.max())
        # First weights need no more than a spread of the rows.
        rows = np.column_stack([self.design.of(columns), self.values])
        some = slice(None, None, max(1, len(rows) // max(_FIRST_ROWS, _ROWS_PER_COLUMN * rows.shape[1])))
        for _ in range(2):
            factor = triangle(rows[some] * self.weights[some, None])
            self._adapt(columns, ridge_solve(factor, 1e-10 * np.linalg.norm(factor[:, :-1], axis=0)))

    def settle(self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray) -> None:
        relative = penalty / self.size
        for step in range(15):
            previous = self.size
            self._adapt(columns, coefficients)
            if step and abs(np.log(self.size / previous)) < _SETTLED:
                break
            coefficients = ridge_solve(self.factor(columns), relative * self.size)

    def reweight(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        self._weigh(self._sizes(columns, coefficients))

    def loss(self, squares: np.ndarray | float, size: float | None = None) -> np.ndarray:
        """A term must gain 0.07 digits where nothing is explained yet, and 0.13 more per digit reached.

        The finer the residual, the likelier it is discretisation error, which spurious terms can reduce.
        """
        digits = -0.5 * np.log10(np.minimum(squares / (size or self.size) ** 2, 4.0) + 1e-24)
        return -np.log(0.07 + 0.13 * digits) / 0.13 * self.target.room

    def joint_loss(self, squares: np.ndarray | float, equations: int) -> np.ndarray:
        return equations * self.loss(squares)

    def left_over(self, residual: np.ndarray) -> float:
        return float(np.linalg.norm(residual))

    def unexplained(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        """The typical relative residual in the worse windows, which passes over a front or one transient."""
        residual, rate = np.abs(self.residual(columns, coefficients)), np.abs(self.rate)
        wide = self.design.family == min(1, self.design.family.max())
        shares, windows = [], self.design.window
        if windows.max() + 1 == windows.size:  # single rows, whose rates pass through zero
            windows = windows * _ENOUGH_WINDOWS // windows.size
        for window in np.unique(windows[wide]):
            members = wide & (windows == window)
            moving = members & (rate >= np.median(rate[members]))
            shares.append(np.median(residual[moving]) / (np.median(rate[moving]) + 1e-3 * rate.mean()))
        return float(np.quantile(shares, 0.85, method="lower"))

    def at_floor(self, squares: float, size: float, stepped: bool) -> bool:
        return np.sqrt(squares) < size * (_EXACT_IF_STEPPED if stepped else EXACT)

    def longest(self, dimensions: int) -> float:
        """A run with no space axis is only a curve, along which a few terms imitate anything."""
        return 12.0 if dimensions else 5.0

    def as_good(self, squares: float, best: float) -> bool:
        misfit = np.sqrt(best) / self.size
        allowed = max(10 * misfit, EXACT / 10) if misfit < EXACT else 1.5 * misfit
        return bool(np.sqrt(squares) / self.size < allowed)

    def doubt(self, squares: float, all_squares: float, count: int) -> float:
        """Discretisation error need not average out, so all of it may have moved the coefficients."""
        return float(np.sqrt(all_squares / count))

    def _sizes(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        """Per row, the size of the residual and that of the contributions which balance in it: (2, rows)."""
        parts = [
            self.design.matrix[:, self.design.places[one]] @ coefficients[span]
            for one, span in zip(columns, spans(columns), strict=True)
        ]
        return np.array([np.abs(self.values - sum(parts)), np.abs(self.rate) + sum(map(np.abs, parts))])

    def _adapt(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        """Measure the `_sizes` that are typical of each family of test functions, and reweight."""
        sizes = self._sizes(columns, coefficients)
        self.typical = np.ones((2, self.design.family.max() + 1)) * sizes.max(axis=1, keepdims=True)
        for family in np.unique(self.design.family):
            members = self.design.family == family
            # Rows where nothing happens have no error, and no say in what is typical.
            say = np.sqrt(np.abs(self.rate[members]))
            for kind, level in enumerate((0.4, 0.5)):
                order = np.argsort(own := sizes[kind, members])
                self.typical[kind, family] = own[
                    order[np.searchsorted(say[order].cumsum(), level * say.sum())]
                ]
        self.typical += 1e-14 * (np.abs(self.rate).max() or 1.0)
        self._weigh(sizes)

    def _weigh(self, sizes: np.ndarray) -> None:
        error, balance = self.typical[:, np.minimum(self.design.family, self.typical.shape[1] - 1)]
        # A row with large terms has a large error to expect. Else one whose residual is small by chance
        # would have the leverage to hold the fit in place.
        self.weights = 1 / np.hypot(3 * error * np.maximum(1.0, sizes[1] / (3 * balance)), sizes[0])


class EvenRows(RobustRows):
    """The same likelihood, for rows that are weighted already."""

    def _adapt(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        pass

    def _weigh(self, sizes: np.ndarray) -> None:
        pass
