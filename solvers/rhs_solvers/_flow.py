"""Incompressible flow in a periodic box. The package's docstring describes the arguments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from rhs_solvers._axis import Array, Axis
from rhs_solvers._grid import Grid
from rhs_solvers._march import march

_ZERO_MEAN = 1e-6  # of the largest vorticity: single precision passes


def navier_stokes(
    initial: ArrayLike,
    grid: Sequence[Axis],
    times: ArrayLike,
    *,
    nu: float = 0.03,
    order: int = 8,
    tolerance: float = 1e-10,
) -> Array:
    """Solve ω_t = nu Δω − u ω_x − v ω_y on two periodic axes; shape (x, y) to (times, x, y).

    The state is the vorticity ω = v_x − u_y, which has no mean. The velocity is u = ψ_y and v = −ψ_x, where
    Δψ = −ω with the same differences as in the viscous term.
    """
    space = Grid.of(grid, order)
    if len(space.axes) != 2 or any(axis.walls for axis in space.axes):
        raise ValueError("This equation needs a periodic box in two dimensions. Give two Axis without walls.")
    d_x, d_y = space.derivative(0, 1), space.derivative(1, 1)
    # Periodic differences are convolutions, so their response to an impulse gives their eigenvalues.
    impulse = np.eye(1, space.shape[0] * space.shape[1])[0]
    eigenvalues = fft.rfft2(space.diffusion(1)(impulse).reshape(space.shape)).real
    eigenvalues[0, 0] = np.inf

    def advection(state: Array) -> Array:
        (omega,) = state
        stream = fft.irfft2(-fft.rfft2(omega.reshape(space.shape)) / eigenvalues, space.shape).ravel()
        return d_x(stream) * d_y(omega) - d_y(stream) * d_x(omega)

    linear = [space.diffusion(nu)]
    (start,) = march(linear, advection, space, initial, [0], tolerance)
    if abs(start.mean()) > _ZERO_MEAN * np.abs(start).max():
        raise ValueError(
            f"A periodic flow has no mean vorticity, but this has {start.mean():g}. Subtract it."
        )
    return march(linear, advection, space, start, times, tolerance)
