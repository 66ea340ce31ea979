"""Values that were stored with few digits: fixed decimals, significant digits or packed integers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rhs_learn._fit.error_models.contract import NEGLIGIBLE, Glimpse
from rhs_learn._fit.error_models.white import White, white_levels

_SAMPLE = 2**16  # values that are looked at
_FEWEST_STEPS = 10  # fewer distinct values are the plateaus of an exact solution
_ON_STEP = 0.02  # of a step: what storing a rounded value in single precision may move it
_MOST = 0.99  # of the values that recur, which must lie on the steps
_MOST_DIGITS = 4  # with more, the error is negligible
_NOISIER = 1.5  # times the error of rounding: then the noise came first, and is what counts


@dataclass(frozen=True, kw_only=True)
class Rounded(White):
    """Rounding acts as white noise, whose level the step gives even where a field is too slow to show it."""

    steps: tuple[str, ...] = ()

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Rounded | None:
        found = {
            name: one
            for name, spread in glimpse.varying.items()
            if (one := _rounding(np.concatenate([_some(part[name]) for part in glimpse.stretches[::3]])))
            and one[0] > NEGLIGIBLE * spread
        }
        levels = white_levels(glimpse) if found else {}
        found = {name: one for name, one in found.items() if levels[name] < _NOISIER * one[0]}
        if not found:
            return None
        levels |= {name: max(levels[name], level) for name, (level, _) in found.items()}
        steps = tuple(f"{name} is rounded to {words}" for name, (_, words) in found.items())
        return replace(cls.with_levels(levels, glimpse), steps=steps)

    def words(self) -> list[str]:
        return [f"{', '.join(self.steps)}, which acts as {super().words()[0]}"]


def _some(values: np.ndarray) -> np.ndarray:
    some = values.ravel()[:: 1 + 8 * values.size // _SAMPLE]
    return some[np.isfinite(some)]


def _rounding(values: np.ndarray) -> tuple[float, str] | None:
    """The standard deviation of the error, and the rounding in words. Mended values never recur."""
    distinct, counts = np.unique(values, return_counts=True)
    if (common := distinct[counts > 1]).size < _FEWEST_STEPS:
        return None

    def whole(numbers: np.ndarray) -> bool:
        return bool(np.mean(np.abs(numbers - numbers.round()) < _ON_STEP) > _MOST)

    def decades(numbers: np.ndarray) -> np.ndarray:
        return 10 ** np.floor(np.log10(np.abs(numbers[numbers != 0])))

    for digits in range(1, _MOST_DIGITS + 1):
        if np.ptp(decades(common)) and whole(common[common != 0] / decades(common) * 10 ** (digits - 1)):
            step = np.sqrt(np.sum(decades(values) ** 2) / values.size) / 10 ** (digits - 1)
            significant = float(step / 12**0.5), f"{digits} significant digit{'s' * (digits > 1)}"
            break
    else:
        significant = None
    step = float(np.quantile(np.diff(common), 0.2, method="lower"))
    # Only steps that most values fall on are no coincidence.
    if whole(np.diff(common) / step) and whole(np.diff(distinct[counts >= np.median(counts)]) / step):
        fixed = step / 12**0.5, f"steps of {step:.2g}"
        return significant if significant and significant[0] > _NOISIER * fixed[0] else fixed
    return significant
