"""Noise that neighbouring points or snapshots share, as in smoothed, interpolated or denoised data."""

from __future__ import annotations

import numpy as np

from rhs_learn._fit.error_models.colour import Colour, is_even, measure_colour
from rhs_learn._fit.error_models.contract import NEGLIGIBLE, Glimpse
from rhs_learn._fit.error_models.white import White, white_levels

# Of differences in time and in space. Noise is the same in all, and what is left of a signal is not.
_ORDERS = ((3, 4), (4, 6), (4, 8), (4, 10), (4, 12), (4, 14))
_SAME_LEVEL, _SAME_GAIN = 1.3, 1.6  # the ratios between the two measurements that chance allows
_SHARED = 1.5  # points per error; with fewer, the noise is as good as white
_LOUDEST = 0.3  # of a field's spread; beyond it, a chaotic field cannot be told from its noise
_MARGIN = 1.1  # on the level: few errors are independent, so it is known only roughly


class Correlated(White):
    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Correlated | None:
        if len(glimpse.points) == 1:  # it takes differences in space to part such noise from the signal
            return None
        found = {name: one for name in glimpse.varying if (one := _noise_of(glimpse, name))}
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


def _noise_of(glimpse: Glimpse, name: str) -> tuple[float, Colour] | None:
    """The level and colour on which two successive orders first agree."""
    values, spread, last = glimpse.block[name], glimpse.varying[name], None
    for in_time, in_space in _ORDERS if is_even(values, glimpse.points) else ():
        measured = measure_colour(values, glimpse.points, [in_time, *[in_space] * (values.ndim - 1)])
        found = measured and (measured[0], Colour.of(measured[1]))
        if found and (found[1].gain() < _SHARED or not NEGLIGIBLE < found[0] / spread < _LOUDEST):
            return None
        if found and last:
            ratios = [found[0] / last[0], found[1].gain() / last[1].gain()]
            if (np.abs(np.log(ratios)) < np.log([_SAME_LEVEL, _SAME_GAIN])).all():
                return found
        last = found
    return None
