"""Laws of second order in time, and laws that hold the time itself."""

import numpy as np
from scipy.special import j0, jn_zeros
from spectral import Box

from atlas.case import Kind
from atlas.solvers.labels import labelled
from atlas.solvers.periodic import evolve
from atlas.variants import white

kind = Kind("Waves and time", seconds=30, gigabytes=2)
LINE, TIMES = Box(128), np.linspace(0, 2, 101)


def wave(box, times, seed, amplitude, waves, acceleration):
    u, rate = (
        box.random_state(size, [seed, index], waves) for index, size in enumerate([amplitude, amplitude / 2])
    )
    return evolve(box, times, 0, lambda _, u, u_t: [u_t, acceleration(u, u_t)], u=u, u_t=rate)


@kind.add("Wave saved with its rate", terms={"u": {"u_t": 1}, "u_t": {"u_xx": 2.25}}, coefficient_limit=1e-4)
def with_rate(seed):
    return wave(LINE, TIMES, seed, 1, 4, lambda u, _: 2.25 * LINE.derivative(u, 2))


@kind.add("Klein–Gordon", terms={"u": {"u_t": 1}, "u_t": {"u_xx": 1, "u": -1, "u^3": -1}}, first=8)
def klein_gordon(seed):
    return wave(LINE, 2 * TIMES, seed, 1, 3, lambda u, _: LINE.derivative(u, 2) - u - u**3)[["u"]]


@kind.add("Sine-Gordon", first=8)
def sine_gordon(seed):
    box, times = Box(128, length=20), np.linspace(0, 8, 161)
    return wave(box, times, seed, (2.5, 1.8)[seed], 3, lambda u, _: box.derivative(u, 2) - np.sin(u))[["u"]]


kind.add("Sine-Gordon, 2 % noise", sine_gordon, limit=3e-2, first=8, spoil=white(0.02))


@kind.add("Damped wave, 48²", terms={"u": {"u_t": 1}, "u_t": {"u_xx": 1, "u_yy": 1, "u_t": -0.3}}, first=8)
def damped(seed):
    box = Box(48, 2)
    return wave(box, 2 * TIMES, seed, 1, 2, lambda u, u_t: box.apply(box.laplacian, u) - 0.3 * u_t)[["u"]]


@kind.add(
    "Round drum, along its radius", terms={"u": {"u_t": 1}, "u_t": {"u_rr": 0.64, "u_r/r": 0.64}}, first=8
)
def drum(seed):
    r, k, rng = np.linspace(0, 1, 65), jn_zeros(0, 5), np.random.default_rng(seed)
    sizes = (
        np.cos(0.8 * np.outer(2 * TIMES, k) + rng.uniform(0, 7, 5)) * rng.uniform(0.5, 1, 5) / k / (1 + seed)
    )
    return labelled(2 * TIMES, {"r": r}, u=sizes @ j0(np.outer(k, r)))


@kind.add("Leapfrog string whose speed varies", first=8)
def uneven_string(seed):
    x, step = np.linspace(0, 1, 151), 0.002
    courant = (1 + 0.5 * np.tanh(8 * (x - 0.6))) * step / x[1]
    before = u = np.exp(-(((x - 0.3 - 0.1 * seed) / 0.07) ** 2)) * np.sin(np.pi * x).round(12)
    states = []
    for _ in range(1000):
        states.append(u)
        before, u = u, 2 * u - before + courant**2 * np.pad(np.diff(u, 2), 1)
    return labelled(4 * step * np.arange(250), {"x": x}, u=np.array(states[::4]))


@kind.add("Burgers with a(t)")
def modulated(seed):
    def advection(t, u):
        return -(1 + 0.5 * np.sin(3 * t)) * u * LINE.derivative(u)

    return evolve(LINE, TIMES, 0.15 * LINE.laplacian, advection, u=LINE.random_state(1, seed, 3))


@kind.add("Heat with a periodic source")
def heated(seed):
    shape, u = np.exp(np.cos(LINE.grid[0] - 2) - 1), LINE.random_state(1, seed, 4)
    return evolve(LINE, 2 * TIMES, 0.1 * LINE.laplacian, lambda t, _: shape * np.sin(4 * t), u=u)


@kind.add("Diffusivity that grows in time, 5 % noise", limit=0.05, spoil=white(0.05))
def growing(seed):
    box, times = Box(64), np.linspace(0, 2, 61)
    u = box.random_state(1, seed, 4)
    return evolve(box, times, 0.3 * box.laplacian, lambda t, u: 0.1 * (t - 2) * box.derivative(u, 2), u=u)
