"""Segments: snapshots in memory together with their test functions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rhs_learn._fit.noise import denoise, noise_map
from rhs_learn._fit.runs import Run, Values, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.weak_form import (
    SpaceTests,
    TimeTests,
    bump_tests,
    mode_tests,
    smooth_time_tests,
    window_tests,
)
from rhs_learn._grid.derivatives import reach_on
from rhs_learn._grid.grid import Grid

MIN_NOISY_SNAPSHOTS = 5
_NUDGE = 1e-4  # the share of the noise by which terms are linearised
_NOISE_SAMPLES = 48


@dataclass(frozen=True, eq=False)
class Segment:
    """Snapshots of one run and the test functions that turn them into rows.

    Attributes
    ----------
    usable
        Which spatial test functions stay clear of a mask; None if there is no mask.
    smooth, noise
        For noisy data: the denoised fields, and each field's noise level at each point.
    """

    grid: Grid
    values: Values
    time: TimeTests
    space: Sequence[SpaceTests]
    usable: np.ndarray | None = None
    smooth: Values | None = None
    noise: Values | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.time.mean.shape[1], *self.grid.shape)

    def project(self, values: np.ndarray) -> np.ndarray:
        """(..., *grid) to (..., usable spatial test functions)."""
        rows = np.concatenate([tests(values) for tests in self.space], axis=-1)
        return rows if self.usable is None else rows[..., self.usable]

    def families(self) -> np.ndarray:
        """The family of each usable spatial test function."""
        zero = np.zeros(self.grid.shape)
        families = np.concatenate([np.full(tests(zero).size, tests.family) for tests in self.space])
        return families if self.usable is None else families[self.usable]

    def signal(self) -> np.ndarray:
        """Per test function in time and in space, the power of the fields over that of their noise."""
        assert self.smooth is not None and self.noise is not None
        scaled = np.array(
            [
                (one - one.mean()) / np.sqrt(np.mean(self.noise[name] ** 2))
                for name, one in self.smooth.items()
            ]
        )
        rows = self.project(np.tensordot(self.time.mean, scaled, (1, 1)))
        return (rows**2).max(axis=1)

    def rate_variance(self, name: str) -> np.ndarray:
        """Per test function in time, the variance that noise gives a field's rate."""
        assert self.noise is not None
        return self.time.first**2 @ np.mean(self.noise[name].reshape(self.shape[0], -1) ** 2, axis=1)

    def towards_data(self) -> tuple[Segment, Segment, float]:
        """The denoised segment, the same nudged towards the data, and the size of the nudge."""
        assert self.smooth is not None
        return self._nudged(
            self.values | self.smooth, {n: self.values[n] - u for n, u in self.smooth.items()}
        )

    def with_more_noise(self, rng: np.random.Generator) -> tuple[Segment, Segment, float]:
        """Likewise towards a fresh draw of the noise."""
        assert self.smooth is not None and self.noise is not None
        noise = {name: level * rng.standard_normal(level.shape) for name, level in self.noise.items()}
        return self._nudged(self.values | self.smooth, noise)

    def towards_noise(self) -> tuple[Segment, Segment, float]:
        """Likewise for fresh noise on single snapshots, which shows how each term responds to noise."""
        assert self.smooth is not None and self.noise is not None
        samples = int(np.clip(2**20 // self.grid.size, 12, _NOISE_SAMPLES))
        picks = np.resize(spread_evenly(self.shape[0], samples), samples)
        base = {
            name: one[picks] if len(one) > 1 else one for name, one in (self.values | self.smooth).items()
        }
        rng = np.random.default_rng(0)
        noise = {
            name: level[picks] * rng.standard_normal(base[name].shape) for name, level in self.noise.items()
        }
        return replace(self, time=TimeTests.single_snapshots(samples))._nudged(base, noise)

    def _nudged(self, base: Values, direction: Values) -> tuple[Segment, Segment, float]:
        moved = base | {name: base[name] + _NUDGE * step for name, step in direction.items()}
        return replace(self, values=base, smooth=None), replace(self, values=moved, smooth=None), _NUDGE


def window_segment(
    run: Run, windows: np.ndarray, fields: Sequence[str], budget: int | None, seed: int
) -> Segment:
    """Local rows for clean data: `windows` (rows, m) of consecutive snapshots, times bumps in space."""
    needed, places = np.unique(windows, return_inverse=True)
    values = run.part(needed).load()
    time = window_tests(run.times[needed], places.reshape(windows.shape))
    segment = Segment(run.grid, values, time, bump_tests(run.grid, budget, np.random.default_rng(seed)))
    mask = np.zeros(run.grid.shape, bool)
    for name, array in values.items():
        if np.isnan(array).any() and (name in fields or not mask.any()):
            mask |= np.isnan(array).any(axis=0)
    if not mask.any():
        return segment
    footprint = [2 * reach_on(axis, 8) + 1 for axis in run.grid.axes]
    touched = ndimage.maximum_filter(
        mask, footprint, mode=["wrap" if a.periodic else "nearest" for a in run.grid.axes]
    )
    filled = {name: np.where(np.isnan(array), np.nanmean(array), array) for name, array in values.items()}
    return replace(segment, values=filled, usable=segment.project(touched.astype(float)) == 0)


def mode_segment(run: Run, survey: Survey, budget: int) -> Segment:
    """About `budget` rows for noisy data: the modes in time and space in which the signal stands out."""
    values = run.load()
    noise = {name: noise_map(values[name], level) for name, level in noise_levels(survey).items()}
    filtered = {
        name: denoise(values[name], run.grid, np.sqrt(np.mean(one**2))) for name, one in noise.items()
    }
    bands = np.max([one.bands for one in filtered.values()], axis=0)
    sizes = np.array([run.length, *run.grid.shape])
    counts = np.minimum(1.15 * bands * sizes + 4, sizes * np.array([0.5] + [1.0] * len(run.grid.axes)))
    while counts.prod() > budget and counts.max() > 4:
        # Fast modes in time carry the most noise, so they go first.
        counts[np.argmax(counts * np.array([3.0] + [1.0] * len(run.grid.axes)) * (counts > 4))] *= 0.9
    time = smooth_time_tests(run.times, int(counts[0]))
    space = [mode_tests(run.grid, counts[1:].astype(int).tolist())]
    return Segment(
        run.grid, values, time, space, smooth={n: one.values for n, one in filtered.items()}, noise=noise
    )


def noise_levels(survey: Survey) -> dict[str, float]:
    """Each field's noise, with a floor so that a clean field beside a noisy one keeps finite weights."""
    return {name: max(survey.noise[name], 1e-5 * survey.spreads[name]) for name in survey.fields}
