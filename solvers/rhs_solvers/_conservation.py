"""Conservation laws with shocks, by finite volumes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhs_solvers._axis import Array, Axis, Dirichlet, plain
from rhs_solvers._grid import Grid
from rhs_solvers._march import checked_state, checked_times
from rhs_solvers._reconstruction import GHOSTS, SCHEMES

_MAX_STEPS = 500_000


@dataclass(frozen=True)
class _Law:
    """`waves(state, along)` gives the flux along an axis, and the speed of the fastest wave.

    `positive(state)` is the least of the quantities `kept` above zero. Momenta follow a system's first field.
    """

    fields: int
    waves: Callable[[Array, int], tuple[Array, Array]]
    kept: str = ""
    positive: Callable[[Array], Array] | None = None


def conservation_law(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    law: str = "burgers",
    scheme: str = "limited",
    courant: float = 0.4,
    gravity: float = 9.81,
    gamma: float = 1.4,
) -> Array:
    """Solve q_t + ∇ · F(q) = 0 for the averages of q over cells, with Rusanov's flux.

    Parameters
    ----------
    initial, times
        As for the other solvers.
    grid : Axis or sequence of Axis
        An axis with walls needs ``cells=True``. ``Neumann(0)`` is an open end, which lets waves out.
        ``Dirichlet(0)`` is a reflecting wall, at which a system's normal momentum is zero.
    law : {"burgers", "traffic", "shallow-water", "euler"}
        The flux along each axis is u²/2 for Burgers and u (1 − u) for traffic. The fields of shallow water
        are the depth and a discharge for each axis. Those of Euler's equations are the density, a momentum
        for each axis, and the total energy.
    scheme : {"first-order", "limited", "weno"}
        Constant cells, or monotonised central slopes, with Heun's steps; or fifth-order WENO with steps of
        third order. WENO works axis by axis, so beyond 1-D it is formally of second order.
    courant : float
        The largest Courant number, summed over the axes.
    gravity, gamma : float
        The acceleration for shallow water, and the ratio of specific heats for Euler's equations.
    """
    space = Grid.of(grid, 2)
    courant = plain(courant)
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ValueError(f"scheme cannot be {scheme!r}. Choose from: {', '.join(SCHEMES)}.")
    if not 0 < courant <= 1:
        raise ValueError(f"courant must be above 0 and at most 1, not {courant}.")
    system = _law(law, len(space.axes), plain(gravity), plain(gamma))
    _check_walls(space.axes, system)
    shape = space.shape if system.fields == 1 else (system.fields, *space.shape)
    state = checked_state(initial, shape, np.array([np.nan])).reshape(-1, *space.shape)
    instants = checked_times(times)
    if not _admissible(system, state).all():
        raise ValueError(f"The initial {system.kept} must be positive everywhere.")
    faces, stages = SCHEMES[scheme]

    def rate(values: Array) -> Array:
        return np.sum([_inflow(system, faces, values, *one) for one in enumerate(space.axes)], axis=0)

    states, steps = [state], 0
    for time, left in zip(instants, np.diff(instants), strict=False):
        while left > 0:
            pace = sum(system.waves(state, n)[1].max() / axis.spacing for n, axis in enumerate(space.axes))
            if not steps + (instants[-1] - time) * pace / courant <= _MAX_STEPS + len(states):
                raise ValueError(f"This run needs over {_MAX_STEPS:,} steps. Use fewer points or less time.")
            step = left / max(1, np.ceil(left * pace / courant))
            start = state
            for share in stages:
                state = start + share * (state + step * rate(state) - start)
                if not _admissible(system, state).all():
                    raise RuntimeError(
                        f"The {system.kept or 'solution'} broke down after time {time:g}. Lower courant."
                    )
            time, left, steps = time + step, left - step, steps + 1
        states.append(state)
    return np.reshape(states, (-1, *shape))


def _inflow(law: _Law, faces: Callable[[Array], Array], state: Array, along: int, axis: Axis) -> Array:
    """The rate at which the faces across one axis fill each cell."""
    cells = _with_ghosts(np.moveaxis(state, along + 1, -1), along, axis)
    low, high = faces(cells[..., ::-1])[..., ::-1], faces(cells)
    if law.positive:
        # Beside a near vacuum a cell falls back to its average.
        sound, means = _admissible(law, low) & _admissible(law, high), cells[..., GHOSTS - 1 : 1 - GHOSTS]
        low, high = np.where(sound, low, means), np.where(sound, high, means)
    left, right = high[..., :-1], low[..., 1:]
    (from_left, left_speed), (from_right, right_speed) = law.waves(left, along), law.waves(right, along)
    flux = (from_left + from_right - np.maximum(left_speed, right_speed) * (right - left)) / 2
    return np.moveaxis(-np.diff(flux) / axis.spacing, -1, along + 1)


def _with_ghosts(cells: Array, along: int, axis: Axis) -> Array:
    index = np.arange(-GHOSTS, axis.points + GHOSTS)
    if axis.walls is None:
        return cells[..., index % axis.points]
    low, high = (isinstance(wall, Dirichlet) for wall in axis.walls)
    mirrored = (low & (index < 0)) | (high & (index >= axis.points))
    cells = cells[..., np.where(mirrored, (-1 - index) % axis.points, index).clip(0, axis.points - 1)]
    if low or high:
        cells[1 + along] *= np.where(mirrored, -1, 1)
    return cells


def _admissible(law: _Law, state: Array) -> NDArray[np.bool_]:
    with np.errstate(all="ignore"):
        return law.positive(state) > 0 if law.positive else np.isfinite(state)


def _check_walls(axes: Sequence[Axis], law: _Law) -> None:
    for axis in axes:
        if axis.points < GHOSTS:
            raise ValueError(f"A conservation law needs at least {GHOSTS} points on each axis.")
        if axis.walls and (not axis.cells or any(wall.value for wall in axis.walls)):
            raise ValueError(
                "A conservation law needs cells=True, and Neumann(0) for an open end or Dirichlet(0) for a "
                "reflecting wall."
            )
        if law.fields == 1 and any(isinstance(wall, Dirichlet) for wall in axis.walls or ()):
            raise ValueError("A scalar law has no momentum to reflect. Use Neumann(0) for an open end.")


def _law(name: str, dimensions: int, gravity: float, gamma: float) -> _Law:
    if not (0 < gravity < np.inf and 1 < gamma < np.inf):
        raise ValueError(f"gravity must be positive and gamma above 1, but they are {gravity} and {gamma}.")
    laws = {
        "burgers": _Law(1, lambda u, _: (u * u / 2, np.abs(u))),
        "traffic": _Law(1, lambda u, _: (u * (1 - u), np.abs(1 - 2 * u))),
        "shallow-water": _Law(1 + dimensions, partial(_water, gravity), "depth", lambda state: state[0]),
        "euler": _Law(
            2 + dimensions,
            partial(_gas, gamma),
            "density and pressure",
            lambda state: np.minimum(state[0], _pressure(gamma, state)),
        ),
    }
    if not isinstance(name, str) or name not in laws:
        raise ValueError(f"law cannot be {name!r}. Choose from: {', '.join(laws)}.")
    return laws[name]


def _water(gravity: float, state: Array, along: int) -> tuple[Array, Array]:
    velocity = state[1 + along] / state[0]
    flux = velocity * state
    flux[1 + along] += gravity * state[0] ** 2 / 2
    return flux, np.abs(velocity) + np.sqrt(gravity * state[0])


def _gas(gamma: float, state: Array, along: int) -> tuple[Array, Array]:
    velocity, pressure = state[1 + along] / state[0], _pressure(gamma, state)
    flux = velocity * state
    flux[1 + along] += pressure
    flux[-1] += velocity * pressure
    return flux, np.abs(velocity) + np.sqrt(gamma * pressure / state[0])


def _pressure(gamma: float, state: Array) -> Array:
    return (gamma - 1) * (state[-1] - np.sum(state[1:-1] ** 2, axis=0) / (2 * state[0]))
