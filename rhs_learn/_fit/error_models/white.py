"""Noise that is independent from one point and snapshot to the next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import ndimage

from rhs_learn._fit.error_models.colour import Colour
from rhs_learn._fit.error_models.contract import NEGLIGIBLE, ErrorModel, Glimpse
from rhs_learn._fit.error_models.modes import FEWEST_SNAPSHOTS, Modes
from rhs_learn._fit.error_models.series import series_levels
from rhs_learn._fit.error_models.variances import independent_rows
from rhs_learn._fit.error_models.wiener import Filtered, denoise, noise_level
from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run, Values
from rhs_learn._grid.grid import Grid

_ROUGH_GIVEN = 0.3  # of a given field's spread; a rougher one is no noisy copy, but the forcing itself
_PER_MENDED = (
    2.7  # a fill copies its neighbours' noise, which hides it from differences and adds to slow modes
)


@dataclass(frozen=True, kw_only=True)
class White(ErrorModel):
    """`given` holds the levels of the given fields that are noisy, and `colours` serves subclasses."""

    pointwise, span = False, 5
    given: Mapping[str, float] = field(default_factory=dict)
    colours: Mapping[str, Colour] = field(default_factory=dict)

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> White | None:
        levels = white_levels(glimpse)
        noisy = any(level > NEGLIGIBLE * glimpse.varying[name] for name, level in levels.items())
        return cls.with_levels(levels, glimpse) if noisy else None

    @classmethod
    def with_levels(cls, levels: Mapping[str, float], glimpse: Glimpse, **more: Any) -> Self:
        given = {name: level for name, level in levels.items() if level and name not in glimpse.spreads}
        return cls({name: levels[name] for name in glimpse.spreads}, glimpse.spreads, given=given, **more)

    def plan(self, runs: Sequence[Run]) -> Plan:
        typical = np.quantile([run.length for run in runs], 0.5, method="lower")
        if typical <= FEWEST_SNAPSHOTS:
            return Windows(runs)
        return Modes({**self.scales(), **self.given}, self.colours)

    def cleaned(self, values: Values, grid: Grid) -> tuple[Values, Mapping[str, float]]:
        filtered = self._filtered(values, grid)
        smooth = {name: one.values + 0 * values[name] for name, one in filtered.items()}  # masks stay NaN
        return values | smooth, {name: one.remaining for name, one in filtered.items()}

    def misfit_rows(self, design: Design, target: Target) -> Rows:
        shared = max((colour.gain() for colour in self.colours.values()), default=1.0)
        return independent_rows(design, target, shared)

    def doubtful_modes(self, values: Values, grid: Grid) -> list[int]:
        bands = np.max([one.bands for one in self._filtered(values, grid).values()], 0)
        return [
            min(size, int(1.2 * band * size) + 3) for band, size in zip(bands[1:], grid.shape, strict=True)
        ]

    def words(self) -> list[str]:
        levels = {**self.levels, **self.given}
        return ["noise " + ", ".join(f"{level:.2g} in {name}" for name, level in levels.items())]

    def scales(self) -> dict[str, float]:
        """The levels, with a floor so that a clean field beside a noisy one keeps finite weights."""
        return {name: max(level, 1e-5 * self.spreads[name]) for name, level in self.levels.items()}

    def _filtered(self, values: Values, grid: Grid) -> dict[str, Filtered]:
        levels = {**self.scales(), **self.given}
        return {
            n: denoise(_continued(values[n]), grid, level, self.colours.get(n, Colour()))
            for n, level in levels.items()
        }


def _continued(values: np.ndarray) -> np.ndarray:
    """Snapshots whose masked points take after the nearest others, so that a filter meets no cliff."""
    if not (mask := np.isnan(values).any(axis=0)).any():
        return values
    return values[:, *ndimage.distance_transform_edt(mask, return_distances=False, return_indices=True)]


def white_levels(glimpse: Glimpse) -> dict[str, float]:
    """The level of white noise in each field, given ones too; 0 where there is none."""
    if len(glimpse.points) == 1:
        return series_levels(glimpse)
    levels, damage = {}, glimpse.damage
    for name, spread in glimpse.varying.items():
        mended = damage.holes.get(name, 0.0) + damage.spikes.get(name, 0.0)
        level = noise_level([one[name] for one in glimpse.stretches]) * float(np.exp(_PER_MENDED * mended))
        levels[name] = level * (name in glimpse.spreads or NEGLIGIBLE < level / spread < _ROUGH_GIVEN)
    return levels
