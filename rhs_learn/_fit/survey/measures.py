"""A first look at the runs: the fields' ranges, their errors, and how finely they were saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._fit.error_models import ErrorModel, Glimpse, recognise_errors
from rhs_learn._fit.runs import Damage, Ranges, Run, Values, spread_evenly, value_ranges, widest
from rhs_learn._fit.survey.damage import spiked_names, starts_roughly
from rhs_learn._fit.survey.jumps import sharpest_jump
from rhs_learn._law.law import Leapfrog
from rhs_learn._law.notation import range_key
from rhs_learn._law.terms import Symbol, length_name
from rhs_learn._model.quantities import field_parts

_VALUES, _STRETCH = 2**22, 9  # read per field, and consecutive snapshots
_SERIES = 256  # consecutive snapshots where each is a single point
_BLOCK, _LONG = 2**16, 128  # values and snapshots of the one long stretch
_TOO_COARSE = 0.7  # second over first differences in time of a wave saved nine times a period
_DISCERNIBLE = 0.25  # of the variance that errors give a step: a smaller motion cannot be judged
_FEW = 8  # snapshots
_EXTREME = 1e40  # beyond it, or its reciprocal, the squares of a field's powers leave the range of floats
_ROUND_OFF = 1e-14  # of a field's size
_PURE_NOISE = 0.95  # of a field's spread


@dataclass(frozen=True)
class Survey:
    """What a bounded sample of the snapshots shows.

    Attributes
    ----------
    ranges
        Of each field, without its errors, of each given quantity, and of each slope or gradient's length.
    spreads
        Each field's standard deviation.
    coarse
        Whether the snapshots are too far apart to read rates from them.
    rare
        Whether they are that, or too few to read rates precisely.
    second_order, differenced
        For each field of second order in time, its velocity; and for each that was not saved, its field.
    leapfrog
        The simulator's steps in time, once a law of second order has shown them.
    jumps
        The sharpness of the sharpest front that the grid barely resolves; 0 if there is none.
    """

    fields: list[str]
    ranges: Ranges
    spreads: dict[str, float]
    errors: ErrorModel
    coarse: bool
    rare: bool
    masked: bool
    second_order: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    differenced: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    leapfrog: Leapfrog | None = field(default=None, kw_only=True)
    jumps: float = field(default=0.0, kw_only=True)


def survey(runs: Sequence[Run]) -> Survey:
    fields = [part for parts in field_parts(runs[0].data).values() for part in parts]
    source, (stretches, damage) = runs[0].data.attrs["source"], _stretches(runs)
    shape = stretches[0][1][fields[0]].shape
    given = [name for name in runs[0].named("forcing") if stretches[0][1][name].shape == shape]
    for name in fields:
        largest = max(float(np.nanmax(np.abs(values[name]))) for _, values in stretches)
        if largest and not 1 / _EXTREME < largest < _EXTREME:
            raise DataError(
                f"{source}: '{name}' reaches {largest:.3g}, too extreme to take powers of. Rescale it."
            )
    if spiked := spiked_names(stretches, [*fields, *given]):
        stretches, damage = _stretches([Damage(spikes=dict.fromkeys(spiked, 0.0)).repaired(r) for r in runs])
    starts = [values for run, values in stretches[:1] if runs[0].can_spare_start]
    damage = replace(damage, rough_start=any(starts_roughly(values, fields) for values in starts))
    samples = {name: [values[name] for _, values in stretches] for name in fields}
    spreads, moving = {}, []
    for name, arrays in samples.items():
        spreads[name] = float(np.nanstd(np.concatenate([one.ravel() for one in arrays])))
        if _mean_square(arrays, 1) > (_ROUND_OFF * max(np.nanmax(np.abs(one)) for one in arrays)) ** 2:
            moving.append(name)
    if not moving:
        raise DataError(
            f"{source}: {', '.join(map(repr, fields))} is constant in time, so there is no law to learn. "
            "Choose a field that evolves with fields= (--fields)."
        )
    spreads = {name: spread or max(spreads.values()) for name, spread in spreads.items()}
    varying = spreads | {
        name: spread for name in given if (spread := float(np.nanstd(stretches[0][1][name])))
    }
    block, points = _block(damage.repaired(max(runs, key=lambda run: run.length)), list(varying))
    values, times = [one for _, one in stretches], [run.times for run, _ in stretches]
    errors = recognise_errors(Glimpse(values, block, points, spreads, varying, damage, times))
    if all(errors.levels[name] > _PURE_NOISE * spreads[name] for name in fields):
        raise DataError(
            f"{source}: the data look like pure noise: neighbouring values in time and space are unrelated, "
            "so there is no law to learn. Check the field, or save the simulation on a finer grid and more "
            "often."
        )
    masked = any(np.isnan(one).any() for arrays in samples.values() for one in arrays)
    ranges = [_ranges(run, errors.cleaned(one, run.grid)[0], fields) for run, one in stretches]
    ranges += [value_ranges({name: run.data[name].values for name in run.named("parameter")}) for run in runs]
    coarse = max(_coarseness(stretches, name, errors) for name in moving) > _TOO_COARSE
    rare = coarse or max(run.length for run in runs) < _FEW
    jumps = max(sharpest_jump(samples[name], errors.levels[name]) for name in moving)
    return Survey(fields, widest(*ranges), spreads, errors, coarse, rare, masked, jumps=jumps)


def _ranges(run: Run, values: Values, fields: Sequence[str]) -> Ranges:
    slopes = {
        range_key(Symbol(name, (1,)), [axis.name], fields): np.gradient(values[name], axis.points, axis=1)
        for axis in run.grid.axes
        for name in fields
        if len(run.grid.axes) == 1
    }
    axes = run.grid.axes
    for name in fields if len(axes) > 1 else ():
        ends = values[name][[0, -1]]
        squares = sum(np.gradient(ends, axis.points, axis=1 + index) ** 2 for index, axis in enumerate(axes))
        slopes[length_name([Symbol(name, (1,))])] = np.sqrt(squares)
    return value_ranges(values | slopes)


def _stretches(runs: Sequence[Run]) -> tuple[list[tuple[Run, Values]], Damage]:
    """Short stretches from all over the runs, the very first snapshots first, and what was mended in them."""
    count = int(np.clip(_VALUES // (_STRETCH * runs[0].grid.size), 2, 32))
    chosen = [runs[index] for index in spread_evenly(len(runs), count)]
    stretches, found, length = [], [], _STRETCH if runs[0].grid.axes else _SERIES
    for run in chosen:
        wanted = min(max(2, count // len(chosen)), -(-run.length // length))
        for start in spread_evenly(max(1, run.length - length + 1), wanted):
            values, damage = (part := run.part(slice(start, start + length))).mend()
            stretches.append((part, values))
            found.append(damage)

    def mean(shares: Sequence[Mapping[str, float]]) -> dict[str, float]:
        names = dict.fromkeys(name for one in shares for name in one)
        return {name: sum(one.get(name, 0.0) for one in shares) / len(shares) for name in names}

    return stretches, Damage(mean([one.holes for one in found]), mean([one.spikes for one in found]))


def _block(run: Run, names: Sequence[str]) -> tuple[Values, list[np.ndarray]]:
    """The last snapshots in the middle of the grid, and their coordinates."""
    dimensions = len(run.grid.axes)
    longest = min(_LONG, round(2 * _BLOCK ** (1 / (1 + dimensions))), max(_STRETCH, _VALUES // run.grid.size))
    part = run.part(slice(-longest, None))
    side = round((_BLOCK / part.length) ** (1 / max(dimensions, 1)))
    middle = (slice(None), *(slice(max(0, (n - side) // 2), (n + side) // 2) for n in run.grid.shape))
    values = part.load()
    points = [one[kept] for one, kept in zip(part.points, middle, strict=True)]
    return {name: values[name][middle] for name in names}, points


def _coarseness(stretches: Sequence[tuple[Run, Values]], name: str, errors: ErrorModel) -> float:
    """Second over first differences in time, of which only what stands clear of noise and rounding counts."""
    # Where snapshots are missing, steps count as if they were as short as the shortest.
    steps = [
        (np.diff(values[name], axis=0).T * (np.diff(run.times).min() / np.diff(run.times))).T
        for run, values in stretches
    ]
    noise = [errors.difference_variance(name, order) for order in (1, 2)]
    first, second = _mean_square(steps, 0) - noise[0], _mean_square(steps, 1) - 1.1 * noise[1]
    return float(np.sqrt(max(second, 0.0) / first)) if first > _DISCERNIBLE * noise[0] else 0.0


def _mean_square(samples: Sequence[np.ndarray], order: int) -> float:
    """The typical stretch's mean squared difference in time, so that a brief transient does not decide."""
    squares = [np.nanmean(np.diff(one, order, axis=0) ** 2) for one in samples if len(one) > order]
    moving = [square for square in squares if square > 0]
    return float(np.median(moving)) if moving else 0.0
