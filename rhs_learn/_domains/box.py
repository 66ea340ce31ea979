"""A Cartesian box, whose walls are built into its stencils through ghost points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from rhs_learn._domains.contract import Domain
from rhs_learn._grid.derivatives import (
    AffineMap,
    LineOperator,
    Orders,
    Scheme,
    accuracy_on,
    is_spectral,
    reach_on,
)
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.stencils import Band, FourierDerivative, centred_matrix
from rhs_learn._grid.walls import TIES, Wall, ghost_rule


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
        if self.grid.axes[axis].periodic:
            return AffineMap(self.grid.shape, ())
        _, on_points, on_values = self._once(self._extension, name, axis)
        band = Band(on_points, self.grid.shape[axis + 1 :])
        return AffineMap(self.grid.shape, ((axis, band),), self._wall_shift(name, axis, on_values))

    def of_padded(self, name: str, axis: int, order: int) -> AffineMap:
        shape = self.grid.shape
        if self.grid.axes[axis].periodic:
            return AffineMap(shape, ((axis, self._once(self._line, name, axis, order)[0]),))
        stencil = self._stencil(name, axis, order)
        padded = (*shape[:axis], stencil.shape[1], *shape[axis + 1 :])
        return AffineMap(padded, ((axis, Band(stencil, shape[axis + 1 :])),))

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
            held[layers[0]] = True
            if rule is None and wall.pinned:
                continue
            step = sparse.eye_array(numbers.size, format="lil")
            step[layers[0], layers[0]] = 0.0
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

    def _derivative(self, name: str, orders: Orders) -> AffineMap:
        steps = []
        shifts: list[np.ndarray] = []
        for axis, order in enumerate(orders):
            if not order:
                continue
            operator, on_values = self._once(self._line, name, axis, order)
            steps.append((axis, operator))
            shifts = [operator(shift) for shift in shifts]
            shift = self._wall_shift(name, axis, on_values)
            if shift is not None:
                # In a mixed derivative the wall's value is itself differentiated along the wall.
                earlier = orders[:axis] + (0,) * (len(orders) - axis)
                shifts.append(self.of("", earlier)(shift))
        return AffineMap(self.grid.shape, tuple(steps), np.sum(shifts, axis=0) if shifts else None)

    def _line(self, name: str, index: int, order: int) -> tuple[LineOperator, np.ndarray]:
        axis, trailing = self.grid.axes[index], self.grid.shape[index + 1 :]
        if is_spectral(axis, self.scheme):
            return FourierDerivative(axis.size, axis.period, order, trailing), np.zeros((axis.size, 2))
        _, on_points, on_values = self._once(self._extension, name, index)
        stencil = self._stencil(name, index, order)
        return Band(stencil @ on_points, trailing), stencil @ on_values

    def _stencil(self, name: str, index: int, order: int) -> sparse.csr_array:
        axis = self.grid.axes[index]
        padded = self._once(self._extension, name, index)[0]
        return centred_matrix(
            padded, reach_on(axis, self.scheme), order, accuracy_on(axis, self.scheme), axis.uniform
        )

    def _extension(self, name: str, index: int) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Coordinates of the padded axis, and the padded values' weights on the points and the two walls."""
        axis = self.grid.axes[index]
        size, ghosts = axis.size, reach_on(axis, self.scheme)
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

    def _wall_shift(self, name: str, axis: int, on_values: np.ndarray) -> np.ndarray | None:
        across = self.grid.shape[:axis] + self.grid.shape[axis + 1 :]
        shifts = []
        for side in (0, 1):
            wall = self.grid.wall(name, axis, side)
            if wall.takes_value and wall.value is not None and np.any(wall.value):
                value = np.expand_dims(np.broadcast_to(wall.value, across), axis)
                shifts.append(self.grid.along(axis, on_values[:, side]) * value)
        return np.sum(shifts, axis=0) if shifts else None
