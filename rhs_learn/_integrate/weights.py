"""The weights of Krogstad's fourth-order exponential Runge-Kutta method (J. Comput. Phys. 203, 2005)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import factorial
from typing import Any

import numpy as np

# For each stage, and then the result, its terms: a weight, and what it multiplies. That is the state at the
# start (0), or the remainder there (1) or at a stage (2 to 4).
STAGES = (
    ((0, 0), (1, 1)),
    ((0, 0), (2, 1), (3, 2)),
    ((4, 0), (5, 1), (6, 3)),
    ((4, 0), (7, 1), (8, 2), (8, 3), (9, 4)),
)
_SHARES = (0.5, 0.5, 1.0)  # of the step, at which the stages lie
_SMALL = 0.25  # below it the closed forms cancel, and this series is exact
_SERIES = [1 / factorial(n) for n in range(13, 2, -1)]

Weights = Sequence[np.ndarray]


def krogstad_step(
    remainder: Callable[[Any, np.ndarray], np.ndarray],
    weights: Weights,
    time: Any,
    v: np.ndarray,
    first: np.ndarray,
    h: Any,
    times: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.multiply,
) -> np.ndarray:
    """One step from the spectrum `v`, whose remainder is `first`. A batch has arrays of times and steps."""
    known = [v, first]
    for share, terms in zip((*_SHARES, None), STAGES, strict=True):
        stage = times(weights[terms[0][0]], v)
        for weight, source in terms[1:]:
            stage += times(weights[weight], known[source])
        if share:
            known.append(remainder(time + share * h, stage))
    return stage


def step_weights(z: np.ndarray, h: Any) -> Weights:
    """For a step `h`, where `z` is that times the eigenvalues of the stiff part."""
    return _weights(_of_numbers(z / 2), _of_numbers(z), h)


def doubling_weights(z: np.ndarray, h: float, coupled: bool) -> tuple[Weights, Weights]:
    """Those of a step and of its halves. If it is `coupled`, `z` holds matrices along its first two axes."""
    if coupled:
        quarter = _of_matrices(np.moveaxis(z, (0, 1), (-2, -1)) / 4)
        every = np.moveaxis(np.array([quarter, half := _doubled(quarter), _doubled(half)]), (-2, -1), (2, 3))
    else:
        every = _of_numbers(np.multiply.outer([0.25, 0.5, 1.0], z)).swapaxes(0, 1)
    return _weights(every[1], every[2], h), _weights(every[0], every[1], h / 2)


def _weights(half: np.ndarray, whole: np.ndarray, h: Any) -> Weights:
    """From exp and φ1 to φ3, of half the step's `z` and of all of it."""
    (a1, a2), (b1, b2, b3) = (h * one for one in half[1:3]), (h * one for one in whole[1:])
    last = 4 * b3 - b2
    return (
        half[0],
        a1 / 2,
        a1 / 2 - a2,
        a2,
        whole[0],
        b1 - 2 * b2,
        2 * b2,
        b1 - 2 * b2 + last,
        b2 - last,
        last,
    )


def _of_numbers(z: np.ndarray) -> np.ndarray:
    small = np.abs(z) < _SMALL
    inverse, near = 1 / np.where(small, 1.0, z), z[small]
    values = np.empty((4, *z.shape), z.dtype)
    values[0] = np.exp(z)
    for k in range(3):
        values[k + 1] = (values[k] - 1 / factorial(k)) * inverse
    series = np.polyval(_SERIES, near)
    for k in (3, 2, 1):
        values[k][small] = series
        series = series * near + 1 / factorial(k - 1)
    return values


def _of_matrices(z: np.ndarray) -> np.ndarray:
    """By scaling and squaring, which needs no eigenvectors: a wave's longest mode has too few."""
    # A power's norm, unlike the matrix's own, hardly depends on the fields' units.
    size = np.linalg.matrix_power(np.abs(z), 8).sum(axis=-1).max(axis=-1) ** (1 / 8)
    halvings = np.ceil(np.log2(np.clip(np.nan_to_num(size) / _SMALL, 1, 2.0**100)))
    z, identity = z / 2 ** halvings[..., None, None], np.eye(z.shape[-1])
    series = [_SERIES[0] * identity]
    for coefficient in *_SERIES[1:], 1 / 2, 1, 1:
        series = [z @ series[0] + coefficient * identity, *series[:3]]
    values = np.array(series)
    for count in range(int(halvings.max())):
        values[:, halvings > count] = _doubled(values[:, halvings > count])
    return values


def _doubled(values: np.ndarray) -> np.ndarray:
    (_, phi1, phi2, phi3), products = values, values[0] @ values
    return np.array(
        [
            products[0],
            (products[1] + phi1) / 2,
            (products[2] + phi1 + phi2) / 4,
            (products[3] + phi1 / 2 + phi2 + phi3) / 8,
        ]
    )
