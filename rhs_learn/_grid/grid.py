"""Axes and the grid that they span.

A periodic axis holds each point once: an end point that repeats the first is dropped on the way in,
noted in `repeats_end`, and put back on the way out.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod

import numpy as np

from rhs_learn._grid.walls import Wall

WallKey = tuple[str, int, int]  # field, axis, side (0 low, 1 high)
MASK = "mask"  # stands where an axis would, for the edge of a masked region


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis, from its ascending coordinates as the user has them.

    A curved one has a `role`, as `geometry` describes; an angle has `radians` to its unit. Products lose
    their waves above `cutoff` times the highest wavenumber; on `rounded` axes, outside that ellipse.
    """

    name: str
    coordinates: np.ndarray
    periodic: bool = False
    repeats_end: bool = False
    role: str = ""
    radians: float = 1.0
    cutoff: float = 1.0
    rounded: bool = False

    @property
    def points(self) -> np.ndarray:
        return self.coordinates[:-1] if self.repeats_end else self.coordinates

    @property
    def size(self) -> int:
        return self.points.size

    @cached_property
    def uniform(self) -> bool:
        steps = np.diff(self.coordinates)
        return bool(np.ptp(steps) <= 1e-9 * steps[0] + 8 * np.spacing(np.abs(self.coordinates).max()))

    @property
    def period(self) -> float:
        """The length of the axis if it is taken as periodic."""
        span, steps = float(np.ptp(self.coordinates)), np.diff(self.coordinates)
        if self.repeats_end:
            return span
        return span + float(steps.mean() if self.uniform else (steps[0] + steps[-1]) / 2)

    def matches(self, coordinates: np.ndarray) -> bool:
        """Whether `coordinates` are this axis's, to a small fraction of a cell."""
        return coordinates.shape == self.coordinates.shape and bool(
            np.abs(coordinates - self.coordinates).max() <= 1e-3 * np.diff(self.coordinates).min()
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Axes, and each field's walls on those that are not periodic. A wall that is not listed is open.

    `mask` marks the points that hold no field, and `coasts` each field's condition on the edge of those.
    """

    axes: tuple[Axis, ...]
    walls: Mapping[WallKey, Wall] = field(default_factory=dict)
    mask: np.ndarray | None = None
    coasts: Mapping[str, Wall] = field(default_factory=dict)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    def wall(self, name: str, axis: int, side: int) -> Wall:
        return self.walls.get((name, axis, side), Wall())

    def with_walls(self, walls: Mapping[WallKey, Wall]) -> Grid:
        return replace(self, walls={**self.walls, **walls})

    def conditions(self, fields: Sequence[str]) -> dict[str, str | dict[str, list[str]]]:
        """Per axis, "periodic" or each field's conditions at the low and the high end, in words."""
        return {
            axis.name: "periodic"
            if axis.periodic
            else {name: [str(self.wall(name, index, side)) for side in (0, 1)] for name in fields}
            for index, axis in enumerate(self.axes)
        } | ({MASK: {name: [str(one)] * 2 for name, one in self.coasts.items()}} if self.coasts else {})

    def along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Reshape values (n,) so that they broadcast along one axis of the grid."""
        return values.reshape(-1, *[1] * (len(self.axes) - axis - 1))

    def positions(self) -> dict[str, np.ndarray]:
        return {axis.name: self.along(index, axis.points) for index, axis in enumerate(self.axes)}

    def trim(self, values: np.ndarray) -> np.ndarray:
        """Drop repeated end points from the trailing, spatial axes of `values`."""
        index: tuple = (..., *map(slice, self.shape))
        return values[index]

    def untrim(self, values: np.ndarray) -> np.ndarray:
        leading = [(0, 0)] * (values.ndim - len(self.axes))
        return np.pad(values, leading + [(0, int(axis.repeats_end)) for axis in self.axes], mode="wrap")

    def edge(self, axis: int, side: int, depth: int = 0) -> tuple:
        """The index of the layer of points `depth` cells inside a wall, in arrays that end with the grid."""
        return (..., -1 - depth if side else depth, *[slice(None)] * (len(self.axes) - axis - 1))
