"""Walls that follow a run's own edge."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.walls import Wall, observed_value

_SLOPE_POINTS = 6


def edge_name(key: WallKey, grid: Grid) -> str:
    """The driver of a wall that follows the data, which no variable of a file can be mistaken for."""
    return f"{key[0]}(t) at the {('low', 'high')[key[2]]} end of {grid.names[key[1]]}"


def following(key: WallKey, grid: Grid, accuracy: int, order: int) -> Wall:
    """The wall whose end nodes follow a run's, under a law of this order and a scheme of this accuracy."""
    degree = min(accuracy + max(order - 1, 0), 6) if order > 1 else min(accuracy, 3)
    return Wall("dirichlet", "node", 0.0, degree=degree, driver=edge_name(key, grid), layers=1 + (order > 2))


def followed(grid: Grid) -> dict[WallKey, Wall]:
    return {key: wall for key, wall in grid.walls.items() if wall.driver == edge_name(key, grid)}


def edge_signals(grid: Grid, snapshots: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each wall that follows the data, its driver's values in `snapshots` (times, *grid).

    Along the wall's own axis they have one point, or one for each layer.
    """
    found = {}
    for (name, axis, side), wall in followed(grid).items():
        values = np.nan_to_num(snapshots[name])
        if wall.pinned:
            layers = np.arange(wall.layers) - side * wall.layers
            found[str(wall.driver)] = values.take(layers, axis + 1)
        else:
            seen = observed_value(
                wall, grid.axes[axis].points, side, np.moveaxis(values, axis + 1, -1), _SLOPE_POINTS
            )
            found[str(wall.driver)] = np.expand_dims(seen, axis + 1)
    return found
