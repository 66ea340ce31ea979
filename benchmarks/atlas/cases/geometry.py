"""Layers, masks and curved coordinates."""

from functools import partial

import numpy as np
from scipy.special import jn_zeros, jv
from spectral import Box

from atlas.case import Kind
from atlas.solvers.labels import labelled
from atlas.solvers.lines import INSULATED, Cooled, Held, integrate, rod
from atlas.solvers.other_codes import by_py_pde
from atlas.variants import white

kind = Kind("Geometry")


def logistic(t, x, u):
    return u * (1 - u)


@kind.add("Rod of three layers")
def layers(seed):
    first, second = [(0.8, -0.5), (-0.4, 0.3)][seed]

    def start(x):
        return 1 - x + first * np.sin(np.pi * x) + second * np.sin(2 * np.pi * x)

    def conductivity(x):
        return np.select([x < 0.3, x < 0.7], [0.1, 0.02], 0.05)

    x, times = (np.arange(100) + 0.5) / 100, np.linspace(0.1, 2.1, 101)
    return rod(x, times, start, conductivity, (Held(1), Held(0)), ends=(0, 1))


@kind.add("Rod of two given materials")
def given_layers(seed):
    first, second = [(0.7, -0.4), (-0.3, 0.3)][seed]

    def start(x):
        return x + first * np.sin(np.pi * x) + second * np.sin(2 * np.pi * x)

    def conductivity(x):
        return np.where(x < 0.45, 0.12, 0.03)

    x, times = (np.arange(80) + 0.5) / 80, np.linspace(0.1, 2.1, 101)
    return rod(x, times, start, conductivity, (Held(0), Held(1)), ends=(0, 1)).assign(
        k=("x", conductivity(x))
    )


@kind.add("Slab with an inclusion, 40²")
def slab(seed):
    """Finite volumes on the saved cells, with the harmonic mean of the conductivities on each face."""
    box, times = Box(40, 2), np.linspace(0.3, 2.3, 61)
    x, y = box.grid
    k = np.where((abs(x - 3) < 1.2) & (abs(y - 2.5) < 1.6), 0.08, 0.3)
    faces = [(shift, axis, 2 / (1 / k + 1 / np.roll(k, shift, axis))) for shift in (1, -1) for axis in (0, 1)]

    def rate(_, u):
        return sum(own * (np.roll(u, shift, axis) - u) for shift, axis, own in faces) / x[1, 0] ** 2

    return labelled(times, box.coordinates, u=integrate(rate, box.random_state(1, seed, 2), times))


@kind.add("Pipe wall, pulsed inside and cooled outside")
def pipe(seed):
    r, times, bump = np.linspace(1, 2, 56), np.linspace(0.1, 3.1, 121), (0.6, -0.4)[seed]
    walls = Held(lambda t: 2 + 0.5 * np.sin(3 * t)), Cooled(0.3)
    return rod(r, times, lambda r: 3 - r + bump * np.sin(np.pi * r), 0.08, walls, area=np.abs, name="r")


@kind.add("Two absorbing obstacles, 40²", terms={"u": {"u_xx": 0.08, "u_yy": 0.08, "u": 0.5, "u^3": -0.5}})
def obstacles(seed):
    box, times = Box(40, 2), np.linspace(0.3, 2.3, 61)
    x, y = box.grid
    free = (np.hypot(x - 2, y - 2) > 0.7) & ((abs(x - 4.5) > 0.5) | (abs(y - 4) > 0.9))

    def rate(_, u):
        around = sum(np.roll(u, shift, axis) - u for shift in (1, -1) for axis in (0, 1))
        return free * (0.08 * around / x[1, 0] ** 2 + 0.5 * (u - u**3))

    u = integrate(rate, free * (0.5 + box.random_state(0.6, seed, 2)), times)
    return labelled(times, box.coordinates, u=np.where(free, u, np.nan))


def radial(seed, area=np.square):
    first, second = [(0.25, 0.15), (-0.2, 0.1)][seed]

    def start(r):
        return 0.45 + first * np.cos(np.pi * r) + second * np.cos(3 * np.pi * r)

    r, times = np.linspace(0, 1, 61), np.linspace(0, 2, 101)
    return rod(r, times, start, 0.02, (INSULATED, INSULATED), source=logistic, area=area, name="r")


kind.add("Reaction–diffusion in a sphere", radial)
kind.add("Reaction–diffusion in a sphere, 1 % noise", radial, limit=3e-2, spoil=white(0.01))
kind.add("Plain axis called r", partial(radial, area=None), terms={"u": {"u_rr": 0.02, "u": 1, "u^2": -1}})


@kind.add("Heat in a disc")
def disc(seed):
    """Bessel modes with a cold rim, exactly."""
    r, theta, times = (np.arange(32) + 0.5) / 32, np.arange(32) * np.pi / 16, np.linspace(0, 1, 51)
    rng, u = np.random.default_rng(seed), 0
    for order in range(3):
        for k in jn_zeros(order, 2):
            mode = rng.normal() * np.outer(
                jv(order, k * r), np.cos(order * theta + rng.uniform(0, 2 * np.pi))
            )
            u = u + np.multiply.outer(np.exp(-0.05 * k**2 * times), mode)
    return labelled(times, {"r": r, "theta": theta}, u=u)


@kind.add(
    "Reaction–diffusion around an island, 48²", terms={"u": {"u_xx": 0.1, "u_yy": 0.1, "u": 1, "u^2": -1}}
)
def island(seed):
    """Finite volumes on the saved cells, whose steps are the coast. Nothing flows through it."""
    box, times = Box(48, 2), np.linspace(0.2, 2.2, 61)
    x, y = box.grid
    sea = np.hypot(x - 3, y - 3.3) > 1
    faces = [(shift, axis, sea & np.roll(sea, shift, axis)) for shift in (1, -1) for axis in (0, 1)]

    def rate(_, u):
        inflow = sum(wet * (np.roll(u, shift, axis) - u) for shift, axis, wet in faces)
        return 0.1 * inflow / x[1, 0] ** 2 + u * (1 - u)

    u = integrate(rate, 0.4 + box.random_state(0.35, seed, 2), times)
    return labelled(times, box.coordinates, u=np.where(sea, u, np.nan))


@kind.add("Advection–diffusion on a latitude band")
def band(seed):
    """A unit globe that turns the tracer eastwards, closed at 10° and 70° north. Each zonal wave is a rod."""
    lat, lon, times = np.linspace(10, 70, 31), np.arange(48) * 7.5, np.linspace(0, 2, 61)
    rng, phi, u = np.random.default_rng(seed), np.radians(lat), 0
    for wave in range(4):
        sizes = rng.normal(size=3) / (1 + wave)

        def start(x, sizes=sizes):
            return sizes @ np.cos(np.outer(range(3), 3 * (x - phi[0])))

        def zonal_diffusion(t, x, u, wave=wave):
            return -0.02 * (wave / np.cos(x)) ** 2 * u

        profile = rod(phi, times, start, 0.02, (INSULATED, INSULATED), source=zonal_diffusion, area=np.cos)
        phase = wave * (np.radians(lon) - 0.5 * times[:, None]) + rng.uniform(0, 2 * np.pi)
        u = u + profile.u.values[:, :, None] * np.cos(phase)[:, None]
    axes = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return labelled(times, axes, u=u)


def py_pde_run(grid, arguments, walls, seed):
    first, second = [(0.25, 0.15), (-0.2, 0.1)][seed]

    def start(r, z=0):
        return 0.45 + first * np.cos(np.pi * r) + second * np.cos(2 * np.pi * r) * np.cos(np.pi * z)

    return by_py_pde(grid, arguments, walls, "0.02 * laplace(u) + u - u**2", start, np.linspace(0.1, 2.1, 81))


NO_FLUX = {"derivative": 0}
kind.add("py-pde, polar grid", partial(py_pde_run, "PolarSymGrid", (1, 64), NO_FLUX))
kind.add("py-pde, spherical grid", partial(py_pde_run, "SphericalSymGrid", (1, 64), NO_FLUX))
kind.add("py-pde, cylindrical grid", partial(py_pde_run, "CylindricalSymGrid", (1, (0, 1), 32), NO_FLUX))
kind.add(
    "py-pde, mixed condition",
    partial(py_pde_run, "CartesianGrid", ([(0, 1)], 64), {"type": "mixed", "value": 2, "const": 0.5}),
    terms={"u": {"u_xx": 0.02, "u": 1, "u^2": -1}},
)
