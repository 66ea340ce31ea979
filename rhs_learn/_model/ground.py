"""Whether values lie on the ground that the training data cover: each in its range, and all jointly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rhs_learn._law.couplings import couplings, is_linear
from rhs_learn._law.law import Law
from rhs_learn._model.coverage import one_per_cell, shares
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.training import Training

Extremes = Mapping[str, tuple[float, float]]
Values = Mapping[str, np.ndarray]  # at the same points, so they broadcast together

# Shares of a range by which laws carry beyond it. What a linear one hides of a curve stays small for longest.
_LEARNED, _CLOSED_FORM, _LINEAR = 0.1, 0.25, 0.5
_PRODUCT = 0.5  # likewise for a product within its factors' ranges, which has no freedom left to go astray
_EDGE, _GAP = 0.02, 0.05  # what still counts as covered, beyond a range and between the data's points
_NOISE = 5  # standard deviations, by which a noisy state may stand out


def untested(law: Law | GlobalLaw, training: Training, extremes: Extremes, values: Values) -> list[str]:
    """A warning for each quantity, or else group, that is further from the data than the law carries."""
    found = {}
    for name, (low, high) in extremes.items():
        least, most = training.ranges[name]
        slack = _reach(law, name, training.fields) * (most - least) + _NOISE * training.noise.get(name, 0.0)
        if low < least - slack or high > most + slack:
            extent = f"spans {low:.4g} to {high:.4g}" if low < high else f"is {low:.4g}"
            found[name] = (
                f"{name} {extent}, outside the range of the training data "
                f"({least:.4g} to {most:.4g}), where the law was never tested. Train on data that cover "
                "this range."
            )
    for group, learned in _coupled(law, training).items():
        if found.keys() & set(group):
            continue
        for gap, place in _farthest(training, group, values):
            noise = max(training.noise.get(name, 0.0) / np.ptp(training.ranges[name]) for name in place)
            if gap > (_LEARNED if learned else _PRODUCT) + _NOISE * noise:
                named = " with ".join(f"{name} = {value:.4g}" for name, value in place.items())
                found[group[0]] = (
                    f"{named} is outside the range of the training data: no run came near these values "
                    f"together, so the {'learned function' if learned else 'term'} that joins them was never "
                    "tested there. Train on data that cover them."
                )
    return list(found.values())


def is_covered(law: Law | GlobalLaw, training: Training, extremes: Extremes, values: Values) -> bool:
    """Whether the data were there, however far the law may carry. Each field counts with the parameters."""
    for name, (low, high) in extremes.items():
        least, most = training.ranges[name]
        if low < least - _EDGE * (most - least) or high > most + _EDGE * (most - least):
            return False
    groups = {*_coupled(law, training), *((name, *training.parameters) for name in training.fields)}
    return all(gap <= _GAP for group in groups for gap, _ in _farthest(training, group, values))


def _coupled(law: Law | GlobalLaw, training: Training) -> dict[tuple[str, ...], bool]:
    return couplings(law, training.fields, training.givens) if isinstance(law, Law) else {}


def _farthest(
    training: Training, group: Sequence[str], values: Values
) -> Iterator[tuple[float, dict[str, float]]]:
    """The greatest distance from the data, and the values there; nothing if only ranges are known."""
    cloud = training.coverage
    names = [name for name in group if cloud and name in cloud.names and name in values]
    if cloud is None or len(names) < 2:
        return
    points = shares({name: values[name] for name in names}, training.ranges)
    if len(points := points[one_per_cell(points, _EDGE)]):
        gaps = cloud.gaps(names, points, training.parameters)
        low, high = np.array([training.ranges[name] for name in names]).T
        yield float(gaps.max()), dict(zip(names, low + (high - low) * points[gaps.argmax()], strict=True))


def _reach(law: Law | GlobalLaw, name: str, fields: Sequence[str]) -> float:
    """How far the law carries beyond a quantity's training range, as a share of that range."""
    if not isinstance(law, Law) or law.closure:
        return _LEARNED
    if name in fields and is_linear(law, fields):
        return _LINEAR
    return _CLOSED_FORM if law.closed_form else _LEARNED
