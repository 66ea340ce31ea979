"""What the analysis asks of a law: its rate and Jacobian at a value of one parameter."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

_POWERS = 8  # products that estimate an operator's norm to a factor of two
_ROUNDING = 20 * np.finfo(float).eps


class Stuck(Exception):
    """A numerical method gave up. The message is a clause that says why."""


@dataclass(frozen=True, eq=False)
class Jacobian:
    """A dense or sparse matrix, which is factorised; or any operator, with a sparse `sketch` that is.

    `amend` improves a solution by the sketch, given that and its right side.
    """

    operator: Any
    sketch: sparse.sparray | None = None
    amend: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    @property
    def size(self) -> int:
        return self.operator.shape[0]

    @cached_property
    def norm(self) -> float:
        if self.sketch is None:
            return float(abs(self.operator).sum(axis=1).max())
        vector = np.random.default_rng(0).standard_normal(self.size)
        for _ in range(_POWERS):
            vector = self.operator @ (vector / (np.linalg.norm(vector) or 1.0))
        return float(np.linalg.norm(vector))

    @property
    def rounding(self) -> float:
        """The error that arithmetic leaves in the rate of a state of size 1, and in an eigenvalue."""
        return _ROUNDING * self.norm

    def array(self) -> np.ndarray:
        return self.operator if isinstance(self.operator, np.ndarray) else self.operator.toarray()


class System(Protocol):
    """dz/dt = rate(z, value), for free unknowns z (n,) that are scaled to vary by about 1.

    Attributes
    ----------
    fields
        The number of the field that each unknown belongs to, (n,).
    volumes
        Each unknown's weight in an integral, (n,).
    accuracy
        The share of a rate that the law may be wrong by, beyond what `variants` show.
    """

    fields: np.ndarray
    volumes: np.ndarray
    accuracy: float

    def rate(self, state: np.ndarray, value: float) -> np.ndarray: ...

    def jacobian(self, state: np.ndarray, value: float) -> Jacobian: ...

    def ripple(self, rng: np.random.Generator) -> np.ndarray:
        """A random, smooth change of state of size 1."""

    def symmetries(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """The directions in which symmetries move the state, by what that motion is called."""

    def variants(self, most: int) -> Iterator[System]:
        """Laws whose squared departures from this one add up to `STRIDE` squared times the variance."""


STRIDE = 0.01  # of a standard error: small enough to be linear, large enough to stand clear of rounding
