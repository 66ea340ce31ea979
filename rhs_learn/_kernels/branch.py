"""A branch network's features, and the whole network fused for one state.

The features of a vector of projections are: the first `linear` projections as they stand, and then either
the cosines of the rest (`factors` has no rows) or the products that the columns of `factors` index.
"""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel
from rhs_learn._kernels.cosine import cosines_in_place


@kernel
def activate(projections: np.ndarray, linear: int, factors: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (samples, features) from `projections` (samples, projections)."""
    for sample in range(len(out)):
        source, features = projections[sample], out[sample]
        for j in range(linear if len(factors) else len(features)):
            features[j] = source[j]
        rest = features[linear:]
        if len(factors) == 0:
            cosines_in_place(rest)
            continue
        for j in range(len(rest)):
            product = 1.0
            for factor in range(len(factors)):
                product *= source[factors[factor, j]]
            rest[j] = product


@kernel
def apply_to_state(
    state: np.ndarray,
    centre: np.ndarray,
    directions: np.ndarray,
    offsets: np.ndarray,
    linear: int,
    factors: np.ndarray,
    weights: np.ndarray,
    mean: np.ndarray,
) -> np.ndarray:
    """features((state − centre) @ directions + offsets) @ weights + mean, shape (outputs,)."""
    centred = np.empty(len(centre))
    for i in range(len(centre)):
        centred[i] = state[i] - centre[i]
    projections = np.empty((1, len(offsets)))
    _affine(centred, directions, offsets, projections[0])
    features = np.empty((1, len(weights)))
    activate(projections, linear, factors, features)
    out = np.empty(len(mean))
    _affine(features[0], weights, mean, out)
    return out


@kernel
def _affine(x: np.ndarray, matrix: np.ndarray, shift: np.ndarray, out: np.ndarray) -> None:
    """out = x @ matrix + shift, four rows to a pass, without waking the BLAS threads."""
    for j in range(len(out)):
        out[j] = 0.0
    whole = len(x) - len(x) % 4
    for i in range(0, whole, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(len(out)):
            out[j] += a * matrix[i, j] + b * matrix[i + 1, j] + c * matrix[i + 2, j] + d * matrix[i + 3, j]
    for i in range(whole, len(x)):
        for j in range(len(out)):
            out[j] += x[i] * matrix[i, j]
    for j in range(len(out)):
        out[j] += shift[j]
