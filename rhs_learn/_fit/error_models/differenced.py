"""Data without their velocities, which differences in time supply."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.error_models.contract import ErrorModel, Glimpse
from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.rows.accelerations import AccelerationWindows
from rhs_learn._fit.runs import Run, Values
from rhs_learn._grid.grid import Grid


@dataclass(frozen=True, kw_only=True)
class Differenced(ErrorModel):
    """The `measured` errors, beside velocities that are differences of the cleaned fields `sources`.

    A velocity says nothing that its field does not, so no misfit counts it. Elsewhere it is taken to be as
    uncertain as its field, as a share of its spread.
    """

    measured: ErrorModel
    sources: Mapping[str, str]

    @classmethod
    def of(
        cls, measured: ErrorModel, sources: Mapping[str, str], spreads: Mapping[str, float]
    ) -> Differenced:
        levels = _extended(measured.levels, sources, spreads)
        model = cls(levels, spreads, damage=measured.damage, measured=measured, sources=sources)
        vars(model).update(pointwise=measured.pointwise, span=measured.span)
        return model

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> None:
        """Only a law can show that velocities are missing."""

    def plan(self, runs: Sequence[Run]) -> Plan:
        if self.pointwise and len(self.spreads) == 2 * len(self.sources):
            return AccelerationWindows(runs, self.sources)
        return self.measured.plan(runs).with_differences(self.sources)

    def cleaned(self, values: Values, grid: Grid) -> tuple[Values, Mapping[str, float]]:
        values, left = self.measured.cleaned(values, grid)
        return values, _extended(left, self.sources, self.spreads)

    def misfit_rows(self, design: Design, target: Target) -> Rows:
        return self.measured.misfit_rows(design, target)

    def scales(self) -> Mapping[str, float]:
        return {name: self.measured.scales().get(name, np.inf) for name in self.spreads}

    def doubtful_modes(self, values: Values, grid: Grid) -> list[int]:
        return self.measured.doubtful_modes(values, grid)

    def words(self) -> list[str]:
        return [*self.measured.words(), f"{', '.join(self.sources)} read from differences in time"]


def _extended(
    sizes: Mapping[str, float], sources: Mapping[str, str], spreads: Mapping[str, float]
) -> dict[str, float]:
    own = {name: sizes[source] * spreads[name] / spreads[source] for name, source in sources.items()}
    return {name: {**sizes, **own}[name] for name in spreads}
