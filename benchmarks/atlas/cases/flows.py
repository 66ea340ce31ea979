"""Incompressible flows that need a solver of their own."""

import numpy as np
from spectral import Box, solve

from atlas.case import Kind
from atlas.solvers.cavity import cavity
from atlas.solvers.channel import Channel
from atlas.solvers.labels import labelled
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


@kind.add("Lid-driven cavity by finite differences", seconds=120)
def lid_driven(seed):
    def first(x, y):
        return 8 * np.sin((2 + seed) * np.pi * x) * np.sin((2 - seed) * np.pi * y)

    return cavity(33, np.linspace(0.2, 3.2, 101), 0.01, first)


@kind.add("Forced turbulence, dealiased and barely resolved", limit=1e-2)
def kolmogorov(seed):
    """Kolmogorov flow with drag. As in most spectral codes, the top third of the waves is cut off."""
    box, times = Box(64, 2), np.linspace(0, 4, 81)
    kept, inverse = np.max(np.abs(box.k), axis=0) < 64 / 3, 1 / np.where(box.laplacian, box.laplacian, np.inf)

    def rest(_, omega):
        (psi_x, omega_x), (psi_y, omega_y) = (
            box.derivative(np.array([box.apply(inverse, omega), omega]), axis=axis) for axis in range(2)
        )
        return box.apply(kept, psi_y * omega_x - psi_x * omega_y) - 4 * np.cos(4 * box.grid[1])

    omega = solve(box, 0.01 * box.laplacian - 0.1, rest, box.random_state(6, seed, 4), times, 10)
    return labelled(times, box.coordinates, omega=omega.astype(np.float32))
