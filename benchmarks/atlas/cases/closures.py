"""Fine runs averaged onto a grid too coarse for their equation. The unseen runs are averaged already."""

from functools import partial

import numpy as np
from spectral import Box, solve

from atlas.case import Kind
from atlas.outcome import spread_error
from atlas.solvers.labels import labelled, stacked
from atlas.solvers.lines import integrate
from atlas.solvers.periodic import evolve

kind = Kind("Closures")
VISCOSITY_2D = 0.05


def advection(box, _, u):
    return box.apply(-0.5j * sum(box.k), u**2)


def burgers(box, viscosity, times, runs, factor, seed):
    u = np.array([box.random_state(1, [seed, run], 2) for run in range(runs)])
    fine = evolve(box, times, viscosity * box.laplacian, partial(advection, box), tolerance=2e-4, u=u)
    return fine.coarsen(dict.fromkeys(box.coordinates, factor)).mean() if seed else fine


@kind.add("Burgers, 1024 points to 32 cells", limit=1e-2, reading={"coarsen": 32})
def line(seed, spans=1):
    return burgers(Box(1024), 0.01, np.linspace(0, 2 * spans, 50 * spans + 1), (24, 7)[seed], 32, seed)


# A run that is bounded stays within the field's own spread.
kind.add(
    "Burgers, 32 cells, ten times the span",
    lambda seed: line(seed, (1, 10)[seed]),
    limit=1,
    reading={"coarsen": 32},
)


def third_of_the_equation(unseen):
    """A third of the true equation's error on the coarse grid, by the better of two schemes."""
    box, times, start = Box(unseen.sizes["x"], 2), unseen.time.values, unseen.u.values[:, 0]
    dx = 2 * np.pi / box.shape[0]

    def centred(_, u):
        pairs = [(np.roll(u, 1, axis), np.roll(u, -1, axis)) for axis in (1, 2)]
        return sum((a**2 - b**2) / (4 * dx) + VISCOSITY_2D * (a + b - 2 * u) / dx**2 for a, b in pairs)

    spectral = solve(box, VISCOSITY_2D * box.laplacian, partial(advection, box), start, times, 8)
    runs = [unseen.copy(data={"u": u.swapaxes(0, 1)}) for u in (spectral, integrate(centred, start, times))]
    return min(spread_error(run, unseen, ["u"]) for run in runs) / 3


@kind.add("Burgers, 128² to 16²", limit=third_of_the_equation, reading={"coarsen": 8})
def square(seed):
    return burgers(Box(128, 2), VISCOSITY_2D, np.linspace(0, 2, 41), (8, 3)[seed], 8, seed)


@kind.add("Shallow water in a tank, 384 cells to 32", limit=2e-2, reading={"coarsen": 12})
def tank(seed):
    """Viscous bores, a fraction of a coarse cell wide, that the walls reflect."""
    dx, times, viscosity = 1 / 384, np.linspace(0, 2, 121), 1.5e-3
    x = (np.arange(384) + 0.5) * dx
    sizes = np.random.default_rng([seed, 3]).uniform(-1, 1, (2, (16, 5)[seed], 3)) / np.arange(1, 4)
    angles = np.pi * np.outer(np.arange(1, 4), x)
    start = [1 + 0.35 * sizes[0] @ np.cos(angles), 0.35 * sizes[1] @ np.sin(angles)]

    def rate(_, state):
        h, q = padded = np.pad(state, [(0, 0), (0, 0), (1, 1)], "edge")
        q[:, [0, -1]] *= -1
        flux = np.array([q, q**2 / h + h**2 / 2])
        return -np.diff((flux[..., 1:] + flux[..., :-1]) / 2 - viscosity * np.diff(padded) / dx) / dx

    runs = np.moveaxis(integrate(rate, start, times), 2, 0)
    fine = stacked([labelled(times, {"x": x}, h=one[:, 0], q=one[:, 1]) for one in runs])
    return fine.coarsen(x=12).mean() if seed else fine


@kind.add("Bistable fronts, 512 points to 32 cells", limit=2e-2, reading={"coarsen": 16})
def fronts(seed):
    """Nothing is conserved, and a coarse grid would pin these fronts."""
    box = Box(512)
    u = np.array([box.random_state(1, [seed, run, 5], 3) for run in range((16, 5)[seed])])
    times = np.linspace(0, 10, 51)
    fine = evolve(box, times, 0.004 * box.laplacian, lambda _, u: (u + 0.3) * (1 - u**2), tolerance=1e-4, u=u)
    return fine.coarsen(x=16).mean() if seed else fine
