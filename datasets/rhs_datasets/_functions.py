"""Random sums of Gaussians, with exact derivatives and integrals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray
from scipy.special import erf

from rhs_datasets._arguments import check_count, check_size

Array = NDArray[np.float64]

_GAUSSIANS = 200
_BLOCK_VALUES = 40_000  # temporaries of this size stay in cache


@dataclass(frozen=True, eq=False)
class RandomFunctions:
    """A batch of functions u(x) = Σ_j w_j exp(−s_j (x − c_j)²) + a_0 + a_1 x + a_2 x².

    Both methods take points of shape (k,) or (samples, k), and return shape (samples, k).

    Attributes
    ----------
    weights, sharpness, centres : ndarray, shape (samples, gaussians)
        w, s and c.
    trend : ndarray, shape (samples, 3)
        a_0, a_1 and a_2.
    """

    weights: Array
    sharpness: Array
    centres: Array
    trend: Array

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The functions, or their first or second derivative, at `x`."""
        if np.ndim(derivative) or derivative not in list(_SHAPES):
            raise ValueError(f"derivative must be 0, 1 or 2, not {derivative!r}.")
        derivative = int(derivative)
        return self._sum(x, _SHAPES[derivative], polynomial.polyder(self.trend.T, derivative))

    def integral(self, x: ArrayLike) -> Array:
        """The integrals from 0 to `x`."""
        trend = polynomial.polyint(self.trend.T)
        return np.subtract(self._sum(x, _gaussian_integral, trend), self._sum([0], _gaussian_integral, trend))

    def _sum(
        self, x: ArrayLike, shape: Callable[[Array, Array], Array], trend: NDArray[np.floating]
    ) -> Array:
        points = np.asarray(x, dtype=float)
        samples, gaussians = self.weights.shape
        if points.ndim == 0 or points.shape[:-1] not in ((), (samples,)):
            raise ValueError(f"The points have shape {points.shape}. Give (k,) or ({samples}, k).")
        points = np.broadcast_to(points, (samples, points.shape[-1]))
        result = polynomial.polyval(points, trend[..., None], tensor=False)
        step = max(1, _BLOCK_VALUES // max(1, gaussians * points.shape[1]))
        for start in range(0, samples, step):
            rows = slice(start, start + step)
            values = shape(points[rows, :, None] - self.centres[rows, None], self.sharpness[rows, None])
            result[rows] += (values @ self.weights[rows, :, None])[..., 0]
        return result


def random_functions(
    samples: int,
    *,
    domain: tuple[float, float] = (0.0, 1.0),
    amplitude: float = 1.0,
    sharpness: float = 500.0,
    seed: int = 0,
) -> RandomFunctions:
    """Draw sums of 200 Gaussians and a parabola. A longer draw begins with the functions of a shorter one.

    Parameters
    ----------
    samples : int
        The number of functions.
    domain : (float, float)
        The centres c are uniform on this interval.
    amplitude : float
        The weights w and the parabola's coefficients are uniform in ±amplitude.
    sharpness : float
        The exponents s are uniform in (0, sharpness].
    seed : int
    """
    columns = 3 * _GAUSSIANS + 3
    samples = check_count("samples", samples)
    check_size(samples * columns, "samples")
    if not (np.isfinite([*domain, amplitude, sharpness]).all() and sharpness > 0 and domain[0] < domain[1]):
        raise ValueError("Give an ascending domain, a finite amplitude and a positive sharpness.")
    low, high, amplitude, sharpness = map(float, (domain[0], domain[1], amplitude, sharpness))
    draws = np.random.default_rng(check_count("seed", seed, 0)).random((samples, columns))
    weights, exponents, centres, trend = np.split(draws, _GAUSSIANS * np.arange(1, 4), axis=1)
    return RandomFunctions(
        weights=amplitude * (2 * weights - 1),
        sharpness=sharpness * (1 - exponents),
        centres=low + (high - low) * centres,
        trend=amplitude * (2 * trend - 1),
    )


def _gaussian(offset: Array, s: Array) -> Array:
    return np.exp(-s * offset**2)


def _gaussian_integral(offset: Array, s: Array) -> Array:
    return np.sqrt(np.pi / s) / 2 * erf(np.sqrt(s) * offset)


_SHAPES: dict[int, Callable[[Array, Array], Array]] = {
    0: _gaussian,
    1: lambda offset, s: -2 * s * offset * _gaussian(offset, s),
    2: lambda offset, s: (4 * s**2 * offset**2 - 2 * s) * _gaussian(offset, s),
}
