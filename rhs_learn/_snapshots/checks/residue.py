"""Telling what a solver's round-off leaves behind from a small quantity with dynamics of its own."""

from __future__ import annotations

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core.run import probes

TINY = 1e-4  # residue is below this share of the quantity that it comes from
# Second differences over the spread: 2.4 for white noise, and 1 for a wave with six points to its length.
_ROUGH, _SMOOTH = 1.0, 0.5
_PLACES = 4  # in time, at which roughness is measured


def largest(values: np.ndarray) -> float:
    """The largest finite magnitude."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def size_of(variable: xr.Variable) -> float:
    """The largest finite magnitude in the snapshots that `probes` gives."""
    return max(map(largest, probes(variable)))


def is_residue(small: xr.Variable, main: xr.Variable) -> bool:
    """Whether `small` is tiny beside `main`, and is noise along time or an axis where `main` is smooth."""
    size = size_of(small)
    if not size or size >= TINY * size_of(main):
        return not size
    # Residue lies about zero, so a small quantity with a level of its own is not rough.
    return bool(
        ((_roughness(small, centred=False) > _ROUGH) & (_roughness(main, centred=True) < _SMOOTH)).any()
    )


def _roughness(variable: xr.Variable, centred: bool) -> np.ndarray:
    """For each dimension, the size of the second differences over that of the values, or of their spread."""
    starts = np.unique(np.linspace(0, max(variable.shape[0] - 3, 0), _PLACES).astype(int))
    bends, spreads = np.zeros(variable.ndim), 0.0
    for start in starts:
        values = variable[start : start + 3].values
        values = np.where(np.isfinite(values), values, np.nan).astype(np.result_type(values, float))
        spreads += _mean_square(
            values - np.nanmean(values) if centred and np.isfinite(values).any() else values
        )
        bends += [_mean_square(np.diff(values, 2, axis)) for axis in range(values.ndim)]
    return np.sqrt(bends / (spreads or np.inf))


def _mean_square(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.mean(np.abs(known) ** 2)) if known.size else 0.0
