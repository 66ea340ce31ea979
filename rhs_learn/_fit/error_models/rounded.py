"""Values that were stored with few digits: fixed decimals, significant digits or packed integers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhs_learn._fit.error_models.colour import Colour
from rhs_learn._fit.error_models.contract import NEGLIGIBLE, Glimpse
from rhs_learn._fit.error_models.white import White, white_levels

_SAMPLE = 2**16  # values that are looked at
_FEWEST_STEPS = 10  # fewer distinct values are the plateaus of an exact solution
_ON_STEP = 0.02  # of a step: what storing a rounded value in single precision may move it
_MOST_DIGITS = 4  # with more, the error is negligible
_TERRACE = 0.8  # the quantile of terraces' widths that counts; the widest are plateaus, which hold no error
_NOISIER = 1.5  # times the error of one rounding: a larger error has another cause


@dataclass(frozen=True, kw_only=True)
class Rounded(White):
    """Rounding acts as noise whose level the step gives. It is white unless neighbours round alike."""

    steps: tuple[str, ...] = ()

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Rounded | None:
        found = {
            name: one
            for name, spread in glimpse.varying.items()
            if (one := _rounding([part[name] for part in glimpse.stretches])) and one[0] > NEGLIGIBLE * spread
        }
        levels = white_levels(glimpse) if found else {}
        found = {name: one for name, one in found.items() if levels[name] < _NOISIER * one[0]}
        if not found:
            return None
        levels |= {name: max(levels[name], level) for name, (level, _) in found.items()}
        colours = {name: one for name in found if (one := _colour(glimpse.block[name])).gain() > _NOISIER}
        steps = tuple(f"{name} is rounded to {words}" for name, (_, words) in found.items())
        return replace(cls.with_levels(levels, glimpse, colours=colours), steps=steps)

    def words(self) -> list[str]:
        return [f"{', '.join(self.steps)}, which acts as {super().words()[0]}"]


def _rounding(stretches: Sequence[np.ndarray]) -> tuple[float, str] | None:
    """The standard deviation of the error, and the rounding in words."""
    every = 1 + sum(one.size for one in stretches) // _SAMPLE
    values = np.concatenate([one.ravel()[::every] for one in stretches])
    values = values[np.isfinite(values) & (values != 0)]
    distinct, counts = np.unique(values, return_counts=True)
    # A mended value lies between the steps, and recurs only where two stretches overlap.
    if (common := distinct[counts > 2]).size < _FEWEST_STEPS:
        return None
    gaps, found = np.diff(common), None
    if _whole(gaps / (step := float(gaps.min()))):
        found = step / 12**0.5, f"steps of {step:.2g}"
    for digits in range(1, _MOST_DIGITS + 1):
        if _whole(common / _last_place(common, digits)):
            level = float(np.sqrt(np.mean(_last_place(values, digits) ** 2) / 12))
            if found is None or level > _NOISIER * found[0]:
                found = level, f"{digits} significant digit{'s' * (digits > 1)}"
            break
    return found


def _colour(values: np.ndarray) -> Colour:
    """The error goes through one cycle across each terrace of equal values."""
    correlations = []
    for axis, size in enumerate(values.shape):
        edges = np.diff(np.moveaxis(values, axis, -1), prepend=np.nan) != 0
        width = min(float(np.quantile(np.diff(np.flatnonzero(edges), append=edges.size), _TERRACE)), size / 4)
        correlations.append(max(0.0, 1 - 2 / width) ** np.arange(int(2 * width)))
    return Colour.of(correlations)


def _whole(numbers: np.ndarray) -> bool:
    return bool(np.abs(numbers - numbers.round()).max() < _ON_STEP)


def _last_place(values: np.ndarray, digits: int) -> np.ndarray:
    return 10 ** (np.ceil(np.log10(np.abs(values)) - 1e-6) - digits)
