"""Affine maps of fields: operators along single axes, general sparse matrices, and chains of these."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import reduce
from math import prod

import numpy as np
from scipy import sparse

from rhs_learn._grid.derivatives import LineOperator
from rhs_learn._grid.grid import WallKey

_MOST_ENTRIES = 2**27


@dataclass(frozen=True)
class Drive:
    """What a wall's value adds to a map: `pattern` across the wall, at the axis `place` from the end."""

    key: WallKey
    pattern: np.ndarray
    place: int
    then: tuple[AffineMap, ...] = ()

    def __call__(self, value: np.ndarray) -> np.ndarray:
        """`value` is (..., *wall)."""
        return reduce(
            lambda values, one: one.linear(values),
            self.then,
            self.pattern * np.expand_dims(value, self.place),
        )

    def through(self, operator: AffineMap) -> Drive:
        return replace(self, then=(*self.then, operator))


class AffineMap(ABC):
    """Acts on arrays that end with `shape`. `shift` comes from fixed walls, and `drives` from moving ones."""

    shape: tuple[int, ...]
    shift: np.ndarray | None
    drives: tuple[Drive, ...]

    @abstractmethod
    def linear(self, values: np.ndarray) -> np.ndarray:
        """The map without its shift."""

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """The same, acting on flat states."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.linear(values) if self.shift is None else self.linear(values) + self.shift

    def into(self, source: np.ndarray, out: np.ndarray) -> None:
        """Apply to flat states that follow one another, filling the flat array `out`."""
        out[:] = self(source.reshape(-1, *self.shape)).ravel()


@dataclass(frozen=True, eq=False)
class AxisMap(AffineMap):
    """Operators along single axes, applied in turn."""

    shape: tuple[int, ...]
    steps: tuple[tuple[int, LineOperator], ...]
    shift: np.ndarray | None = None
    drives: tuple[Drive, ...] = ()

    def linear(self, values: np.ndarray) -> np.ndarray:
        for _, operator in self.steps:
            values = operator(values)
        return values

    def into(self, source: np.ndarray, out: np.ndarray) -> None:
        if len(self.steps) != 1:
            out[:] = self(source.reshape(-1, *self.shape)).ravel() if self.steps else source
            return
        self.steps[0][1].into(source, out)
        if self.shift is not None:
            out.reshape(-1, self.shift.size)[...] += self.shift.ravel()

    def matrix(self) -> sparse.csr_array:
        factors = [sparse.eye_array(size, format="csr") for size in self.shape]
        for axis, operator in self.steps:
            factors[axis] = operator.matrix
        if prod(factor.nnz for factor in factors) > _MOST_ENTRIES:
            raise MemoryError(
                "This model's Jacobian is too dense to hold on this grid. "
                "Use model.simulate, or solve_ivp with an explicit method and no `jac`."
            )
        return kronecker(factors)


@dataclass(frozen=True, eq=False)
class SparseMap(AffineMap):
    """Any matrix, from `shape` to `result`."""

    shape: tuple[int, ...]
    result: tuple[int, ...]
    weights: sparse.csr_array
    shift: np.ndarray | None = None
    drives: tuple[Drive, ...] = ()

    def linear(self, values: np.ndarray) -> np.ndarray:
        leading = values.shape[: values.ndim - len(self.shape)]
        return (self.weights @ values.reshape(-1, self.weights.shape[1]).T).T.reshape(*leading, *self.result)

    def matrix(self) -> sparse.csr_array:
        return self.weights


class Chain(AffineMap):
    """Maps applied in turn."""

    def __init__(self, *links: AffineMap) -> None:
        self._links, self.shape = links, links[0].shape
        shift = reduce(lambda values, link: link(values), links, np.zeros(self.shape))
        self.shift = shift if shift.any() else None
        self.drives = tuple(
            reduce(Drive.through, links[place + 1 :], drive)
            for place, link in enumerate(links)
            for drive in link.drives
        )

    def linear(self, values: np.ndarray) -> np.ndarray:
        return reduce(lambda values, link: link.linear(values), self._links, values)

    def matrix(self) -> sparse.csr_array:
        return reduce(lambda right, link: link.matrix() @ right, self._links[1:], self._links[0].matrix())


def kronecker(factors: list[sparse.sparray]) -> sparse.csr_array:
    """The matrix that applies each factor along its own axis of a flat state."""
    return sparse.csr_array(
        reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors or [[[1.0]]])
    )
