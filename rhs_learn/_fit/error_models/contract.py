"""What the rest of the fit may ask about the data's errors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.runs import Run, Values
from rhs_learn._grid.grid import Grid


@dataclass(frozen=True)
class ErrorModel(ABC):
    """One kind of error, as found in the data.

    Attributes
    ----------
    levels
        The standard deviation of each field's random error; 0 where the values can be taken as they are.
    spreads
        Each field's standard deviation.
    pointwise
        Whether a rate can be read at a single point.
    span
        The intervals between snapshots that one integration should cross, to make up for its start.
    """

    levels: Mapping[str, float]
    spreads: Mapping[str, float]
    pointwise: ClassVar[bool]
    span: ClassVar[int]

    @classmethod
    @abstractmethod
    def recognise(cls, stretches: Sequence[Values], spreads: Mapping[str, float]) -> ErrorModel | None:
        """The model, if these stretches of consecutive snapshots bear its kind of error."""

    @abstractmethod
    def plan(self, runs: Sequence[Run], masked: bool) -> Plan:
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

    def describe(self) -> list[str]:
        """The errors in words, for the report."""
        return []
