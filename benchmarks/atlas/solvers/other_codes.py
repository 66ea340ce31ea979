"""Runs by other people's solvers. Their cases are skipped where the package is not installed."""

from importlib import import_module

import numpy as np
from tables import Unavailable

from atlas.solvers.labels import labelled
from atlas.solvers.lines import integrate


def by_py_pde(grid, arguments, walls, equation, start, times):
    """Integrate u_t = `equation` as py-pde discretises it on its class of grid named `grid`."""
    pde = _package("pde", "py-pde")
    grid = getattr(pde, grid)(*arguments)
    state = pde.ScalarField(grid, start(*np.meshgrid(*grid.axes_coords, indexing="ij")))
    rate = pde.PDE({"u": equation}, bc=walls).make_pde_rhs(state, backend="numpy")
    u = integrate(lambda t, u: rate(u, t), state.data, times)
    return labelled(times, dict(zip(grid.axes, grid.axes_coords, strict=True)), u=u)


def by_exponax(box, times, viscosity, omega, substeps=10):
    """The vorticity of a 2-D flow in a box of side 2π, by exponax's fourth-order steps in float64."""
    _package("jax", "exponax").config.update("jax_enable_x64", True)
    exponax = _package("exponax", "exponax")
    step = (times[1] - times[0]) / substeps
    stepper = exponax.stepper.NavierStokesVorticity(
        2, 2 * np.pi, box.shape[0], step, diffusivity=viscosity, order=4
    )
    states = exponax.rollout(stepper, substeps * (len(times) - 1), include_init=True)(omega[None])
    return labelled(times, box.coordinates, omega=np.array(states)[::substeps, 0])


def _package(module, distribution):
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise Unavailable(f"needs `{distribution}`") from error
