"""What the rest of the fit may ask about the data's errors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rhs_learn._fit.rows import Plan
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
    """

    levels: Mapping[str, float]
    spreads: Mapping[str, float]
    pointwise: ClassVar[bool]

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

    def describe(self) -> list[str]:
        """The errors in words, for the report."""
        return []
