"""Linear differential operators on a product of axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import sparse

from rhs_solvers._axis import Array, Axis, Dirichlet, plain
from rhs_solvers._stencils import derivative


@dataclass(frozen=True, eq=False)
class Operator:
    """The map u ↦ matrix @ u + offset on a flattened field. The offset carries the walls' values."""

    matrix: sparse.csr_array
    offset: Array

    def __call__(self, field: Array) -> Array:
        return self.matrix @ field + self.offset

    def __add__(self, other: Operator) -> Operator:
        return Operator(self.matrix + other.matrix, self.offset + other.offset)

    def __rmul__(self, factor: float) -> Operator:
        return Operator(factor * self.matrix, factor * self.offset)


@dataclass(frozen=True)
class Grid:
    """Axes, and the order of accuracy of the derivatives along them, which `_stencils` describes."""

    axes: tuple[Axis, ...]
    order: int
    mirrored: bool = False

    @classmethod
    def of(cls, axes: Axis | Sequence[Axis], order: int) -> Grid:
        listed = tuple(axes) if isinstance(axes, Sequence) else (axes,)
        if not listed or not all(isinstance(axis, Axis) for axis in listed):
            raise ValueError("grid must be an Axis, or a sequence with one Axis for each dimension.")
        return cls(listed, plain(order))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.points for axis in self.axes)

    def derivative(self, along: int, degree: int) -> Operator:
        matrix, offset = derivative(self.axes[along], degree, self.order, self.mirrored)
        before, after = prod(self.shape[:along]), prod(self.shape[along + 1 :])
        matrix = sparse.kron(sparse.eye_array(before), matrix, format="csr")
        matrix = sparse.kron(matrix, sparse.eye_array(after), format="csr")
        return Operator(matrix, np.tile(np.repeat(offset, after), before))

    def diffusion(self, nu: float) -> Operator:
        if not 0 <= nu < np.inf:
            raise ValueError(f"A diffusivity must be finite and not negative, but this is {nu}.")
        first, *others = (self.derivative(along, 2) for along in range(len(self.axes)))
        return float(nu) * sum(others, first)

    def fixed_values(self) -> Array:
        """The values of the points that lie on Dirichlet walls, NaN elsewhere; flattened.

        Where two such walls meet, that of the later axis holds.
        """
        values = np.full(self.shape, np.nan)
        for along, axis in enumerate(self.axes):
            for end, wall in zip((0, -1), axis.walls or (), strict=False):
                if isinstance(wall, Dirichlet) and not axis.cells:
                    np.moveaxis(values, along, 0)[end] = wall.value
        return values.ravel()
