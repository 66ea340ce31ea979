"""A model's grid and walls in py-pde's terms: even cells, with a condition on each outer face."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from rhs_learn._errors import DataError
from rhs_learn._grid.geometry import AZIMUTH, COLATITUDE, LATITUDE
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.walls import NO_SLIP, TIES, Wall, inward

Condition = dict[str, Any]
EXTRAPOLATED = {"curvature": 0}
_SAME = 1e-3  # of a cell, between two places


def refusal(cause: str) -> DataError:
    return DataError(f"py-pde cannot take this model: {cause}. Integrate it with simulate or Model.rhs.")


class Cells:
    """As wide as the training grid's, between its walls. `shifted` says whether their centres differ."""

    def __init__(self, grid: Grid, fields: Sequence[str]) -> None:
        if not grid.axes:
            raise refusal("it has no space axis")
        if grid.mask is not None:
            raise refusal("its region has a mask, and py-pde's grids are whole boxes")
        self._grid = grid
        self.bounds = [self._bounds(index, fields) for index in range(len(grid.axes))]
        self._centres = []
        for axis, (low, high) in zip(grid.axes, self.bounds, strict=True):
            count = round((high - low) / np.diff(axis.points).mean() + _SAME)
            self._centres.append(low + (np.arange(count) + 0.5) * (high - low) / count)
        self.shape = [one.size for one in self._centres]
        self.shifted = not all(
            one.size == axis.size and np.abs(one - axis.points).max() < _SAME * np.diff(one)[0]
            for axis, one in zip(grid.axes, self._centres, strict=True)
        )

    def resampled(self, values: np.ndarray, without: int | None = None) -> np.ndarray:
        """Values on the training grid, or on a wall of the axis `without`, at the cells' centres."""
        kept = [index for index in range(len(self.shape)) if index != without]
        values = np.broadcast_to(values, [self._grid.shape[index] for index in kept])
        for place, index in enumerate(kept if self.shifted else ()):
            line = make_interp_spline(self._grid.axes[index].points, values, k=1, axis=place)
            values = line(self._centres[index])
        return values

    def condition(self, parts: Sequence[str], axis: int, side: int, order: int, derived: bool) -> Condition:
        """For the operator that brings a field's derivative along `axis` to this `order`.

        If that acts on what is `derived` from the field already, the wall's fixed value has dropped out.
        """
        walls = [self._grid.wall(part, axis, side) for part in parts]
        wall, place = walls[0], f"the {('low', 'high')[side]} end of {self._grid.names[axis]}"
        if len({(one.kind, one.transfer) for one in walls}) > 1:
            raise refusal(f"{' and '.join(parts)} have different kinds of condition at {place}")
        for part, one in zip(parts, walls, strict=True):
            if cause := self._obstacle(one, order, derived):
                raise refusal(f"at {place}, {part} {cause}")
        if wall.kind == "open":
            return EXTRAPOLATED
        outward = -1 if wall.kind == "neumann" and not side else 1
        values = [0.0 if derived else outward * _value(one) + 0.0 for one in walls]
        if any(map(np.ndim, values)):
            if len(values) > 1:
                raise refusal(f"the complex field's value varies along the wall at {place}")
            value = self.resampled(np.asarray(values[0]), axis).tolist()
        else:  # JSON has no complex numbers, and py-pde reads text
            real, imaginary, *_ = *map(float, values), 0.0
            value = f"{real!r} + {imaginary!r}*I" if imaginary else real
        if wall.kind == "robin":
            return {"type": "mixed", "value": float(wall.transfer), "const": value}
        return {"value" if wall.kind == "dirichlet" else "derivative": value}

    def mirrors(self, part: str, axis: int) -> bool:
        """Whether a field has no slope at either end, so that no function of it has one."""
        walls = [self._grid.wall(part, axis, side) for side in (0, 1)]
        return all(
            one.kind == "neumann" and not self._obstacle(one, 1, False) and not np.any(_value(one))
            for one in walls
        )

    def _obstacle(self, wall: Wall, order: int, derived: bool) -> str | None:
        roles = [axis.role for axis in self._grid.axes]
        if wall.driver:
            return "follows a signal, which the export does not hold"
        if wall.kind == NO_SLIP:
            return "follows from a stream function"
        if wall.place is not None and len(roles) > 1 and {AZIMUTH, COLATITUDE, LATITUDE} & set(roles):
            return "goes on through a pole"
        if wall.kind == "open":
            return "has no condition, which a second derivative needs" if order > 1 else None
        if order > 2 and (wall.closure != "mirror" or wall.kind == "robin"):
            return "is not mirrored, so its curvature has no condition for py-pde's nested operators"
        if _value(wall) is None:
            return (
                "takes its value from each run's start (a fit that is told it, as in 'dirichlet=0', exports)"
            )
        if derived and np.ptp(_value(wall)):
            return "has a value that varies along the wall, and py-pde would need its derivatives"
        return None

    def _bounds(self, index: int, fields: Sequence[str]) -> list[float]:
        axis = self._grid.axes[index]
        step = float(np.diff(axis.points).mean())
        if axis.periodic:
            ends = [axis.points[0] - step / 2, axis.points[0] - step / 2 + axis.period]
        else:
            ends = [self._end(index, side, fields, step) for side in (0, 1)]
        return [0.0 if abs(one) < 1e-12 * step else float(f"{one:.15g}") for one in ends]

    def _end(self, index: int, side: int, fields: Sequence[str], step: float) -> float:
        axis = self._grid.axes[index]

        def place(wall: Wall) -> float:
            gap = inward(axis.points, side, wall.at)[0]
            return axis.points[-side] + (gap if side else -gap) if wall.place is None else wall.place

        walls = [self._grid.wall(name, index, side) for name in fields]
        if all(one.closure == "copy" for one in walls):  # such an end node is py-pde's ghost cell
            return float(np.mean(axis.points[-2:] if side else axis.points[:2]))
        places = [place(one) for one in walls if one.kind != "open"] or [place(Wall(at="face"))]
        if np.ptp(places) > _SAME * step:
            raise refusal(f"its fields' walls stand at different places along {axis.name}")
        return places[0]


def _value(wall: Wall) -> Any:
    """A code that sets its end nodes from their neighbours is taken to mean no slope."""
    if wall.value is not None:
        return wall.value
    return 0.0 if wall.closure in TIES else wall.seen
