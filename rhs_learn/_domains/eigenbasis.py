"""Operators that reach over a whole box: functions of its Laplacian, and the removal of divergence.

Both are sums of one operator per axis, so they are diagonal in the product of each axis's eigenvectors:
Fourier modes where the axis is periodic and even, and a dense basis elsewhere.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from rhs_learn._domains.box import Box
from rhs_learn._domains.maps import AxisMap
from rhs_learn._grid.derivatives import LineOperator, Scheme, accuracy_on, is_spectral
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.stencils import Band, FourierDerivative
from rhs_learn._grid.walls import Wall

Ends = tuple[str, ...]  # per axis, where a wall would stand: on the end "node", or on the cell "face"

_NULL = 1e-12  # of the largest eigenvalue
_HIGHEST_DEGREE = 6  # of extrapolation past a wall; higher ones amplify errors tenfold for little gain


class _Line(NamedTuple):
    """One axis's eigenvalues; and unless they belong to Fourier modes, its eigenvectors and their inverse."""

    values: np.ndarray
    basis: tuple[np.ndarray, np.ndarray] | None = None


class Eigenbasis:
    """`squares` holds minus the operator's eigenvalues: the squared wavenumbers. Arrays end with the grid."""

    def __init__(self, lines: Sequence[_Line]) -> None:
        places = range(-len(lines), 0)
        self._dense = {at: one.basis for at, one in zip(places, lines, strict=True) if one.basis}
        self._fourier = [at for at in places if at not in self._dense]
        self._sizes = [lines[at].values.size for at in self._fourier]
        values = [one.values for one in lines]
        if self._fourier:
            values[self._fourier[-1]] = values[self._fourier[-1]][: self._sizes[-1] // 2 + 1]
        squares = -reduce(np.add.outer, values)
        self.squares = np.where(np.abs(squares) > _NULL * np.abs(squares).max(), squares, 0.0)

    def forward(self, values: np.ndarray) -> np.ndarray:
        values = fft.rfftn(values, axes=self._fourier) if self._fourier else values
        for place, (_, inverse) in self._dense.items():
            values = np.moveaxis(np.tensordot(values, inverse, (place, 1)), -1, place)
        return values

    def backward(self, spectrum: np.ndarray) -> np.ndarray:
        for place, (vectors, _) in self._dense.items():
            spectrum = np.moveaxis(np.tensordot(spectrum, vectors, (place, 1)), -1, place)
        return fft.irfftn(spectrum, self._sizes, self._fourier) if self._fourier else spectrum.real

    def inverse_gains(self) -> np.ndarray:
        """The operator's inverse, which gives zero for the modes that the operator removes."""
        return -1 / np.where(self.squares == 0, np.inf, self.squares)


def laplacian_basis(axes: Sequence[Axis], scheme: Scheme, ends: Ends) -> Eigenbasis:
    """For a field that is zero on the walls."""
    return Eigenbasis([_second_derivative(axis, scheme, at) for axis, at in zip(axes, ends, strict=True)])


class Projection:
    """Splits a vector field into a gradient, and a rest that has no divergence and does not cross the walls.

    The potential's Laplacian is the discrete divergence of the discrete gradient, so the split is exact.
    Vectors are (components, ..., *grid).
    """

    def __init__(self, axes: Sequence[Axis], scheme: Scheme, ends: Ends) -> None:
        shape, pairs = tuple(axis.size for axis in axes), list(zip(axes, ends, strict=True))
        self._divergence, self._gradient = (
            [
                AxisMap(shape, ((index, _derivative(axis, scheme, at, held, 1, shape[index + 1 :])),))
                for index, (axis, at) in enumerate(pairs)
            ]
            for held in (True, False)
        )
        lines = [_divergence_of_gradient(axis, scheme, at) for axis, at in pairs]
        self._basis = Eigenbasis(lines)
        self._gains = self._basis.inverse_gains()

    def potential(self, vector: np.ndarray) -> np.ndarray:
        divergence = sum(one(part) for one, part in zip(self._divergence, vector, strict=True))
        return self._basis.backward(self._gains * self._basis.forward(np.asarray(divergence)))

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """The rest."""
        potential = self.potential(vector)
        return vector - np.array([one(potential) for one in self._gradient])


@lru_cache(maxsize=32)
def _second_derivative(axis: Axis, scheme: Scheme, at: str) -> _Line:
    return _decomposed(axis, [_derivative(axis, scheme, at, True, 2)], _free(axis, at))


@lru_cache(maxsize=32)
def _divergence_of_gradient(axis: Axis, scheme: Scheme, at: str) -> _Line:
    steps = [_derivative(axis, scheme, at, held, 1) for held in (False, True)]
    return _decomposed(axis, steps, np.ones(axis.size, bool))


def _free(axis: Axis, at: str) -> np.ndarray:
    """The points that are not on a wall."""
    return np.pad(np.ones(axis.size - 2, bool), 1, constant_values=axis.periodic or at != "node")


def _derivative(
    axis: Axis, scheme: Scheme, at: str, held: bool, order: int, trailing: tuple[int, ...] = ()
) -> LineOperator:
    """Of a field that is `held` at zero on the walls, or open there."""
    if is_spectral(axis, scheme):
        return FourierDerivative(axis.size, axis.period, order, trailing)
    degree = min(accuracy_on(axis, scheme), _HIGHEST_DEGREE)
    closure = "mirror" if degree == order == 2 else "polynomial"  # codes of second order reflect at a wall
    wall = Wall("dirichlet", at, 0.0, closure, degree) if held else Wall(degree=degree)
    grid = Grid((axis,), {} if axis.periodic else {("f", 0, side): wall for side in (0, 1)})
    matrix = Box(grid, scheme).of("f", (order,)).matrix()
    return Band(matrix @ sparse.diags_array(1.0 * _free(axis, at)) if held else matrix, trailing)


def _decomposed(axis: Axis, steps: Sequence[LineOperator], kept: np.ndarray) -> _Line:
    """The eigenvalues of operators that are applied in turn, among the fields on the `kept` points."""
    fourier = axis.periodic and axis.uniform
    starts = np.eye(1, axis.size) if fourier else np.eye(axis.size)[kept]
    images = reduce(lambda values, step: step(values), steps, starts)
    if fourier:
        return _Line(fft.fft(images[0]).real)
    values, vectors = np.linalg.eig(starts @ images.T)
    return _Line(values, (starts.T @ vectors, np.linalg.inv(vectors) @ starts))
