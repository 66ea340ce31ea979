"""Curved coordinates: the role of each axis, the factors of the metric, and the poles."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._grid.grid import Axis
from rhs_learn._grid.walls import Wall

RADIUS, AZIMUTH, COLATITUDE, LATITUDE = "radius", "azimuth", "colatitude", "latitude"
_ANGLE = "angle"  # an azimuth if it spans more than half a turn
# The roles that each geometry gives to the axes, in order, where their names do not tell.
GEOMETRIES = {
    "cartesian": (),
    "polar": (RADIUS, AZIMUTH),
    "cylindrical": (RADIUS, AZIMUTH, ""),
    "spherical": (RADIUS, COLATITUDE, AZIMUTH),
    "lonlat": (AZIMUTH, LATITUDE),
}
_NAMES = {
    RADIUS: "r|rr|rho|ρ|rad|radius|radial|r_.*",
    _ANGLE: "theta|θ|th|phi|φ|ϕ|angle|colat.*|azimuth",
    LATITUDE: "(nav_|x)?lat(itude)?s?(_.*)?",
    AZIMUTH: "(nav_|x)?long?(itude)?s?(_.*)?",
}
_NEAR = 1.01  # cells between a pole and the last point


def with_roles(
    axes: Sequence[Axis], attrs: Sequence[Mapping[str, Any]], geometry: str | None
) -> tuple[Axis, ...]:
    """The axes with the roles that their names and attributes suggest, or that `geometry` demands."""
    if geometry is not None and not (isinstance(geometry, str) and geometry in GEOMETRIES):
        raise DataError(
            f"geometry={geometry!r} is unknown. Use one of {', '.join(GEOMETRIES)}, or leave it out."
        )
    if geometry == "cartesian":
        return tuple(axes)
    roles = [_named_role(axis.name, own) for axis, own in zip(axes, attrs, strict=True)]
    wanted = [role for role in GEOMETRIES.get(geometry or "", ()) if role not in roles]
    if (
        _ANGLE in roles
        or (geometry == "cylindrical" and len(axes) == 2)
        or (geometry == "lonlat" and len(axes) == 1)
    ):
        wanted = [role for role in wanted if role in (RADIUS, LATITUDE)]
    for index, axis in enumerate(axes):
        roles[index] = roles[index] or (wanted.pop(0) if wanted and axis.name != "z" else "")
    found = tuple(_with_role(*one) for one in zip(axes, roles, attrs, strict=True))
    needed = LATITUDE if geometry == "lonlat" else RADIUS
    if geometry and not any(axis.role in (needed, COLATITUDE) for axis in found):
        raise DataError(
            f"geometry={geometry!r} needs a {needed}, and none of the axes {[one.name for one in axes]} has "
            f"the values of one. Rename the axis to {'lat' if needed == LATITUDE else 'r'}, or leave it out."
        )
    return found


def metric(axis: Axis) -> dict[str, np.ndarray]:
    """The functions of this coordinate that derivatives are scaled by, with 0 on a pole.

    The first divides; a second is the slope of the logarithm of a ring's length.
    """
    angle = axis.points * axis.radians
    ring = {RADIUS: axis.points, COLATITUDE: np.sin(angle), LATITUDE: np.cos(angle)}.get(axis.role)
    if ring is None:
        return {}
    inverse = np.divide(1, ring, out=np.zeros(axis.size), where=np.abs(ring) > 1e-6 * np.abs(ring).max())
    if axis.role == RADIUS:
        return {f"/{axis.name}": inverse}
    if axis.role == COLATITUDE:
        return {f"/sin({axis.name})": inverse, f"cot({axis.name})": np.cos(angle) * inverse}
    return {f"/cos({axis.name})": inverse, f"tan({axis.name})": np.sin(angle) * inverse}


def pole_wall(kind: str, axis: Axis, side: int) -> Wall | None:
    """The wall across which a field is even ("neumann") or odd, if this end of the axis is at a pole."""
    half = np.pi / axis.radians
    place = {RADIUS: (0.0, np.inf), COLATITUDE: (0.0, half), LATITUDE: (-half / 2, half / 2)}.get(axis.role)
    if place is None:
        return None
    gap = abs(axis.points[-side] - place[side]) / np.diff(axis.points)[-side]
    return (
        Wall(kind, "face" if gap > _NEAR - 1 else "node", 0.0, "mirror", place=place[side])
        if gap < _NEAR
        else None
    )


def _named_role(name: str, attrs: Mapping[str, Any]) -> str:
    units, standard = str(attrs.get("units", "")).lower(), str(attrs.get("standard_name", ""))
    if re.fullmatch("degrees?_?n(orth)?", units) or standard in ("latitude", "grid_latitude"):
        return LATITUDE
    if re.fullmatch("degrees?_?e(ast)?", units) or standard in ("longitude", "grid_longitude"):
        return AZIMUTH
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, name.lower())), "")


def _with_role(axis: Axis, role: str, attrs: Mapping[str, Any]) -> Axis:
    """The axis as it is, if its values rule the role out."""
    low, high, units = axis.coordinates[0], axis.coordinates[-1], str(attrs.get("units", "")).lower()
    if role in ("", RADIUS):
        return replace(axis, role=role) if low >= 0 else axis
    on_globe = _named_role(axis.name, attrs) in (LATITUDE, AZIMUTH) or role == LATITUDE
    degrees = units.startswith("deg") or (
        not units.startswith("rad") and (on_globe or high > _NEAR * 2 * np.pi)
    )
    radians = np.pi / 180 if degrees else 1.0
    if role in (_ANGLE, COLATITUDE):
        role = COLATITUDE if low >= 0 and high * radians < _NEAR * np.pi else AZIMUTH
    if role == LATITUDE and max(-low, high) * radians > _NEAR * np.pi / 2:
        return axis
    return replace(axis, role=role, radians=radians)
