"""Noise that neighbouring points or snapshots share, as in smoothed, interpolated or denoised data."""

from __future__ import annotations

import numpy as np

from rhs_learn._fit.error_models.colour import Colour, is_even, measure_colour
from rhs_learn._fit.error_models.contract import NEGLIGIBLE, Glimpse
from rhs_learn._fit.error_models.white import White, white_levels
from rhs_learn._fit.error_models.wiener import noise_level
from rhs_learn._fit.mending import Points

# Of differences in time and in space. Noise is the same in all, and what is left of a signal is not.
_ORDERS = ((3, 4), (4, 6), (4, 8), (4, 10), (4, 12), (4, 14))
_RISING = ((3, 4), (4, 6), (6, 8))  # for block means, whose signal is faster in time too
_SAME_LEVEL, _SAME_GAIN = 1.3, 1.6  # the ratios between the two measurements that chance allows
_SHARED = 1.5  # points per error; with fewer, the noise is as good as white
_BLOCKS = (3, 2)  # widths of the means in which correlated noise is looked for beneath white noise
_HIDDEN = 4.0  # times the white noise's power in slow modes: more than so few means show by chance
_LOUDEST = 0.3  # of a field's spread; beyond it, a chaotic field cannot be told from its noise
_MARGIN = 1.1  # on the level: few errors are independent, so it is known only roughly


class Correlated(White):
    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Correlated | None:
        if len(glimpse.points) == 1:  # it takes differences in space to part such noise from the signal
            return None
        found = {}
        for name, spread in glimpse.varying.items():
            values, points = glimpse.block[name], glimpse.points
            if one := _noise_of(values, points, spread) or _beneath(values, points, spread):
                found[name] = one
        if not found:
            return None
        levels = white_levels(glimpse) | {name: _MARGIN * level for name, (level, _) in found.items()}
        return cls.with_levels(levels, glimpse, colours={name: one for name, (_, one) in found.items()})

    def difference_variance(self, name: str, order: int) -> float:
        stencil = np.diff(np.eye(order + 1), order, axis=0)
        return float(self.colours.get(name, Colour()).variances(0, stencil)[0]) * self.levels[name] ** 2

    def words(self) -> list[str]:
        shared = ", ".join(f"{one.gain():.0f} values of {name}" for name, one in self.colours.items())
        axes = [
            word
            for word, axes in (("time", slice(1)), ("space", slice(1, None)))
            if any(
                kernel.sum() > kernel.max() for one in self.colours.values() for kernel in one.kernels[axes]
            )
        ]
        return [f"{super().words()[0]}, correlated in {' and '.join(axes)} over about {shared}"]


def _beneath(values: np.ndarray, points: Points, spread: float) -> tuple[float, Colour] | None:
    """Correlated noise that white noise hides from differences, but not from those of block means."""
    white = noise_level([values])
    for width in _BLOCKS if white > NEGLIGIBLE * spread else ():
        means = values
        for axis in range(values.ndim):
            means = _block_means(means, width, axis)
        expected = white / width ** (values.ndim / 2)
        if not (found := _noise_of(means, [_block_means(one, width, 0) for one in points], spread, expected)):
            continue
        # Along each axis, a bump in the spectrum that gives the slowest modes the power that was measured.
        excess = ((found[0] / expected) ** 2 * found[1].gain()) ** (1 / values.ndim) - 1
        covariances = []
        for kernel in found[1].kernels:
            shared = width * kernel.sum() ** 2
            lags = np.arange(int(2 * shared))
            covariances.append((lags == 0) + excess / shared * np.exp(-np.pi * (lags / shared) ** 2))
        level = white * float(np.sqrt(np.prod([one[0] for one in covariances])))
        return level, Colour.of([one / one[0] for one in covariances])
    return None


def _block_means(values: np.ndarray, width: int, axis: int) -> np.ndarray:
    lines = np.moveaxis(values, axis, 0)
    blocks = lines[: len(lines) - len(lines) % width].reshape(len(lines) // width, width, *lines.shape[1:])
    return np.moveaxis(blocks.mean(axis=1), 0, axis)


def _noise_of(
    values: np.ndarray, points: Points, spread: float, white: float = 0.0
) -> tuple[float, Colour] | None:
    """The level and colour on which two successive orders first agree, unless it is the known `white`."""
    last = None
    for in_time, in_space in (_RISING if white else _ORDERS) if is_even(values, points) else ():
        measured = measure_colour(values, points, [in_time, *[in_space] * (values.ndim - 1)])
        found = measured and (measured[0], Colour.of(measured[1]))
        if found and (_is_white(*found, white) or not NEGLIGIBLE < found[0] / spread < _LOUDEST):
            return None
        if found and last:
            ratios = [found[0] / last[0], found[1].gain() / last[1].gain()]
            if (np.abs(np.log(ratios)) < np.log([_SAME_LEVEL, _SAME_GAIN])).all():
                return found
        last = found
    return None


def _is_white(level: float, colour: Colour, white: float) -> bool:
    return colour.gain() * (level / white) ** 2 < _HIDDEN if white else colour.gain() < _SHARED
