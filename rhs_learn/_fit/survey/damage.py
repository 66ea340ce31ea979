"""Recognising what must be mended or left out before anything else is measured."""

from collections.abc import Sequence

import numpy as np

from rhs_learn._fit.mending import roughness, spikes_in
from rhs_learn._fit.runs import Run, Values

_SPIKY = 0.2  # of a field's squared roughness; spikes that hold less are lost in its other errors
_LOOKED_AT = 2**20  # values in which spikes are looked for
_PROMINENT = 0.3  # of a spike's roughness
_EDGE = 4  # points within which roughness is measured from one side
_SUDDEN = 3.0  # times the next snapshot's sharpest bend: a start that smooths faster than it is saved
_SHARP = 0.1  # of a field's range: the second difference of a jump, as against that of a resolved field


def spiked_names(stretches: Sequence[tuple[Run, Values]], names: Sequence[str]) -> frozenset[str]:
    """Those quantities much of whose roughness is in single values."""
    spiked = []
    every = 1 + sum(values[name].size for _, values in stretches for name in names) // _LOOKED_AT
    for name in names:
        alone = total = 0.0
        for run, values in stretches[every // 2 :: every] or stretches[-1:]:
            rough = roughness(one := values[name], run.points)
            found = spikes_in(rough, float(np.nanmax(one) - np.nanmin(one))) & _stand_out(one, rough)
            # At an edge, in time or space, the neighbours predict less well.
            inside = (slice(1, -1), *(slice(edge := min(_EDGE, n // 3), -edge) for n in one.shape[1:]))
            alone, total = alone + np.sum((rough * found)[inside] ** 2), total + np.sum(rough[inside] ** 2)
        spiked += [name] * bool(alone > _SPIKY * total)
    return frozenset(spiked)


def _stand_out(values: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """Where a value lies far outside its neighbours along some space axis, as none in a moving jump does."""
    found = np.full(values.shape, values.ndim == 1)
    for axis in range(1, values.ndim):
        before, after = np.roll(values, 1, axis), np.roll(values, -1, axis)
        beyond = np.maximum(values - np.maximum(before, after), np.minimum(before, after) - values)
        found |= beyond > _PROMINENT * np.abs(rough)
    return found


def starts_roughly(first: Values, fields: Sequence[str]) -> bool:
    """Whether the first of a run's first snapshots has a jump that is gone in the second."""
    for values in (first[name] for name in fields):
        bends = [
            max((np.abs(np.nan_to_num(np.diff(one, 2, axis))).max() for axis in range(one.ndim)), default=0)
            for one in values[:2]
        ]
        if bends[0] > max(_SUDDEN * bends[1], _SHARP * (np.nanmax(values) - np.nanmin(values))):
            return True
    return False
