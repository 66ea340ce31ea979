"""Telling the time axis of an array by its values, where the lengths leave it open.

Along time, the first derivative follows from the state and its derivatives in space. Along space, as a
rule, no such law holds. A travelling wave obeys one either way, and stays in doubt.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from rhs_learn._errors import TrustWarning
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.options import flag

_MOST_VALUES = 2**18
_MOST_ROWS = 2**13
_MOST_FIELDS = 3
_SHORTEST = 12  # points along an axis that can be differentiated four times
_ROWS_PER_TERM = 4
_NO_LAW = 0.15  # the least share of a derivative that stays unexplained along an axis that is surely space
_CLEAR = 4  # how many times better the law must hold along time than along any other axis


def chosen_time_axis(
    raw: Raw, fields: Sequence[xr.Variable], axes: Sequence[int], stated: int | None
) -> int | None:
    """The `stated` one of `axes`, with a warning if the values speak against it; or else their choice."""
    evident = evident_time_axis(fields, axes)
    if stated is None and evident is not None:
        raw.notes.append(
            f"Axis {evident} is taken as time, since only along it do the values follow a law of evolution. "
            f"If it is not, set {flag('time')}."
        )
    elif evident not in (None, stated):
        doubt = (
            f"axis {stated} was given as time, but only along axis {evident} do the values follow a law of "
            f"evolution. Check {flag('time')} or {flag('dims')}."
        )
        raw.notes.append(doubt[0].upper() + doubt[1:])
        warnings.warn(f"{raw.label}: {doubt}", TrustWarning, stacklevel=2)
    return evident if stated is None else stated


def question_time_axis(raw: Raw, fields: Sequence[xr.Variable], stated: int) -> None:
    """Warn if the values show time on another axis of the same length as the `stated` one."""
    shape = fields[0].shape
    chosen_time_axis(raw, fields, [axis for axis, size in enumerate(shape) if size == shape[stated]], stated)


def evident_time_axis(fields: Sequence[xr.Variable], axes: Sequence[int]) -> int | None:
    """The one of `axes` that is clearly time in `fields`, which have one shape; None if none is."""
    shape = fields[0].shape
    long = [axis for axis, size in enumerate(shape) if size >= _SHORTEST]
    if len(axes) < 2 or not set(axes) <= set(long) or len(long) > 4:
        return None
    side = int(_MOST_VALUES ** (1 / len(long)))
    window = tuple(
        slice(start := max(0, (size - side) // 2), start + side) if axis in long else 0
        for axis, size in enumerate(shape)
    )
    blocks = [np.asarray(field[window].values) for field in fields[:_MOST_FIELDS]]
    parts = [part.astype(float) for block in blocks for part in (block.real, block.imag)]
    with np.errstate(all="ignore"):
        sizes = [np.ptp(part) for part in parts]
        states = [part / size for part, size in zip(parts, sizes, strict=True) if size > 1e-6 * max(sizes)]
        if not states or not np.isfinite(states).all():
            return None
        # A small array may have too few points for the terms of all its fields together.
        for count in dict.fromkeys((min(len(states), _MOST_FIELDS), 1)):
            misfits = {axis: _unexplained(states[:count], long.index(axis)) for axis in axes}
            best, second, *_ = sorted(misfits, key=misfits.__getitem__)
            if misfits[second] > max(_NO_LAW, _CLEAR * misfits[best]):
                return best
    return None


def _unexplained(states: list[np.ndarray], time: int) -> float:
    """The share of the derivative along `time` that the usual terms leave unexplained."""
    from scipy.ndimage import gaussian_filter

    width = min(2.0, min(states[0].shape) / 24)  # smoothing commutes with derivatives, and tames noise
    margin = int(np.ceil(3 * width)) + 1
    inner = (slice(margin, -margin),) * states[0].ndim

    def column(values: np.ndarray, axis: int = 0, order: int = 0) -> np.ndarray:
        smooth = gaussian_filter(values, width, truncate=3)
        for _ in range(order // 2):
            smooth = np.roll(smooth, 1, axis) - 2 * smooth + np.roll(smooth, -1, axis)
        flat = (np.gradient(smooth, axis=axis) if order % 2 else smooth)[inner].ravel()
        return flat[:: (flat.size // _MOST_ROWS) | 1]

    products = [
        np.prod(factors, axis=0)
        for degree in (1, 2, 3)
        for factors in itertools.combinations_with_replacement(states, degree)
    ]
    terms = [column(values) for values in (np.ones_like(states[0]), *products)]
    for axis in (axis for axis in range(states[0].ndim) if axis != time):
        for state in states:
            terms += [column(state, axis, order) for order in (1, 2, 3, 4)]
            terms += [column(other * np.gradient(state, axis=axis)) for other in states]
    library = np.stack(terms, axis=1)
    rates = np.stack([column(state, time, 1) for state in states], axis=1)
    if len(library) < _ROWS_PER_TERM * len(terms) or not rates.any():
        return 0.0
    library /= np.maximum(np.linalg.norm(library, axis=0), 1e-9)
    residual = rates - library @ np.linalg.lstsq(library, rates, rcond=1e-8)[0]
    return float(np.linalg.norm(residual) / np.linalg.norm(rates))
