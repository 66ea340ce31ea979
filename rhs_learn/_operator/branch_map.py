"""A fitted branch network: a map from sensor values to a vector of outputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rhs_learn._kernels.branch import apply_to_state
from rhs_learn._operator.branch import Branch
from rhs_learn._operator.settings import Settings

_CHUNK_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class BranchMap:
    """v = branch.features(u) @ weights + mean.

    `settings` leave nothing open, so they repeat the fit. `error` is the L2 error on held-out samples,
    relative to their outputs' distance from the mean output; None if no sample was held out.
    """

    branch: Branch
    weights: np.ndarray
    mean: np.ndarray
    settings: Settings
    error: float | None

    def __post_init__(self) -> None:
        if self.weights.shape != (self.branch.width, *self.mean.shape):
            raise ValueError("the weights do not fit the branch")

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs (samples, outputs) for `inputs` (samples, sensors)."""
        out = np.empty((len(inputs), len(self.mean)))
        step = _CHUNK_VALUES // self.branch.width
        for start in range(0, len(inputs), step):
            rows = slice(start, start + step)
            np.matmul(self.branch.features(inputs[rows]), self.weights, out=out[rows])
        out += self.mean
        return out

    def apply_one(self, state: np.ndarray) -> np.ndarray:
        """The outputs (outputs,) for one `state` (sensors,), in one fused kernel."""
        b = self.branch
        if state.shape != b.centre.shape:
            raise ValueError(f"the state has shape {state.shape}, not {b.centre.shape}")
        state = np.ascontiguousarray(state, dtype=float)
        return apply_to_state(
            state, b.centre, b.directions, b.offsets, b.linear, b.factors, self.weights, self.mean
        )

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        """The derivative (outputs, sensors) of the outputs at one `state` (sensors,)."""
        return self.branch.jacobian(state, self.weights)

    def describe(self) -> str:
        """The branch in words, such as 'polynomial of degree 2, 2000 features'."""
        name, degree, scale = self.settings.branch, self.settings.degree, self.settings.scale
        detail = f" of degree {degree}" if degree else f" at scale {scale:g}" if scale else ""
        return f"{name}{detail}, {self.branch.width - 1} features"

    def to_content(self) -> dict[str, Any]:
        """Everything that defines the map, for the model file."""
        return asdict(self)

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> BranchMap:
        parts = {"branch": Branch(**content["branch"]), "settings": Settings(**content["settings"])}
        return cls(**{**content, **parts})
