"""A first look at the runs: the fields' ranges, their noise, and how finely they were saved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._fit.noise import denoise, noise_level
from rhs_learn._fit.runs import Run, Values, spread_evenly
from rhs_learn._model.quantities import field_parts

TOO_COARSE = 0.7  # the coarseness of a wave saved nine times a period
_VALUES = 2**22  # read per field
_STRETCH = 9  # consecutive snapshots
_NEGLIGIBLE_NOISE = 5e-5  # of a field's spread; below it, smooth test functions suffice


@dataclass(frozen=True)
class Survey:
    """What a bounded sample of the snapshots shows.

    Attributes
    ----------
    ranges
        The least and greatest value of each field, without its noise, of each given quantity, and in one
        dimension of each slope.
    spreads
        Each field's standard deviation.
    noise
        The standard deviation of each field's white noise, 0 where there is none.
    coarseness
        Second over first differences in time: near 0 where snapshots follow each other closely, above 1
        where they are unrelated.
    """

    fields: list[str]
    ranges: dict[str, tuple[float, float]]
    spreads: dict[str, float]
    noise: dict[str, float]
    coarseness: float
    masked: bool

    @property
    def noisy(self) -> bool:
        return any(self.noise[name] > _NEGLIGIBLE_NOISE * self.spreads[name] for name in self.fields)


def survey(runs: Sequence[Run]) -> Survey:
    fields = [part for parts in field_parts(runs[0].data).values() for part in parts]
    stretches = _stretches(runs)
    source = runs[0].data.attrs["source"]
    ranges = value_ranges([values for _, values in stretches])
    for run in runs:
        for name in run.named("parameter"):
            value = float(run.data[name])
            ranges[name] = (min(ranges[name][0], value), max(ranges[name][1], value))
    masked = any(np.isnan(values[name]).any() for _, values in stretches for name in fields)
    spreads, noise, coarseness = {}, {}, []
    for name in fields:
        samples = [values[name] for _, values in stretches]
        largest = max(map(abs, ranges[name]))
        if largest and not 1e-40 < largest < 1e40:
            raise DataError(
                f"{source}: '{name}' reaches {largest:.3g}, too extreme to take powers of. Rescale it."
            )
        spreads[name] = float(np.nanstd(np.concatenate([sample.ravel() for sample in samples])))
        noise[name] = noise_level(samples) if spreads[name] else 0.0
        first, second = (_mean_square(samples, order) for order in (1, 2))
        if first > (1e-14 * largest) ** 2:
            # With noise, only the part of each difference that stands clear of it counts.
            first, second = first - 2 * noise[name] ** 2, second - 6.6 * noise[name] ** 2
            coarseness.append(np.sqrt(max(second, 0.0) / first) if first > noise[name] ** 2 / 2 else 0.0)
        if noise[name] > 1e-3 * spreads[name] and not masked:
            samples = [denoise(values[name], run.grid, noise[name]).values for run, values in stretches]
            ranges |= value_ranges([{name: sample} for sample in samples])
        if len(runs[0].grid.axes) == 1:
            slope = f"{name}_{runs[0].grid.names[0]}"
            pairs = zip(samples, stretches, strict=True)
            ranges |= value_ranges(
                [{slope: np.gradient(one, run.grid.axes[0].points, axis=1)} for one, (run, _) in pairs]
            )
    if not coarseness:
        raise DataError(
            f"{source}: {', '.join(map(repr, fields))} is constant in time, so there is no law to learn. "
            "Choose a field that evolves with fields= (--fields)."
        )
    if all(noise[name] > 0.95 * spreads[name] for name in fields):
        raise DataError(
            f"{source}: the data look like pure noise: neighbouring values in time and space are unrelated, "
            "so there is no law to learn. Check the field, or save the simulation on a finer grid and more "
            "often."
        )
    spreads = {name: spread or max(spreads.values()) for name, spread in spreads.items()}
    return Survey(fields, ranges, spreads, noise, float(max(coarseness)), masked)


def value_ranges(samples: Sequence[Values]) -> dict[str, tuple[float, float]]:
    return {
        name: (
            min(float(np.nanmin(one[name])) for one in samples),
            max(float(np.nanmax(one[name])) for one in samples),
        )
        for name in samples[0]
        if all(name in one for one in samples)
    }


def _stretches(runs: Sequence[Run]) -> list[tuple[Run, Values]]:
    count = int(np.clip(_VALUES // (_STRETCH * runs[0].grid.size), 2, 32))
    chosen = [runs[index] for index in spread_evenly(len(runs), count)]
    stretches = []
    for run in chosen:
        wanted = min(max(2, count // len(chosen)), -(-run.length // _STRETCH))
        for start in spread_evenly(max(1, run.length - _STRETCH + 1), wanted):
            stretches.append((run, run.part(slice(start, start + _STRETCH)).load()))
    return stretches


def _mean_square(samples: Sequence[np.ndarray], order: int) -> float:
    """The typical stretch's mean squared difference in time, so that a brief transient does not decide."""
    squares = [np.nanmean(np.diff(one, order, axis=0) ** 2) for one in samples if len(one) > order]
    moving = [square for square in squares if square > 0]
    return float(np.median(moving)) if moving else 0.0
