"""Runs by Clawpack, as its own examples set them up. Their cases are skipped where it is not installed."""

import contextlib
import tempfile

import numpy as np
from tables import Unavailable

from atlas.solvers.labels import labelled


def by_pyclaw(riemann_solver, cells, ends, times, start, **constants):
    """PyClaw's classic solver with its default limiter and steps, on the unit interval or square.

    `start(*positions)` gives the fields by name, in the order of the Riemann solver.
    """
    # PyClaw opens a log in the working folder when it is imported.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            from clawpack import pyclaw, riemann
        except ModuleNotFoundError as error:
            raise Unavailable("needs `clawpack`") from error
    solver = (pyclaw.ClawSolver1D, pyclaw.ClawSolver2D)[len(cells) - 1](getattr(riemann, riemann_solver))
    solver.all_bcs = getattr(pyclaw.BC, ends)
    domain = pyclaw.Domain([0.0] * len(cells), [1.0] * len(cells), cells)
    fields = start(*domain.grid.p_centers)
    state = pyclaw.State(domain, len(fields))
    state.q[...] = list(fields.values())
    state.problem_data.update(constants)

    claw = pyclaw.Controller()
    claw.solution, claw.solver = pyclaw.Solution(state, domain), solver
    claw.tfinal, claw.num_output_times = times[-1], len(times) - 1
    claw.keep_copy, claw.output_format, claw.verbosity = True, None, 0
    claw.run()
    values = np.stack([frame.q for frame in claw.frames], axis=1)
    axes = {one.name: one.centers for one in domain.grid.dimensions}
    return labelled([frame.t for frame in claw.frames], axes, **dict(zip(fields, values, strict=True)))
