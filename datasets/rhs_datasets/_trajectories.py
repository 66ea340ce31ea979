"""Seeded sets of trajectories from the reference solvers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rhs_datasets._arguments import check_choice, check_count, check_size
from rhs_datasets._families import FAMILIES, TRAJECTORY_SETS, Family
from rhs_datasets._functions import Array
from rhs_datasets._states import random_state, wall_profile
from rhs_solvers import Axis, Dirichlet, Neumann

_RUNS = 4
_ORDER = 8
_WALLS: dict[str, type[Dirichlet | Neumann]] = {
    "dirichlet": Dirichlet,
    "neumann": Neumann,
    "reflecting": Dirichlet,
    "open": Neumann,
}
# A random state meets the wall's condition, but its rate does not. The thin layer that results is too quick
# for the snapshots, so this share of the default duration passes before the first of them.
_SETTLING = 0.1


class _Default(str):
    """Tells the default from the same word given by the user."""


_USUAL = _Default("periodic")


def trajectories(
    name: str,
    runs: int | None = None,
    seed: int = 0,
    *,
    points: int | Sequence[int] | None = None,
    times: int | ArrayLike | None = None,
    boundary: str | Sequence[str] = _USUAL,
    wall_values: tuple[float, float] = (0.0, 0.0),
    cells: bool = False,
    order: int = _ORDER,
    scheme: str | None = None,
    **coefficients: float | Sequence[float],
) -> xr.Dataset:
    """Solve an equation from smooth random initial states.

    Parameters
    ----------
    name : str
        One of `TRAJECTORY_SETS`.
    runs : int, optional
        By default 4, or the length of a coefficient that is a sequence.
    seed : int
        It fixes each run's random state as a function of space, whatever `runs` and `points` are.
    points : int or sequence of int, optional
        The number of points on every axis, or on each.
    times : int or array_like, optional
        The number of snapshots over the set's default duration, or their ascending times.
    boundary : str or pair of str
        One of `BOUNDARIES`, or the kinds of the lower and the upper wall. It holds on every axis. The walls
        of a conservation law are "open" or, for a system, "reflecting". Those of "bratu" are "dirichlet".
    wall_values : (float, float)
        The field (Dirichlet) or its x-derivative (Neumann) at the lower and the upper wall; 1-D sets only.
    cells : bool
        Whether the points are cell centres, with the walls on cell faces. A conservation law's always are.
    order : {2, 4, 6, 8}
        The order of the finite differences.
    scheme : {"first-order", "limited", "weno"}, optional
        The finite volumes of a conservation law, in place of `order`. By default "limited".
    **coefficients : float or sequence of float
        The equation's coefficients, such as ``nu``. A sequence has one value for each run, and becomes a
        coordinate along ``run``.

    Returns
    -------
    xarray.Dataset
        One variable for each field, with dimensions (run, time, *space).
    """
    check_choice("The trajectory set", name, TRAJECTORY_SETS)
    family = FAMILIES[name]
    seed, order = check_count("seed", seed, 0), check_count("order", order, 2)
    boundary = family.boundaries[0] if boundary is _USUAL else boundary
    values, runs = _coefficients(name, coefficients, runs)
    axes = _axes(family, points, _walls(name, boundary, wall_values), cells or family.shocks)
    method, in_words = _method(name, order, scheme)
    per_snapshot = runs * len(family.fields) * prod(axis.points for axis in axes)
    instants = _times(family, times, per_snapshot)

    data = np.empty((len(family.fields), runs, len(instants), *(axis.points for axis in axes)))
    for run in range(runs):
        settings = {key: float(np.broadcast_to(value, runs)[run]) for key, value in values.items()}
        state = _initial_state(family, axes, np.random.default_rng([seed, run]))
        if axes[0].walls is not None and not family.shocks:
            state = family.solver(state, axes, [0, _SETTLING * family.duration], **method, **settings)[-1]
        solution = family.solver(state, axes, instants, **method, **settings)
        data[:, run] = solution.reshape(len(instants), -1, *data.shape[3:]).swapaxes(0, 1)[: len(data)]

    constants = "".join(f", {key} = {float(value)}" for key, value in values.items() if not value.ndim)
    return xr.Dataset(
        {field: (("run", "time", *family.dims), data[i]) for i, field in enumerate(family.fields)},
        coords={
            "run": np.arange(runs),
            "time": instants,
            **{dim: axis.coordinates for dim, axis in zip(family.dims, axes, strict=True)},
            **{key: ("run", value) for key, value in values.items() if value.ndim},
        },
        attrs={
            "title": name,
            "source": f"rhs_datasets.trajectories, seed {seed}, {in_words}",
            "comment": f"{family.equation}{constants}. {_describe(axes[0], family)}.",
        },
    )


def _method(name: str, order: int, scheme: str | None) -> tuple[dict[str, Any], str]:
    """The solver's argument that sets its accuracy, and that in words."""
    if not FAMILIES[name].shocks:
        if scheme is not None:
            raise ValueError(f"{name} is solved by finite differences, and takes order in place of scheme.")
        return {"order": order}, f"finite differences of order {order}"
    if order != _ORDER:
        raise ValueError(f"{name} is solved by finite volumes, and takes scheme in place of order.")
    scheme = "limited" if scheme is None else scheme
    return {"scheme": scheme}, f"{scheme} finite volumes"


def _coefficients(
    name: str, given: dict[str, float | Sequence[float]], runs: int | None
) -> tuple[dict[str, Array], int]:
    defaults = FAMILIES[name].coefficients
    if given and not defaults:
        raise ValueError(f"{name} has no coefficients. Leave out {', '.join(given)}.")
    for key in given:
        check_choice(f"A coefficient of {name}", key, defaults)
    values = {key: np.array(value, dtype=float) for key, value in {**defaults, **given}.items()}
    if runs is None:
        runs = next((len(value) for value in values.values() if value.ndim), _RUNS)
    runs = check_count("runs", runs)
    for key, value in values.items():
        if value.shape not in ((), (runs,)) or not np.isfinite(value).all():
            raise ValueError(f"{key} must be one finite number, or one for each of the {runs} runs.")
    return values, runs


def _walls(
    name: str, boundary: str | Sequence[str], values: tuple[float, float]
) -> tuple[Dirichlet | Neumann, Dirichlet | Neumann] | None:
    family = FAMILIES[name]
    kinds = (boundary, boundary) if isinstance(boundary, str) else tuple(boundary)
    for kind in kinds:
        check_choice(f"The boundary of {name}", kind, family.boundaries)
    if len(kinds) != 2 or kinds.count("periodic") == 1:
        raise ValueError("boundary must be one name, or two kinds of wall such as ('dirichlet', 'neumann').")
    if np.shape(values) != (2,):
        raise ValueError("wall_values must be two numbers, for the lower and the upper wall.")
    if any(values) and ("periodic" in kinds or len(family.dims) > 1 or family.shocks):
        raise ValueError("wall_values needs a 1-D set with a dirichlet or neumann boundary.")
    if "periodic" in kinds:
        return None
    return _WALLS[kinds[0]](float(values[0])), _WALLS[kinds[1]](float(values[1]))


def _axes(
    family: Family,
    points: int | Sequence[int] | None,
    walls: tuple[Dirichlet | Neumann, Dirichlet | Neumann] | None,
    cells: bool,
) -> list[Axis]:
    counts = np.asarray(family.points if points is None else points)
    if counts.shape not in ((), (len(family.dims),)):
        raise ValueError(f"points must be one number, or one for each of {', '.join(family.dims)}.")
    return [Axis(*family.domain, n, walls, cells) for n in np.broadcast_to(counts, len(family.dims)).tolist()]


def _times(family: Family, times: int | ArrayLike | None, per_snapshot: int) -> Array:
    if times is None:
        times = family.snapshots
    count = np.size(times) if np.ndim(times) else check_count("The number of times", times)
    check_size(count * per_snapshot, "runs, points or times")
    return np.array(times, dtype=float) if np.ndim(times) else np.linspace(0, family.duration, count)


def _initial_state(family: Family, axes: Sequence[Axis], rng: np.random.Generator) -> Array:
    each = [_axes_of(family, axes, field) for field in range(len(family.fields))]
    state = family.shape(np.stack([random_state(own, family.waves, rng) for own in each]))
    if len(axes) == 1:
        state = state + wall_profile(axes[0])
    if family.second_order:
        state = np.concatenate([state, [random_state(axes, family.waves, rng) for _ in family.fields]])
    return state[0] if len(state) == 1 else state


def _axes_of(family: Family, axes: Sequence[Axis], field: int) -> list[Axis]:
    """The axes with one field's walls: a reflecting wall holds only the momentum across it at zero."""
    return [
        replace(axis, walls=(Neumann(), Neumann()))
        if family.shocks and axis.walls and field != 1 + along
        else axis
        for along, axis in enumerate(axes)
    ]


def _describe(axis: Axis, family: Family) -> str:
    if axis.walls is None:
        return "The domain is periodic"
    lower, upper = (f"{type(wall).__name__} {wall.value:g}" for wall in axis.walls)
    if family.shocks:
        lower, upper = ("reflecting" if isinstance(wall, Dirichlet) else "open" for wall in axis.walls)
    return f"The walls are {lower} and {upper}, on {'cell faces' if axis.cells else 'the end points'}"
