"""The condition at one end of an axis, and the ghost values that impose it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rhs_learn._grid.stencils import difference_weights

# How simple codes impose a slope: by setting the edge node from its neighbours after every step.
TIES = {"copy": np.array([1.0]), "copy2": np.array([4 / 3, -1 / 3])}
NO_SLIP = "no-slip"
_PLACES = {"node": "on the end node", "face": "on the cell face", "beyond": "one cell beyond the end"}


@dataclass(frozen=True, eq=False)
class Wall:
    """One field's condition at one end of an axis.

    Attributes
    ----------
    kind
        "dirichlet" (fixed value), "neumann" (fixed slope along the axis), "robin" (the outward slope plus
        `transfer` times the field is fixed), "open" (nothing imposed) or, for a vorticity, `NO_SLIP` (its
        inverse Laplacian has a fixed slope).
    at
        "node" if the wall is the outermost point, "face" if it lies half a cell beyond, and "beyond" if a
        whole one. A pole has its coordinate in `place`.
    value
        The value or slope, as a number or an array along the wall. None takes it from the initial state.
    closure
        How stencils reach past the wall: "mirror" (reflection, as most codes do), "polynomial"
        (extrapolation of `degree`, as one-sided stencils do), "clamp" (a fixed node with zero slope),
        or a key of `TIES`.
    seen
        For the reader only: the one value at which the training data held an end node.
    driver, gain
        A given quantity that moves the wall: `gain` times its value there is added to `value`.
    layers
        How many points a pinned wall takes from its driver. Fourth derivatives need two.
    """

    kind: str = "open"
    at: str = "node"
    value: float | np.ndarray | None = None
    closure: str = "polynomial"
    degree: int = 2
    seen: float | None = None
    transfer: float = 0.0
    driver: str | None = None
    gain: float = 1.0
    layers: int = 1
    place: float | None = None

    @property
    def pinned(self) -> bool:
        return self.kind == "dirichlet" and self.at == "node"

    @property
    def takes_value(self) -> bool:
        """Whether `value` enters the ghost values; pinned and tied nodes carry theirs in the state."""
        return self.kind not in ("open", NO_SLIP) and not self.pinned and self.closure not in TIES

    def __str__(self) -> str:
        if self.kind == "open":
            return "open"
        if self.place is not None:
            return f"a pole, across which the field is {'even' if self.kind == 'neumann' else 'odd'}"
        if self.driver:
            offset = f"{self.value:.6g} + " if np.any(self.value) else ""
            amount = f"{offset}{f'{self.gain:.6g} '.removeprefix('1 ')}{self.driver}"
        elif self.value is None:
            amount = "as in the initial state" + (
                "" if self.seen is None else f" ({self.seen:.6g} in training)"
            )
        elif np.ndim(self.value):
            amount = f"{np.min(self.value):.4g} to {np.max(self.value):.4g} along the wall"
        else:
            amount = f"{self.value:.6g}"
        name = {
            "dirichlet": "Dirichlet, value",
            "neumann": "Neumann, slope",
            NO_SLIP: "no slip, slope of its inverse Laplacian",
        }.get(self.kind)
        name = name or f"Robin, outward slope + {self.transfer:.6g} value ="
        return f"{name} {amount}, {_PLACES[self.at]}"


def inward(points: np.ndarray, side: int, at: str) -> np.ndarray:
    """Distances of the points from the wall at the low (0) or high (1) end, nearest first."""
    distances = points[-1] - points[::-1] if side else points - points[0]
    if at == "node":
        return distances
    if at == "beyond":
        return distances + distances[1]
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
    inside = inward(points, side, wall.at) if wall.place is None else np.sort(np.abs(points - wall.place))
    images = np.arange(count) + {"node": 1, "face": 0, "beyond": -1}[wall.at]
    depth = np.where(images < 0, 0.0, inside[images])  # a wall beyond the end is itself the first ghost
    direction = -1.0 if side else 1.0
    coordinates = points[-side] - direction * (inside[0] + depth)
    if wall.closure in ("mirror", "clamp"):
        on_points, on_value = _reflection(wall, images, depth)
    else:
        on_points, on_value = _extrapolation(wall, inside, depth)
    if wall.kind == "robin":
        return coordinates, *_exchanging(wall, inside, depth, on_points, on_value)
    return coordinates, on_points, on_value * (direction if wall.kind == "neumann" else 1.0)


def observed_value(wall: Wall, points: np.ndarray, side: int, values: np.ndarray, count: int) -> np.ndarray:
    """The value or slope that `values` (..., points) show at the wall, by extrapolating `count` points."""
    inside = inward(points, side, wall.at)[:count]
    nearest = (values[..., ::-1] if side else values)[..., : inside.size]
    if wall.kind == "robin":
        return nearest @ (wall.transfer * difference_weights(inside, 0) - difference_weights(inside, 1))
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
    on_points = (images[:, None] == np.arange(images[-1] + 1)).astype(float)
    if wall.closure == "clamp":
        return on_points, np.zeros_like(depth)
    if wall.kind != "dirichlet":
        return on_points, -2 * depth
    if wall.at != "node":
        return -on_points, np.where(images < 0, 1.0, 2.0)
    on_points[:, 0] -= 2.0
    return -on_points, np.zeros_like(depth)


def _extrapolation(wall: Wall, inside: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    degree = min(wall.degree, inside.size - 1)
    if not wall.takes_value:
        return difference_weights(inside[: degree + 1] + depth[:, None], 0), np.zeros_like(depth)
    # Interpolate the first ghost and the inner points; the wall's condition then fixes that ghost.
    nodes = np.concatenate([[-depth[0]], inside[:degree]])
    condition = difference_weights(nodes, int(wall.kind != "dirichlet"))
    weights = difference_weights(nodes + depth[:, None], 0)
    on_value = weights[:, 0] / condition[0]
    return weights[:, 1:] - np.outer(on_value, condition[1:]), on_value


def _exchanging(
    wall: Wall, inside: np.ndarray, depth: np.ndarray, on_points: np.ndarray, on_slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ghosts of a fixed inward slope, once that slope is `transfer` times the field, less the value."""
    count = 1 if wall.closure == "mirror" else on_points.shape[1]
    at_wall = difference_weights(np.concatenate([[-depth[0]], inside[:count]]), 0)
    field = at_wall[0] * on_points[0] + np.pad(at_wall[1:], (0, on_points.shape[1] - count))
    on_slope = on_slope / (1 - wall.transfer * at_wall[0] * on_slope[0])
    return on_points + wall.transfer * np.outer(on_slope, field), -on_slope
