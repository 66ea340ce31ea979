"""Polar, cylindrical and spherical grids. Their metric is in the law's terms; their poles are here."""

from __future__ import annotations

from collections.abc import Sequence
from math import isclose

import numpy as np
from scipy import linalg, sparse

from rhs_learn._domains.box import Box
from rhs_learn._domains.maps import AffineMap, Chain, SparseMap, kronecker
from rhs_learn._grid.derivatives import Orders, Scheme
from rhs_learn._grid.geometry import AZIMUTH, RADIUS, metric
from rhs_learn._grid.grid import Axis, Grid

_EVEN = (1.5, -0.6, 0.1)  # an even function at 0 from its values one, two and three steps away


class Curved(Box):
    """Stencils go on through a pole to the points opposite. A point on a pole follows those around it."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        super().__init__(grid, scheme)
        self._poles = {key: wall for key, wall in grid.walls.items() if wall.place is not None}
        self._turning = {key[1] for key in self._poles if any(self._turns(key[1]))}
        self.separable = not self._turning and all(wall.at != "node" for wall in self._poles.values())

    @classmethod
    def suits(cls, grid: Grid) -> bool:
        return any(axis.role for axis in grid.axes)

    def coordinates(self) -> dict[str, np.ndarray]:
        factors = [(index, one) for index, axis in enumerate(self.grid.axes) for one in metric(axis).items()]
        return super().coordinates() | {name: self.grid.along(index, one) for index, (name, one) in factors}

    def held(self, fields: Sequence[str]) -> tuple[np.ndarray, sparse.csr_array | None]:
        edges, rule = super().held(fields)
        numbers = np.arange(len(fields) * self.grid.size).reshape(len(fields), *self.grid.shape)
        for (name, axis, side), wall in self._poles.items():
            if wall.at != "node" or wall.pinned:
                continue
            factors = [
                _mean(one) if turns else sparse.eye_array(one.size)
                for one, turns in zip(self.grid.axes, self._turns(axis), strict=True)
            ]
            line = np.pad(_EVEN, (1, self.grid.shape[axis] - 1 - len(_EVEN)))
            factors[axis] = sparse.csr_array(line[None, ::-1] if side else line[None])
            ties = kronecker([sparse.csr_array(np.eye(len(fields))[[fields.index(name)]]), *factors])
            nodes = numbers[fields.index(name)][self.grid.edge(axis, side)].ravel()
            new = np.flatnonzero(~np.isin(nodes, edges))
            old = sparse.csr_array((edges.size, numbers.size)) if rule is None else rule
            edges, rule = np.concatenate([edges, nodes[new]]), sparse.vstack([old, ties[new]], "csr")
        return edges, rule

    def _derivative(self, name: str, orders: Orders) -> AffineMap:
        axis = next((one for one in sorted(self._turning) if orders and orders[one]), None)
        if axis is None:
            return super()._derivative(name, orders)
        rest = self.of(name, tuple(order * (index != axis) for index, order in enumerate(orders)))
        return Chain(
            self.extended(name, axis), self._along(axis, self._stencil(name, axis, orders[axis])), rest
        )

    def extended(self, name: str, axis: int) -> AffineMap:
        mirrored, ghosts = super().extended(name, axis), self._ghosts(axis)
        across = np.zeros(self.grid.shape[axis] + 2 * ghosts)
        across[:ghosts], across[-ghosts:] = ((name, axis, side) in self._poles for side in (0, 1))
        if axis not in self._turning or not across.any():
            return mirrored
        same = [sparse.eye_array(size) for size in self.grid.shape]
        turned = [
            _opposite(one) if turns else eye
            for one, turns, eye in zip(self.grid.axes, self._turns(axis), same, strict=True)
        ]
        same[axis], turned[axis] = sparse.diags_array(1 - across), sparse.diags_array(across)
        shape = (*self.grid.shape[:axis], across.size, *self.grid.shape[axis + 1 :])
        return Chain(mirrored, SparseMap(shape, shape, kronecker(same) + kronecker(turned)))

    def _turns(self, axis: int) -> list[bool]:
        """Which axes are angles that go all round a pole of this one."""

        def whole(one: Axis) -> bool:
            if one.role == AZIMUTH:
                return (
                    one.periodic
                    and one.uniform
                    and isclose(one.period * one.radians, 2 * np.pi, rel_tol=1e-4)
                )
            ends = {key[2] for key in self._poles if self.grid.axes[key[1]] is one}
            return self.grid.axes[axis].role == RADIUS and len(ends) == 2

        return [whole(one) for one in self.grid.axes]


def _opposite(axis: Axis) -> sparse.csr_array:
    """Half a turn of an azimuth; for an angle between two poles, its reversal."""
    if axis.role != AZIMUTH:
        return sparse.csr_array(np.eye(axis.size)[::-1])
    column = np.fft.irfft((-1.0) ** np.arange(axis.size // 2 + 1), axis.size)
    return sparse.csr_array(linalg.circulant(column.round(14)))


def _mean(axis: Axis) -> sparse.csr_array:
    """The mean all round, for each point of an angle."""
    angles = axis.points * axis.radians
    weights = np.ones(axis.size) if axis.role == AZIMUTH else np.sin(angles - angles.mean() + np.pi / 2)
    return sparse.csr_array(np.tile(weights / weights.sum(), (axis.size, 1)))
