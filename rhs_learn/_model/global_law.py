"""The paper's model as a system of differential equations: the whole state in, the whole rate out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from rhs_learn._operator import BranchMap

_MOST_DIRECTIONS = 128
_MOST_STATES = 1500
THINNEST = 1e-3  # of the widest direction: a departure below this does little harm


@dataclass(frozen=True, eq=False)
class Family:
    """An ellipsoid that holds the training states, outside which a global model knows nothing.

    It has the half-widths `sizes` along `directions` (k, state size), and the last of them along all others.
    """

    centre: np.ndarray
    directions: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, states: np.ndarray) -> Family:
        centre = states.mean(axis=0)
        some = np.random.default_rng(0).permutation(len(states))[:_MOST_STATES]
        _, sizes, directions = linalg.svd(states[some] - centre, full_matrices=False)
        count = min(_MOST_DIRECTIONS, 1 + np.count_nonzero(sizes > THINNEST * sizes[0]))
        shape = cls(centre, directions[:count], np.maximum(sizes[:count], THINNEST * sizes[0]))
        return replace(shape, sizes=shape.sizes * shape.distance(states).max())

    def distance(self, states: np.ndarray) -> np.ndarray:
        """For states (..., state size): at most 1 inside the ellipsoid."""
        along = (states - self.centre) @ self.directions.T
        across = np.linalg.norm(states - self.centre - along @ self.directions, axis=-1)
        return np.hypot(np.linalg.norm(along / self.sizes, axis=-1), across / self.sizes[-1])


@dataclass(frozen=True, eq=False)
class GlobalLaw:
    """`network` maps states to rates, both divided by `scale` (state size,) to put the fields on a par."""

    network: BranchMap
    scale: np.ndarray
    family: Family

    def rate(self, time: float, state: np.ndarray) -> np.ndarray:
        return self.network.apply_one(state / self.scale) * self.scale

    def jacobian(self, time: float, state: np.ndarray) -> np.ndarray:
        return self.network.jacobian(state / self.scale) * self.scale[:, None] / self.scale

    def is_unfamiliar(self, state: np.ndarray) -> bool:
        return bool(self.family.distance(state / self.scale) > 4)
