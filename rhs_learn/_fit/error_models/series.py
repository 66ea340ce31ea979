"""Measuring white noise in series, where there is no space axis to tell it from the signal by."""

from collections.abc import Sequence

import numpy as np

from rhs_learn._fit.error_models.contract import NEGLIGIBLE, Glimpse
from rhs_learn._fit.mending import differences
from rhs_learn._model.quantities import switches

_ORDERS = (2, 4, 6, 8, 10, 12)
_LEVELLED = 0.85  # the ratio between successive orders' differences from which they have stopped shrinking
_NEAR = 1.1  # times the last size: the lowest order that comes so near gives the steadiest estimate
_OUTLIER = 6.0  # medians, or four standard deviations: a difference beyond this is a kink, not noise
_ON_STEP = 1e-3  # of a step: how far a rounded value may be from one
_LOUDEST = 0.35  # of the spread: values that are more erratic were saved too seldom to follow each other


def series_levels(glimpse: Glimpse) -> dict[str, float]:
    """The level of white noise in each varying quantity; all are 0 unless a field plainly has some.

    Differences of a signal shrink as their order grows, and those of noise do not. Beside a noisy field,
    the smallest differences of another bound its noise.
    """
    # A switched input leaves kinks, so differences keep to the pieces between.
    pieces = []
    for times, values in zip(glimpse.times, glimpse.stretches, strict=True):
        cuts = [
            np.flatnonzero(switches(values[name])) + 1 for name in glimpse.varying.keys() - glimpse.spreads
        ]
        for rows in np.split(np.arange(times.size), np.unique(np.concatenate([[0], *cuts]))[1:]):
            pieces.append((times[rows], {name: values[name][rows] for name in glimpse.varying}))
    found = {
        name: _level([one[name] for _, one in pieces], [own for own, _ in pieces]) for name in glimpse.varying
    }
    plain = {
        name
        for name, (level, levelled) in found.items()
        if levelled and NEGLIGIBLE < level / glimpse.varying[name] < _LOUDEST
    }
    noisy = plain | set(glimpse.spreads) if plain & set(glimpse.spreads) else plain
    return {name: level * (name in noisy) for name, (level, _) in found.items()}


def _level(series: Sequence[np.ndarray], times: Sequence[np.ndarray]) -> tuple[float, bool]:
    """The size of the smallest differences, and whether the sizes level off."""
    sizes, counts = [], []
    for order in _ORDERS:
        pairs = [(own, one) for own, one in zip(times, series, strict=True) if own.size > order]
        if (
            not pairs
            or (sample := np.concatenate([differences(t, order) @ v for t, v in pairs])).size < order
        ):
            break
        sample = np.abs(sample)
        kept = sample[sample <= _OUTLIER * np.median(sample)]
        sizes.append(float(np.sqrt(np.mean(kept**2))))
        counts.append(kept.size)
    if len(sizes) < 2:
        return 0.0, False
    first = next(index for index, size in enumerate(sizes) if size <= _NEAR * sizes[-1])
    # Too low a level would let the noise pass for terms, and few values measure it only roughly.
    level = max(sizes[first], sizes[-1]) * (1 + counts[first] ** -0.5)
    # Slow values round alike, which hides their errors from differences.
    step = _step(np.concatenate(series))
    level = max(level, step / 12**0.5) if level > _ON_STEP * step else level
    return level, sizes[-1] > _LEVELLED * sizes[-2]


def _step(values: np.ndarray) -> float:
    """The step to whose multiples the values are rounded, as counts are; else 0."""
    if (gaps := np.diff(np.unique(values))).size < 2:
        return 0.0
    multiples = gaps / gaps.min()
    return float(gaps.min()) * bool(np.abs(multiples - multiples.round()).max() < _ON_STEP)
