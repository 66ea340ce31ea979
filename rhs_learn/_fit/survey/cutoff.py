"""Whether a spectral code cut off the shortest waves, at a size at which they still mattered."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import fft

from rhs_learn._grid.cutoff import shares
from rhs_learn._grid.grid import Axis

_CLIFF = 100.0  # the least fall of the spectrum from the last waves that are kept to all beyond
_LOWEST = 0.45  # of the grid's highest wavenumber; codes cut at a half or at two thirds
_ROUND = 2**0.25  # times the cut along the axes: half-way to a box's corner
_MATTERS = 1e-7  # of the largest mode


def with_cutoff(axes: Sequence[Axis], snapshots: Sequence[np.ndarray]) -> list[Axis]:
    """`snapshots` hold each field's values (times, *grid). The cut may be a box or an ellipse."""
    if not axes or not all(axis.periodic and axis.uniform for axis in axes):
        return list(axes)
    sizes = np.zeros(())
    for values in snapshots:
        own = np.abs(fft.rfftn(values, axes=range(1, values.ndim))).max(axis=0)
        own.flat[0] = 0.0
        sizes = np.maximum(sizes, own / (own.max() or 1.0))
    cuts = [_cliff(one, sizes) for one in shares(axes)]
    if max(cuts) < 1 and len(axes) > 1:
        radii = reduce(np.hypot, shares(axes))
        if (radius := _cliff(radii, sizes)) < max(cuts) * _ROUND:
            return [replace(axis, cutoff=radius, rounded=True) for axis in axes]
    return [replace(axis, cutoff=cut) for axis, cut in zip(axes, cuts, strict=True)]


def _cliff(positions: np.ndarray, sizes: np.ndarray) -> float:
    """The position beyond which the sizes have suddenly all but vanished, or 1."""
    levels, places = np.unique(np.broadcast_to(positions, sizes.shape).round(9), return_inverse=True)
    largest = np.zeros(levels.size)
    np.maximum.at(largest, places.ravel(), np.nan_to_num(sizes.ravel(), nan=1.0))
    beyond = np.maximum.accumulate(largest[::-1])[::-1][1:]
    edges = np.flatnonzero((largest[:-1] > np.maximum(_CLIFF * beyond, _MATTERS)) & (levels[:-1] >= _LOWEST))
    # The very highest wave has no slope, and many codes drop it.
    edges = edges[levels[edges + 1] < 1]
    return float(levels[edges[-1] : edges[-1] + 2].mean()) if edges.size else 1.0
