"""A closure on a grid: where its stencils read and write, its rate and its Jacobian."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rhs_learn._grid.grid import Grid
from rhs_learn._kernels.patch import add_patch
from rhs_learn._law.closure import Closure, Patch, Stencil
from rhs_learn._law.matrix_free import Tangent


def spacing_of(grid: Grid) -> tuple[float, ...]:
    return tuple(float(np.diff(axis.coordinates).mean()) for axis in grid.axes)


@dataclass(frozen=True, eq=False)
class Sites:
    """A stencil's values, (fields * n, sites), are ``signs * state[places] + shifts``.

    Its outputs (fields * slots, sites) are added to the rate at `cells[0]` and taken from it at `cells[1]`.
    The index `size`, one beyond a flat state, stands for the outside.
    """

    places: np.ndarray
    signs: np.ndarray
    shifts: np.ndarray
    cells: np.ndarray
    size: int

    @classmethod
    def of(cls, stencil: Stencil, grid: Grid, fields: Sequence[str], sealed: Container[str]) -> Sites:
        axis, shape, size = stencil.axis, list(grid.shape), len(fields) * grid.size
        normal = np.array([index == axis for index in range(len(shape))], int)
        if axis is not None:
            shape[axis] = 1 if stencil.side is not None else shape[axis] + (not grid.axes[axis].periodic)
        sites = np.indices(shape).reshape(len(shape), 1, -1)

        def at(offsets: np.ndarray) -> np.ndarray:
            found = sites + offsets.T[..., None]
            if stencil.side and axis is not None:
                found[axis] = grid.shape[axis] - 1 - found[axis]
            return found

        reads = [_reflected(at(stencil.offsets), grid, name) for name in fields]
        places = np.concatenate([one[0] + index * grid.size for index, one in enumerate(reads)])
        depths = np.arange(stencil.slots)[:, None] * normal
        ends = np.array([_inside(at(depths), grid), _inside(at(depths - normal), grid)])
        if axis is None:
            ends[1] = -1
        cells = []
        for index, name in enumerate(fields):
            closed = (ends < 0).any(axis=0) & (name in sealed and axis is not None)
            cells.append(np.where((ends < 0) | closed, size, ends + index * grid.size))
        signs, shifts = (np.concatenate([one[part] for one in reads]) for part in (1, 2))
        return cls(places, signs, shifts, np.concatenate(cells, axis=1), size)

    def among(self, kept: np.ndarray) -> Sites:
        places, signs, shifts = self.places[:, kept], self.signs[:, kept], self.shifts[:, kept]
        return Sites(places, signs, shifts, self.cells[..., kept], self.size)

    def values(self, states: np.ndarray) -> np.ndarray:
        """Of flat states (..., size): (..., fields * n, sites)."""
        return self.signs * states[..., self.places] + self.shifts

    @cached_property
    def spreading(self) -> sparse.csr_array:
        """From flat outputs to a flat rate."""
        count = self.cells[0].size
        entries = np.repeat([1.0, -1.0], count), (self.cells.ravel(), np.tile(np.arange(count), 2))
        return sparse.csr_array(entries, shape=(self.size + 1, count))[:-1]


def _inside(positions: np.ndarray, grid: Grid) -> np.ndarray:
    """The flat index of each of the positions (axes, ...), or -1 beyond a wall."""
    pairs = zip(positions, grid.axes, strict=True)
    beyond = np.any([((one < 0) | (one >= axis.size)) & (not axis.periodic) for one, axis in pairs], axis=0)
    return np.where(beyond, -1, np.ravel_multi_index(tuple(positions), grid.shape, mode="wrap"))


def _reflected(positions: np.ndarray, grid: Grid, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A ghost is its mirror image: odd about a value that is fixed on the wall's face, and else even."""
    signs, shifts = np.ones(positions.shape[1:]), np.zeros(positions.shape[1:])
    for index, axis in enumerate(grid.axes):
        for side in () if axis.periodic else (0, 1):
            wall, along = grid.wall(name, index, side), positions[index]
            beyond = along >= axis.size if side else along < 0
            along[beyond] = 2 * side * axis.size - 1 - along[beyond]
            if wall.kind == "dirichlet" and wall.at == "face" and wall.value is not None:
                shifts[beyond] += 2 * signs[beyond] * np.mean(wall.value)
                signs[beyond] *= -1
    return np.ravel_multi_index(tuple(positions), grid.shape, mode="wrap"), signs, shifts


class DiscreteClosure:
    """States are flat, (fields * points,). `sites` may be those of a closure with the same stencils."""

    def __init__(
        self,
        closure: Closure,
        grid: Grid,
        fields: Sequence[str],
        givens: Mapping[str, Any],
        sites: Sequence[Sites] = (),
    ) -> None:
        self.patches, self._shape = closure.patches, (len(fields), grid.size)
        self.sites = sites or [Sites.of(one.stencil, grid, fields, closure.sealed) for one in self.patches]
        parameters = np.array([np.mean(givens[name]) for name in closure.parameters])
        self._mixes, self._centres, self._arguments = [], [], []
        for patch, own in zip(self.patches, self.sites, strict=True):
            mix, rest = map(np.ascontiguousarray, np.split(patch.mix, [len(own.places)], axis=1))
            self._mixes.append(mix)
            self._centres.append(centre := (patch.centre - rest @ parameters)[:, None])
            numbers = (patch.pairs.astype(np.int64), patch.frequencies, patch.weights, patch.damping)
            arrays = (own.places, own.signs, mix, mix @ own.shifts - centre, *numbers, own.cells)
            self._arguments.append(tuple(map(np.ascontiguousarray, arrays)))

    def rate(self, state: np.ndarray) -> np.ndarray:
        rate = np.zeros(state.size + 1)
        for arguments in self._arguments:
            add_patch(state, *arguments, rate)
        return rate[:-1]

    def sums(self, fields: np.ndarray) -> np.ndarray:
        """The rates of a batch of states, (fields, batch * points)."""
        if fields.shape == self._shape:
            return self.rate(fields.ravel()).reshape(self._shape)
        batch = fields.reshape(len(fields), -1, self._shape[1]).swapaxes(0, 1)
        return np.hstack([self.sums(one) for one in batch])

    def sensors(self, states: np.ndarray) -> list[np.ndarray]:
        """Each patch's, unclipped: (..., d, sites)."""
        every = zip(self._mixes, self.sites, self._centres, strict=True)
        return [mix @ sites.values(states) - centre for mix, sites, centre in every]

    def jacobian(self, state: np.ndarray) -> sparse.csr_array:
        every = zip(self.patches, self.sites, self._mixes, self.sensors(state), strict=True)
        return self._spreading @ _stacked([_by_state(*one) for one in every], state.size)

    def tangent(self, state: np.ndarray) -> Tangent:
        matrix, (count, size) = self.jacobian(state), self._shape

        def change(steps: np.ndarray) -> np.ndarray:
            columns = steps.reshape(count, -1, size).swapaxes(1, 2).reshape(state.size, -1)
            return (matrix @ columns).reshape(count, size, -1).swapaxes(1, 2).reshape(count, -1)

        return change

    def bounds(self, state: np.ndarray) -> np.ndarray:
        """For each pair of fields, the most that one's rate changes with the other: (fields, fields)."""
        count, size = self._shape
        sums = abs(self.jacobian(state)) @ np.repeat(np.eye(count), size, axis=0)
        return sums.reshape(count, size, count).max(axis=1)

    @cached_property
    def _spreading(self) -> sparse.csr_array:
        return sparse.hstack([one.spreading for one in self.sites], format="csr")


def _by_state(
    patch: Patch, sites: Sites, mix: np.ndarray, sensors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each output's derivatives by the values that it reads, and their places: (outputs * sites, values)."""
    slopes = ((mix.T @ patch.slopes(sensors)) * sites.signs).swapaxes(1, 2)
    return slopes.reshape(-1, mix.shape[1]), np.tile(sites.places.T, (len(slopes), 1))


def _stacked(parts: Sequence[tuple[np.ndarray, np.ndarray]], size: int) -> sparse.csr_array:
    ends = np.cumsum(np.concatenate([[0], *(np.full(*one.shape) for one, _ in parts)]))
    values, places = (np.concatenate([one.ravel() for one in own]) for own in zip(*parts, strict=True))
    return sparse.csr_array((values, places, ends), shape=(ends.size - 1, size))
