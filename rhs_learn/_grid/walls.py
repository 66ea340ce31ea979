"""The condition at one end of an axis, and the ghost values that impose it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rhs_learn._grid.stencils import difference_weights

# How simple codes impose a slope: by setting the edge node from its neighbours after every step.
TIES = {"copy": np.array([1.0]), "copy2": np.array([4 / 3, -1 / 3])}


@dataclass(frozen=True, eq=False)
class Wall:
    """One field's condition at one end of an axis.

    Attributes
    ----------
    kind
        "dirichlet" (fixed value), "neumann" (fixed slope along the axis) or "open" (nothing imposed).
    at
        "node" if the wall is the outermost point, "face" if it lies half a cell beyond.
    value
        The value or slope, as a number or an array along the wall. None takes it from the initial state.
    closure
        How stencils reach past the wall: "mirror" (reflection, as most codes do), "polynomial"
        (extrapolation of `degree`, as one-sided stencils do), "clamp" (a fixed node with zero slope),
        or a key of `TIES`.
    seen
        For the reader only: the one value at which the training data held an end node.
    """

    kind: str = "open"
    at: str = "node"
    value: float | np.ndarray | None = None
    closure: str = "polynomial"
    degree: int = 2
    seen: float | None = None

    @property
    def pinned(self) -> bool:
        return self.kind == "dirichlet" and self.at == "node"

    @property
    def takes_value(self) -> bool:
        """Whether `value` enters the ghost values; pinned and tied nodes carry theirs in the state."""
        return self.kind != "open" and not self.pinned and self.closure not in TIES

    def __str__(self) -> str:
        if self.kind == "open":
            return "open"
        if self.value is None:
            amount = "as in the initial state" + (
                "" if self.seen is None else f" ({self.seen:.6g} in training)"
            )
        elif np.ndim(self.value):
            amount = f"{np.min(self.value):.4g} to {np.max(self.value):.4g} along the wall"
        else:
            amount = f"{self.value:.6g}"
        name = "Dirichlet, value" if self.kind == "dirichlet" else "Neumann, slope"
        return f"{name} {amount}, on the {'end node' if self.at == 'node' else 'cell face'}"


def inward(points: np.ndarray, side: int, at: str) -> np.ndarray:
    """Distances of the points from the wall at the low (0) or high (1) end, nearest first."""
    distances = points[-1] - points[::-1] if side else points - points[0]
    if at == "node":
        return distances
    # The face is where the grid's own stretching puts index -1/2.
    count = min(4, distances.size)
    face = difference_weights(np.arange(count) + 0.5, 0) @ distances[:count]
    return distances - np.clip(face, -0.75 * distances[1], -0.1 * distances[1])


def ghost_rule(
    wall: Wall, points: np.ndarray, side: int, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ghost points beyond a wall, nearest first.

    Returns their coordinates (count,), their weights (count, k) on the k values nearest the wall, and
    their weights (count,) on the wall's value.
    """
    inside = inward(points, side, wall.at)
    images = np.arange(count) + (wall.at == "node")
    depth = inside[images]
    direction = -1.0 if side else 1.0
    coordinates = points[-side] - direction * (inside[0] + depth)
    if wall.closure in ("mirror", "clamp"):
        on_points, on_value = _reflection(wall, images, depth)
    else:
        on_points, on_value = _extrapolation(wall, inside, depth)
    return coordinates, on_points, on_value * (direction if wall.kind == "neumann" else 1.0)


def observed_value(wall: Wall, points: np.ndarray, side: int, values: np.ndarray, count: int) -> np.ndarray:
    """The value or slope that `values` (..., points) show at the wall, by extrapolating `count` points."""
    inside = inward(points, side, wall.at)[:count]
    nearest = (values[..., ::-1] if side else values)[..., : inside.size]
    if wall.kind == "neumann":
        return nearest @ difference_weights(inside, 1) * (-1.0 if side else 1.0)
    return nearest @ difference_weights(inside, 0)


def extrapolated_value(wall: Wall, points: np.ndarray, side: int, values: np.ndarray) -> np.ndarray:
    """`observed_value` with as many points as the values' smoothness repays."""
    counts = range(2, min(12, points.size) + 1)
    estimates = np.array([observed_value(wall, points, side, values, count) for count in counts])
    changes = np.abs(np.diff(estimates, axis=0)).reshape(len(estimates) - 1, -1).max(axis=1)
    # Two changes in a row, since a single one can be small by symmetry.
    return estimates[1 + np.argmin(np.nan_to_num(changes[:-1] + changes[1:], nan=np.inf))]


def _reflection(wall: Wall, images: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    on_points = np.eye(images[-1] + 1)[images]
    if wall.closure == "clamp":
        return on_points, np.zeros_like(depth)
    if wall.kind == "neumann":
        return on_points, -2 * depth
    if wall.at == "face":
        return -on_points, np.full_like(depth, 2.0)
    on_points[:, 0] -= 2.0
    return -on_points, np.zeros_like(depth)


def _extrapolation(wall: Wall, inside: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    degree = min(wall.degree, inside.size - 1)
    if not wall.takes_value:
        return difference_weights(inside[: degree + 1] + depth[:, None], 0), np.zeros_like(depth)
    # Interpolate the first ghost and the inner points; the wall's condition then fixes that ghost.
    nodes = np.concatenate([[-depth[0]], inside[:degree]])
    condition = difference_weights(nodes, int(wall.kind == "neumann"))
    weights = difference_weights(nodes + depth[:, None], 0)
    on_value = weights[:, 0] / condition[0]
    return weights[:, 1:] - np.outer(on_value, condition[1:]), on_value
