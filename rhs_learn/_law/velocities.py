"""Second order in time: a field u whose rate is a field of its own, u_t, that obeys the law proper."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rhs_learn._grid.grid import Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._law.law import Law

_STABLE_DEGREE = 5  # beyond it, ghosts give the second derivative complex eigenvalues, and waves grow
_STEP = 1e-4  # of the time, for the slope of a driver that has none of its own


def velocity_name(name: str) -> str:
    """u_t for u, and Re(u_t) for a complex field's part Re(u)."""
    return f"{name[:-1]}_t)" if re.fullmatch(r"(Re|Im)\(.*\)", name) else f"{name}_t"


def second_order(law: Law) -> dict[str, str]:
    """For each field whose equation says only that its rate is its velocity, that velocity."""
    return {
        name: velocity
        for name, one in law.equations.items()
        if (velocity := velocity_name(name)) in law.equations and not one.parts
        if [([s.name for s in t.factors], t.order, c) for t, c in one.known.items()] == [([velocity], 0, 1.0)]
    }


def rate_label(name: str, fields: Iterable[str]) -> str:
    """The left side of a field's equation: u_t, or u_tt if the field is the velocity of u."""
    return next((f"{one}_tt" for one in fields if velocity_name(one) == name), f"{name}_t")


def with_velocity_walls(law: Law, grid: Grid, givens: Mapping[str, Any]) -> tuple[Grid, Mapping[str, Any]]:
    """A velocity obeys the time derivative of its field's conditions, so it has none of its own.

    Nor may a field's walls extrapolate as far as under diffusion.
    """
    if not (velocities := second_order(law)):
        return grid, givens
    walls, coasts, givens = dict(grid.walls), dict(grid.coasts), dict(givens)

    def differentiated(wall: Wall) -> Wall:
        driver = f"d/dt {wall.driver}" if wall.driver else None
        if driver:
            givens[driver] = _slope(givens[str(wall.driver)])
        return replace(wall, value=0.0, seen=None, driver=driver)

    for name, velocity in velocities.items():
        walls = {
            key: replace(wall, degree=min(wall.degree, _STABLE_DEGREE)) if key[0] == name else wall
            for key, wall in walls.items()
            if key[0] != velocity
        }
        walls |= {(velocity, *key[1:]): differentiated(one) for key, one in walls.items() if key[0] == name}
        coasts |= {velocity: differentiated(coasts[name])} if name in coasts else {}
    return replace(grid, walls=walls, coasts=coasts), givens


def _slope(driver: Any) -> Callable[[Any], np.ndarray] | float:
    if not callable(driver):
        return 0.0
    if hasattr(driver, "derivative"):
        return driver.derivative()

    def slope(time: Any) -> np.ndarray:
        step = _STEP * (np.abs(time).max() or _STEP)
        return (np.asarray(driver(time + step)) - driver(time - step)) / (2 * step)

    return slope
