"""Recognising jumps: fronts that the grid barely resolves."""

from collections.abc import Sequence

import numpy as np

_BENT = 0.12  # second over first differences: a dozen cells, as first-order schemes smear a weak shock
_LONE = 3.0  # times the upper quartile of the steps, which no wave reaches however short
_CLEAR = 6.0  # times the noise: what it may add to a step or a bend
_FLANK, _NEAR = 0.4, 2.0  # a pulse falls back at this share of its rise, within so many of the rise's widths


def sharpest_jump(stretches: Sequence[np.ndarray], noise: float) -> float:
    """At the ends of a field's stretches (snapshots, *grid): 1 for a step, less if smeared, 0 for none."""
    found = (_sharpness(one[-1], axis, noise) for one in stretches for axis in range(one.ndim - 1))
    return max(found, default=0.0)


def _sharpness(state: np.ndarray, axis: int, noise: float) -> float:
    """Of the steepest step along an axis."""
    lines = np.moveaxis(state, axis, -1).reshape(-1, state.shape[axis])
    steps = np.nan_to_num(np.diff(lines))
    line, place = np.divmod(np.abs(steps).argmax(), steps.shape[1])
    size, usual = abs(steps[line, place]), np.quantile(np.abs(steps), 0.75)
    if not size > max(_LONE * usual, _CLEAR * noise):
        return 0.0
    own = np.roll(steps[line], -place) / steps[line, place]
    reach = int(_NEAR * (np.nanmax(lines[line]) - np.nanmin(lines[line])) / size) + 1
    near = own.take(np.arange(-reach, reach + 1), mode="wrap")
    bend = float(np.abs(np.diff(near)).max() - _CLEAR * noise / size)
    return bend if bend > _BENT and near.min() > -_FLANK else 0.0
