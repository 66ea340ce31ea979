"""Carrying a model's boundaries over to the grid of a new state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.requests import Requests
from rhs_learn._grid.seam import repeats_end, spans_whole_length
from rhs_learn._grid.walls import Wall, extrapolated_value


def axis_like(trained: Axis, coordinates: np.ndarray, periodic: bool, lines: np.ndarray) -> Axis:
    """The axis on `coordinates`. `lines` (1, lines, points) are a state's values along it."""
    axis = Axis(trained.name, coordinates, periodic)
    if not periodic:
        return axis
    if trained.periodic:
        if trained.matches(coordinates):
            return replace(axis, repeats_end=trained.repeats_end)
        seen = repeats_end(lines, coordinates) if np.isfinite(lines).all() else None
        for option in axis, replace(axis, repeats_end=True):
            same_length = abs(option.period - trained.period) < 1e-2 * np.diff(coordinates).min()
            if same_length and not (option.repeats_end and seen is False):
                return option
    else:
        seen = repeats_end(lines, coordinates)
    return replace(axis, repeats_end=spans_whole_length(coordinates) if seen is None else seen)


def grid_like(
    trained: Grid, axes: Sequence[Axis], state: Mapping[str, np.ndarray], requests: Requests | None = None
) -> Grid:
    """The trained walls on `axes`, changed as requested, with values left open read from `state`."""
    walls = {}
    for index, axis in enumerate(axes):
        for key in () if axis.periodic else ((name, index, side) for name in state for side in (0, 1)):
            wall = trained.wall(*key)
            if requests and key in requests.walls:
                wall = requests.walls[key].imposed_on(wall)
            if wall.takes_value and wall.value is None:
                wall = replace(
                    wall,
                    value=extrapolated_value(
                        wall, axis.points, key[2], np.moveaxis(state[key[0]], index, -1)
                    ),
                )
            elif wall.value is not None and np.ndim(wall.value):
                wall = _resampled(
                    wall, *([one for one in every if one.name != axis.name] for every in (trained.axes, axes))
                )
            walls[key] = wall
    return Grid(tuple(axes), walls)


def _resampled(wall: Wall, old: Sequence[Axis], new: Sequence[Axis]) -> Wall:
    values = np.asarray(wall.value)
    for place, (before, after) in enumerate(zip(old, new, strict=True)):
        if before.size != after.size or not before.matches(after.coordinates):
            points = after.points
            # On a domain of another length the profile is stretched to fit.
            if (
                np.abs(points[[0, -1]] - before.points[[0, -1]]).max()
                > np.diff(before.points).max() + np.diff(points).max()
            ):
                points = np.interp(points, points[[0, -1]], before.points[[0, -1]])
            values = make_interp_spline(before.points, values, k=3, axis=place)(points)
    return replace(wall, value=values)
