"""The values of walls that a given quantity moves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rhs_learn._grid.grid import Grid, WallKey

_STEP = 1e-6  # of the time, for the slope of a function that has none of its own


class Driving:
    """States are (fields, batch * points), and times one number or (k,), which repeat along the batch."""

    def __init__(self, grid: Grid, fields: Sequence[str], givens: Mapping[str, Any]) -> None:
        self._grid, self._fields = grid, fields
        self._drivers = {key: givens[wall.driver] for key, wall in grid.walls.items() if wall.driver}
        self.pinned = [key for key in self._drivers if grid.walls[key].pinned]

    def at(self, key: WallKey, time: Any, depth: int = 0) -> np.ndarray:
        """What the driver adds to the wall's value, (*times, *wall)."""
        driver, grid = self._drivers[key], self._grid
        values = np.asarray(driver(time) if callable(driver) else driver, float)
        values = values.reshape((1,) * (len(grid.axes) - values.ndim) + values.shape)[
            grid.edge(*key[1:], depth)
        ]
        return grid.walls[key].gain * np.broadcast_to(
            values, (*np.shape(time), *np.delete(grid.shape, key[1]))
        )

    def placed(self, time: Any, state: np.ndarray) -> np.ndarray:
        """The state with its driven nodes as they should be."""
        if not self.pinned:
            return state
        state = state.copy()
        for key, depth, nodes in self._nodes(time, state):
            nodes[...] = self.at(key, time, depth) + np.asarray(self._grid.walls[key].value)
        return state

    def move(self, time: Any, rates: np.ndarray) -> None:
        """Give the driven nodes their drivers' rates. No stencil reads them, so this only keeps the books."""
        for key, depth, nodes in self._nodes(time, rates):
            knots = getattr(self._drivers[key], "t", None)
            step = _STEP * (np.ptp(knots) if knots is not None else np.abs(time).max() or 1.0)
            nodes[...] = (self.at(key, time + step, depth) - self.at(key, time - step, depth)) / (2 * step)

    def _nodes(self, time: Any, values: np.ndarray) -> list[tuple[WallKey, int, np.ndarray]]:
        shaped = values.reshape(len(self._fields), -1, *np.shape(time), *self._grid.shape)
        return [
            (key, depth, shaped[self._fields.index(key[0])][self._grid.edge(*key[1:], depth)])
            for key in self.pinned
            for depth in range(self._grid.walls[key].layers)
        ]
