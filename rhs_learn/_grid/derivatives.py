"""Derivatives on a grid by one scheme, with each field's boundary conditions built in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.stencils import Band, FourierDerivative, centred_matrix, radius
from rhs_learn._grid.walls import Wall, ghost_rule

Scheme = int | str  # the order of accuracy of centred differences, or "spectral"
Orders = tuple[int, ...]  # how often each axis is differentiated
LineOperator = Band | FourierDerivative

SCHEMES: tuple[Scheme, ...] = (2, 4, 6, 8, 16, "spectral")
MAX_ORDER = 4
MIN_POINTS = 6
_MAX_ACCURACY_AT_WALLS = 8


def accuracy_on(axis: Axis, scheme: Scheme) -> int:
    """The order of the differences that stand for `scheme` on this axis, short or bounded as it may be."""
    if axis.periodic:
        limit = min(16 if axis.uniform else 8, 2 * ((axis.size - 3) // 2))
    else:
        limit = min(_MAX_ACCURACY_AT_WALLS, 2 * (axis.size // 4 - 1))
    return max(2, min(limit, scheme) if isinstance(scheme, int) else limit)


def reach_on(axis: Axis, scheme: Scheme) -> int:
    """How many points the widest stencil reaches to each side."""
    return radius(MAX_ORDER, accuracy_on(axis, scheme))


def is_spectral(axis: Axis, scheme: Scheme) -> bool:
    return scheme == "spectral" and axis.periodic and axis.uniform


@dataclass(frozen=True, eq=False)
class AffineMap:
    """Operators along single axes, applied in turn, plus what the walls' values contribute."""

    shape: tuple[int, ...]
    steps: tuple[tuple[int, LineOperator], ...]
    shift: np.ndarray | None = None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for _, operator in self.steps:
            values = operator(values)
        return values if self.shift is None else values + self.shift

    def into(self, source: np.ndarray, out: np.ndarray) -> None:
        """Apply to one flat state, filling the flat array `out`."""
        if len(self.steps) != 1:
            out[:] = self(source.reshape(self.shape)).ravel() if self.steps else source
            return
        self.steps[0][1].into(source, out)
        if self.shift is not None:
            out += self.shift.ravel()

    def matrix(self) -> sparse.csr_array:
        """The linear part, acting on flat states."""
        factors = [sparse.eye_array(size, format="csr") for size in self.shape]
        for axis, operator in self.steps:
            factors[axis] = operator.matrix
        if prod(factor.nnz for factor in factors) > 2**27:
            raise MemoryError(
                "This model's Jacobian is too dense to hold on this grid. "
                "Use model.simulate, or solve_ivp with an explicit method and no `jac`."
            )
        return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors)


class Derivatives:
    """Builds and remembers the operators of one grid and scheme."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        self.grid = grid
        self.scheme = scheme
        self._built: dict[tuple, Any] = {}

    def of(self, name: str, orders: Orders) -> AffineMap:
        """The derivative of the field `name`. Any other name gets open walls."""
        return self._once(self._derivative, name, orders)

    def padding(self, name: str, axis: int) -> AffineMap:
        """The field with its ghost points along a bounded axis; the field itself along a periodic one."""
        if self.grid.axes[axis].periodic:
            return AffineMap(self.grid.shape, ())
        _, on_points, on_values = self._once(self._extension, name, axis)
        band = Band(on_points, self.grid.shape[axis + 1 :])
        return AffineMap(self.grid.shape, ((axis, band),), self._wall_shift(name, axis, on_values))

    def of_padded(self, name: str, axis: int, order: int) -> AffineMap:
        """The derivative of a flux that is given on the points of `padding`."""
        shape = self.grid.shape
        if self.grid.axes[axis].periodic:
            return AffineMap(shape, ((axis, self._once(self._line, name, axis, order)[0]),))
        stencil = self._stencil(name, axis, order)
        padded = (*shape[:axis], stencil.shape[1], *shape[axis + 1 :])
        return AffineMap(padded, ((axis, Band(stencil, shape[axis + 1 :])),))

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
