"""The branch network: fixed random features of an input function's values at the sensors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dnrm2

from rhs_learn._errors import DataError
from rhs_learn._kernels.branch import activate
from rhs_learn._least_squares.solvers import right_singular
from rhs_learn._operator.settings import Settings

_POOL = 256  # projections from which the factors of the polynomial features are drawn
_POOL_OFFSET = 0.3  # brings the lower degrees into each product
_LINEAR_GAIN = 30.0  # the shortest solution then prefers linear features to products
_SKETCH = 512


@dataclass(frozen=True, eq=False)
class Branch:
    """Features of the projections (u − centre) @ directions + offsets.

    The first `linear` projections are features as they stand, the very first being the constant 1. The other
    features are the cosines of the rest or, if `factors` (degree, products) has rows, products of them.
    """

    centre: np.ndarray
    directions: np.ndarray
    offsets: np.ndarray
    linear: int
    factors: np.ndarray

    def __post_init__(self) -> None:
        # The kernels do not check their indices, and these arrays may come from a file.
        count = len(self.offsets)
        if (
            self.directions.shape != (*self.centre.shape, count)
            or not 0 < self.linear <= count
            or self.factors.ndim != 2
            or not np.all((self.factors >= 0) & (self.factors < count))
        ):
            raise ValueError("the arrays of the branch do not fit together")

    @property
    def width(self) -> int:
        """The number of features, the constant included."""
        return self.linear + self.factors.shape[1] if len(self.factors) else len(self.offsets)

    def features(self, inputs: np.ndarray) -> np.ndarray:
        """The features (samples, width) of `inputs` (samples, sensors)."""
        projections = self._project(inputs)
        if self.linear == self.width:
            return np.ascontiguousarray(projections[:, : self.linear])
        out = np.empty((len(inputs), self.width)) if len(self.factors) else projections
        activate(projections, self.linear, self.factors, out)
        return out

    def jacobian(self, state: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivative (outputs, sensors) of features(state) @ `weights` (width, outputs)."""
        projections = self._project(state)
        if len(self.factors):
            slopes = np.eye(len(projections), self.width)
            slopes[:, self.linear :] = 0.0
            values, products = projections[self.factors], np.arange(self.linear, self.width)
            for factor, index in enumerate(self.factors):
                slopes[index, products] += np.delete(values, factor, axis=0).prod(axis=0)
            return (self.directions @ (slopes @ weights)).T
        slopes = -np.sin(projections)
        slopes[: self.linear] = 1.0
        return ((self.directions * slopes) @ weights).T

    def _project(self, inputs: np.ndarray) -> np.ndarray:
        projections = (inputs - self.centre) @ self.directions
        projections += self.offsets
        return projections


class InputCloud:
    """Where the training inputs (samples, sensors) lie. Branches drawn to suit it are free of units."""

    def __init__(self, inputs: np.ndarray) -> None:
        self._inputs = inputs
        self.centre = inputs.mean(axis=0)
        if not np.any(inputs != inputs[0]):
            raise DataError("All the input functions are the same. Give samples whose inputs differ.")
        self.radius = norm(inputs - self.centre) / math.sqrt(len(inputs))

    def draw(self, settings: Settings) -> Branch:
        """A branch of the kind that `settings` name, with no more features than can be of use."""
        rng = np.random.default_rng(settings.seed)
        sensors, count, degree = len(self.centre), settings.n_features, settings.degree or 0
        linear = {"jl": min(count, sensors), "fourier": 0}.get(settings.branch, min(count // 2, sensors))
        directions = [np.zeros((sensors, 1)), rng.standard_normal((sensors, linear))]
        offsets = [np.ones(1), np.zeros(linear)]
        factors = np.zeros((0, 0), dtype=np.int64)
        if settings.scale is not None:
            offsets.append(rng.uniform(0, 2 * np.pi, count))
            directions.append(settings.scale * rng.standard_normal((sensors, count)))
        elif degree:
            directions[1] *= _LINEAR_GAIN
            offsets.append(_POOL_OFFSET * rng.standard_normal(_POOL))
            directions.append(self._leaning(rng.standard_normal((sensors, _POOL))))
            products = min(count - linear, 3 * math.comb(sensors + degree, degree))
            factors = 1 + linear + rng.integers(_POOL, size=(degree, products))
        return Branch(
            self.centre, np.hstack(directions) / self.radius, np.hstack(offsets), 1 + linear, factors
        )

    def _leaning(self, directions: np.ndarray) -> np.ndarray:
        """Tilt `directions` towards those in which the inputs vary most, where products matter most."""
        spreads, axes = self._principal_axes
        gains = spreads**0.25
        gains /= np.linalg.norm(gains * spreads)
        return axes.T @ (gains[:, None] * (axes @ directions))

    @cached_property
    def _principal_axes(self) -> tuple[np.ndarray, np.ndarray]:
        cloud = (self._inputs - self.centre) / self.radius
        if min(cloud.shape) > _SKETCH:
            cloud = np.random.default_rng(0).standard_normal((_SKETCH, len(cloud))) @ cloud
        spreads, axes = right_singular(cloud)
        return spreads / np.linalg.norm(spreads), axes


def norm(values: np.ndarray) -> float:
    """The Euclidean norm of all `values`, which neither overflows nor underflows in odd units."""
    return float(dnrm2(values.ravel())) if values.size else 0.0
