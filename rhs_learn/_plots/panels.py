"""A row of three panels: truth, prediction and error."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize

from rhs_learn._errors import DataError
from rhs_learn._grid.geometry import AZIMUTH, COLATITUDE, LATITUDE, RADIUS, with_roles
from rhs_learn._grid.grid import Axis
from rhs_learn._plots.figure import caption, colour_bar, label
from rhs_learn._plots.views import View

_TITLES = ("truth", "prediction", "prediction − truth")
_MASK_COLOUR = "0.6"
_LONGEST_ASPECT = 3
_ARC_PIECES = 120


def draw_row(row: Sequence[Axes], view: View, animated: bool = False) -> Callable[[int], None]:
    """Draw curves or maps, as the view has one or two dimensions.

    If `animated`, time is not one of these: the scales then span all times, and the function that is returned
    moves the panels to a snapshot.
    """
    arrays = (view.truth, view.prediction, view.error)
    shown = [array.isel(time=0) if animated else array for array in arrays]
    if not shown[0].ndim:
        raise DataError("at= leaves a single point, and nothing to draw. Leave an axis out of it.")
    (low, high), extend = shared_range(view)
    reach = max(map(abs, _range(arrays[2]))) or 1.0
    ranges = (Normalize(low, high),) * 2 + (Normalize(-reach, reach),)
    setters: list[Callable[[xr.DataArray], object]] = []
    for column, (axes, array, scale) in enumerate(zip(row, shown, ranges, strict=True)):
        title = view.title(_TITLES[column])
        if array.ndim == 1:
            setters.append(_curve(axes, array, scale, view.name, title))
            continue
        setters.append(draw_map(axes, array, scale, "RdBu_r" if column == 2 else "viridis", title))
        colour_bar(axes, axes.collections[0], view.name, extend if column < 2 else "neither")

    def move(snapshot: int) -> None:
        for setter, array in zip(setters, arrays, strict=True):
            setter(array.isel(time=snapshot))

    return move


def draw_map(
    axes: Axes, array: xr.DataArray, scale: Normalize, palette: str, title: str
) -> Callable[[xr.DataArray], object]:
    """Draw values in two dimensions, and return a function that replaces them."""
    # Time runs up the page, as does the later of two space axes by name.
    across, up = (array[dim] for dim in sorted(map(str, array.dims), key=lambda dim: (dim == "time", dim)))
    colours = colormaps[palette].with_extremes(bad=_MASK_COLOUR)
    roles = {one.role: one for one in _with_roles(across, up)}
    angle = roles.get(AZIMUTH) or roles.get(COLATITUDE)
    if RADIUS in roles and angle:
        setter = _sector(axes, array, roles[RADIUS], angle, scale, colours)
        length = array[roles[RADIUS].name]
        texts = (caption(f"{length.name} {one} {angle.name}", length.attrs) for one in ("cos", "sin"))
        label(axes, next(texts), next(texts), title)
    else:
        if LATITUDE in roles and roles[LATITUDE].name == across.name and AZIMUTH in roles:
            across, up = up, across  # north is up
        setter = _map(axes, array, across, up, scale, colours)
        label(axes, caption(across.name, across.attrs), caption(up.name, up.attrs), title)
    return setter


def _curve(
    axes: Axes, array: xr.DataArray, scale: Normalize, name: str, title: str
) -> Callable[[xr.DataArray], None]:
    along = array[array.dims[0]]
    (line,) = axes.plot(along.values, array.values)
    axes.set_ylim(scale.inverse(-0.05), scale.inverse(1.05))
    label(axes, caption(along.name, along.attrs), name, title)
    return lambda values: line.set_ydata(values.values)


def _map(
    axes: Axes,
    array: xr.DataArray,
    across: xr.DataArray,
    up: xr.DataArray,
    scale: Normalize,
    colours: Colormap,
) -> Callable[[xr.DataArray], object]:
    def upright(values: xr.DataArray) -> np.ndarray:
        return values.transpose(up.name, across.name).values

    x, y = across.values, up.values
    mesh = axes.pcolormesh(x, y, upright(array), norm=scale, cmap=colours, shading="nearest", rasterized=True)
    alike = up.name != "time" and up.attrs.get("units") == across.attrs.get("units")
    if alike and np.ptp(x) < _LONGEST_ASPECT * np.ptp(y) and np.ptp(y) < _LONGEST_ASPECT * np.ptp(x):
        axes.set_aspect("equal")
    return lambda values: mesh.set_array(upright(values))


def _with_roles(*coordinates: xr.DataArray) -> tuple[Axis, ...]:
    axes = [Axis(str(one.name), one.values) for one in coordinates]
    return with_roles(axes, [one.attrs for one in coordinates], None)


def _sector(
    axes: Axes, array: xr.DataArray, radius: Axis, angle: Axis, scale: Normalize, colours: Colormap
) -> Callable[[xr.DataArray], object]:
    """Cells of a polar grid, each cut into slices so that its arcs look round."""
    slices = -(-_ARC_PIECES // angle.size)

    def sliced(values: xr.DataArray) -> np.ndarray:
        return values.transpose(radius.name, angle.name).values.repeat(slices, axis=1)

    r, turns = np.maximum(_edges(radius.points), 0), _edges(angle.points) * angle.radians
    turns = np.interp(np.arange(angle.size * slices + 1) / slices, np.arange(turns.size), turns)
    x, y = np.outer(r, np.cos(turns)), np.outer(r, np.sin(turns))
    mesh = axes.pcolormesh(x, y, sliced(array), norm=scale, cmap=colours, shading="flat", rasterized=True)
    axes.set_aspect("equal")
    return lambda values: mesh.set_array(sliced(values))


def _edges(points: np.ndarray) -> np.ndarray:
    padded = np.pad(points, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def shared_range(view: View) -> tuple[tuple[float, float], str]:
    """Limits for truth and prediction, and the ends of a colour bar that the prediction goes beyond."""
    (low, high), (least, most) = _range(view.truth), _range(view.prediction)
    # A prediction that has run away must not flatten the picture of the truth.
    room = (high - low) / 2 or np.inf
    low, high = min(low, max(least, low - room)), max(high, min(most, high + room))
    if low == high:
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    return (low, high), ("neither", "min", "max", "both")[(least < low) + 2 * (most > high)]


def _range(array: xr.DataArray) -> tuple[float, float]:
    values = array.values[np.isfinite(array.values)]
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
