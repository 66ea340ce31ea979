"""Derivative schemes, and the maps that apply a derivative to a field."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np
from scipy import sparse

from rhs_learn._grid.grid import Axis
from rhs_learn._grid.stencils import Band, FourierDerivative, radius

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
        """Apply to flat states that follow one another, filling the flat array `out`."""
        if len(self.steps) != 1:
            out[:] = self(source.reshape(-1, *self.shape)).ravel() if self.steps else source
            return
        self.steps[0][1].into(source, out)
        if self.shift is not None:
            out.reshape(-1, self.shift.size)[...] += self.shift.ravel()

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
