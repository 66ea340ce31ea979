"""Quotients, fluxes of high degree or order, and laws that have a short formula but no polynomial one."""

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.labels import stacked
from atlas.solvers.lines import Held, rod
from atlas.solvers.periodic import evolve
from atlas.variants import white

kind = Kind("Quotients and formulas", seconds=30, gigabytes=2)


@kind.add("Thin film", terms={"h": {"h^3*h_xxxx": -1, "h^2*h_x*h_xxx": -3}})
def thin_film(seed):
    box = Box(96, length=20)

    def rest(_, h):
        return -box.derivative((h**3 - 2) * box.derivative(h, 3))

    h = 1 + box.random_state((0.4, 0.3)[seed], seed, 3)
    return evolve(box, np.linspace(0, 4, 101), -2 * box.laplacian**2, rest, h=h)


@kind.add("Isothermal flow, 32²", closed_form=True)
def isothermal(seed):
    """The density and the velocities, whose pressure term is the quotient ∇ρ/ρ."""
    box = Box(32, 2)

    def rest(_, rho, u, v):
        along_x, along_y = (box.derivative(np.array([rho, u, v]), axis=axis) for axis in range(2))
        sources = [rho * (along_x[1] + along_y[2]), along_x[0] / rho, along_y[0] / rho]
        return -u * along_x - v * along_y - sources

    rho, u, v = (box.random_state(0.25, [seed, index], 1) for index in range(3))
    symbol = np.multiply.outer([0, 0.1, 0.1], box.laplacian)
    return evolve(box, np.linspace(0, 1.5, 61), symbol, rest, tolerance=1e-5, rho=1 + rho, u=u, v=v)


@kind.add(
    "Phase-field crystal",
    terms={"u": {"u_xx": 0.75, "u_xxxx": 2, "u_xxxxxx": 1, "u^2*u_xx": 3, "u*u_x^2": 6}},
)
def crystal(seed):
    box = Box(96, length=8 * np.pi)
    symbol, u = box.laplacian * ((1 + box.laplacian) ** 2 - 0.25), box.random_state(0.6, seed, 5)
    return evolve(box, np.linspace(0, 6, 121), symbol, lambda _, u: box.derivative(u**3, 2), u=u)


@kind.add(
    "Creep on steep slopes, 48²",
    terms={"z": {"1": 0.1, "z_xx": 0.2, "z_yy": 0.2, "z_x^2*z_xx": 0.45, "z_y^2*z_yy": 0.45}},
)
def creep(seed):
    """The flux through each face is a cubic of the slope across it."""
    box = Box(48, 2)
    dx = box.coordinates["x"][1] - box.coordinates["x"][0]

    def rate(_, z):
        slopes = [(np.roll(z, -1, axis) - z) / dx for axis in (-2, -1)]
        fluxes = [0.2 * one + 0.15 * one**3 for one in slopes]
        return 0.1 + sum(one - np.roll(one, 1, axis) for axis, one in zip((-2, -1), fluxes, strict=True)) / dx

    z = box.random_state((1, 0.8)[seed], seed, 2)
    return evolve(box, np.linspace(0, 1, 51), 0 * box.laplacian, rate, tolerance=1e-5, z=z)


@kind.add("Front that grows along its normal, 48²")
def normal_growth(seed):
    box = Box(48, 2)

    def growth(_, u):
        return 0.5 * np.sqrt(1 + box.derivative(u) ** 2 + box.derivative(u, axis=1) ** 2) - 0.5

    u = box.random_state((0.8, 0.6)[seed], seed, 2)
    return evolve(box, np.linspace(0, 2, 61), 0.1 * box.laplacian, growth, tolerance=1e-5, u=u)


@kind.add("Bratu at eight values of λ, run at a ninth", closed_form=True)
def bratu(seed):
    """u_t = u_xx + λ exp(u)"""

    def run(lam, first, second):
        def start(x):
            return first * np.sin(np.pi * x) + second * np.sin(2 * np.pi * x)

        x, times = np.linspace(0, 1, 51), np.linspace(0.01, 0.31, 61)
        result = rod(x, times, start, 1, (Held(), Held()), source=lambda t, x, u: lam * np.exp(u))
        return result.assign_coords(lam=lam)

    rng = np.random.default_rng(0)
    if seed:
        return run(2.4, 1, -0.3)
    return stacked([run(lam, rng.uniform(0, 1.5), rng.uniform(-0.5, 0.5)) for lam in np.linspace(1, 3.4, 8)])


@kind.add(
    "Shallow water in depth and discharge",
    terms={"h": {"q_x": -1}, "q": {"h*h_x": -9.81, "q*q_x/h": -2, "q^2*h_x/h^2": 1}},
)
def discharge(seed):
    box = Box(128)

    def rest(_, h, q):
        return -box.derivative(np.array([q, q**2 / h + 9.81 / 2 * h**2]))

    h, q = 1 + box.random_state(0.12, [seed, 0], 2), 0.3 + box.random_state(0.25, [seed, 1], 2)
    return evolve(box, np.linspace(0, 0.5, 61), 0 * box.laplacian, rest, h=h, q=q)


@kind.add("Chemotaxis up the logarithm of a signal", closed_form=True)
def log_sensing(seed):
    """n_t = 0.2 n_xx - 0.5 (n c_x / c)_x, and the cells consume the signal at a rate that saturates."""
    box = Box(96)

    def rest(_, c, n):
        return np.array([-0.4 * n * c / (0.8 + c), -0.5 * box.derivative(n * box.derivative(c) / c)])

    c, n = (1 + box.random_state((0.5, 0.4)[seed], [seed, index], 2) for index in range(2))
    return evolve(box, np.linspace(0, 1.5, 61), np.multiply.outer([0.1, 0.2], box.laplacian), rest, c=c, n=n)


@kind.add("Rod in kelvin that heats itself, 1 % noise", closed_form=True, limit=3e-2, spoil=white(0.01))
def runaway(seed):
    """u_t = 1e-5 u_xx + 2e8 exp(-9000/u), in metres and seconds, with both ends held at 400 K."""

    def start(x):
        return 400 + (50, 35)[seed] * np.sin(np.pi * x / 0.1) + (20, -15)[seed] * np.sin(2 * np.pi * x / 0.1)

    x, times = np.linspace(0, 0.1, 81), np.linspace(1, 61, 81)
    return rod(x, times, start, 1e-5, (Held(400), Held(400)), source=lambda t, x, u: 2e8 * np.exp(-9000 / u))
