"""What the rest of the fit may ask about the data's errors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb
from typing import ClassVar

import numpy as np

from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.runs import Damage, Run, Values
from rhs_learn._grid.grid import Grid

NEGLIGIBLE = 5e-5  # of a field's spread; for smaller errors, smooth test functions suffice


@dataclass(frozen=True, eq=False)
class Glimpse:
    """What errors are recognised from, with holes and spikes mended already.

    Attributes
    ----------
    stretches
        Of a few consecutive snapshots each, from all over the runs.
    block, points
        One long stretch on part of the grid, and its coordinates along each axis, time first.
    spreads, varying
        The standard deviations of the fields; and of those and the given fields that vary as they do.
    damage
        What was mended.
    times
        Those of each stretch.
    """

    stretches: Sequence[Values]
    block: Values
    points: Sequence[np.ndarray]
    spreads: Mapping[str, float]
    varying: Mapping[str, float]
    damage: Damage
    times: Sequence[np.ndarray] = ()


@dataclass(frozen=True)
class ErrorModel(ABC):
    """One kind of error, as found in the data.

    Attributes
    ----------
    levels
        The standard deviation of each field's random error; 0 where the values can be taken as they are.
    spreads
        Each field's standard deviation.
    damage
        The holes, spikes and rough start that come on top of it.
    pointwise
        Whether a rate can be read at a single point.
    span
        The intervals between snapshots that one integration should cross, to make up for its start.
    """

    levels: Mapping[str, float]
    spreads: Mapping[str, float]
    damage: Damage = field(default_factory=Damage, kw_only=True)
    pointwise: ClassVar[bool]
    span: ClassVar[int]

    @classmethod
    @abstractmethod
    def recognise(cls, glimpse: Glimpse) -> ErrorModel | None:
        """The model, if the data bear its kind of error."""

    @abstractmethod
    def plan(self, runs: Sequence[Run]) -> Plan:
        """The test functions and weights that suit the runs."""

    def cleaned(self, values: Values, grid: Grid) -> tuple[Values, Mapping[str, float]]:
        """The best estimate of consecutive snapshots, and the error that is left in each field."""
        return values, self.levels

    @abstractmethod
    def misfit_rows(self, design: Design, target: Target) -> Rows:
        """Rows for differences between integrated windows and the data, in units of `scales`."""

    def scales(self) -> Mapping[str, float]:
        """The unit in which each field's misfit counts."""
        return self.spreads

    def doubtful_modes(self, values: Values, grid: Grid) -> list[int]:
        """Per axis, the number of modes in which `cleaned` snapshots may still be off."""
        return [0] * len(grid.axes)

    def difference_variance(self, name: str, order: int) -> float:
        """The variance that errors give a field's differences of this order from snapshot to snapshot."""
        return comb(2 * order, order) * self.levels[name] ** 2

    def describe(self) -> list[str]:
        """The errors in words, for the report."""
        return [*self.words(), *self.damage.describe()]

    def words(self) -> list[str]:
        """This model's own part of that."""
        return []
