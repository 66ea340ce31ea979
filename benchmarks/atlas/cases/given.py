"""Laws that depend on position, on a parameter, or on a field that is given."""

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.lines import INSULATED, Held, rod
from atlas.solvers.periodic import evolve
from atlas.variants import white
from rhs_datasets import trajectories

kind = Kind("Position and given fields")


@kind.add("Fokker–Planck")
def fokker_planck(seed):
    """p_t = (V' p)_x + 0.3 p_xx in the potential V = −cos x − 0.25 sin 2x, which is not saved."""
    box = Box(128)
    slope = np.sin(box.grid[0]) - 0.5 * np.cos(2 * box.grid[0])
    p = (1 + box.random_state(0.8, seed, 4)) / (2 * np.pi)
    return evolve(
        box, np.linspace(0, 2, 101), 0.3 * box.laplacian, lambda _, p: box.derivative(slope * p), p=p
    )


def conductivity(x):
    return 0.05 * (1 + 0.6 * np.sin(4 * x))


@kind.add("Rod with k(x)")
def varying_rod(seed):
    sizes = [(1, 0.6, -0.4, 0.3), (0.6, -0.5, 0.3, 0.1)][seed]

    def start(x):
        return sum(size * np.sin((mode + 1) * np.pi * x) for mode, size in enumerate(sizes))

    return rod(np.linspace(0, 1, 101), np.linspace(0.05, 1.55, 101), start, conductivity, (Held(), Held()))


@kind.add("Rod with k(x) saved", terms={"u": {"k*u_xx": 1, "k_x*u_x": 1}})
def rod_with_conductivity(seed):
    run = varying_rod(seed)
    return run.assign(k=conductivity(run.x))


@kind.add("Burgers at four viscosities, run at a fifth", limit=1e-4, terms={"u": {"u*u_x": -1, "nu*u_xx": 1}})
def viscosities(seed):
    if seed:
        return trajectories("burgers", seed=1, nu=[0.14]).isel(run=0)
    return trajectories("burgers", nu=[0.08, 0.12, 0.16, 0.2])


@kind.add("Tracer in a given flow", reading={"forcing": "v"}, terms={"u": {"v*u_x": -1, "u*v_x": -1}})
def given_flow(seed):
    box, times = Box(128), np.linspace(0, 2, 61)

    def speed(t):
        return 0.5 * np.sin(box.grid[0] - t + seed) + 0.2 * np.cos(2 * box.grid[0] + 0.5 * t)

    run = evolve(
        box, times, 0, lambda t, u: -box.derivative(speed(t) * u), u=1 + box.random_state(0.4, seed, 3)
    )
    return run.assign(v=(("time", "x"), speed(times[:, None])))


kind.add(
    "Tracer in a given flow, 1 % noise in both",
    given_flow,
    limit=3e-2,
    reading={"forcing": "v"},
    terms={"u": {"v*u_x": -1, "u*v_x": -1}},
    spoil=white(0.01),
)


@kind.add("Tracer in a fixed flow, 64²", seconds=20, gigabytes=1.5)
def fixed_flow(seed):
    """Cells of a steady flow, which is not saved, stir a tracer."""
    box = Box(64, 2)
    x, y = box.grid

    def advection(_, c):
        return np.cos(x) * np.sin(y) * box.derivative(c, axis=1) - np.sin(x) * np.cos(y) * box.derivative(c)

    return evolve(box, np.linspace(0, 2, 61), 0.05 * box.laplacian, advection, c=box.random_state(1, seed, 2))


@kind.add("Dye in a meandering jet, 64²", seconds=20, gigabytes=1.5)
@kind.add("Dye in a meandering jet, 64², 2 % noise", limit=3e-2, seconds=20, gigabytes=1.5, spoil=white(0.02))
def meandering_jet(seed):
    """The jet is not saved, and the dye decays."""
    box = Box(64, 2)
    x, y = box.grid
    stream = np.sin(y + 0.5 * np.sin(x + 1))
    along, across = box.derivative(stream, axis=1), -box.derivative(stream)

    def rest(_, c):
        return -along * box.derivative(c) - across * box.derivative(c, axis=1) - 0.2 * c

    return evolve(box, np.linspace(0, 2, 61), 0.06 * box.laplacian, rest, c=box.random_state(1, seed, 2))


@kind.add("Rod heated beside its wall")
def heated_at_wall(seed):
    def start(x):
        return np.cos(np.pi * np.outer(x, range(1, 4))) @ [(1, 0.6, -0.5), (0.5, -0.3, 0.2)][seed]

    def source(t, x, u):
        return np.exp(-((x / 0.08) ** 2)) - 0.3 * u

    return rod(np.linspace(0, 1, 65), np.linspace(0, 2, 61), start, 0.02, (INSULATED,) * 2, source=source)
