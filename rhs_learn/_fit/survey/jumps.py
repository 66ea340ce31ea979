"""Recognising jumps: fronts that the grid barely resolves."""

from collections.abc import Sequence

import numpy as np

_BENT = 0.12  # second over first differences: a dozen cells, as first-order schemes smear a weak shock
_LONE = 3.0  # times the upper quartile of the steps, which no wave reaches however short
_CLEAR = 6.0  # times the noise
_FLANK, _NEAR = 0.4, 2.0  # a pulse falls back at this share of its rise, within so many of the rise's widths


def has_jumps(stretches: Sequence[np.ndarray], noise: float) -> bool:
    """Whether a field has one at the end of any of these stretches (snapshots, *grid)."""
    return any(_is_jump(one[-1], axis, noise) for one in stretches for axis in range(one.ndim - 1))


def _is_jump(state: np.ndarray, axis: int, noise: float) -> bool:
    """Whether the steepest step along an axis is."""
    lines = np.moveaxis(state, axis, -1).reshape(-1, state.shape[axis])
    steps = np.nan_to_num(np.diff(lines))
    line, place = np.divmod(np.abs(steps).argmax(), steps.shape[1])
    if not (size := abs(steps[line, place])) > max(_LONE * np.quantile(np.abs(steps), 0.75), _CLEAR * noise):
        return False
    own = np.roll(steps[line], -place) / steps[line, place]
    reach = int(_NEAR * (np.nanmax(lines[line]) - np.nanmin(lines[line])) / size) + 1
    near = own.take(np.arange(-reach, reach + 1), mode="wrap")
    return bool(np.abs(np.diff(near)).max() > _BENT and near.min() > -_FLANK)
