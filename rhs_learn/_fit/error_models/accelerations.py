"""Noisy rows for a second derivative in time."""

from typing import NamedTuple

import numpy as np

from rhs_learn._fit.error_models.variances import VarianceRows
from rhs_learn._fit.rows import Design, Target


class TimeNoise(NamedTuple):
    """Per row, the variances that a field's noise gives its mean and that of its first two derivatives.

    `shared` is the covariance of the first and the last of these.
    """

    mean: np.ndarray
    first: np.ndarray
    second: np.ndarray
    shared: np.ndarray


class AccelerationRows(VarianceRows):
    """The second derivative of a test function is nearly a multiple of it, which the first is not.

    So the noise in u_tt cancels that in c² u_xx in the very rows that hold a wave. Were the two taken as
    independent, any term could gain by changing how much of it cancels.

    Parameters
    ----------
    response, on_velocity
        The columns' responses (coefficients, modes, samples) to noise in the fields, and to the same noise
        in their velocities.
    own
        The noise in the field itself that gave `response`, (modes, samples).
    """

    def __init__(
        self,
        design: Design,
        target: Target,
        response: np.ndarray,
        on_velocity: np.ndarray,
        own: np.ndarray,
        noise: TimeNoise,
        signal: np.ndarray,
    ) -> None:
        mode, count = design.mode, own.shape[1]
        # The samples' variance is only near the true one, which matters where most of it cancels.
        exact = np.sqrt(np.bincount(mode, noise.mean) / np.bincount(mode) / np.mean(own**2, axis=1))
        self._own, self._pull = own * exact[:, None], noise.shared / noise.mean
        speeds, weights = noise.first / noise.mean, (signal + 1e-3) / (signal + 3.0) / noise.second
        usual = np.bincount(mode, weights * speeds) / np.bincount(mode, weights)
        self._speeds, self._halves = speeds / usual[mode], (slice(count), slice(count, None))
        both = np.concatenate([response, on_velocity * np.sqrt(usual)[:, None]], axis=2)
        super().__init__(design, target, np.sqrt(2) * exact[:, None] * both, noise.second, signal)
        self._apart = noise.second - self._pull * noise.shared

    def _noise(self, chosen: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = self._samples(chosen, coefficients) / np.sqrt(2)
        field, velocity = (noise[:, half] for half in self._halves)
        pairs = (self._own, self._own), (self._own, field), (field, field), (velocity, velocity)
        products = np.array([np.einsum("ms,ms->m", *pair) for pair in pairs]) / field.shape[1]
        own, crossed, squared, moving = products.take(self.design.mode, axis=1)
        together = self._pull**2 * own + 2 * self._pull * crossed + squared
        return np.sqrt(self._apart + together + self._speeds * moving), noise

    def _covariance(self, noise: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        (still, moving), between = self._halves, self._with_samples
        total = self._pull * between(self._own, chosen, 0)
        total += between(noise[:, still], chosen, 0)
        total += self._speeds * between(noise[:, moving], chosen, moving.start)
        return total / np.sqrt(2)
