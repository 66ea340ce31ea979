"""A grid as lines of finite volumes along one axis, with ghost cells that suit jumps."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from rhs_learn._domains.box import Box
from rhs_learn._domains.curved import Curved
from rhs_learn._domains.maps import AffineMap, Chain, SparseMap
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._kernels.reconstruction import GHOSTS


class Cells:
    """`padding` gives a field as (`lines`, length, `stride`); `difference` takes a flux on their faces.

    Ghosts are never extrapolated, which a jump would throw far out of range. `positive` fields must stay so.
    """

    def __init__(self, grid: Grid, axis: int, fields: Sequence[str], positive: Collection[str]) -> None:
        walls = {key: wall for key, wall in grid.walls.items() if key[1] != axis}
        for side in () if grid.axes[axis].periodic else (0, 1):
            tamed = _tamed({name: grid.wall(name, axis, side) for name in fields}, positive)
            walls |= {(name, axis, side): wall for name, wall in tamed.items()}
        self._axis = axis
        self._box = (Curved if Curved.suits(grid) else Box)(replace(grid, walls=walls, mask=None), 2)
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


class MaskedCells(Cells):
    """Each stretch of cells between coasts gets its own ghosts, and all of them make one line.

    A coast that holds only some fields is a mirror, in which those of them that are `normal` change sign.
    """

    def __init__(
        self, grid: Grid, axis: int, fields: Sequence[str], positive: Collection[str], normal: Collection[str]
    ) -> None:
        super().__init__(grid, axis, fields, positive)
        assert grid.mask is not None
        self._coasts = {
            name: one for name in fields if (one := grid.coasts.get(name)) and one.kind == "dirichlet"
        }
        self._mirror, self._normal = len(self._coasts) < len(fields), {*normal} - {*positive}
        pads = [(GHOSTS * (index == axis),) * 2 for index in range(len(grid.axes))]
        mode: Any = "wrap" if grid.axes[axis].periodic else "edge"
        dry, size = np.pad(grid.mask, pads, mode), grid.shape[axis]
        self._padded_shape = dry.shape

        def lined(values: np.ndarray) -> np.ndarray:
            return np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])

        wet, numbers = ~lined(grid.mask), lined(np.arange(dry.size).reshape(dry.shape))[:, GHOSTS:-GHOSTS]
        firsts, lasts = (wet & ~np.pad(wet, [(0, 0), (1, 1)])[:, start : start + size] for start in (0, 2))
        self._own = np.arange(wet.sum()) + 2 * GHOSTS * np.cumsum(firsts[wet]) - GHOSTS
        self._picks, self._turns = np.zeros((2, self._own[-1] + GHOSTS + 1), int)
        self._picks[self._own] = numbers[wet]
        for ends, way in (firsts, -1), (lasts, 1):
            place, heading, turns = numbers[ends], np.full(ends.sum(), way * self.stride), 0
            for step in range(1, GHOSTS + 1):
                blocked = dry.ravel()[place + heading]
                place, heading = (
                    np.where(blocked, place, place + heading),
                    np.where(blocked, -heading, heading),
                )
                ghosts, turns = self._own[ends[wet]] + way * step, turns + blocked
                self._picks[ghosts], self._turns[ghosts] = place, turns
        self._points = np.pad(np.arange(grid.size).reshape(grid.shape), pads, mode).ravel()[self._picks]
        widths = np.broadcast_to(grid.along(axis, np.diff(self._box.faces(axis))), grid.shape).ravel()
        cells, low = self._points[self._own], self._own - GHOSTS
        self.lines, self.stride, self.widths = 1, 1, np.full(self._picks.size - 2 * GHOSTS + 1, np.inf)
        self.widths[low] = widths[cells]
        self.widths[low + 1] = np.minimum(self.widths[low + 1], widths[cells])
        weights = (
            np.concatenate([-1 / widths[cells], 1 / widths[cells]]),
            (np.tile(cells, 2), np.append(low, low + 1)),
        )
        self.difference = SparseMap(
            self.widths.shape, grid.shape, sparse.csr_array(weights, (grid.size, self.widths.size))
        )

    def padding(self, name: str) -> AffineMap:
        signs, count = np.ones(self._picks.size), self._picks.size
        if name in self._coasts and (name in self._normal or not self._mirror):
            signs = (-1.0) ** self._turns if self._mirror else 1.0 * (self._turns == 0)
        picks = sparse.csr_array(
            (signs, self._picks, np.arange(count + 1)), (count, prod(self._padded_shape))
        )
        shift = (1 - signs) * (self._coasts.get(name, Wall()).value or 0.0)
        return Chain(super().padding(name), SparseMap(self._padded_shape, (count,), picks, shift))

    def given(self, name: str, values: np.ndarray) -> np.ndarray:
        line = values.reshape(-1, self._box.grid.size)[:, self._points]
        return (line[:, GHOSTS - 1 : -GHOSTS] + line[:, GHOSTS : 1 - GHOSTS]).ravel() / 2

    def at_points(self, sides: np.ndarray) -> np.ndarray:
        (below, above), low = sides.reshape(2, -1, self.widths.size), self._own - GHOSTS
        values = np.zeros((len(below), self._box.grid.size))
        values[:, self._points[self._own]] = (below[:, low + 1] + above[:, low]) / 2
        return values.ravel()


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
