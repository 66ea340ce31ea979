"""Carrying a model's boundaries over to the grid of a new state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from rhs_learn._errors import DataError
from rhs_learn._grid.driven import edge_name
from rhs_learn._grid.geometry import pole_wall
from rhs_learn._grid.grid import Axis, Grid, WallKey
from rhs_learn._grid.requests import Requests
from rhs_learn._grid.seam import repeats_end, spans_whole_length
from rhs_learn._grid.walls import Wall, extrapolated_value


def axis_like(trained: Axis, coordinates: np.ndarray, periodic: bool, lines: np.ndarray) -> Axis:
    """The axis on `coordinates`. `lines` (1, lines, points) are a state's values along it."""
    axis = replace(trained, coordinates=coordinates, periodic=periodic, repeats_end=False)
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
    """The trained walls on `axes`, changed as requested, with the mask and open values of `state`."""
    walls = {}
    for index, axis in enumerate(axes):
        for key in () if axis.periodic else ((name, index, side) for name in state for side in (0, 1)):
            wall = trained.wall(*key)
            if requests and key in requests.walls:
                wall = _requested(trained, key, requests, axis)
            if wall.place is not None:
                wall = pole_wall(wall.kind, axis, key[2]) or Wall(wall.kind, wall.at, 0.0, "mirror")
            if wall.takes_value and wall.value is None:
                wall = replace(
                    wall,
                    value=extrapolated_value(
                        wall, axis.points, key[2], np.moveaxis(filled(state[key[0]]), index, -1)
                    ),
                )
            elif wall.value is not None and np.ndim(wall.value):
                wall = _resampled(
                    wall, *([one for one in every if one.name != axis.name] for every in (trained.axes, axes))
                )
            walls[key] = wall
    coasts = dict(trained.coasts)
    for name, request in requests.coasts.items() if requests else ():
        coast = request.imposed_on(coasts.get(name, Wall("open", "face")))
        coasts[name] = replace(
            coast, value=coast.value or 0.0, at="face" if coast.kind == "neumann" else coast.at
        )
    mask = mask_of(np.array(list(state.values()))) if coasts.keys() >= state.keys() else None
    return Grid(tuple(axes), walls, mask, coasts)


def _requested(trained: Grid, key: WallKey, requests: Requests, axis: Axis) -> Wall:
    wall, request, edge = trained.wall(*key), requests.walls[key], edge_name(key, trained)
    if wall.place is not None and pole_wall(wall.kind, axis, key[2]):
        obeyed = request.kind == wall.kind and not request.value and request.signal is None
        if obeyed or requests.for_both_ends(key):
            return wall
    if request.kind == "robin" and request.transfer is None and wall.kind != "robin":
        raise DataError(
            f"boundaries: the model has no Robin wall at the {('low', 'high')[key[2]]} end of {axis.name}. "
            "Give the numbers of a u + b du/dn = c, as in 'robin=2:1:0'."
        )
    if request.kind == "driven":
        return wall
    if wall.driver == edge and request.value is None:  # a fixed value was asked for, and none was fitted
        wall = replace(wall, value=None, driver=None, layers=1)
    wall = request.imposed_on(wall)
    return wall if request.signal is None else replace(wall, driver=edge, gain=request.gain)


def mask_of(state: np.ndarray) -> np.ndarray | None:
    """Where any field of a state (fields, *grid) is missing; None if nowhere."""
    mask = np.isnan(state).any(axis=0)
    return mask if mask.any() else None


def filled(values: np.ndarray) -> np.ndarray:
    """The values with their mean at masked points, where no law reads them but all must be finite."""
    missing = np.isnan(values)
    return np.where(missing, np.nanmean(values), values) if missing.any() and not missing.all() else values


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
