"""Many states stepped together with fixed steps, so that results vary smoothly with the law and the start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rhs_learn._integrate.choice import other_pace
from rhs_learn._integrate.modes import Modes, modes_of
from rhs_learn._integrate.split import diagonal_split, spectral_radius
from rhs_learn._integrate.strong import COURANT, strong_step
from rhs_learn._integrate.weights import krogstad_step, step_weights
from rhs_learn._law.discrete import DiscreteLaw

Rate = Callable[[np.ndarray, np.ndarray], np.ndarray]

STAGES = 4  # evaluations of the rate in a step
_STABLE = 2.5  # a step times the explicit part's spectral radius


@dataclass(frozen=True)
class Stepper:
    """Krogstad's method in `modes`, where `symbol` is the stiff part; without modes, classical Runge-Kutta.

    `radius` bounds the eigenvalues of what is explicit. `strong` steps are those of a shock-capturing scheme.
    """

    modes: Modes | None
    symbol: np.ndarray
    radius: float
    strong: bool = False

    @classmethod
    def of(cls, system: DiscreteLaw, times: np.ndarray, states: np.ndarray) -> Stepper:
        linear = system.stiffness(times, states.ravel())
        if system.hyperbolic:
            pace = system.paced_rate(times, states.ravel())[1] / COURANT + other_pace(system, linear)
            return cls(None, np.zeros((1, 1, 1)), _STABLE / 2 * pace, strong=True)
        if (modes := modes_of(system)) is None:
            return cls(None, np.zeros((1, 1, 1)), spectral_radius(system, linear))
        split = diagonal_split(system, modes, linear)
        return cls(modes, split.symbol, split.radius)

    def fewest_steps(self, interval: float) -> float:
        return self.radius * interval / _STABLE

    def march(self, rate: Rate, states: np.ndarray, times: np.ndarray, steps: int) -> np.ndarray:
        """From `states` (fields, members, windows, points) through `times` (snapshots, windows).

        Each interval takes `steps`. The result has a leading axis of snapshots; after a blow-up it is NaN.
        """
        modes, shape = self.modes, states.shape
        forward = modes.forward if modes else lambda state: state.reshape(shape[0], -1, shape[3])

        def backward(spectrum: np.ndarray) -> np.ndarray:
            return (
                modes.backward(spectrum.reshape(shape[0], -1, *spectrum.shape[3:]))
                if modes
                else spectrum.ravel()
            )

        def remainder(time: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
            return forward(rate(time, backward(spectrum))).reshape(spectrum.shape) - symbol * spectrum

        symbol, result = self.symbol[:, None], np.full((len(times), *shape), np.nan)
        result[0], spectrum, last = states, forward(states.ravel()), np.zeros(shape[2])
        spectrum = spectrum.reshape(*shape[:3], *spectrum.shape[2:])
        with np.errstate(all="ignore"):
            for index, step in enumerate(np.diff(times, axis=0) / steps):
                if not np.allclose(step, last, rtol=1e-12, atol=0):
                    h = step[:1] if np.allclose(step, step[0], rtol=1e-12, atol=0) else step
                    h, last = h.reshape(-1, *[1] * (spectrum.ndim - 3)), step
                    weights = step_weights(h * symbol, h)
                for time in times[index] + np.arange(steps)[:, None] * step:
                    if self.strong:
                        spectrum = strong_step(remainder, time, spectrum, step, h)
                    else:
                        spectrum = krogstad_step(
                            remainder, weights, time, spectrum, remainder(time, spectrum), step
                        )
                    if not np.isfinite(spectrum[:, 0].sum()):
                        return result
                result[index + 1] = backward(spectrum).reshape(shape)
        return result
