"""Runs that were saved too rarely for rates to be read between their snapshots."""

from functools import partial

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.lines import INSULATED, Held, rod
from atlas.solvers.periodic import evolve
from atlas.variants import white

kind = Kind("Few snapshots")
add_exact = partial(kind.add, coefficient_limit=1e-5, seconds=15)


def burgers(snapshots, seed):
    box, times = Box(128), np.linspace(0, 1, 41 if seed else snapshots)
    u = box.random_state(1.5, seed, 4)
    return evolve(box, times, 0.2 * box.laplacian, lambda _, u: -u * box.derivative(u), tolerance=1e-8, u=u)


for count in 6, 3, 2:
    add_exact(f"Burgers, {count} snapshots", partial(burgers, count), terms={"u": {"u_xx": 0.2, "u*u_x": -1}})


@add_exact("Kuramoto–Sivashinsky, saved every 4", terms={"u": {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1}})
def kuramoto_sivashinsky(seed):
    box, times = Box(128, length=32), np.arange(0, 41 if seed else 81, 4.0)
    symbol, u = -box.laplacian - box.laplacian**2, box.random_state(1.5, seed, 4)
    return evolve(box, times, symbol, lambda _, u: -u * box.derivative(u), tolerance=1e-5, u=u)


@add_exact("Advection–diffusion, 5 radians per snapshot", terms={"u": {"u_x": -1, "u_xx": 0.005}})
def fast_advection(seed):
    box = Box(64)
    symbol = 0.005 * box.laplacian - 1j * box.k[0]
    return evolve(box, np.arange(21.0), symbol, lambda *_: 0, u=box.random_state(1, seed, 5))


@kind.add(
    "Allen–Cahn, 900 pairs",
    limit=1e-4,
    terms={"u": {"u_xx": 0.05, "u": 1, "u^3": -1}},
    coefficient_limit=1e-4,
)
def pairs(seed):
    box, times = Box(128), np.linspace(0, 2, 21) if seed else np.array([0, 0.5])
    u = np.array([box.random_state(1, [seed, run], 3) for run in range(1 if seed else 900)])
    return evolve(box, times, 1 + 0.05 * box.laplacian, lambda _, u: -(u**3), u=u)


@kind.add(
    "Brusselator, 48², 6 snapshots",
    terms={
        "u": {"u_xx": 1, "u_yy": 1, "1": 1, "u": -3, "u^2*v": 1},
        "v": {"v_xx": 0.5, "v_yy": 0.5, "u": 2, "u^2*v": -1},
    },
    coefficient_limit=1e-3,
)
def brusselator(seed):
    box, times = Box(48, 2, 20), np.linspace(0, 3, 31 if seed else 6)
    u, v = 1 + box.random_state(0.5, [seed, 0], 2), 2 + box.random_state(0.7, [seed, 1], 2)

    def reaction(_, u, v):
        return [1 - 3 * u + u**2 * v, 2 * u - u**2 * v]

    return evolve(box, times, [box.laplacian, 0.5 * box.laplacian], reaction, tolerance=1e-5, u=u, v=v)


@kind.add(
    "Scratch assay, 5 snapshots, 3 % noise",
    limit=0.09,
    terms={"u": {"u_xx": 0.025, "u": 1.5, "u^2": -1.5}},
    spoil=white(0.03),
)
def scratch_assay(seed):
    density, centre, width = [(0.35, 1.05, 0.3), (0.25, 0.8, 0.4)][seed]

    def start(x):
        return density * (1 - np.exp(-(((x - centre) / width) ** 4)))

    x, times, walls = (np.arange(38) + 0.5) * 0.05, np.linspace(0, 2, 5), (INSULATED, INSULATED)
    return rod(x, times, start, 0.025, walls, ends=(0, 1.9), source=lambda t, x, u: 1.5 * u * (1 - u))


@kind.add("Nagumo between walls, 4 snapshots", terms={"u": {"u_xx": 0.03, "u": -0.6, "u^2": 2.6, "u^3": -2}})
def nagumo(seed):
    first, second = [(0.6, 0.3), (0.3, -0.2)][seed]

    def start(x):
        return 0.4 + first * np.sin(np.pi * x / 2) + second * np.sin(2.5 * np.pi * x)

    x, times = np.linspace(0, 1, 65), np.linspace(0.05, 1.55, 31 if seed else 4)
    return rod(
        x, times, start, 0.03, (Held(0.4), INSULATED), source=lambda t, x, u: 2 * u * (1 - u) * (u - 0.3)
    )


@kind.add("Korteweg–de Vries, 7 snapshots", terms={"u": {"u*u_x": -1, "u_xxx": -0.05}})
def korteweg_de_vries(seed):
    box, times = Box(128), np.linspace(0, 3, 31 if seed else 7)
    u = box.random_state(0.8, seed, 3)
    return evolve(box, times, 0.05j * box.k[0] ** 3, lambda _, u: -u * box.derivative(u), u=u)


@kind.add(
    "Transport, 16³, 3 snapshots", terms={"u": {"u_x": -2, "u_z": 1, "u_xx": 0.1, "u_yy": 0.1, "u_zz": 0.2}}
)
def transport(seed):
    box = Box(16, 3)
    symbol = 0.1 * box.laplacian - 0.1 * box.k[2] ** 2 - 2j * box.k[0] + 1j * box.k[2]
    return evolve(
        box, np.linspace(0, 2, 11 if seed else 3), symbol, lambda *_: 0, u=box.random_state(1, seed, 2)
    )


@kind.add("0.05 u_xx + sin(3u), 7 snapshots")
def sine_source(seed):
    box, times = Box(256), np.linspace(0, 1.5, 31 if seed else 7)
    u = box.random_state(1.3 if seed else 2, seed, 3)
    return evolve(box, times, 0.05 * box.laplacian, lambda _, u: np.sin(3 * u), u=u)
