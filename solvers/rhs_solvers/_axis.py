"""An evenly spaced axis and its boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Dirichlet:
    """A wall at which the field equals `value`."""

    value: float = 0.0


@dataclass(frozen=True)
class Neumann:
    """A wall at which the derivative along the axis (not along the outward normal) equals `value`."""

    value: float = 0.0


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
        if not -np.inf < self.start < self.stop < np.inf:
            raise ValueError(f"An axis needs finite ends with start < stop, not {self.start}, {self.stop}.")
        if not isinstance(self.points, Integral) or self.points < 2:
            raise ValueError(f"points must be a whole number of at least 2, not {self.points!r}.")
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
