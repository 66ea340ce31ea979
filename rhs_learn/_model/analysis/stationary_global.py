"""A global law as the analysis takes it: the directions that its training states span."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from rhs_learn._analysis.linear import orthonormal
from rhs_learn._analysis.system import Jacobian
from rhs_learn._model.global_law import THINNEST, GlobalLaw
from rhs_learn._model.layout import Layout
from rhs_learn._model.record import Record
from rhs_learn._model.rhs import finite_state

_FINEST, _COARSEST = 1e-6, 1e-2  # shares of a rate that a global law may be wrong by
_SAME = 1e-9
_FAST = 0.1  # of the fastest rate among the wide directions of a global law


class OnFamily:
    """A global law's `System`, along the directions that it has learned. Any other would seem neutral."""

    def __init__(self, record: Record, law: GlobalLaw, layout: Layout, linearised: bool) -> None:
        self.law, family, self.barrier = law, law.family, np.inf
        count, size = (directions := _learned(law, thin=not linearised)).shape
        self._sizes = np.append(family.sizes, np.full(count, family.sizes[-1]))[:count] / family.sizes[0]
        self._spread = law.scale[:, None] * directions.T * np.sqrt(size / count)
        self._pick = directions / law.scale * np.sqrt(count / size)
        self._offset = law.scale * family.centre
        self.guess = self._pick @ ((whole := finite_state(layout, layout.state)) - self._offset)
        self._offset = whole - self._spread @ self.guess if linearised else self._offset
        self.fields, self.volumes = np.arange(count), np.ones(count)
        self.accuracy = float(np.clip(30 * (record.report["held_out_error"] or 0.0), _FINEST, _COARSEST))

    def whole(self, state: np.ndarray, value: float) -> np.ndarray:
        return self._offset + self._spread @ state

    def spread(self, changes: np.ndarray) -> np.ndarray:
        return self._spread @ changes

    def whole_rate(self, state: np.ndarray, value: float) -> np.ndarray:
        return self.law.rate(0.0, self.whole(state, value))

    def rate(self, state: np.ndarray, value: float) -> np.ndarray:
        return self._pick @ self.whole_rate(state, value)

    def leak(self, state: np.ndarray) -> float:
        """The largest scaled rate, in whatever direction."""
        return float(np.abs(self.whole_rate(state, 0.0) / self.law.scale).max())

    def jacobian(self, state: np.ndarray, value: float) -> Jacobian:
        return Jacobian(self._pick @ self.law.jacobian(0.0, self.whole(state, value)) @ self._spread)

    def ripple(self, rng: np.random.Generator) -> np.ndarray:
        return rng.uniform(-1, 1, self.guess.size) * self._sizes

    def symmetries(self, state: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def variants(self, most: int) -> Iterator[OnFamily]:
        return iter(())


def _learned(law: GlobalLaw, thin: bool) -> np.ndarray:
    """Orthonormal rows: the family's directions, and perhaps `thin` ones in which the law damps fast.

    Those are learned well enough to bring a state to rest, but not to give eigenvalues.
    """
    family, jacobian = law.family, law.network.jacobian(law.family.centre)
    wide = family.directions[family.sizes > family.sizes[-1] * (1 + _SAME)]
    if not len(wide) or family.sizes[-1] > family.sizes[0] * THINNEST * (1 + _SAME):
        wide = family.directions  # its last is no stand-in for the thin ones
    if not thin or len(wide) == family.centre.size:
        return wide
    rest = linalg.null_space(wide)
    values, vectors = np.linalg.eig(rest.T @ jacobian @ rest)
    fast = values.real < -_FAST * np.linalg.norm(wide @ jacobian @ wide.T, 2)
    return np.vstack([wide, orthonormal(rest @ vectors[:, fast]).T])
