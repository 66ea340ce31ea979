"""What laws and fits may ask of the region on which the fields live."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rhs_learn._grid.derivatives import AffineMap, Orders, Scheme
from rhs_learn._grid.grid import Grid


class Domain(ABC):
    """A grid's operators under one scheme, with each field's boundary conditions built in.

    Every map is affine, acts on arrays that end with the grid's shape, and has a sparse `matrix`.
    """

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        self.grid, self.scheme = grid, scheme

    @classmethod
    @abstractmethod
    def suits(cls, grid: Grid) -> bool:
        """Whether the grid is of this kind."""

    @abstractmethod
    def coordinates(self) -> dict[str, np.ndarray]:
        """The functions of position that a law may read, by name. Each broadcasts to the grid."""

    @abstractmethod
    def of(self, name: str, orders: Orders) -> AffineMap:
        """The derivative of the field `name`. Any other name gets open walls."""

    @abstractmethod
    def padding(self, name: str, axis: int) -> AffineMap:
        """The field on the points at which a flux along the axis is needed."""

    @abstractmethod
    def of_padded(self, name: str, axis: int, order: int) -> AffineMap:
        """The derivative of a flux that is given on the points of `padding`."""

    @abstractmethod
    def held(self, fields: Sequence[str]) -> tuple[np.ndarray, sparse.csr_array | None]:
        """The places in a flat state whose rate no law gives, and their rates from the others' (None: 0)."""
