"""Incompressible flows that need a solver of their own."""

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.channel import Channel
from atlas.solvers.other_codes import by_exponax

kind = Kind("Non-local laws and fluids", seconds=30, gigabytes=2)


@kind.add("Navier–Stokes, 64², by exponax")
def outside_flow(seed):
    box = Box(64, 2)
    return by_exponax(box, np.linspace(0, 3, 61), 0.03, box.random_state(3, seed + 2, 3))


@kind.add("Convection between no-slip walls", seconds=120)
def convection(seed):
    """Rayleigh number 4444 and Prandtl number 1, in units of free fall."""
    return Channel(2, 0.015, 0.015).run(seed, np.linspace(0, 8, 101), rows=33, settling=1.6)
