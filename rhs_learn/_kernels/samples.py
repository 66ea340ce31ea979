"""Sums over samples of noise, for a few `chosen` columns of a `response` (columns, modes, samples).

A search asks for them thousands of times, so the columns are read where they lie and never gathered.
"""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel

_ANY_ORDER = {"contract", "reassoc"}  # or a sum would not vectorise


@kernel
def less_mix(start: np.ndarray, response: np.ndarray, chosen: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """`start` (modes, samples), less the chosen columns in these amounts."""
    out = start.copy()
    flat = out.reshape(-1)
    for j in range(len(chosen)):
        column, amount = response[chosen[j]].reshape(-1), amounts[j]
        for i in range(flat.size):
            flat[i] -= amount * column[i]
    return out


@kernel(fastmath=_ANY_ORDER)
def covariances(other: np.ndarray, response: np.ndarray, chosen: np.ndarray, first: int) -> np.ndarray:
    """(chosen, modes): each column's mean product with `other`, whose samples are theirs from `first` on."""
    modes, count = other.shape
    out = np.empty((len(chosen), modes))
    for j in range(len(chosen)):
        for m in range(modes):
            left, right, total = other[m], response[chosen[j], m, first:], 0.0
            for s in range(count):
                total += left[s] * right[s]
            out[j, m] = total / count
    return out


@kernel(fastmath=_ANY_ORDER)
def pooled_covariance(response: np.ndarray, chosen: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(chosen, chosen): the columns' mean products, summed over the modes with these weights."""
    _, modes, count = response.shape
    step = max(1, 512 // count)  # modes that stay in the first-level cache
    out, scaled = np.zeros((len(chosen), len(chosen))), np.empty(step * count)
    for start in range(0, modes, step):
        stop = min(start + step, modes)
        for i in range(len(chosen)):
            for m in range(start, stop):
                own, place, weight = response[chosen[i], m], scaled[(m - start) * count :], weights[m] / count
                for s in range(count):
                    place[s] = weight * own[s]
            for j in range(i + 1):
                right, total = response[chosen[j], start:stop].reshape(-1), 0.0
                for s in range(right.size):
                    total += scaled[s] * right[s]
                out[i, j] += total
                out[j, i] = out[i, j]
    return out
