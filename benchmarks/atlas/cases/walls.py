"""Walls of every kind, and data whose ends mislead."""

from functools import partial

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.labels import labelled, stacked
from atlas.solvers.lines import INSULATED, Cooled, Held, rod
from atlas.solvers.periodic import evolve
from atlas.variants import white
from rhs_datasets import trajectories

kind = Kind("Walls")
HEAT = {"u": {"u_xx": 0.1}}
X, TIMES = np.linspace(0, 1, 51), np.linspace(0.1, 2.1, 101)


def reference(name, seed, **options):
    return trajectories(name, seed + 1, **options).isel(run=seed, drop=True)


add_reference = partial(kind.add, limit=1e-4, seconds=20, gigabytes=1)
add_reference(
    "Burgers, Dirichlet",
    partial(reference, "burgers", boundary="dirichlet"),
    terms={"u": {"u_xx": 0.1, "u*u_x": -1}},
)
add_reference(
    "Allen–Cahn, Neumann",
    partial(reference, "allen-cahn", boundary="neumann"),
    terms={"u": {"u_xx": 0.01, "u": 1, "u^3": -1}},
)
add_reference(
    "Advection–diffusion–reaction, walls on cell faces",
    partial(
        reference,
        "diffusion-advection-reaction",
        boundary=("dirichlet", "neumann"),
        wall_values=(0.5, 0),
        cells=True,
    ),
    terms={"u": {"u_xx": 0.1, "u_x": 0.4, "u": -1}},
)


@kind.add("Robin rod", terms=HEAT)
def robin(seed):
    mean, wave = [(1, 0.5), (1.2, -0.25)][seed]
    return rod(X, TIMES, lambda x: mean + wave * np.cos(np.pi * x), 0.1, (INSULATED, Cooled(0.2)))


kind.add("Robin rod, 1 % noise", robin, limit=3e-2, terms=HEAT, spoil=white(0.01))


@kind.add("Soil under a daily cycle", terms={"u": {"u_xx": 0.04}})
def soil(seed):
    """Metres, days and degrees. Both runs have the same surface temperature, which is not saved apart."""
    surface = Held(lambda t: 15 + 8 * np.sin(2 * np.pi * t))
    bump = (4, -3)[seed]
    times = np.linspace(0.1, 3.1, 145)
    return rod(X, times, lambda x: 15 - 3 * x + bump * np.sin(np.pi * x), 0.04, (surface, Held(12)))


kind.add(
    "Soil under a daily cycle, 1 % noise", soil, limit=3e-2, terms={"u": {"u_xx": 0.04}}, spoil=white(0.01)
)


@kind.add("Wall that follows a given signal", terms=HEAT, reading={"forcing": "g"})
def driven(seed):
    signal = [lambda t: 1 + 0.25 * np.sin(4 * np.pi * t), lambda t: 1 - 0.1 * t][seed]
    run = rod(X, TIMES, lambda x: (1 - x) ** (4 - seed), 0.1, (Held(signal), Held()))
    return run.assign(g=("time", signal(TIMES)))


@kind.add("Burgers in a window", terms={"u": {"u_xx": 0.1, "u*u_x": -1}}, edges=True)
def window(seed):
    box = Box(256)
    u = 0.5 + box.random_state(1, seed, 3)
    run = evolve(box, np.linspace(0, 2, 101), 0.1 * box.laplacian, lambda _, u: -u * box.derivative(u), u=u)
    return run.isel(x=slice(60, 180))


@kind.add("Wall one cell beyond the last point", terms={"u": {"u_xx": 0.05, "u*u_x": -1}})
def unsaved_wall(seed):
    def run(first, second):
        def start(x):
            return first * np.sin(np.pi * x) + second * np.cos(np.pi * x / 2)

        x, times = np.linspace(-1, 1, 101)[1:-1], np.linspace(0.05, 1.05, 101)
        return rod(x, times, start, 0.05, (Held(), Held()), ends=(-1, 1), flux=lambda u: u**2 / 2)

    return run(-0.5, 0.2) if seed else stacked([run(-0.8, 0), run(0.3, 0.5)])


@kind.add(
    "Cahn–Hilliard with no flux", terms={"u": {"u_xx": -1, "u^2*u_xx": 3, "u*u_x^2": 6, "u_xxxx": -0.8}}
)
def cahn_hilliard(seed):
    """Half of an even periodic run, whose odd derivatives vanish at both ends."""
    box = Box(256, length=48)
    u = box.random_state(0.5, seed, 7)
    symbol = -box.laplacian - 0.8 * box.laplacian**2
    even = u + np.roll(u[::-1], 1)
    run = evolve(box, np.linspace(0, 10, 101), symbol, lambda _, u: box.derivative(u**3, 2), u=even)
    return run.isel(x=slice(129))


def cold_walls(x, sizes):
    times, k = np.linspace(0, 2, 51), np.pi * np.arange(1, len(sizes) + 1)
    return labelled(times, {"x": x}, u=sizes * np.exp(-0.1 * k**2 * times[:, None]) @ np.sin(k[:, None] * x))


@kind.add("One sine on cell centres", terms=HEAT)
def one_sine(seed):
    """These data cannot tell diffusion from decay, so a warning is the best outcome."""
    return cold_walls((np.arange(60) + 0.5) / 60, [[1], [0.7, 0.3, -0.2]][seed])


@kind.add("Symmetric data with equal ends", terms=HEAT)
def symmetric(seed):
    return cold_walls(X, [[1, 0, 0.5, 0, 0.2], [0.7, 0.3, -0.2]][seed])


@kind.add("Kink at the periodic seam", terms={"u": {"u_xx": 1e-3, "u": 5, "u^3": -5}})
def kink(seed):
    box = Box(2048, length=2)
    x = box.grid[0] - 1
    u = 0.6 * np.sin(np.pi * x + 1) + 0.2 if seed else x**2 * np.cos(np.pi * x)
    run = evolve(
        box, np.linspace(0, 1, 51), 1e-3 * box.laplacian, lambda _, u: 5 * u - 5 * u**3, tolerance=1e-5, u=u
    )
    return run.isel(x=slice(None, None, 8))
