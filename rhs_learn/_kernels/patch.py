"""A patch of a closure: its features for a fit, and its rate in a single pass."""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel
from rhs_learn._kernels.cosine import cosines_in_place

_BLOCK = 64  # sites at a time: the features stay in the cache, and BLAS starts no threads


@kernel
def fill_features(z: np.ndarray, pairs: np.ndarray, angles: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (sites, q + m) with the products of `pairs` of `z` (sites, d), and cosines of `angles`."""
    for p in range(len(z)):
        for j in range(len(pairs)):
            out[p, j] = z[p, pairs[j, 0]] * z[p, pairs[j, 1]]
        cosines = out[p, len(pairs) :]
        for j in range(len(cosines)):
            cosines[j] = angles[p, j]
        cosines_in_place(cosines)


@kernel
def add_patch(
    state: np.ndarray,
    places: np.ndarray,
    signs: np.ndarray,
    mix: np.ndarray,
    offsets: np.ndarray,
    pairs: np.ndarray,
    frequencies: np.ndarray,
    weights: np.ndarray,
    damping: np.ndarray,
    cells: np.ndarray,
    rate: np.ndarray,
) -> None:
    """Add each site's outputs to `rate` at `cells[0]` (outputs, sites), and take them from `cells[1]`.

    The sensors are ``mix @ (signs * state[places]) + offsets``, (d, sites). The outputs are `weights` times
    their products in `pairs` and their cosines, once clipped to [-1, 1]; less `damping` times what was cut.
    """
    count, sites = places.shape
    for first in range(0, sites, _BLOCK):
        size = min(_BLOCK, sites - first)
        values = np.empty((count, size))
        for i in range(count):
            for p in range(size):
                values[i, p] = signs[i, first + p] * state[places[i, first + p]]
        z = np.dot(mix, values)
        excess = np.empty_like(z)
        for i in range(len(z)):
            for p in range(size):
                raw = z[i, p] + offsets[i, first + p]
                z[i, p] = min(max(raw, -1.0), 1.0)
                excess[i, p] = raw - z[i, p]
        features = np.empty((len(pairs) + len(frequencies), size))
        for j in range(len(pairs)):
            left, right = z[pairs[j, 0]], z[pairs[j, 1]]
            for p in range(size):
                features[j, p] = left[p] * right[p]
        if len(frequencies):
            cosines = features[len(pairs) :]
            np.dot(frequencies, z, cosines)
            cosines_in_place(cosines.reshape(-1))
        total = np.empty(size)
        for k in range(len(weights)):
            total[:] = 0.0
            for j in range(len(features)):
                weight = weights[k, j]
                if weight:
                    for p in range(size):
                        total[p] += weight * features[j, p]
            for i in range(len(z)):
                for p in range(size):
                    total[p] -= damping[k, i] * excess[i, p]
            for p in range(size):
                rate[cells[0, k, first + p]] += total[p]
                rate[cells[1, k, first + p]] -= total[p]
