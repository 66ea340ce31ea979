"""The classroom code for a lid-driven cavity: vorticity and stream function by centred differences."""

import numpy as np
from scipy import fft

from atlas.solvers.labels import labelled
from atlas.solvers.lines import integrate


def cavity(points, times, viscosity, first):
    """On the unit square, whose top moves at speed 1. Thom's formula gives the vorticity on the walls.

    `first(x, y)` is the vorticity at time 0.
    """
    x, h = np.linspace(0, 1, points), 1 / (points - 1)
    waves = (2 * np.cos(np.pi * x[1:-1]) - 2) / h**2

    def whole(inner):
        psi = np.pad(-fft.idstn(fft.dstn(inner, 1) / np.add.outer(waves, waves), 1), 1)
        omega = np.pad(inner, 1)
        omega[[0, -1]] = -2 * psi[[1, -2]] / h**2
        omega[:, [0, -1]] = -2 * psi[:, [1, -2]] / h**2 - [0, 2 / h]
        return omega, psi

    def rate(_, inner):
        omega, psi = whole(inner)
        (omega_x, omega_y), (psi_x, psi_y) = np.gradient(omega, h), np.gradient(psi, h)
        around = omega[2:, 1:-1] + omega[:-2, 1:-1] + omega[1:-1, 2:] + omega[1:-1, :-2]
        return (psi_x * omega_y - psi_y * omega_x)[1:-1, 1:-1] + viscosity * (around - 4 * inner) / h**2

    states = integrate(rate, first(*np.meshgrid(x[1:-1], x[1:-1], indexing="ij")), times)
    omega, psi = np.swapaxes([whole(one) for one in states], 0, 1)
    return labelled(times, {"x": x, "y": x}, omega=omega, psi=psi)
