"""A Cartesian box, whose walls are built into its stencils through ghost points."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from rhs_learn._domains.contract import Domain
from rhs_learn._domains.maps import AffineMap, AxisMap, Drive
from rhs_learn._grid.derivatives import (
    LineOperator,
    Orders,
    Scheme,
    accuracy_of,
    accuracy_on,
    ghosts_on,
    is_spectral,
)
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.stencils import Band, FourierDerivative, centred_matrix
from rhs_learn._grid.walls import TIES, Wall, ghost_rule

_SHARED_POINTS = 1024  # along an axis; the operators of longer ones are too large to keep


@lru_cache(maxsize=64)
def _shelf(*line: Hashable) -> dict[tuple, Any]:
    return {}


class Box(Domain):
    """Builds each operator once, from one matrix per axis."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        super().__init__(grid, scheme)
        self._built: dict[tuple, Any] = {}

    @classmethod
    def suits(cls, grid: Grid) -> bool:
        return True

    def coordinates(self) -> dict[str, np.ndarray]:
        return self.grid.positions()

    def of(self, name: str, orders: Orders) -> AffineMap:
        return self._once(self._derivative, name, orders)

    def padding(self, name: str, axis: int) -> AffineMap:
        return self.extended(name, axis) if self.pads(axis) else AxisMap(self.grid.shape, ())

    def of_padded(self, name: str, axis: int, order: int) -> AffineMap:
        if not self.pads(axis):
            return AxisMap(self.grid.shape, ((axis, self._per_line(self._line, name, axis, order)[0]),))
        return self._along(axis, self._stencil(name, axis, order))

    def pads(self, axis: int) -> bool:
        return not self.grid.axes[axis].periodic

    def unpadded(self, axis: int, values: np.ndarray) -> np.ndarray:
        if not self.pads(axis):
            return values
        ghosts, size = self._ghosts(axis), self.grid.shape[axis]
        return values.reshape(-1, size + 2 * ghosts, prod(self.grid.shape[axis + 1 :]))[
            :, ghosts:-ghosts
        ].ravel()

    def on_faces(self, name: str, axis: int, order: int) -> AffineMap:
        return self._once(self._to_faces, name, axis, order)

    def _to_faces(self, name: str, axis: int, order: int) -> AffineMap:
        padded, on_points, on_values = self._per_line(self._extension, name, axis)
        low = self._ghosts(axis) - 1 + np.arange(self.grid.shape[axis] + 1)
        if not name and not self.grid.axes[axis].periodic:  # a material goes on unchanged past the wall
            inner = np.clip(np.arange(padded.size) - self._ghosts(axis), 0, low.size - 2)
            on_points = sparse.eye_array(low.size - 1, format="csr")[inner]
        below, above = (sparse.eye_array(padded.size, format="csr")[low + step] for step in (0, 1))
        pick = (
            sparse.diags_array(1 / np.diff(padded)[low]) @ (above - below) if order else (above + below) / 2
        )
        return self._along(axis, pick @ on_points, name, pick @ on_values)

    def of_faces(self, axis: int) -> AffineMap:
        widths = np.diff(self.faces(axis))
        return self._along(
            axis,
            sparse.diags_array(
                [-1 / widths, 1 / widths], offsets=[0, 1], shape=(widths.size, widths.size + 1)
            ),
        )

    def faces(self, axis: int) -> np.ndarray:
        padded, ghosts = self._per_line(self._extension, "", axis)[0], self._ghosts(axis)
        return ((padded[1:] + padded[:-1]) / 2)[ghosts - 1 : padded.size - ghosts]

    def held(self, fields: Sequence[str]) -> tuple[np.ndarray, sparse.csr_array | None]:
        grid = self.grid
        numbers = np.arange(len(fields) * grid.size).reshape(len(fields), *grid.shape)
        held = np.zeros(numbers.size, bool)
        rule = None
        # Pinned nodes come last, so that they win in corners.
        for (name, axis, side), wall in sorted(grid.walls.items(), key=lambda item: item[1].pinned):
            if not wall.pinned and wall.closure not in TIES:
                continue
            layers = [numbers[fields.index(name)][grid.edge(axis, side, depth)].ravel() for depth in range(3)]
            held[own := np.ravel(layers[: wall.layers])] = True
            if rule is None and wall.pinned:
                continue
            step = sparse.eye_array(numbers.size, format="lil")
            step[own, own] = 0.0
            for layer, weight in zip(layers[1:], TIES.get(wall.closure, ()), strict=False):
                step[layers[0], layer] = weight
            rule = step.tocsr() if rule is None else step.tocsr() @ rule
        edges = np.flatnonzero(held)
        return edges, None if rule is None else rule[edges]

    def _once(self, build: Callable[..., Any], *arguments: Any) -> Any:
        key = (build.__name__, *arguments)
        if key not in self._built:
            self._built[key] = build(*arguments)
        return self._built[key]

    def _per_line(self, build: Callable[..., Any], name: str, index: int, *more: Any) -> Any:
        """`_once`, shared with other boxes: a search for walls builds thousands that differ in one number."""
        axis, walls = self.grid.axes[index], [self.grid.walls.get((name, index, side)) for side in (0, 1)]
        if axis.size > _SHARED_POINTS:
            return self._once(build, name, index, *more)
        forms = [
            one and (one.kind, one.at, one.closure, one.degree, one.transfer, one.place) for one in walls
        ]
        built, key = _shelf(axis, self.grid.shape[index + 1 :], self.scheme, *forms), (build.__name__, *more)
        if key not in built:
            built[key] = build(name, index, *more)
        return built[key]

    def _derivative(self, name: str, orders: Orders) -> AffineMap:
        lines = {
            axis: self._per_line(self._line, name, axis, order) for axis, order in enumerate(orders) if order
        }
        shifts: list[np.ndarray] = []
        drives: list[Drive] = []
        for axis, (_, on_values) in lines.items():
            shift, moving = self._from_walls(name, axis, on_values)
            if len(lines) > 1:
                # In a mixed derivative the wall's value is itself differentiated along the wall.
                earlier = self.of("", orders[:axis] + (0,) * (len(orders) - axis))
                later = AxisMap(self.grid.shape, tuple((a, line[0]) for a, line in lines.items() if a > axis))
                shift = None if shift is None else later(earlier(shift))
                moving = [drive.through(earlier).through(later) for drive in moving]
            shifts, drives = shifts + ([] if shift is None else [shift]), drives + moving
        steps = tuple((axis, line[0]) for axis, line in lines.items())
        return AxisMap(self.grid.shape, steps, np.sum(shifts, axis=0) if shifts else None, tuple(drives))

    def _ghosts(self, axis: int) -> int:
        return ghosts_on(self.grid.axes[axis], self.scheme)

    def extended(self, name: str, axis: int) -> AffineMap:
        """The field with its ghost points along an axis."""
        _, on_points, on_values = self._per_line(self._extension, name, axis)
        return self._along(axis, on_points, name, on_values)

    def _along(
        self, axis: int, matrix: sparse.sparray, name: str = "", on_values: np.ndarray | None = None
    ) -> AffineMap:
        """A matrix along one axis, plus what the walls of `name` give through the weights `on_values`."""
        shape = self.grid.shape
        shift, drives = (None, []) if on_values is None else self._from_walls(name, axis, on_values)
        source = (*shape[:axis], matrix.shape[1], *shape[axis + 1 :])
        return AxisMap(source, ((axis, Band(matrix, shape[axis + 1 :])),), shift, tuple(drives))

    def _line(self, name: str, index: int, order: int) -> tuple[LineOperator, np.ndarray]:
        axis, trailing = self.grid.axes[index], self.grid.shape[index + 1 :]
        if is_spectral(axis, self.scheme):
            return FourierDerivative(axis.size, axis.period, order, trailing), np.zeros((axis.size, 2))
        _, on_points, on_values = self._per_line(self._extension, name, index)
        stencil = self._stencil(name, index, order)
        return Band(stencil @ on_points, trailing), stencil @ on_values

    def _stencil(self, name: str, index: int, order: int) -> sparse.csr_array:
        axis = self.grid.axes[index]
        padded = self._per_line(self._extension, name, index)[0]
        even = axis.uniform and np.allclose(np.diff(padded), np.diff(padded)[0], rtol=1e-3, atol=0)
        return centred_matrix(padded, self._ghosts(index), order, accuracy_of(order, axis, self.scheme), even)

    def _extension(self, name: str, index: int) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Coordinates of the padded axis, and the padded values' weights on the points and the two walls."""
        axis = self.grid.axes[index]
        size, ghosts = axis.size, ghosts_on(axis, self.scheme)
        turns, columns = np.divmod(np.arange(-ghosts, size + ghosts), size)
        padded = axis.points[columns] + turns * axis.period
        on_values = np.zeros((padded.size, 2))
        rows = np.flatnonzero(axis.periodic | (turns == 0))
        entries = [(np.ones(rows.size), rows, columns[rows])]
        one_sided = Wall(degree=min(accuracy_on(axis, self.scheme) + 2, 8))
        for side in () if axis.periodic else (0, 1):
            rows = ghosts + size + np.arange(ghosts) if side else ghosts - 1 - np.arange(ghosts)
            rule = ghost_rule(self.grid.walls.get((name, index, side), one_sided), axis.points, side, ghosts)
            padded[rows], weights, on_values[rows, side] = rule
            ghost, inner = np.nonzero(weights)
            entries.append((weights[ghost, inner], rows[ghost], size - 1 - inner if side else inner))
        weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return padded, sparse.csr_array((weights, (rows, columns)), shape=(padded.size, size)), on_values

    def _from_walls(
        self, name: str, axis: int, on_values: np.ndarray
    ) -> tuple[np.ndarray | None, list[Drive]]:
        """What the fixed values of an axis's walls add to a map, and how their drivers do."""
        across = self.grid.shape[:axis] + self.grid.shape[axis + 1 :]
        shifts, drives = [], []
        for side in (0, 1):
            wall = self.grid.wall(name, axis, side)
            drive = Drive(
                (name, axis, side), self.grid.along(axis, on_values[:, side]), axis - len(self.grid.axes)
            )
            if wall.takes_value and wall.value is not None and np.any(wall.value):
                shifts.append(drive(np.broadcast_to(wall.value, across)))
            drives += [drive] * (wall.takes_value and wall.driver is not None)
        return np.sum(shifts, axis=0) if shifts else None, drives
