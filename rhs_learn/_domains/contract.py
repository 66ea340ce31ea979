"""What laws and fits may ask of the region on which the fields live."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rhs_learn._domains.maps import AffineMap
from rhs_learn._grid.derivatives import Orders, Scheme
from rhs_learn._grid.grid import Grid


class Domain(ABC):
    """A grid's operators under one scheme, with each field's boundary conditions built in.

    `separable` says that each derivative is a product of operators along single axes.
    """

    separable = True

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
    def pads(self, axis: int) -> bool:
        """Whether those are other points than the grid's."""

    @abstractmethod
    def unpadded(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Flat values on the points of `padding`, at the grid's own."""

    @abstractmethod
    def on_faces(self, name: str, axis: int, order: int) -> AffineMap:
        """The field (order 0) or its slope (1) on the faces between points along an axis, ends included."""

    @abstractmethod
    def of_faces(self, axis: int) -> AffineMap:
        """The difference of a flux between each point's two faces, over their distance."""

    @abstractmethod
    def faces(self, axis: int) -> np.ndarray:
        """The coordinates of those faces."""

    def given_on_faces(self, name: str, axis: int, values: np.ndarray) -> np.ndarray:
        """A coordinate or a given quantity there. Resistances add, so a positive one's mean is harmonic."""
        if name == self.grid.names[axis]:
            shape = list(values.shape)
            shape[axis - len(self.grid.axes)] += 1
            return np.broadcast_to(self.grid.along(axis, self.faces(axis)), shape)
        mean = self.on_faces("", axis, 0)
        return 1 / mean(1 / values) if (values > 0).all() else mean(values)

    @abstractmethod
    def held(self, fields: Sequence[str]) -> tuple[np.ndarray, sparse.csr_array | None]:
        """The places in a flat state whose rate no law gives, and their rates from the others' (None: 0)."""
