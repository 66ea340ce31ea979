"""The partial differential equations. The package's docstring describes the arguments that they share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rhs_solvers._axis import Array, Axis, plain
from rhs_solvers._grid import Grid
from rhs_solvers._march import march

_ORDER = 8
_TOLERANCE = 1e-10


def diffusion_advection_reaction(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    nu: float = 0.1,
    velocity: float | Sequence[float] = -0.4,
    decay: float = 1.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = nu Δu − velocity · ∇u − decay u in any dimension; shape (*space) to (times, *space).

    `velocity` has one component for each axis, or one for all.
    """
    space = Grid.of(grid, order)
    if np.shape(velocity) not in ((), (len(space.axes),)):
        raise ValueError(f"velocity needs one component for each of the {len(space.axes)} axes.")
    linear = space.diffusion(nu)
    for along, speed in enumerate(np.broadcast_to(velocity, len(space.axes))):
        linear += -float(speed) * space.derivative(along, 1)
    decay = plain(decay)
    return march([linear], lambda u: -decay * u, space, initial, times, tolerance)


def burgers(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    nu: float = 0.1,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = nu Δu − (u · ∇) u.

    A state has shape (points,) in one dimension, and otherwise (d, *space): a component for each of d axes.
    """
    space = Grid.of(grid, order)
    linear = [space.diffusion(nu)] * len(space.axes)
    return march(linear, _self_advection(space), space, initial, times, tolerance)


def allen_cahn(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    nu: float = 0.01,
    growth: float = 1.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = nu Δu + growth (u − u³) in any dimension; shape (*space) to (times, *space)."""
    space = Grid.of(grid, order)
    growth = plain(growth)
    return march([space.diffusion(nu)], lambda u: growth * u * (1 - u * u), space, initial, times, tolerance)


def kdv(
    initial: ArrayLike,
    grid: Axis,
    times: ArrayLike,
    *,
    dispersion: float = 1.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = −u u_x − dispersion u_xxx on a periodic axis; shape (points,) to (times, points)."""
    space = _line(grid, order)
    linear = -float(dispersion) * space.derivative(0, 3)
    return march([linear], _self_advection(space), space, initial, times, tolerance)


def kuramoto_sivashinsky(
    initial: ArrayLike,
    grid: Axis,
    times: ArrayLike,
    *,
    nu: float = 1.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = −u u_x − u_xx − nu u_xxxx on a periodic axis; shape (points,) to (times, points)."""
    if not 0 < nu < np.inf:
        raise ValueError(f"nu must be positive and finite, not {nu}.")
    space = _line(grid, order)
    linear = -1.0 * space.derivative(0, 2) + -float(nu) * space.derivative(0, 4)
    return march([linear], _self_advection(space), space, initial, times, tolerance)


def gray_scott(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    nu_u: float = 0.2,
    nu_v: float = 0.1,
    feed: float = 0.04,
    kill: float = 0.06,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = nu_u Δu − u v² + feed (1 − u) and v_t = nu_v Δv + u v² − (feed + kill) v in any dimension.

    A state has shape (2, *space): u, then v.
    """
    space = Grid.of(grid, order)
    feed, kill = plain(feed), plain(kill)

    def reaction(state: Array) -> list[Array]:
        u, v = state
        conversion = u * v * v
        return [feed * (1 - u) - conversion, conversion - (feed + kill) * v]

    return march([space.diffusion(nu_u), space.diffusion(nu_v)], reaction, space, initial, times, tolerance)


def bratu(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    lam: float = 1.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = Δu + lam exp(u) in any dimension; shape (*space) to (times, *space).

    It blows up unless Dirichlet walls cool it: on the unit interval, always if lam exceeds 3.5138.
    """
    space, lam = Grid.of(grid, order), plain(lam)
    return march([space.diffusion(1.0)], lambda u: lam * np.exp(u), space, initial, times, tolerance)


def fitzhugh_nagumo(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    nu_u: float = 1.0,
    nu_v: float = 4.0,
    eps: float = 0.1,
    a0: float = -0.03,
    a1: float = 2.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_t = nu_u Δu + u − u³ − v and v_t = nu_v Δv + eps (u − a1 v − a0) in any dimension.

    A state has shape (2, *space): u, then v.
    """
    space = Grid.of(grid, order)
    eps, a0, a1 = plain(eps), plain(a0), plain(a1)

    def reaction(state: Array) -> list[Array]:
        u, v = state
        return [u * (1 - u * u) - v, eps * (u - a1 * v - a0)]

    return march([space.diffusion(nu_u), space.diffusion(nu_v)], reaction, space, initial, times, tolerance)


def wave(
    initial: ArrayLike,
    grid: Axis | Sequence[Axis],
    times: ArrayLike,
    *,
    speed: float = 1.0,
    damping: float = 0.0,
    order: int = _ORDER,
    tolerance: float = _TOLERANCE,
) -> Array:
    """Solve u_tt = speed² Δu − damping u_t in any dimension.

    A state has shape (2, *space): u, then u_t, which is zero on a Dirichlet wall.
    """
    speed, damping = plain(speed), plain(damping)
    if not (0 < speed < np.inf and 0 <= damping < np.inf):
        raise ValueError(
            f"speed must be positive and damping not negative, but they are {speed} and {damping}."
        )
    space = replace(Grid.of(grid, order), mirrored=True)
    linear = [space.diffusion(speed**2)]
    return march(
        linear, lambda state: -damping * state[1], space, initial, times, tolerance, second_order=True
    )


def _line(grid: Axis, order: int) -> Grid:
    space = Grid.of(grid, order)
    if len(space.axes) != 1:
        raise ValueError("This equation has one dimension of space. Give one Axis.")
    return space


def _self_advection(space: Grid) -> Callable[[Array], ArrayLike]:
    gradient = [space.derivative(along, 1) for along in range(len(space.axes))]
    return lambda state: [
        -sum(speed * slope(field) for speed, slope in zip(state, gradient, strict=True)) for field in state
    ]
