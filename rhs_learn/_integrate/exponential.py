"""An adaptive exponential Runge-Kutta solver for stiff laws."""

from __future__ import annotations

from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from rhs_learn._integrate.modes import Modes


class Exponential(OdeSolver):
    """Krogstad's fourth-order exponential time differencing, with step doubling for the error.

    The part of `fun` that is diagonal in a basis of modes is integrated exactly, so it sets no limit on the
    step and no matrix is factorised. The rest of `fun` is explicit; the split changes only the cost.

    Parameters
    ----------
    symbol : ndarray
        The diagonal part's eigenvalues, laid out like ``modes.forward(y)``.
    modes : Modes
        The basis.
    """

    t: float
    y: np.ndarray

    def __init__(
        self,
        fun: Callable[[float, np.ndarray], np.ndarray],
        t0: float,
        y0: np.ndarray,
        t_bound: float,
        symbol: np.ndarray,
        modes: Modes,
        rtol: float = 1e-6,
        atol: float | np.ndarray = 1e-9,
        vectorized: bool = False,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized)
        self._symbol, self._rtol, self._atol = symbol, rtol, atol
        self._forward, self._backward = modes.forward, modes.backward
        self._span = t_bound - t0
        # Steps are span / sqrt(2)**level, so that their costly coefficients can be reused.
        self._level = round(-0.6 * np.log2(rtol))
        self._coefficients: dict[float, tuple[np.ndarray, ...]] = {}
        self._spectrum = self._forward(self.y)
        self._starts: list[tuple[float, np.ndarray, np.ndarray]] = []

    def _step_impl(self) -> tuple[bool, str | None]:
        start = (self.t, self._spectrum, self._remainder(self.t, self._spectrum))
        while True:
            step = self._span * 2.0 ** -(self._level // 2) * (0.5**0.5 if self._level % 2 else 1.0)
            if abs(step) < 10 * np.spacing(abs(self.t)) or self._level > 120:
                return False, self.TOO_SMALL_STEP
            last = abs(step) >= abs(self.t_bound - self.t)
            step = self.t_bound - self.t if last else step
            halfway = self._advance(*start, step / 2)
            middle = (self.t + step / 2, halfway, self._remainder(self.t + step / 2, halfway))
            spectrum = self._advance(*middle, step / 2)
            y = self._backward(spectrum)
            scaled = (y - self._backward(self._advance(*start, step))) / (self._atol + self._rtol * np.abs(y))
            # Stiffness can lower the order, so this divides by less than the 15 of Richardson's estimate.
            error = np.sqrt(np.mean(scaled**2)) / 4
            if error <= 1:
                break
            self._level += int(np.clip(np.ceil(0.5 * np.log2(error)), 1, 6)) if np.isfinite(error) else 4
        self._level -= int(min(4, -0.4 * np.log2(2 * error + 1e-30))) if error < 0.5 else 0
        self.t = self.t_bound if last else self.t + step
        self.y, self._spectrum, self._starts = y, spectrum, [start, middle]
        return True, None

    def _dense_output_impl(self) -> DenseOutput:
        starts = self._starts

        def state(time: float) -> np.ndarray:
            start = starts[bool((time - starts[1][0]) * self.direction >= 0)]
            return self._backward(self._advance(*start, time - start[0], keep=False))

        return PartialStep(self.t_old, self.t, state)

    def _advance(
        self, time: float, v: np.ndarray, first: np.ndarray, h: float, keep: bool = True
    ) -> np.ndarray:
        coefficients = self._coefficients.get(h) or step_coefficients(h * self._symbol, h)
        if keep:
            if len(self._coefficients) > 8:
                self._coefficients.clear()
            self._coefficients[h] = coefficients
        return krogstad_step(self._remainder, coefficients, time, v, first, h)

    def _remainder(self, time: float, spectrum: np.ndarray) -> np.ndarray:
        return self._forward(self.fun(time, self._backward(spectrum))) - self._symbol * spectrum


class PartialStep(DenseOutput):
    def __init__(self, t_old: float, t: float, state: Callable[[float], np.ndarray]) -> None:
        super().__init__(t_old, t)
        self._state = state

    def _call_impl(self, t: np.ndarray) -> np.ndarray:
        return self._state(float(t)) if t.ndim == 0 else np.column_stack([self._state(time) for time in t])


def krogstad_step(
    remainder: Callable[[Any, np.ndarray], np.ndarray],
    coefficients: tuple[np.ndarray, ...],
    time: Any,
    v: np.ndarray,
    first: np.ndarray,
    h: Any,
) -> np.ndarray:
    """One step from the spectrum `v`, whose remainder is `first`. A batch has arrays of times and steps."""
    half, half1, half2, whole, phi1, phi2, phi3 = coefficients
    stage = half * v + half1 * first
    second = remainder(time + h / 2, stage)
    third = remainder(time + h / 2, stage + half2 * (second - first))
    euler = whole * v + phi1 * first
    fourth = remainder(time + h, euler + 2 * phi2 * (third - first))
    middle = second + third
    return euler + phi2 * (2 * middle - 3 * first - fourth) + 4 * phi3 * (first - middle + fourth)


def step_coefficients(z: np.ndarray, h: Any) -> tuple[np.ndarray, ...]:
    half, half1, half2, _ = _phi_functions(z / 2)
    whole, phi1, phi2, phi3 = _phi_functions(z)
    return half, h / 2 * half1, h * half2, whole, h * phi1, h * phi2, h * phi3


def _phi_functions(z: np.ndarray) -> list[np.ndarray]:
    """exp(z) and phi_1 to phi_3, by their series where the closed forms cancel."""
    small = np.abs(z) < 0.25
    safe, near = np.where(small, 1.0, z), z[small]
    values = [np.exp(z)]
    for k in range(3):
        values.append((values[-1] - 1 / factorial(k)) / safe)
    series = np.polyval([1 / factorial(n) for n in range(13, 2, -1)], near)
    for k in (3, 2, 1):
        values[k][small] = series
        series = series * near + 1 / factorial(k - 1)
    return values
