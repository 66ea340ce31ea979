"""The space axes of a source: trimmed, ascending, in one order, with float64 coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.coordinates import along_one_axis, made_uniform
from rhs_learn._snapshots.core.decoding import number, unfilled, writable
from rhs_learn._snapshots.core.raw import Raw, check_points
from rhs_learn._snapshots.options import EVERY, Options, flag, listed

_POSITIONS = re.compile("r|radius|pos|positions?|coords?|coordinates?|grid|mesh|distance", re.I)


def read_axes(
    raw: Raw, options: Options, space: Sequence[str]
) -> tuple[dict[str, xr.Variable], dict[Any, Any]]:
    """The coordinates of the dimensions `space` in canonical order, and the selection that matches them."""
    kept = {dim: _kept_range(raw, options, dim) for dim in space}
    check_points(raw.label, {dim: len(points) for dim, points in kept.items()})
    stored = {dim: _stored_coordinate(raw, dim) for dim in space}
    missing = [
        dim
        for dim in space
        if stored[dim] is None and len(kept[dim]) > 1 and not {dim, EVERY} & set(options.spacing)
    ]
    if missing:
        raise raw.error(_no_coordinate(raw, missing))
    axes = {}
    selection: dict[Any, Any] = {}
    for dim, points in kept.items():
        if len(points) == 1:
            selection[dim] = points[0]
            continue
        coordinate = stored[dim]
        attrs = writable(raw.attrs_of(dim) if coordinate is None else coordinate.attrs, drop=("bounds",))
        if attrs.pop(names.POINTS, raw.data.sizes[dim]) != len(points) + sum(raw.guards.get(dim, ())):
            # The ends of a part of an axis are neither periodic nor the faces of the domain.
            attrs = {k: v for k, v in attrs.items() if k not in ("periodic", "cell_centred") or v == 0}
        window = slice(points.start, points.stop)
        if coordinate is None or dim in options.spacing or (EVERY in options.spacing and _counts(coordinate)):
            step = options.spacing.get(dim) or options.spacing[EVERY]
            raw.notes.append(f"The spacing of {dim!r} is {step:g}, as given; it starts at 0.")
            values, selection[dim] = step * np.arange(len(points)), window
            attrs = {key: attrs[key] for key in ("axis", "periodic", "cell_centred") if key in attrs}
        else:
            values, selection[dim] = _ascending(raw, dim, coordinate, window, attrs)
            if EVERY in options.spacing:
                raw.notes.append(
                    f"{dim!r} keeps its own coordinate; name it in {flag('spacing')} to replace that."
                )
            if _centred_in_bounds(raw.data, coordinate):
                attrs["cell_centred"] = 1
        axes[dim] = xr.Variable(dim, values, _final_attrs(raw, dim, values, attrs))
    order = sorted(axes, key=lambda dim: _place(dim, axes[dim]))
    return {dim: axes[dim] for dim in order}, selection


def _kept_range(raw: Raw, options: Options, dim: str) -> range:
    """The points of `dim` that are left by `trim`, or else by its guard cells."""
    size = raw.data.sizes[dim]
    given = options.trim.get(dim, options.trim.get(EVERY))
    low, high = given or raw.guards.get(dim, (0, 0))
    if low + high >= size:
        raise raw.error(
            f"cutting {low} and {high} points off {dim!r} leaves none of its {size}. Lower {flag('trim')}."
        )
    if low or high:
        reason = "as asked" if given else "which the file declares to be outside the domain"
        raw.notes.append(f"Cut {low} and {high} points off the ends of {dim!r}, {reason}.")
    return range(low, size - high)


def _place(dim: str, coordinate: xr.Variable) -> tuple[int, str, str]:
    axis = names.axis_number(dim, coordinate.attrs)
    return 3 if axis is None else axis, dim.lower(), dim


def _stored_coordinate(raw: Raw, dim: str) -> xr.Variable | None:
    """The positions along `dim`: its own coordinate, or a variable that is clearly meant as one."""
    data = raw.data
    own = data.variables.get(dim)
    if own is not None and (own.dims != (dim,) or own.dtype.kind not in "iuf"):
        own = None
    if own is not None and not _counts(own):
        return own
    found = {}
    for name, variable in data.variables.items():
        if (
            variable is own
            or dim not in variable.dims
            or variable.dtype.kind not in "iuf"
            or not variable.size
        ):
            continue
        if "role" in variable.attrs:
            continue
        if (
            _is_meant_for(dim, name, variable, name in data.coords)
            and (line := along_one_axis(variable, dim)) is not None
        ):
            found[name] = line
    if len(found) > 1:
        found = {name: line for name, line in found.items() if not names.is_angular(name, line.attrs)}
    if len(found) == 1:
        ((name, line),) = found.items()
        raw.notes.append(f"The positions along {dim!r} are taken from {name!r}.")
        axis = names.axis_number(name, line.attrs)
        return line if axis is None else xr.Variable(dim, line.values, line.attrs | {"axis": "XYZ"[axis]})
    if own is not None:
        raw.notes.append(
            f"{dim!r} holds the whole numbers from {own.values[0]}, taken as positions. "
            f"If they only count the points, give {flag('spacing')}."
        )
    return own


def _is_meant_for(dim: str, name: Any, variable: xr.Variable, is_coordinate: bool) -> bool:
    """Whether a variable's name or attributes say that it gives the positions along `dim`."""
    axis, own = names.axis_number(name, variable.attrs), names.axis_number(dim, {})
    if axis not in (None, own) and names.is_position(dim):
        return False  # such as the height z(x) of a bed
    if names.is_position(name) or names.is_angular(name, variable.attrs) or name == dim:
        return True
    if is_coordinate or "axis" in variable.attrs:
        return names.is_space(name, variable.attrs)
    return variable.ndim == 1 and (axis == own == 2 or bool(_POSITIONS.fullmatch(str(name))))


def _counts(coordinate: xr.Variable) -> bool:
    values = coordinate.values
    plain = coordinate.dtype.kind in "iu" and "units" not in coordinate.attrs
    return plain and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _no_coordinate(raw: Raw, missing: Sequence[str]) -> str:
    dim = missing[0]
    stated = [
        f"{key} = {value:g}"
        for key, entry in raw.data.attrs.items()
        if str(key).lower() in {f"d{name.lower()}" for name in missing} and (value := number(entry))
    ]
    hint = f" (an attribute says {', '.join(stated)})" if stated else ""
    meshes = [
        name
        for name, variable in raw.data.variables.items()
        if dim in variable.dims
        and variable.ndim > 1
        and (names.is_position(name) or names.is_angular(name, variable.attrs))
    ]
    if meshes:
        hint += (
            f" (those in {listed(meshes)} do not form a fixed rectilinear grid; interpolating to one is best)"
        )
    keywords = ", ".join(f"{name!r}: ..." for name in missing)
    flags = " ".join(f"--spacing {name}=..." for name in missing)
    others = [
        name
        for name, array in raw.data.data_vars.items()
        if array.ndim > 2 and not set(missing) & set(array.dims)
    ]
    choice = (
        f" Or choose variables without it, among {listed(others, 6)}, with {flag('fields')}."
        if others
        else ""
    )
    ensemble = (
        ""
        if names.is_space(dim, {})
        else (f" If {dim!r} counts runs or fields, name it with {flag('run')} or {flag('component')}.")
    )
    return (
        f"there is no coordinate for {listed(missing)}{hint}. Give the distance between points with "
        f"spacing={{{keywords}}} ({flags}), or the positions with {flag('coords')}.{ensemble}{choice}"
    )


def _ascending(
    raw: Raw, dim: str, coordinate: xr.Variable, window: slice, attrs: dict[str, Any]
) -> tuple[np.ndarray, Any]:
    values = unfilled(coordinate.values[window]).astype(float)
    remedy = f"Correct the coordinate, or replace it with spacing={{{dim!r}: ...}} (--spacing {dim}=...)."
    if not np.isfinite(values).all():
        raise raw.error(
            f"{dim!r} is missing or infinite at index {window.start + np.isfinite(values).argmin()}. {remedy}"
        )
    if names.is_angular(dim, attrs) and np.abs(np.diff(values)).max() > 180:
        values = np.unwrap(values, period=360)
    order = np.argsort(values, kind="stable")
    values = values[order]
    if (repeated := np.flatnonzero(np.diff(values) == 0)).size:
        raise raw.error(f"{dim!r} has the value {values[repeated[0]]:g} more than once. {remedy}")
    selection: Any = window
    if (np.diff(order) == -1).all():
        raw.notes.append(f"{dim!r} descends in the source and was reversed.")
        selection = slice(window.stop - 1, window.start - 1 if window.start else None, -1)
    elif (np.diff(order) != 1).any():
        raw.notes.append(f"{dim!r} is out of order in the source and was sorted.")
        selection = window.start + order
    uniform = made_uniform(values)
    if uniform is not values:
        raw.notes.append(f"{dim!r} is evenly spaced within its round-off and was made exactly so.")
    return uniform, selection


def _centred_in_bounds(data: xr.Dataset, coordinate: xr.Variable) -> bool:
    bounds = data.variables.get(str(coordinate.attrs.get("bounds", coordinate.encoding.get("bounds"))))
    if bounds is None or bounds.shape != (coordinate.size, 2) or bounds.dtype.kind not in "iuf":
        return False
    edges = bounds.values.astype(float)
    return bool((np.abs(edges.mean(1) - coordinate.values) < 0.25 * np.ptp(edges, axis=1)).all())


def _final_attrs(raw: Raw, dim: str, values: np.ndarray, attrs: dict[str, Any]) -> dict[str, Any]:
    for key in ("periodic", "cell_centred"):
        stated = {"1": 1, "true": 1, "yes": 1, "0": 0, "false": 0, "no": 0}.get(
            str(attrs.pop(key, "")).lower()
        )
        if stated is not None:
            attrs[key] = stated
    if attrs.get("periodic") or attrs.get("cell_centred"):
        attrs[names.POINTS] = values.size
    if names.is_angular(dim, attrs) or attrs.get("angular") == 1:
        attrs["angular"] = 1
        raw.notes.append(f"{dim!r} is a longitude or a latitude: derivatives along it are per unit of angle.")
    return attrs | {names.MARK: "space"}
