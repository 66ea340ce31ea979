"""A trained operator on plain arrays: the branch map and the trunk together."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rhs_learn._errors import DataError, TrustWarning
from rhs_learn._least_squares.blas import threads_for_lapack
from rhs_learn._operator.arrays import Points, check_size
from rhs_learn._operator.branch_map import BranchMap
from rhs_learn._operator.search import fit_map
from rhs_learn._operator.settings import Settings
from rhs_learn._operator.trunk import Trunk
from rhs_learn._operator.unaligned import fit_unaligned

_FAR_INPUT, _FAR_OUTPUT = 3.0, 10.0  # in units of the furthest training value from the mean


@dataclass(frozen=True, eq=False)
class FittedOperator:
    """`output_shape` is None after unaligned training, and `trunk` None if no points were given.

    `reach` is the furthest that a training input, and a training output, lay from the mean.
    """

    map: BranchMap
    trunk: Trunk | None
    samples: int
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...] | None
    reach: tuple[float, float]

    @classmethod
    def fit(
        cls, inputs: np.ndarray, outputs: np.ndarray, points: Points | None, asked: Settings
    ) -> FittedOperator:
        sensors, values = inputs.reshape(len(inputs), -1), outputs.reshape(len(outputs), -1)
        scattered = None if points is None else points.scattered
        shape: tuple[int, ...] | None = outputs.shape[1:]
        trunk = None
        if scattered is not None and len(scattered) > 1:
            (fitted, trunk), shape = fit_unaligned(sensors, values, scattered, asked), None
        else:
            with threads_for_lapack():
                fitted = fit_map(sensors, values, **asdict(asked))
                if scattered is not None:
                    trunk = Trunk.through_points(scattered[0], values, asked.seed)
                elif points is not None:
                    trunk = Trunk.through_grid(points.axes, values, asked.seed)
        level = fitted.mean if shape else values.mean()
        reach = _furthest(sensors, fitted.branch.centre), _furthest(values, level)
        return cls(fitted, trunk, len(inputs), inputs.shape[1:], shape, reach)

    def predict(self, inputs: np.ndarray, points: Points | None) -> np.ndarray:
        """The outputs (samples, *points) for `inputs` (samples, sensors); by default on the training grid."""
        shape = self.output_shape if points is None else points.shape
        if shape is None:
            raise DataError("This model was trained on unaligned data and has no grid of its own. Give y.")
        check_size("The prediction", (len(inputs), *shape))
        coefficients = self.map.apply(inputs)
        if points is None:
            values = coefficients.reshape(-1, *shape)
        elif points.scattered is None:
            values = self.require_trunk().on_grid(coefficients, points.axes)
        else:
            values = self.require_trunk().at_points(coefficients, points.scattered)
        if self.output_shape is None:
            self._check_reach(inputs, values - self.map.mean[-1])
        else:
            self._check_reach(inputs, coefficients - self.map.mean)
        return values

    def require_trunk(self) -> Trunk:
        if self.trunk is None:
            raise DataError(
                "This model was fitted without output points. Leave y out, or fit it again with y."
            )
        return self.trunk

    def to_content(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> FittedOperator:
        return cls(
            BranchMap.from_content(content["map"]),
            content["trunk"] and Trunk.from_content(content["trunk"]),
            content["samples"],
            tuple(content["input_shape"]),
            content["output_shape"] and tuple(content["output_shape"]),
            tuple(content["reach"]),
        )

    def _check_reach(self, inputs: np.ndarray, departures: np.ndarray) -> None:
        """Warn of inputs too large for a nonlinear branch, and of outputs out of all proportion."""
        size = np.maximum(np.abs(inputs - self.map.branch.centre).max(axis=1) / self.reach[0], 1.0)
        response = np.abs(departures).reshape(len(inputs), -1).max(axis=1)
        doubtful = ~(response <= _FAR_OUTPUT * size * (self.reach[1] or np.inf))
        if self.map.settings.branch != "jl":
            doubtful |= size > _FAR_INPUT
        if doubtful.any():
            warnings.warn(
                f"{np.count_nonzero(doubtful)} of {len(inputs)} inputs (first: index {doubtful.argmax()}) "
                "are much larger or rougher than the training inputs. Train on inputs like them.",
                TrustWarning,
                stacklevel=5,
            )


def _furthest(values: np.ndarray, centre: Any) -> float:
    return float(np.maximum(values.max(axis=0) - centre, centre - values.min(axis=0)).max())
