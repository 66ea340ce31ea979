"""The paper's model as a system of differential equations: the whole state in, the whole rate out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rhs_learn._operator import BranchMap


@dataclass(frozen=True, eq=False)
class GlobalLaw:
    """`network` maps states to rates, both divided by `scale` (state size,) to put the fields on a par."""

    network: BranchMap
    scale: np.ndarray

    def rate(self, time: float, state: np.ndarray) -> np.ndarray:
        return self.network.apply_one(state / self.scale) * self.scale

    def jacobian(self, time: float, state: np.ndarray) -> np.ndarray:
        return self.network.jacobian(state / self.scale) * self.scale[:, None] / self.scale
