"""An evenly spaced axis and its boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Dirichlet:
    """A wall at which the field equals `value`."""

    value: float = 0.0

    def __post_init__(self) -> None:
        _make_plain(self, "value")


@dataclass(frozen=True)
class Neumann:
    """A wall at which the derivative along the axis (not along the outward normal) equals `value`."""

    value: float = 0.0

    def __post_init__(self) -> None:
        _make_plain(self, "value")


@dataclass(frozen=True)
class Axis:
    """Evenly spaced points between `start` and `stop`.

    Attributes
    ----------
    start, stop : float
        The ends of the domain.
    points : int
    walls : pair of Dirichlet or Neumann, optional
        The conditions at `start` and `stop`. Without them the axis is periodic, and `stop` is not a point.
    cells : bool
        Whether the points are cell centres, with the ends on cell faces. Otherwise the walls are points.
    """

    start: float
    stop: float
    points: int
    walls: tuple[Dirichlet | Neumann, Dirichlet | Neumann] | None = None
    cells: bool = False

    def __post_init__(self) -> None:
        _make_plain(self, "start", "stop", "points", "cells")
        if not -np.inf < self.start < self.stop < np.inf:
            raise ValueError(f"An axis needs finite ends with start < stop, not {self.start}, {self.stop}.")
        if not isinstance(self.points, Real) or self.points % 1 != 0 or self.points < 2:
            raise ValueError(f"points must be a whole number of at least 2, not {self.points!r}.")
        object.__setattr__(self, "points", int(self.points))
        if self.walls is not None and not (
            isinstance(self.walls, tuple)
            and len(self.walls) == 2
            and all(isinstance(wall, Dirichlet | Neumann) and np.isfinite(wall.value) for wall in self.walls)
        ):
            raise ValueError("walls must be a pair with finite values, such as (Dirichlet(1), Neumann(0)).")

    @property
    def spacing(self) -> float:
        """The distance between neighbouring points."""
        ends_are_points = self.walls is not None and not self.cells
        return (self.stop - self.start) / (self.points - ends_are_points)

    @property
    def coordinates(self) -> Array:
        """The points, shape (points,)."""
        if self.walls is not None and not self.cells:
            return np.linspace(self.start, self.stop, self.points)
        return self.start + self.spacing * (np.arange(self.points, dtype=float) + self.cells / 2)


def plain(value: Any) -> Any:
    """A NumPy scalar, or an array without dimensions, as Python's own number; anything else as it is.

    Arithmetic keeps the precision of a float32 and the range of an int8, and arrays cannot be hashed.
    """
    return value.item() if getattr(value, "shape", None) == () else value


def _make_plain(frozen: object, *names: str) -> None:
    for name in names:
        object.__setattr__(frozen, name, plain(getattr(frozen, name)))
