"""Weighted means in time of features times a carrier."""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel

_SPARSE = 3  # a matrix product is the faster way unless at most one weight in so many is not zero


def product_means(weights: np.ndarray, features: np.ndarray, carrier: np.ndarray) -> np.ndarray:
    """`weights` (means, times) @ (`features` (count, times, points) * `carrier` (times, points))."""
    if _SPARSE * np.count_nonzero(weights) > weights.size:
        return weights @ (features * carrier)
    out = np.zeros((len(features), len(weights), carrier.shape[1]))
    _add_products(np.ascontiguousarray(weights), features, np.require(carrier, float, ["C", "W"]), out)
    return out


@kernel
def _add_products(weights: np.ndarray, features: np.ndarray, carrier: np.ndarray, out: np.ndarray) -> None:
    for feature in range(out.shape[0]):
        for mean in range(out.shape[1]):
            total = out[feature, mean]
            for time in range(weights.shape[1]):
                weight, values, factors = weights[mean, time], features[feature, time], carrier[time]
                if weight != 0.0:
                    for i in range(total.size):
                        total[i] += weight * values[i] * factors[i]
