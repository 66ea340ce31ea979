"""Reference solvers. They share no code with the learner that they judge.

`conservation_law` uses finite volumes. The other PDE solvers use centred differences, and all take:

initial : array_like, shape ([fields,] *space)
    The state at ``times[0]``. Only an equation with several fields has the first axis.
grid : Axis or sequence of Axis
    One axis for each dimension of space, with its boundaries. Every field obeys the same boundaries.
times : array_like, shape (n,)
    The ascending times of the snapshots.
order : {2, 4, 6, 8}
    The order of accuracy in space, walls included.
tolerance : float
    The error allowed in a time step, relative to the size of the state. It is raised to the round-off of the
    derivatives where that is larger.

They return shape (n, [fields,] *space). Bad arguments raise ValueError, a failed integration RuntimeError.
"""

from rhs_solvers._axis import Axis, Dirichlet, Neumann
from rhs_solvers._conservation import conservation_law
from rhs_solvers._equations import (
    allen_cahn,
    bratu,
    burgers,
    diffusion_advection_reaction,
    fitzhugh_nagumo,
    gray_scott,
    kdv,
    kuramoto_sivashinsky,
    wave,
)
from rhs_solvers._flow import navier_stokes
from rhs_solvers._forced import antiderivative, pendulum

__all__ = [
    "Axis",
    "Dirichlet",
    "Neumann",
    "allen_cahn",
    "antiderivative",
    "bratu",
    "burgers",
    "conservation_law",
    "diffusion_advection_reaction",
    "fitzhugh_nagumo",
    "gray_scott",
    "kdv",
    "kuramoto_sivashinsky",
    "navier_stokes",
    "pendulum",
    "wave",
]
