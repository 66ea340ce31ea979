"""Bases in which the stiff, constant-coefficient part of a local law is diagonal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft

from rhs_learn._domains.maps import AxisMap
from rhs_learn._grid.derivatives import Orders
from rhs_learn._grid.walls import NO_SLIP, TIES
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.fourier import derivative_gains

_LONGEST_AXIS = 1024  # for a dense eigenbasis


@dataclass(frozen=True)
class FourierModes:
    """For uniform, periodic grids. `shape` is (fields, *grid).

    States are flat, and may be a batch. Spectra are (fields, batch, *modes).
    """

    shape: tuple[int, ...]

    def forward(self, state: np.ndarray) -> np.ndarray:
        fields = state.reshape(self.shape[0], -1, *self.shape[1:])
        return np.fft.rfft(fields) if len(self.shape) == 2 else fft.rfftn(fields, axes=range(2, fields.ndim))

    def backward(self, spectrum: np.ndarray) -> np.ndarray:
        if len(self.shape) == 2:
            return np.fft.irfft(spectrum, self.shape[1]).ravel()
        return fft.irfftn(spectrum, self.shape[1:], axes=range(2, spectrum.ndim)).ravel()

    def eigenvalues(self, system: DiscreteLaw, field: int, orders: Orders) -> np.ndarray | None:
        """Those of one field's derivative; None if it is not diagonal in this basis."""
        return derivative_gains(system.grid.axes, system.domain.scheme, orders)


@dataclass(frozen=True)
class _AxisBasis:
    """Eigenvectors of one field's second derivative along an axis, on its `free` (not held) points."""

    vectors: np.ndarray
    inverse: np.ndarray
    free: np.ndarray


@dataclass(frozen=True)
class EigenModes:
    """For walls and stretched axes: per field, the product of one dense eigenbasis per axis."""

    shape: tuple[int, ...]
    bases: list[list[_AxisBasis]]

    def forward(self, state: np.ndarray) -> np.ndarray:
        pairs = zip(state.reshape(self.shape[0], -1, *self.shape[1:]), self.bases, strict=True)
        return np.array([_transformed(field, [one.inverse for one in bases]) for field, bases in pairs])

    def backward(self, spectrum: np.ndarray) -> np.ndarray:
        pairs = zip(spectrum, self.bases, strict=True)
        return np.array(
            [_transformed(field, [one.vectors for one in bases]).real for field, bases in pairs]
        ).ravel()

    def eigenvalues(self, system: DiscreteLaw, field: int, orders: Orders) -> np.ndarray | None:
        factors = []
        for axis, (basis, order) in enumerate(zip(self.bases[field], orders, strict=True)):
            if not order:
                factors.append(basis.free.astype(float))
                continue
            matrix = (
                basis.inverse
                @ (_line(system, field, axis, order) * np.outer(basis.free, basis.free))
                @ basis.vectors
            )
            factors.append(np.diag(matrix))
            if np.abs(matrix - np.diag(factors[-1])).max() > 1e-6 * np.abs(factors[-1]).max():
                return None
        return reduce(np.multiply.outer, factors)


Modes = FourierModes | EigenModes


def modes_of(system: DiscreteLaw) -> Modes | None:
    grid = system.grid
    shape = (len(system.fields), *grid.shape)
    if not (system.domain.separable and grid.axes):
        return None
    if all(axis.periodic and axis.uniform for axis in grid.axes):
        return FourierModes(shape)
    if max(grid.shape) > _LONGEST_AXIS or any(
        wall.closure in TIES or wall.kind == NO_SLIP for wall in grid.walls.values()
    ):
        return None
    bases = [
        [_axis_basis(system, field, axis) for axis in range(len(grid.axes))] for field in range(shape[0])
    ]
    usable = [[basis for basis in row if basis is not None] for row in bases]
    return EigenModes(shape, usable) if all(len(row) == len(grid.axes) for row in usable) else None


def _axis_basis(system: DiscreteLaw, field: int, axis: int) -> _AxisBasis | None:
    free = np.ones(system.grid.shape[axis], bool)
    for side, inwards in enumerate((free, free[::-1])):
        wall = system.grid.wall(system.fields[field], axis, side)
        inwards[: wall.layers * wall.pinned] = False
    inner = _line(system, field, axis, 2)[np.ix_(free, free)]
    symmetric = np.abs(inner - inner.T).max() <= 1e-12 * np.abs(inner).max()
    own = np.linalg.eigh(inner)[1] if symmetric else np.linalg.eig(inner)[1]
    if np.linalg.cond(own) > 1e4:
        return None
    vectors = np.eye(free.size, dtype=own.dtype)
    vectors[np.ix_(free, free)] = own
    return _AxisBasis(vectors, np.linalg.inv(vectors), free)


def _line(system: DiscreteLaw, field: int, axis: int, order: int) -> np.ndarray:
    orders = tuple(order * (index == axis) for index in range(len(system.grid.axes)))
    operator = system.domain.of(system.fields[field], orders)
    assert isinstance(operator, AxisMap)
    return operator.steps[0][1].matrix.toarray()


def _transformed(values: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    for matrix in matrices:  # each pass takes the first axis after the batch and puts it last
        values = np.tensordot(values, matrix, (1, 1))
    return values
