"""The rightmost eigenvalues of a Jacobian, with every multiple one and every pair far from the origin.

Arnoldi's method sees one copy of a multiple eigenvalue, and with a shift only those near it. So what it has
found is projected out, and the search goes on until nothing is left to the right of the last one wanted.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from rhs_learn._analysis.linear import Solve, bordered, orthonormal, outside
from rhs_learn._analysis.system import Jacobian, Stuck

_SMALL, _LARGEST_DENSE = 120, 3000  # unknowns for which LAPACK is the quicker, and is bearable
_SPARE = 4  # eigenvalues beyond those wanted, which open a gap behind them
_POLES_APART = 12.0  # the filter then damps the negative axis by a factor of 3 or more
_TIGHT, _LOOSE = 1e-12, 0.02
_ROUNDS = 12
NEAR = 1e-3  # of the pace: eigenvalues this close may be copies that the errors of a fit have parted
_TIED = 1e-7  # of an eigenvalue: real parts that differ by less are equal


@dataclass(frozen=True, eq=False)
class Modes:
    """Eigenvalues (k,), rightmost first, and unit eigenvectors (n, k).

    Real parts within `blur` (k,) of zero have no sign. Unless `sure`, some further right may be missing.
    """

    values: np.ndarray
    vectors: np.ndarray
    blur: np.ndarray
    sure: bool = True

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.values.real > self.blur))

    def chosen(self, which: np.ndarray) -> Modes:
        return Modes(self.values[which], self.vectors[:, which], self.blur[which], self.sure)


def rightmost(
    jacobian: Jacobian, count: int, pace: float, neutral: np.ndarray | None = None, unstable: bool = False
) -> Modes:
    """At least `count` modes, and with `unstable` all that grow, but for an orthonormal basis `neutral`.

    `pace` is a rate that is typical of the slow modes.
    """
    size = jacobian.size
    neutral = np.zeros((size, 0)) if neutral is None else neutral
    search = _Search(jacobian, neutral, count, unstable, pace or jacobian.norm or 1.0)
    if size > max(_SMALL, 5 * (count + _SPARE)):
        try:
            return search.by_poles() if jacobian.sketch is None else search.by_products()
        except (ArpackError, Stuck):
            if size > _LARGEST_DENSE:
                return replace(search.nearest(), sure=False)
    if not neutral.size:
        return search.sorted(*linalg.eig(jacobian.array()))
    rest = linalg.qr(neutral)[0][:, neutral.shape[1] :]
    if not rest.size:
        return search.sorted(np.zeros(0), rest)
    values, vectors = linalg.eig(rest.T @ jacobian.array() @ rest)
    return search.sorted(values, rest @ vectors)


class _Search:
    def __init__(
        self, jacobian: Jacobian, neutral: np.ndarray, count: int, unstable: bool, pace: float
    ) -> None:
        self._jacobian, self._neutral, self._pace = jacobian, neutral, pace
        self._count, self._unstable = count, unstable
        self._basis = neutral  # of an invariant subspace, which grows
        self._rng = np.random.default_rng(0)

    def by_poles(self) -> Modes:
        """Those near the origin; then any that a product of Cayley transforms shows to lie further right.

        Its modulus exceeds 1 exactly to the right of a line, however far from the real axis.
        """
        inverse, shift = self._inverse()
        self._add(inverse, self._count + _SPARE, "LM")
        modes = self._ritz(inverse, shift)
        line = self._line(modes)
        nearest = max(np.abs(modes.values - line).max(), self._pace / _POLES_APART)
        number = 1 + int(np.log(max(self._jacobian.norm / nearest, 1.0)) / np.log(_POLES_APART))
        poles = 2 * nearest * _POLES_APART ** np.arange(number)
        solvers = [bordered(self._jacobian, self._neutral, shift=line + pole) for pole in poles]

        def filtered(vector: np.ndarray) -> np.ndarray:
            for pole, solve in zip(poles, solvers, strict=True):
                vector = vector + 2 * pole * solve(vector)[: len(vector)]
            return vector

        for attempt in range(_ROUNDS):
            if np.abs(self._arnoldi(filtered, 1, "LM", _LOOSE)[0]).max() < 1 - 2 * _LOOSE:
                return self._ritz(inverse, shift) if attempt else modes
            self._add(filtered, _SPARE * (1 + attempt), "LM")
        raise Stuck("too many eigenvalues lie near the rightmost")

    def by_products(self) -> Modes:
        """With nothing but products. Shifted by the norm, all lie to the right of those projected out."""
        operator, shift = self._jacobian.operator, 2 * self._jacobian.norm

        def shifted(vector: np.ndarray) -> np.ndarray:
            return operator @ vector + shift * vector

        self._add(shifted, self._count + _SPARE, "LR")
        for attempt in range(_ROUNDS):
            basis = self._basis[:, self._neutral.shape[1] :]
            values, vectors = linalg.eig(basis.T @ (operator @ basis))
            line = self._line(modes := self.sorted(values, basis @ vectors))
            doubt = _LOOSE * self._pace
            if self._arnoldi(shifted, 1, "LR", doubt / shift)[0].real.max() - shift < line - doubt:
                return modes
            self._add(shifted, _SPARE * (1 + attempt), "LR")
        raise Stuck("too many eigenvalues lie near the rightmost")

    def nearest(self) -> Modes:
        """Those near the origin, with the second copies of multiple ones."""
        inverse, shift = self._inverse()
        self._basis = self._neutral
        try:
            for _ in range(2):
                self._add(inverse, self._count + _SPARE, "LM")
        except ArpackError as error:
            raise Stuck("the eigenvalues do not converge") from error
        return self._ritz(inverse, shift)

    def sorted(self, values: np.ndarray, vectors: np.ndarray) -> Modes:
        """Among equal real parts, as of waves, the slowest come first."""
        values = values.astype(complex)
        blur = _TIED * np.abs(values) + self._jacobian.rounding
        values.imag[np.abs(values.imag) <= blur] = 0.0
        order = np.argsort(-values.real)
        apart = -np.diff(values.real[order]) > np.maximum(blur[order][1:], blur[order][:-1])
        groups = np.cumsum(np.append(0, apart))[: len(order)]
        order = order[np.lexsort((-values.imag[order], np.abs(values.imag[order]), groups))]
        return Modes(values[order], vectors[:, order].astype(complex), blur[order])

    def _line(self, modes: Modes) -> float:
        """All to its right are wanted, with the copies of the last."""
        last = float(modes.values.real[: self._count][-1])
        return (min(last, 0.0) if self._unstable else last) - NEAR * self._pace

    def _inverse(self) -> tuple[Solve, float]:
        shift = self._pace / np.e  # no round number, lest it be an eigenvalue
        solve = bordered(self._jacobian, self._neutral, shift=shift)
        return lambda vector: solve(vector)[: len(vector)], shift

    def _ritz(self, inverse: Solve, shift: float) -> Modes:
        """From the inverse, which does not amplify the basis's errors in the stiff modes."""
        basis = self._basis[:, self._neutral.shape[1] :]
        values, vectors = linalg.eig(np.array([inverse(one) for one in basis.T]).dot(basis).T)
        return self.sorted(shift + 1 / values, basis @ vectors)

    def _add(self, apply: Solve, count: int, which: str) -> np.ndarray:
        values, vectors = self._arnoldi(apply, count, which, _TIGHT)
        new = outside(self._basis, orthonormal(outside(self._basis, vectors)))
        self._basis = np.hstack([self._basis, new])
        return values

    def _arnoldi(
        self, apply: Callable[[np.ndarray], np.ndarray], count: int, which: str, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        basis, size = self._basis, self._jacobian.size
        width = 2 * count + (30 if which == "LR" else 12 if count > 1 else 8)
        if basis.shape[1] + width >= size:
            raise Stuck("too many eigenvalues lie near the rightmost")
        operator = LinearOperator(
            (size, size), lambda one: outside(basis, apply(outside(basis, one))), dtype=float
        )
        start = outside(basis, self._rng.standard_normal(size))
        restarts = 300 if which == "LR" else 25
        return eigs(operator, count, which=which, v0=start, ncv=width, tol=tolerance, maxiter=restarts)
