"""The trunk network: it turns the branch's coefficients into a function of position."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rhs_learn._errors import DataError, TrustWarning
from rhs_learn._operator.tanh import Interpolant, Modes, TanhFeatures

_EXAMPLES = 32
_CHUNK_VALUES = 2**22
_SLACK = 1e-6  # of the domain's width; covers coordinates that were once float32
_DOUBTFUL = 0.05


@dataclass(frozen=True, eq=False)
class Trunk:
    """A product of bases: one for each axis of a grid, or a single one for scattered points.

    `bounds` (2, dims) is the domain. `order`, if given, sorts the coefficients into the product's order.
    `errors` has each basis's relative leave-one-out error, or 0 where it does not interpolate.
    """

    bases: tuple[Interpolant | Modes, ...]
    bounds: np.ndarray
    errors: tuple[float, ...]
    order: np.ndarray | None = None

    @classmethod
    def through_grid(cls, axes: Sequence[np.ndarray], values: np.ndarray, seed: int) -> Trunk:
        """The trunk that interpolates on the product of `axes`, tuned to `values` (samples, points)."""
        examples = _some(values, _EXAMPLES).reshape(-1, *map(len, axes))
        examples = examples - examples.mean()
        fits = []
        for index, axis in enumerate(axes):
            lines = np.moveaxis(examples, index + 1, -1).reshape(-1, len(axis))
            fits.append(Interpolant.fit(axis[:, None], _some(lines, 8 * _EXAMPLES).T, seed))
        bases, errors = zip(*fits, strict=True)
        return cls(bases, np.array([[axis.min(), axis.max()] for axis in axes]).T, errors)

    @classmethod
    def through_points(cls, points: np.ndarray, values: np.ndarray, seed: int) -> Trunk:
        """The same for distinct `points` (points, dims), which may be a grid in any order."""
        axes = [np.unique(column) for column in points.T]
        if math.prod(map(len, axes)) == len(points):
            order = np.lexsort(points.T[::-1])
            grid = cls.through_grid(axes, _some(values, _EXAMPLES)[:, order], seed)
            return replace(grid, order=order)
        examples = _some(values, _EXAMPLES)
        basis, error = Interpolant.fit(points, (examples - examples.mean()).T, seed)
        return cls((basis,), sampled_bounds(points), (error,))

    @property
    def dims(self) -> int:
        return self.bounds.shape[1]

    def on_grid(self, coefficients: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """The values (samples, *lengths) on the product of `axes`, for `coefficients` (samples, size)."""
        if len(self.bases) < self.dims:
            points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
            return self.at_points(coefficients, points.reshape(1, -1, self.dims)).reshape(
                -1, *points.shape[:-1]
            )
        values = self._as_product(coefficients)
        for index, (basis, axis) in enumerate(zip(self.bases, axes, strict=True)):
            if (
                isinstance(basis, Interpolant)
                and (known := _positions_in(basis.nodes[:, 0], axis)) is not None
            ):
                values = values.take(known, axis=index + 1)
                continue
            pieces = np.array_split(axis, 1 + len(axis) * basis.size // _CHUNK_VALUES)
            lines = np.moveaxis(values, index + 1, -1)
            lines = np.concatenate(
                [lines @ self._basis(index, piece[:, None]).T for piece in pieces], axis=-1
            )
            values = np.moveaxis(lines, -1, index + 1)
        return values

    def at_points(self, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The values (samples, n) at `points`: shared, (1, n, dims), or their own, (samples, n, dims)."""
        product = self._as_product(coefficients)
        shared = len(points) == 1
        out = np.empty((len(product), points.shape[1]))
        flat = points.reshape(-1, self.dims)
        step = max(_CHUNK_VALUES // max(coefficients.shape[1], 1024), 1)
        for start in range(0, len(flat), step):
            rows = slice(start, start + step)
            basis = np.ones((len(flat[rows]), 1))
            for index, part in enumerate(np.hsplit(flat[rows], len(self.bases))):
                basis = (basis[:, :, None] * self._basis(index, part)[:, None]).reshape(len(basis), -1)
            if shared:
                out[:, rows] = product.reshape(coefficients.shape) @ basis.T
            else:
                owners = np.arange(start, start + len(basis)) // points.shape[1]
                out.reshape(-1)[rows] = np.vecdot(product[owners].reshape(basis.shape), basis)
        return out

    def describe(self) -> str:
        counts = " × ".join(str(len(basis.features.offsets)) for basis in self.bases)
        domain = " × ".join(f"[{low:.4g}, {high:.4g}]" for low, high in self.bounds.T)
        between = f", leave-one-point-out error {max(self.errors):.0e}" if any(self.errors) else ""
        return f"{counts} tanh features on {domain}{between}"

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Trunk:
        bases = tuple(
            (Modes if "mixing" in basis else Interpolant)(
                **{**basis, "features": TanhFeatures(**basis["features"])}
            )
            for basis in content["bases"]
        )
        return cls(bases, content["bounds"], tuple(content["errors"]), content["order"])

    def _as_product(self, coefficients: np.ndarray) -> np.ndarray:
        ordered = coefficients if self.order is None else coefficients[:, self.order]
        return ordered.reshape(len(ordered), *(basis.size for basis in self.bases))

    def _basis(self, index: int, points: np.ndarray) -> np.ndarray:
        """One of the bases at `points` (n, its dims), which must lie in the domain."""
        for axis, column in enumerate(points.T, start=index):
            low, high = self.bounds[:, axis]
            outside = column[np.abs(column - (low + high) / 2) > (0.5 + _SLACK) * (high - low)]
            if len(outside):
                where = f" along axis {axis}" if self.dims > 1 else ""
                raise DataError(
                    f"The point {outside[0]:.8g} is outside the trunk's domain, {low:.8g} to {high:.8g}"
                    f"{where}. Ask for points inside it, or train on a wider domain."
                )
        if self.errors[index] > _DOUBTFUL:
            warnings.warn(
                f"The training points are too far apart for these outputs: leaving one out changes the value "
                f"there by {self.errors[index]:.0%}. Predict at the training points, or use a finer grid.",
                TrustWarning,
                stacklevel=2,
            )
        return self.bases[index](points)


def sampled_bounds(points: np.ndarray) -> np.ndarray:
    """The box (2, dims) from which scattered `points` were drawn, whose walls they do not quite reach."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = (high - low) * min(15 / len(np.unique(points, axis=0)), 0.05)
    return np.array([low - margin, high + margin])


def _positions_in(nodes: np.ndarray, axis: np.ndarray) -> np.ndarray | None:
    """Where each of `axis` stands in `nodes`, if all of them do."""
    order = np.argsort(nodes)
    found = order[np.searchsorted(nodes, axis, sorter=order).clip(max=len(nodes) - 1)]
    return found if np.array_equal(nodes[found], axis) else None


def _some(rows: np.ndarray, count: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]
