"""Local rows that relate a field's values to its second derivative in time, with no velocity between."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.rows.weak_form import TimeTests
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._grid.stencils import difference_weights
from rhs_learn._law.clock import TIME

_EVEN = 0.05  # the share by which a window's intervals may differ; beyond it, its weights may turn negative


class AccelerationWindows(Windows):
    """For runs whose every field has a velocity that is only its differences. `sources` names their fields.

    Such a velocity errs on waves that are saved five times a period a thousand times more than these rows do.
    """

    def __init__(self, runs: Sequence[Run], sources: Mapping[str, str]) -> None:
        super().__init__(runs)
        self.sources = sources

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        return list(map(self._direct, super().sample(runs, stretches, seed, share)))

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        return self._direct(super().segment(run, thin, seed))

    def _direct(self, segment: Segment) -> Segment:
        times, rows = segment.values[TIME.name].ravel(), len(segment.time.mean)
        windows = np.nonzero(segment.time.mean)[1].reshape(rows, -1)
        steps = np.diff(times[windows])
        if not steps.size or steps.shape[1] % 2 or (np.ptp(steps, axis=1) > _EVEN * steps.mean(axis=1)).any():
            return segment
        return replace(segment, time=acceleration_tests(times, windows), accelerations=self.sources)


def acceleration_tests(times: np.ndarray, windows: np.ndarray) -> TimeTests:
    """One row per window of an odd number m of snapshots, exact on polynomials of degree 2m - 2.

    Three snapshots give Numerov's rule. The first and third derivatives are of order m only.
    """
    own, count = times[windows], windows.shape[1]
    half = np.ptp(own, axis=1, keepdims=True) / 2
    basis, places = np.eye(2 * count - 1), (own - own[:, :1]) / half - 1
    values, bends = (legendre.legval(places, legendre.legder(basis, n)).swapaxes(0, 1) for n in (0, 2))
    total = np.broadcast_to(np.repeat([0.0, 1.0], count), (len(own), 1, 2 * count))
    conditions = np.concatenate([np.concatenate([values, -bends], axis=2), total], axis=1)
    second, mean = np.split(np.linalg.solve(conditions, np.eye(2 * count)[None, :, -1:])[..., 0], 2, axis=1)
    gaps = own[:, None, :] - own[:, :, None]
    first, third = (np.einsum("ri,rij->rj", mean, difference_weights(gaps, order)) for order in (1, 3))
    matrices = np.zeros((4, len(windows), times.size))
    matrices[:, np.arange(len(windows))[:, None], windows] = mean, first, second / half**2, third
    return TimeTests(*matrices)
