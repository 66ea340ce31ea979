"""Noise that is independent from one point and snapshot to the next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from rhs_learn._fit.error_models.contract import ErrorModel
from rhs_learn._fit.error_models.modes import FEWEST_SNAPSHOTS, Modes
from rhs_learn._fit.error_models.variances import VarianceRows
from rhs_learn._fit.error_models.wiener import denoise, noise_level
from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run, Values
from rhs_learn._grid.grid import Grid

_NEGLIGIBLE = 5e-5  # of a field's spread; below it, smooth test functions suffice


class White(ErrorModel):
    pointwise, span = False, 5

    @classmethod
    def recognise(cls, stretches: Sequence[Values], spreads: Mapping[str, float]) -> White | None:
        levels = {name: noise_level([one[name] for one in stretches]) for name in spreads}
        return cls(levels, spreads) if any(levels[n] > _NEGLIGIBLE * spreads[n] for n in levels) else None

    def plan(self, runs: Sequence[Run], masked: bool) -> Plan:
        typical = np.quantile([run.length for run in runs], 0.5, method="lower")
        return Windows(runs, masked) if masked or typical <= FEWEST_SNAPSHOTS else Modes(self.scales())

    def cleaned(self, values: Values, grid: Grid) -> tuple[Values, Mapping[str, float]]:
        filtered = {name: denoise(values[name], grid, level) for name, level in self.scales().items()}
        smooth = {name: one.values for name, one in filtered.items()}
        return values | smooth, {name: one.remaining for name, one in filtered.items()}

    def misfit_rows(self, design: Design, target: Target) -> Rows:
        rows, columns = design.matrix.shape
        response = np.zeros((design.mode.max() + 1, 1, columns))
        return VarianceRows(design, target, response, np.ones(rows), np.full(rows, 1e9))

    def doubtful_modes(self, values: Values, grid: Grid) -> list[int]:
        bands = np.max([denoise(values[name], grid, level).bands for name, level in self.scales().items()], 0)
        return [
            min(size, int(1.2 * band * size) + 3) for band, size in zip(bands[1:], grid.shape, strict=True)
        ]

    def describe(self) -> list[str]:
        return ["noise " + ", ".join(f"{level:.2g} in {name}" for name, level in self.levels.items())]

    def scales(self) -> dict[str, float]:
        """The levels, with a floor so that a clean field beside a noisy one keeps finite weights."""
        return {name: max(level, 1e-5 * self.spreads[name]) for name, level in self.levels.items()}
