"""Rows weighted by the variance that noise gives them under the candidate law."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rhs_learn._fit.rows import Column, Design, Pilot, Rows, Target
from rhs_learn._kernels.samples import covariances, less_mix, pooled_covariance
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import rough_newton_step, rough_triangle

_CHI_SQUARE_PER_TERM = 22.0  # the best of a few hundred spurious terms gains about half of this
_LIKELY, POSSIBLE = 1.1, 1.3  # squares per row that noise may leave, as its variance is only estimated
_CONVERGED, _NO_EVIDENCE = 0.02, 0.3  # gains in squares, as shares of a term's price
_MOSTLY_NOISE = 0.6  # the share of noise in a mix of terms that makes it unidentifiable
_DEAREST = 0.75  # such a share, beyond which it is too uncertain to raise a price further
_CANCELLING = 1e5  # amounts of unit columns in a unit mix, from which it is formed before it is squared
_STRUCTURE = 3.0  # standard deviations by which the rows with signal must fit worse than the rest


class _Misfit(NamedTuple):
    residual: np.ndarray  # in units of the deviations
    deviations: np.ndarray
    noise: np.ndarray


class VarianceRows(Rows):
    """The columns are noisy too, so with fixed weights a spurious term could gain by cancelling their noise.

    With each candidate's own variance it gains nothing (Sampson's approximation to total least squares).

    Parameters
    ----------
    response
        The columns' response to noise, (coefficients, modes, samples): a column is one block of memory.
    rate_variance, signal
        Per row, the variance that noise gives the rate, and the fields' power over that of their noise.
    shared
        How many rows share one error, so that it takes as many more to prove a term.
    """

    decays, systematic = (8.0, 48.0), False  # flexibility has a price, so a smooth function may ask for less

    def __init__(
        self,
        design: Design,
        target: Target,
        response: np.ndarray,
        rate_variance: np.ndarray,
        signal: np.ndarray,
        shared: float = 1.0,
    ) -> None:
        super().__init__(design, target)
        self._response = np.ascontiguousarray(response)
        self._rate_variance, self._shared = rate_variance, shared
        self._target_response = np.ascontiguousarray(target.combine(design, np.moveaxis(response, 0, -1)))
        # The search by plain least squares looks only at rows with signal, where its bias is slight.
        self._focus = np.sqrt((signal + 1e-3) / (signal + 3.0))
        self.weights = self._focus * rate_variance**-0.5
        self.independent, self.clusters = float(np.sum(self._focus**2)), design.mode
        loud, slow = np.quantile(signal, 0.85), np.median(rate_variance)
        self.strong = (signal >= loud) & (rate_variance <= slow)
        self.expected = float(self.values.size)
        self.unit = _CHI_SQUARE_PER_TERM * shared
        self.flexibility = 1 / self.unit

    def start(self, columns: Sequence[Column], pilot: Pilot | None) -> None:
        """Without a pilot the weights are cautious: as if each term alone had to explain the rate."""
        if pilot:
            return self.reweight(pilot.columns, pilot.coefficients)
        chosen = self.design.indices([column for column in columns if isinstance(column, Term)])
        noise = np.einsum("pms,pms->mp", self._response, self._response)[:, chosen] / self._response.shape[2]
        squares = self.design.matrix[:, chosen] ** 2
        for _ in range(3 if chosen else 0):
            norms = np.sqrt(self.weights**2 @ squares)
            variance = np.mean(noise * (self.size / np.where(norms > 0, norms, np.inf)) ** 2, axis=1)
            self.weights = self._focus * (self._rate_variance + variance[self.design.mode]) ** -0.5

    def reweight(self, columns: Sequence[Column], coefficients: np.ndarray) -> None:
        self.weights = self._focus / self.deviations(columns, coefficients)

    def row_error(self, least_squares: float) -> float:
        """This also raises a term's price where more than noise is left at best, or the noise is very low."""
        excess = max(1.0, least_squares / self.independent)
        beyond_noise = least_squares - POSSIBLE * self.independent
        self.unit = max(
            _CHI_SQUARE_PER_TERM * self._shared * excess, 0.3 * beyond_noise, (5e-4 * self.size) ** 2
        )
        self.flexibility = 1 / self.unit
        return float(np.sqrt(excess))

    def deviations(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        """The standard deviation that the noise gives each row's residual under this equation."""
        return self._noise(self._chosen(columns), coefficients)[0]

    def linearised(self, columns: Sequence[Column], coefficients: np.ndarray) -> np.ndarray:
        matrix, chosen = self.design.of(columns), self._chosen(columns)
        return self._linearised(matrix, chosen, self._misfit(matrix, chosen, coefficients))

    def likeliest(
        self, columns: Sequence[Column], coefficients: np.ndarray, penalty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        def objective(misfit: _Misfit, values: np.ndarray) -> float:
            return float(np.sum(misfit.residual**2) + np.sum((penalty * values) ** 2))

        if self._noise_share(columns, self.weights) > _MOSTLY_NOISE:
            return coefficients, np.full(self.values.size, self.size), 0.0
        matrix, chosen = self.design.of(columns), self._chosen(columns)
        now = self._misfit(matrix, chosen, coefficients)
        for _ in range(4 if len(columns) else 0):
            with np.errstate(over="ignore", invalid="ignore"):  # such a step gains nothing
                trial = rough_newton_step(self._linearised(matrix, chosen, now), coefficients, penalty)
                then = self._misfit(matrix, chosen, trial)
                gain = objective(now, coefficients) - objective(then, trial)
            if gain > 0:
                coefficients, now = trial, then
            if not gain > _CONVERGED * self.unit:
                break
        # Variances are known to about a tenth, and the larger they are, the more misfit that can hide.
        amplified = np.log(now.deviations**2 / self._rate_variance)
        return coefficients, now.residual, (_LIKELY - 1) * float(self._focus**2 @ amplified)

    def chance(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        """What a spurious term gains by chance grows with the share of noise in its column."""
        share = min(self._noise_share(columns, 1 / self.deviations(columns, coefficients)), _DEAREST)
        return _CHI_SQUARE_PER_TERM * self._shared / self.unit * share / (1 - share)

    def loss(self, squares: np.ndarray | float, size: float | None = None) -> np.ndarray:
        return np.divide(squares, self.unit)

    def left_over(self, residual: np.ndarray) -> float:
        return float(np.sqrt(max(np.sum(residual**2) - POSSIBLE * residual.size, 0.0)))

    def unexplained(self, columns: Sequence[Column], coefficients: np.ndarray) -> float:
        """What is left in the rows with the most signal, if it is more than their noise could leave."""
        deviations = self.deviations(columns, coefficients)
        squares = (self.residual(columns, coefficients) / deviations) ** 2
        count, rest = int(self.strong.sum()), squares[~self.strong]
        noise = count * max(POSSIBLE, rest.mean() if rest.size else 0.0)
        excess = squares[self.strong].sum() - noise
        if excess <= _STRUCTURE * noise * np.sqrt(2 * self._shared / max(count, 1)):
            return 0.0
        return float(np.sqrt(excess) / np.linalg.norm((self.rate / deviations)[self.strong]))

    def at_floor(self, squares: float, size: float, stepped: bool) -> bool:
        three_sigma = 3 * (self._shared * self.values.size) ** 0.5
        return squares < _LIKELY * self.values.size + three_sigma

    def longest(self, dimensions: int) -> float:
        return max(3.6 + 2 * dimensions, 5.0)

    def as_good(self, squares: float, best: float) -> bool:
        return squares < best + _NO_EVIDENCE * self.unit

    def doubt(self, squares: float, all_squares: float, count: int) -> float:
        """Noise averages out over the rows; only what is left beyond it need not."""
        excess = max(1.0, squares / self.values.size)
        return float(np.sqrt(self._shared * excess + max(0.0, excess - POSSIBLE) * self.values.size / count))

    def _noise_share(self, columns: Sequence[Column], weights: np.ndarray) -> float:
        """The greatest share of noise in any mix of the terms.

        A mix that vanishes on the signal, such as a term less its flux form, is all noise: a huge multiple
        of it would swell the variance until any misfit looked like noise.
        """
        chosen = self._chosen([column for column in columns if not isinstance(column, Block)])
        if not chosen.size:
            return 0.0
        factor = rough_triangle(self.design.matrix[:, chosen] * weights[:, None])
        if not np.diag(factor).all():
            return 1.0
        inverse, per_mode = lapack.dtrtri(factor)[0], np.bincount(self.design.mode, weights**2)
        if np.abs(inverse * np.linalg.norm(factor, axis=0)[:, None]).max() < _CANCELLING:
            shares = inverse.T @ pooled_covariance(self._response, chosen, per_mode) @ inverse
        else:
            mixes = np.tensordot(inverse.T, self._response[chosen], 1)
            shares = pooled_covariance(mixes, np.arange(chosen.size), per_mode)
        return float(np.linalg.eigvalsh(shares)[-1]) if np.isfinite(shares).all() else 1.0

    def _chosen(self, columns: Sequence[Column]) -> np.ndarray:
        return np.array(self.design.indices(columns), np.int64)

    def _noise(self, chosen: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's deviation, and the samples (modes, samples) of what the columns add to it."""
        noise = self._samples(chosen, coefficients)
        variance = np.einsum("ms,ms->m", noise, noise) / noise.shape[1]
        return np.sqrt(self._rate_variance + variance[self.design.mode]), noise

    def _samples(self, chosen: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return less_mix(self._target_response, self._response, chosen, np.array(coefficients, float))

    def _covariance(self, noise: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """That of each column's noise with the residual's, (coefficients, rows)."""
        return self._with_samples(noise, chosen, 0)

    def _with_samples(self, noise: np.ndarray, chosen: np.ndarray, first: int) -> np.ndarray:
        per_mode = covariances(np.ascontiguousarray(noise), self._response, chosen, first)
        return per_mode.take(self.design.mode, axis=1)

    def _misfit(self, matrix: np.ndarray, chosen: np.ndarray, coefficients: np.ndarray) -> _Misfit:
        deviations, noise = self._noise(chosen, coefficients)
        return _Misfit((self.values - matrix @ coefficients) / deviations, deviations, noise)

    def _linearised(self, matrix: np.ndarray, chosen: np.ndarray, at: _Misfit) -> np.ndarray:
        rows = np.empty((chosen.size + 1, self.values.size))
        np.multiply(self._covariance(at.noise, chosen), -at.residual / at.deviations, out=rows[:-1])
        rows[:-1] += matrix.T
        rows[:-1] /= at.deviations
        rows[-1] = at.residual
        return rows.T


def independent_rows(design: Design, target: Target, shared: float) -> VarianceRows:
    """Rows with errors of unit variance, to which the columns add nothing."""
    rows, columns = design.matrix.shape
    response = np.zeros((columns, design.mode.max() + 1, 1))
    return VarianceRows(design, target, response, np.ones(rows), np.full(rows, 1e9), shared)
