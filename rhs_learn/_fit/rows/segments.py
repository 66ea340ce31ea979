"""Segments: snapshots in memory together with their test functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from rhs_learn._fit.rows.weak_form import SpaceTests, TimeTests
from rhs_learn._fit.runs import Values
from rhs_learn._grid.grid import Grid


class Evaluable(Protocol):
    """Columns, as a segment sees them."""

    def on(self, segment: Segment) -> np.ndarray: ...

    def change(self, singles: Segment, moved: Values) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Segment:
    """The best estimate of some snapshots of one run, and the test functions that turn them into rows.

    `usable` says which spatial test functions stay clear of a mask; it is None if there is no mask.
    The rate of each velocity in `accelerations` is the second derivative of that field.
    """

    grid: Grid
    values: Values
    time: TimeTests
    space: Sequence[SpaceTests]
    usable: np.ndarray | None = None
    accelerations: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.time.mean.shape[1], *self.grid.shape)

    def rows(self, columns: Evaluable) -> np.ndarray:
        """The rows that stand for the data."""
        return columns.on(self)

    def project(self, values: np.ndarray) -> np.ndarray:
        """(..., *grid) to (..., usable spatial test functions)."""
        rows = np.concatenate([tests(values) for tests in self.space], axis=-1)
        return rows if self.usable is None else rows[..., self.usable]

    def families(self) -> np.ndarray:
        """The family of each usable spatial test function."""
        return self._families

    @cached_property
    def _families(self) -> np.ndarray:
        zero = np.zeros(self.grid.shape)
        families = np.concatenate([np.full(tests(zero).size, tests.family) for tests in self.space])
        return families if self.usable is None else families[self.usable]
