"""Systems with no space axis."""

import numpy as np
import xarray as xr

from atlas.case import Kind
from atlas.solvers.labels import labelled
from atlas.solvers.lines import integrate

kind = Kind("ODEs", seconds=30, gigabytes=2)


def system(rate, duration, step, **start):
    times = np.arange(round(duration / step) + 1) * step
    states = integrate(lambda _, state: rate(*state), list(start.values()), times)
    return labelled(times, {}, **dict(zip(start, states.T, strict=True)))


@kind.add(
    "Lorenz",
    terms={"X": {"X": -10, "Y": 10}, "Y": {"X": 28, "Y": -1, "X*Z": -1}, "Z": {"X*Y": 1, "Z": -8 / 3}},
)
def lorenz(seed):
    def rate(x, y, z):
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    return system(rate, 3, 0.01, X=3, Y=6, Z=18) if seed else system(rate, 10, 0.01, X=-8, Y=7, Z=27)


@kind.add("Van der Pol", terms={"u": {"v": 1}, "v": {"u": -1, "v": 2, "u^2*v": -2}})
def van_der_pol(seed):
    return system(lambda u, v: [v, 2 * (1 - u**2) * v - u], 20, 0.02, u=(0.1, -1.5)[seed], v=(0, 1)[seed])


@kind.add("Damped pendulum")
def pendulum(seed):
    def rate(angle, speed):
        return [speed, -np.sin(angle) - 0.2 * speed]

    return system(rate, 20, 0.05, angle=(2.8, -1.5)[seed], speed=(0, 0.5)[seed])


@kind.add("Michaelis–Menten kinetics")
def michaelis_menten(seed):
    """An enzyme turns a substrate s into a product p, which decays."""

    def rate(s, p):
        return [-1.5 * s / (0.8 + s), 1.5 * s / (0.8 + s) - 0.3 * p]

    return system(rate, 8, 0.04, s=(5, 3)[seed], p=(0, 1)[seed])


@kind.add(
    "Bursting neuron",
    terms={
        "x": {"1": 2, "y": 1, "z": -1, "x^2": 3, "x^3": -1},
        "y": {"1": 1, "y": -1, "x^2": -5},
        "z": {"1": 0.064, "x": 0.04, "z": -0.01},
    },
)
def hindmarsh_rose(seed):
    """Spikes a hundred times faster than the current z that starts and ends their bursts."""

    def rate(x, y, z):
        return [y + 3 * x**2 - x**3 - z + 2, 1 - 5 * x**2 - y, 0.01 * (4 * (x + 1.6) - z)]

    return system(rate, 100, 0.1, x=0.5, y=-3, z=1.7) if seed else system(rate, 300, 0.1, x=-1, y=-5, z=1.5)


@kind.add(
    "Epidemic with vaccination",
    terms={
        "S": {"beta*I*S": -1, "S*shots": -1},
        "E": {"beta*I*S": 1, "E": -0.25},
        "I": {"E": 0.25, "I": -0.125},
        "R": {"I": 0.125, "S*shots": 1},
    },
    reading={"forcing": "shots"},
)
def epidemic(seed):
    """Shares that sum to 1, counted on uneven days, with a given campaign and a contact rate for each run."""
    days = np.r_[0, np.cumsum(np.random.default_rng(seed).uniform(0.3, 1.7, 120))]
    shots = lambda day: 0.02 / (1 + np.exp((40 + 15 * seed - day) / 6))  # noqa: E731

    def outbreak(beta, ill):
        def rate(day, state):
            s, e, i, _ = state
            new, cured = beta * s * i, 0.125 * i
            return [-new - shots(day) * s, new - 0.25 * e, 0.25 * e - cured, cured + shots(day) * s]

        states = integrate(rate, [1 - ill, 0, ill, 0], days)
        run = labelled(days, {}, **dict(zip("SEIR", states.T, strict=True)), shots=shots(days))
        return run.assign_coords(beta=beta)

    if seed:
        return outbreak(0.5, 0.005)
    return xr.concat([outbreak(*one) for one in ((0.3, 0.02), (0.45, 0.01), (0.7, 0.001))], "run")
