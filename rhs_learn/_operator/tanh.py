"""The trunk's features, tanh(a · (y − c)), and two ways to combine them into a basis for the outputs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from rhs_learn._operator.branch import norm

PAPER_FEATURES = 200
_PAPER_SLOPE = 0.44  # the paper's largest slope, times the spacing of its points
_STEEPNESSES = (0.3, 0.1, 1.0, 3.0, 9.0)
_RESOLVED = 1e-7  # a leave-one-out error that ends the search for a steepness
_MAX_NODES = 1024
_DAMPING = 1e-15


@dataclass(frozen=True, eq=False)
class TanhFeatures:
    """tanh((y − origin) @ slopes + offsets), the first of which is the constant 1."""

    origin: np.ndarray
    slopes: np.ndarray
    offsets: np.ndarray

    @classmethod
    def draw(cls, points: np.ndarray, count: int, resolution: float, seed: int) -> TanhFeatures:
        """Features centred among `points` (n, dims), as steep as suits `resolution` points per axis."""
        rng = np.random.default_rng([seed, 1])
        origin, dims = points.min(axis=0), points.shape[1]
        shifted = points - origin
        if dims == 1:
            # Centres and slopes follow the density of the points, so stretched grids are served as well.
            knots = np.unique(shifted)
            reach = max(1, len(knots) / 100)
            spots, ranks = np.linspace(0, len(knots) - 1, count), np.arange(len(knots))
            low, high = np.maximum(spots - reach, 0), np.minimum(spots + reach, len(knots) - 1)
            spans = np.interp(high, ranks, knots) - np.interp(low, ranks, knots)
            lengths = spans * (len(knots) - 1) / np.maximum(high - low, 1)
            centres, directions = np.interp(spots, ranks, knots)[None], np.ones((1, count))
        else:
            lengths, directions = shifted.max(axis=0)[:, None], rng.standard_normal((dims, count))
            directions /= np.linalg.norm(directions, axis=0)
            centres = shifted[rng.integers(len(points), size=count)].T
        steepness = _PAPER_SLOPE * resolution * rng.uniform(-1, 1, count)
        slopes = directions * steepness / np.where(lengths > 0, lengths, np.inf)
        offsets = -(slopes * centres).sum(axis=0)
        slopes[:, 0], offsets[0] = 0.0, 20.0
        return cls(origin, slopes, offsets)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The features (n, count) at `points` (n, dims)."""
        values = (points - self.origin) @ self.slopes
        values += self.offsets
        return np.tanh(values, out=values)


@dataclass(frozen=True, eq=False)
class Modes:
    """Fixed combinations `mixing` (features, size) of the features."""

    features: TanhFeatures
    mixing: np.ndarray

    @property
    def size(self) -> int:
        return self.mixing.shape[1]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The basis (n, size) at `points` (n, dims)."""
        return self.features(points) @ self.mixing


@dataclass(frozen=True, eq=False)
class Interpolant:
    """The basis T(y) T(nodes)⁺, whose coefficients are the values at `nodes` (size, dims) themselves.

    Only the nodes that `used` indexes take part. Applying the factors of T(nodes), rather than multiplying
    its pseudo-inverse into the weights, keeps the round-off of the two solves from compounding.
    """

    features: TanhFeatures
    nodes: np.ndarray
    used: np.ndarray

    @classmethod
    def fit(cls, nodes: np.ndarray, values: np.ndarray, seed: int) -> tuple[Interpolant, float]:
        """The interpolant that best suits `values` (size, examples), and its relative leave-one-out error."""
        size, dims = nodes.shape
        count = min(size, _MAX_NODES)
        order = np.argsort(nodes[:, 0]) if dims == 1 else np.random.default_rng(seed).permutation(size)
        used = order[np.linspace(0, size - 1, count).round().astype(int)]
        fits = []
        for steepness in _STEEPNESSES:
            resolution = steepness * count ** (1 / dims)
            features = TanhFeatures.draw(nodes[used], max(PAPER_FEATURES, 2 * count), resolution, seed)
            interpolant = cls(features, nodes, used)
            fits.append((interpolant, interpolant._leave_one_out(values[used])))
            if fits[-1][1] < _RESOLVED:
                break
        return min(fits, key=lambda fit: fit[1])

    @property
    def size(self) -> int:
        return len(self.nodes)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The basis (n, size) at `points` (n, dims)."""
        orthogonal, upper = self._factors
        basis = np.zeros((len(points), self.size))
        basis[:, self.used] = scipy.linalg.solve_triangular(upper, (self.features(points) @ orthogonal).T).T
        return basis

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and R with T(nodes)⁺ = Q R⁻ᵀ, damped at the level of round-off."""
        matrix = self.features(self.nodes[self.used]).T
        ridge = _DAMPING * np.linalg.norm(matrix) * np.eye(len(self.used))
        orthogonal, upper = scipy.linalg.qr(np.vstack([matrix, ridge]), mode="economic")
        return np.asfortranarray(orthogonal[: len(matrix)]), upper

    def _leave_one_out(self, values: np.ndarray) -> float:
        """The error at each node of the interpolant of the others (Rippa's formula)."""
        both = np.hstack([np.eye(len(values)), values])
        inverse, steps = np.hsplit(scipy.linalg.solve_triangular(self._factors[1], both, "T"), [len(values)])
        errors = inverse.T @ steps / np.square(inverse).sum(axis=0)[:, None]
        if self.nodes.shape[1] == 1 and len(errors) > 2:
            errors = errors[1:-1]  # without an end point, its value would be extrapolated
        return norm(errors) / (norm(values) or 1.0)
