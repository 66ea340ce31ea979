"""A grid as lines of finite volumes along one axis, with ghost cells that suit jumps."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from rhs_learn._domains.box import Box
from rhs_learn._domains.curved import Curved
from rhs_learn._domains.maps import AffineMap
from rhs_learn._errors import DataError
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.walls import Wall


class Cells:
    """`padding` gives a field as (`lines`, length, `stride`); `difference` takes a flux on their faces.

    Ghosts are never extrapolated, which a jump would throw far out of range. `positive` fields must stay so.
    """

    def __init__(self, grid: Grid, axis: int, fields: Sequence[str], positive: Collection[str]) -> None:
        if grid.mask is not None:
            raise DataError("A shock-capturing scheme cannot be used around a mask.")
        walls = {key: wall for key, wall in grid.walls.items() if key[1] != axis}
        for side in () if grid.axes[axis].periodic else (0, 1):
            tamed = _tamed({name: grid.wall(name, axis, side) for name in fields}, positive)
            walls |= {(name, axis, side): wall for name, wall in tamed.items()}
        self._axis = axis
        self._box = (Curved if Curved.suits(grid) else Box)(replace(grid, walls=walls), 2)
        self.lines, self.stride = prod(grid.shape[:axis]), prod(grid.shape[axis + 1 :])
        self.difference = self._box.of_faces(axis)
        widths = np.diff(self._box.faces(axis))
        narrower = np.minimum(np.append(widths[0], widths), np.append(widths, widths[-1]))
        self.widths = np.broadcast_to(grid.along(axis, narrower), self.difference.shape).ravel()

    def padding(self, name: str) -> AffineMap:
        return self._box.extended(name, self._axis)

    def given(self, name: str, values: np.ndarray) -> np.ndarray:
        """A coordinate or a given quantity (..., *grid) on the faces, flat."""
        return self._box.given_on_faces(name, self._axis, values).ravel()

    def at_points(self, sides: np.ndarray) -> np.ndarray:
        """The mean of each cell's own two, among values (2, batch * faces) below and above the faces."""
        below, above = sides.reshape(2, -1, self._box.grid.shape[self._axis] + 1, self.stride)
        return (below[:, 1:] + above[:, :-1]).ravel() / 2


def _tamed(walls: dict[str, Wall], positive: Collection[str]) -> dict[str, Wall]:
    """The fields' walls at one end. If it holds only some, such as a momentum, it is a mirror."""
    held = [name for name, wall in walls.items() if wall.kind == "dirichlet"]
    odd = [name for name in held if name not in positive and walls[name].at != "beyond"]
    mirror = bool(odd) and len(held) < len(walls)

    def tamed(name: str, wall: Wall) -> Wall:
        if wall.place is not None:
            return wall
        if wall.kind == "open" and mirror:
            return Wall("neumann", walls[odd[0]].at, 0.0, "mirror")
        if wall.kind in ("neumann", "robin") and wall.takes_value:
            return replace(wall, closure="mirror")
        if mirror and name in odd:
            return replace(wall, closure="mirror")
        return replace(wall, closure="polynomial", degree=0) if name in held else Wall(degree=0)

    return {name: tamed(name, wall) for name, wall in walls.items()}
