"""What an incompressible flow asks of a state: no divergence, and no slip along walls that allow none."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from rhs_learn._domains.eigenbasis import Projection
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.walls import NO_SLIP, inward
from rhs_learn._law.law import Law
from rhs_learn._law.transforms import Transform, require_box


class Constraints:
    """Both are linear. Fields, and their rates, are (fields, batch * points)."""

    def __init__(self, law: Law, grid: Grid) -> None:
        self._law, self._grid, self._fields = law, grid, list(law.equations)
        self._flow = law.flow
        self._sticking = {key: wall for key, wall in grid.walls.items() if wall.kind == NO_SLIP}
        self.binding = bool(self._flow or self._sticking)

    def impose(self, fields: np.ndarray, rates: bool = True) -> None:
        """In place. For `rates`, the walls' own steady motion does not count."""
        if not self.binding:
            return
        shaped = fields.reshape(len(fields), -1, *self._grid.shape)
        if self._flow:
            shaped[self._speeds] = self._projection(shaped[self._speeds])
        streams = {name: stream(shaped[self._fields.index(name)]) for name, stream in self._streams.items()}
        for key, wall in self._sticking.items():
            held, by_speed = wall_vorticity(streams[key[0]], self._grid, key, wall.degree)
            along = along_wall(self._grid, key)
            edge = shaped[self._fields.index(key[0])][self._grid.edge(*key[1:])]
            edge *= not rates  # corners stand still
            edge[along] = (held if rates else held + by_speed * np.asarray(wall.value))[along]

    def pressure(self, forces: np.ndarray) -> np.ndarray:
        """That which takes the divergence out of these rates, over the density: (batch, *grid)."""
        return self._projection.potential(forces.reshape(len(forces), -1, *self._grid.shape)[self._speeds])

    @cached_property
    def _speeds(self) -> list[int]:
        return [self._fields.index(name) for name in self._flow.velocities] if self._flow else []

    @cached_property
    def _projection(self) -> Projection:
        assert self._flow is not None
        require_box(self._grid)
        return Projection(self._grid.axes, self._law.scheme, self._flow.ends)

    @cached_property
    def _streams(self) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
        return stream_functions(self._law, self._grid, [key[0] for key in self._sticking])


def stream_functions(
    law: Law, grid: Grid, names: Sequence[str]
) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """For those of the fields whose inverse Laplacian the law knows, the map to it."""
    return {
        one.source.factors[0].name: one.call.on(grid, law.scheme)
        for one in law.functions.values()
        if isinstance(one, Transform) and one.call.kind == "inv_laplacian" and len(one.source.factors) == 1
        if one.source.factors[0].name in names
    }


def wall_vorticity(stream: np.ndarray, grid: Grid, key: WallKey, degree: int) -> tuple[np.ndarray, float]:
    """A stream function's curvature at a wall if it has no slope there; and what a unit slope would add.

    It is that of a polynomial through the nearest points. Degree 2 gives Thom's formula.
    """
    _, axis, side = key
    distances = inward(grid.axes[axis].points, side, "node")[1:degree]
    powers = (distances / distances[0])[:, None] ** np.arange(2, degree + 1)
    weights = 2 * np.linalg.inv(powers)[0] / distances[0] ** 2
    layers = np.array([stream[grid.edge(axis, side, depth)] for depth in range(1, degree)])
    return np.tensordot(weights, layers, 1), float(weights @ distances) * (1 if side else -1)


def along_wall(grid: Grid, key: WallKey) -> tuple:
    """The index of a wall's points but its corners, which belong to two walls and follow neither."""
    others = [one for index, one in enumerate(grid.axes) if index != key[1]]
    return (..., *(slice(None) if one.periodic else slice(1, -1) for one in others))
