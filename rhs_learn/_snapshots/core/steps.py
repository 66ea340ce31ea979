"""Snapshots that are stored one by one, as a single variable."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy, names


def along_time(parts: Sequence[xr.Variable]) -> xr.Variable:
    """Arrays of one shape along a new first dimension 'time', unread and without their axes of length 1."""
    parts = [part.isel({dim: 0 for dim, size in part.sizes.items() if size == 1}) for part in parts]
    first = parts[0]
    attrs = {key: value for key, value in first.attrs.items() if not names.time_rank(key, {})}
    dtype = np.result_type(*{part.dtype for part in parts})
    return lazy.deferred(
        ("time", *first.dims), (len(parts), *first.shape), dtype, partial(_read, parts), attrs
    )


def _read(parts: Sequence[xr.Variable], key: lazy.Key) -> np.ndarray:
    return np.stack([parts[row][key[1:]].values for row in np.arange(len(parts))[key[0]]])
