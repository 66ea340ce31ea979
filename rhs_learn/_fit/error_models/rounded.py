"""Values that were stored with few digits: fixed decimals, significant digits or packed integers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from rhs_learn._fit.error_models.contract import NEGLIGIBLE, Glimpse
from rhs_learn._fit.error_models.modes import Modes, ModeSegment
from rhs_learn._fit.error_models.white import White, white_levels
from rhs_learn._fit.rows import Plan
from rhs_learn._fit.rows.segments import Evaluable
from rhs_learn._fit.runs import Run

_SAMPLE = 2**16  # values that are looked at
_FEWEST_STEPS = 10  # fewer distinct values are the plateaus of an exact solution
_ON_STEP = 0.02  # of a step: what storing a rounded value in single precision may move it
_MOST_DIGITS = 4  # with more, the error is negligible
_DRAWS, _SMOOTHING = 4, 5  # roundings tried, and the neighbouring modes over which their power is averaged
_TERRACED = 3.0  # times the variance of white noise; chance gives less
_SLOW = 6  # test functions in time: in the slowest, the terms' errors outweigh the rate's
_NOISIER = 1.5  # times the error of one rounding: a larger error has another cause


@dataclass(frozen=True)
class Rounding:
    """To multiples of `step`, or else to significant `digits`."""

    step: float = 0.0
    digits: int = 0

    def steps(self, values: np.ndarray) -> np.ndarray:
        if not self.digits:
            return np.full(values.shape, self.step)
        return 10 ** (np.ceil(np.log10(np.abs(values) + 1e-300) - 1e-6) - self.digits)

    def level(self, values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(self.steps(values) ** 2) / 12))

    def __str__(self) -> str:
        plural = "s" * (self.digits > 1)
        return f"{self.digits} significant digit{plural}" if self.digits else f"steps of {self.step:.2g}"


@dataclass(frozen=True, kw_only=True)
class Rounded(White):
    """Rounding acts as noise whose level the step gives, even where a field is too slow to show it."""

    roundings: Mapping[str, Rounding]

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Rounded | None:
        roundings, errors = {}, {}
        for name, spread in glimpse.varying.items():
            values = _some([one[name] for one in glimpse.stretches])
            if (rounding := _rounding(values)) and (error := rounding.level(values)) > NEGLIGIBLE * spread:
                roundings[name], errors[name] = rounding, error
        levels = white_levels(glimpse) if roundings else {}
        roundings = {name: one for name, one in roundings.items() if levels[name] < _NOISIER * errors[name]}
        levels |= {name: max(levels[name], errors[name]) for name in roundings}
        return cls.with_levels(levels, glimpse, roundings=roundings) if roundings else None

    def plan(self, runs: Sequence[Run]) -> Plan:
        plan = super().plan(runs)
        return _TerracedModes(plan.levels, self.roundings) if isinstance(plan, Modes) else plan

    def words(self) -> list[str]:
        roundings = ", ".join(f"{name} is rounded to {one}" for name, one in self.roundings.items())
        return [f"{roundings}, which acts as {super().words()[0]}"]


@dataclass(frozen=True, eq=False)
class _TerracedSegment(ModeSegment):
    """`excess` (tests in time, tests in space) is the errors' variance over that of white noise."""

    excess: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))

    def response(self, columns: Evaluable) -> np.ndarray:
        return super().response(columns) * np.sqrt(self.excess[:_SLOW].mean(axis=0))[:, None]

    def signal(self) -> np.ndarray:
        return super().signal() / self.excess.ravel()

    def rate_variance(self, name: str) -> np.ndarray:
        return super().rate_variance(name) * self.excess.ravel()


class _TerracedModes(Modes):
    """Where a field changes by less than a step, neighbours round alike, and the error gathers in slow modes.

    Rounding the filtered field afresh, with the steps shifted, shows in which.
    """

    def __init__(self, levels: Mapping[str, float], roundings: Mapping[str, Rounding]) -> None:
        super().__init__(levels, {})
        self.roundings = roundings

    def _segment(self, run: Run, budget: int, caution: float = 1.0) -> ModeSegment:
        one = super()._segment(run, budget, caution)
        if (
            loudest := float(self._excess(one).max())
        ) > _TERRACED:  # then the filter took terraces for signal
            one = super()._segment(run, budget, caution * loudest**0.5)
        return _TerracedSegment(**one.parts(), excess=self._excess(one))

    def _excess(self, one: ModeSegment) -> np.ndarray:
        powers = []
        for name, rounding in self.roundings.items():
            steps, shifts = rounding.steps(one.values[name]), np.arange(_DRAWS) / _DRAWS
            errors = (steps * ((one.values[name] / steps + shift) % 1 - 0.5) for shift in shifts)
            rows = [one.time.mean @ one.project(error) for error in errors]
            powers.append(np.mean(np.square(rows), axis=0) / np.mean(one.noise[name] ** 2))
        return np.maximum(ndimage.uniform_filter(np.max(powers, axis=0), _SMOOTHING), 1.0)


def _some(stretches: Sequence[np.ndarray]) -> np.ndarray:
    every = 1 + sum(one.size for one in stretches) // _SAMPLE
    values = np.concatenate([one.ravel()[::every] for one in stretches])
    return values[np.isfinite(values)]


def _rounding(values: np.ndarray) -> Rounding | None:
    distinct, counts = np.unique(values, return_counts=True)
    # A mended value lies between the steps, and recurs only where two stretches overlap.
    if (common := distinct[counts > 2]).size < _FEWEST_STEPS:
        return None
    gaps = np.diff(common)
    fixed = Rounding(step=float(gaps.min())) if _whole(gaps / gaps.min()) else None
    for floating in (Rounding(digits=digits) for digits in range(1, _MOST_DIGITS + 1)):
        steps = floating.steps(common)
        if _whole(common / steps) and np.all(2 * gaps > np.minimum(steps[1:], steps[:-1])):
            return fixed if fixed and floating.level(values) < _NOISIER * fixed.level(values) else floating
    return fixed


def _whole(numbers: np.ndarray) -> bool:
    return bool(np.abs(numbers - numbers.round()).max() < _ON_STEP)
