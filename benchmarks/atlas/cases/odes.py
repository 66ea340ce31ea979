"""Systems with no space axis."""

import numpy as np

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
