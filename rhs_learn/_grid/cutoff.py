"""Cutting the shortest waves out of products, as spectral codes do against aliasing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy import fft

from rhs_learn._grid.grid import Axis


def shares(axes: Sequence[Axis]) -> list[np.ndarray]:
    """Per axis, each mode's wavenumber over the highest that the grid holds, in the layout of `rfftn`."""
    own = [np.abs(fft.fftfreq(axis.size)) * 2 for axis in axes]
    return list(np.ix_(*own[:-1], own[-1][: axes[-1].size // 2 + 1]))


@lru_cache(maxsize=16)
def cutting(axes: tuple[Axis, ...]) -> Callable[[np.ndarray], np.ndarray] | None:
    """The map that removes the waves beyond the axes' `cutoff` from arrays that end with the grid, if any."""
    if not any(axis.cutoff < 1 for axis in axes) or not all(axis.periodic and axis.uniform for axis in axes):
        return None
    ratios = [one / axis.cutoff for one, axis in zip(shares(axes), axes, strict=True)]
    kept = reduce(np.hypot if axes[0].rounded else np.maximum, ratios) <= 1
    places, shape = range(-len(axes), 0), [axis.size for axis in axes]
    return lambda values: fft.irfftn(kept * fft.rfftn(values, axes=places), shape, places)
