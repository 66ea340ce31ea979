"""Laws in which the rate at a point depends on the whole field, incompressible flow among them."""

from functools import partial

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.periodic import evolve
from atlas.variants import white

kind = Kind("Non-local laws and fluids", seconds=30, gigabytes=2)
LINE, TIMES = Box(256), np.linspace(0, 2, 101)


@kind.add("Fractional diffusion", limit=1e-6)
def fractional(seed):
    return evolve(LINE, TIMES, -0.3 * LINE.k[0], lambda *_: 0, u=LINE.random_state(1, seed, 6))


@kind.add("Burgers with fractional diffusion", limit=1e-5)
def fractional_burgers(seed):
    symbol, u = -0.3 * LINE.k[0] ** 1.5, LINE.random_state((1, 0.8)[seed], seed, 4)
    return evolve(LINE, TIMES, symbol, lambda _, u: -u * LINE.derivative(u), tolerance=1e-8, u=u)


@kind.add("Benjamin–Bona–Mahony", limit=1e-5)
def benjamin_bona_mahony(seed):
    """u_t − u_xxt = −u_x − u u_x"""
    box = Box(128, length=30)
    symbol, u = -1j * box.k[0] / (1 - box.laplacian), box.random_state((1, 0.8)[seed], seed, 4)
    return evolve(box, 4 * TIMES, symbol, lambda _, u: box.apply(symbol, u**2 / 2), tolerance=1e-8, u=u)


@kind.add("Reaction with a mean", limit=1e-5)
def mean_field(seed):
    """c_t = 0.05 c_xx + c − c mean(c²)"""
    box = Box(128)
    c = (0.3, 0.5)[seed] + box.random_state(0.6, seed, 4)
    return evolve(
        box, 2 * TIMES, 1 + 0.05 * box.laplacian, lambda _, c: -c * np.mean(c**2), tolerance=1e-8, c=c
    )


kind.add("Reaction with a mean, 2 % noise", mean_field, limit=3e-2, spoil=white(0.02))


@kind.add("Whitham's water waves")
def whitham(seed):
    """The full dispersion of shallow water, for which there is no short form."""
    box = Box(256, length=40)
    symbol = -1j * np.sqrt(box.k[0] * np.tanh(box.k[0]))
    u = box.random_state((0.15, 0.12)[seed], seed, 6)
    return evolve(box, 3 * TIMES, symbol, lambda _, u: -u * box.derivative(u), u=u)


@kind.add("Competition within a fixed distance")
def competition(seed):
    """u_t = 0.05 u_xx + u (1 − the mean of u within 1 of x)"""
    box = Box(128, length=12)
    u, window = 1 + box.random_state((0.8, 0.6)[seed], seed, 6), np.sinc(box.k[0] / np.pi)
    return evolve(box, 2 * TIMES, 1 + 0.05 * box.laplacian, lambda _, u: -u * box.apply(window, u), u=u)


def inverse_laplacian(box):
    return 1 / np.where(box.laplacian, box.laplacian, np.inf)


def velocity(box, omega):
    stream = -box.apply(inverse_laplacian(box), omega)
    return box.derivative(stream, axis=1), -box.derivative(stream, axis=0)


def advection(box, flow, field):
    return -sum(speed * box.derivative(field, axis=axis) for axis, speed in enumerate(flow))


def with_velocity(box, run):
    u, v = velocity(box, run.omega.values)
    return run.assign(u=(run.omega.dims, u), v=(run.omega.dims, v))


def navier_stokes(saved, seed):
    box = Box(64, 2)

    def rest(_, omega):
        return advection(box, velocity(box, omega), omega)

    omega = box.random_state(3, seed, 3)
    run = evolve(box, np.linspace(0, 3, 61), 0.03 * box.laplacian, rest, tolerance=1e-7, omega=omega)
    return with_velocity(box, run)[saved]


vorticity = partial(navier_stokes, ["omega"])
kind.add("Navier–Stokes, 64², vorticity", vorticity, limit=1e-5)
kind.add("Navier–Stokes, 64², velocities", partial(navier_stokes, ["u", "v"]), limit=1e-5)
kind.add("Navier–Stokes, 64², both", partial(navier_stokes, ["omega", "u", "v"]), limit=1e-5)
kind.add("Navier–Stokes, 64², vorticity, 2 % noise", vorticity, limit=3e-2, spoil=white(0.02))


@kind.add("Quasi-geostrophic flow, 48²")
def quasi_geostrophic(seed):
    """Potential vorticity on a β-plane, with q = Δψ − 4 ψ."""
    box = Box(48, 2)
    inverse = 1 / (box.laplacian - 4)

    def rest(_, q):
        psi = box.apply(inverse, q)
        return advection(box, (-box.derivative(psi, axis=1), box.derivative(psi)), q)

    symbol = 0.03 * box.laplacian - 2j * box.k[0] * inverse
    return evolve(box, np.linspace(0, 3, 61), symbol, rest, tolerance=1e-5, q=box.random_state(4, seed, 3))


def convection(saved, seed):
    """Free-slip plates at y = 0 and 1, Rayleigh number 2500: half of a periodic run that is odd in y."""
    box = Box(64, 2, 2)

    def odd(field):
        return field - np.roll(field[:, ::-1], 1, axis=1)

    def rest(_, omega, excess):
        flow = velocity(box, omega)
        return [advection(box, flow, omega) + box.derivative(excess), advection(box, flow, excess) + flow[1]]

    omega, excess = odd(box.random_state(1, [seed, 0], 2)), odd(box.random_state(0.15, [seed, 1], 2))
    run = evolve(box, np.linspace(0, 6, 101), 0.02 * box.laplacian, rest, omega=omega, excess=excess)
    return with_velocity(box, run).assign(T=run.excess + 1 - run.y)[saved].isel(y=slice(33))


kind.add("Convection between walls", partial(convection, ["u", "v", "T"]), seconds=120)
kind.add("Convection between walls, vorticity", partial(convection, ["omega", "T"]), seconds=120)


@kind.add("Navier–Stokes, 32³", seconds=120)
def navier_stokes_3d(seed):
    box = Box(32, 3)
    k = np.array(box.k)

    def solenoidal(vector):
        spectrum = box.spectrum(np.array(vector))
        return box.values(spectrum + k * inverse_laplacian(box) * np.sum(k * spectrum, axis=0))

    def rest(_, *flow):
        return solenoidal(advection(box, flow, np.array(flow)))

    u, v, w = solenoidal([box.random_state(1, [seed, index], 1) for index in range(3)])
    return evolve(box, np.linspace(0, 1.5, 31), 0.1 * box.laplacian, rest, tolerance=1e-5, u=u, v=v, w=w)
