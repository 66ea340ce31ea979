"""Local laws on periodic boxes, from one clean run."""

from functools import partial

import numpy as np
from spectral import Box

from atlas.case import Kind
from atlas.solvers.periodic import evolve
from atlas.variants import white
from rhs_datasets import trajectories

kind = Kind("Local laws")


@kind.add("Fisher", terms={"u": {"u_xx": 0.05, "u": 1, "u^2": -1}})
def fisher(seed):
    box = Box(128)
    u = 0.4 + box.random_state(0.35, seed, 4)
    return evolve(box, np.linspace(0, 3, 61), 0.05 * box.laplacian, lambda _, u: u * (1 - u), u=u)


@kind.add(
    "Cahn–Hilliard",
    terms={"u": {"u_xx": -1, "u^2*u_xx": 3, "u*u_x^2": 6, "u_xxxx": -0.8}},
)
def cahn_hilliard(seed, dimensions=1, points=128, length=32, waves=5):
    box = Box(points, dimensions, length)
    symbol = -box.laplacian - 0.8 * box.laplacian**2
    u = box.random_state(0.6, seed, waves)
    return evolve(box, np.linspace(0, 10, 101), symbol, lambda _, u: box.apply(box.laplacian, u**3), u=u)


kind.add("Cahn–Hilliard, 64²", lambda seed: cahn_hilliard(seed, 2, 64, 16, 2))


@kind.add(
    "Swift–Hohenberg, 48²",
    terms={"u": {"u": -0.7, "u^3": -1, "u_xx": -2, "u_yy": -2, "u_xxxx": -1, "u_xxyy": -2, "u_yyyy": -1}},
)
def swift_hohenberg(seed):
    box = Box(48, 2, 6 * np.pi)
    symbol = 0.3 - (1 + box.laplacian) ** 2
    return evolve(box, np.linspace(0, 8, 81), symbol, lambda _, u: -(u**3), u=box.random_state(0.8, seed, 3))


@kind.add(
    "Keller–Segel",
    terms={"n": {"n_xx": 0.2, "c_x*n_x": -0.6, "n*c_xx": -0.6}, "c": {"c_xx": 0.5, "n": 1, "c": -1}},
)
def keller_segel(seed):
    box = Box(128)
    n, c = (1 + box.random_state(0.5, [seed, index], 3) for index in range(2))
    symbol = [0.2 * box.laplacian, 0.5 * box.laplacian - 1]
    return evolve(
        box, np.linspace(0, 3, 101), symbol, lambda _, n, c: [-0.6 * box.diffusion(n, c), n], n=n, c=c
    )


@kind.add(
    "FitzHugh–Nagumo, 64²",
    terms={
        "u": {"u_xx": 1, "u_yy": 1, "u": 1, "u^3": -1, "v": -1},
        "v": {"v_xx": 0.5, "v_yy": 0.5, "u": 0.2, "v": -0.1, "1": 0.02},
    },
)
def fitzhugh_nagumo(seed):
    box = Box(64, 2, 20)
    u, v = box.random_state(1.2, [seed, 0], 2), box.random_state(0.4, [seed, 1], 2)

    def reaction(_, u, v):
        return [u - u**3 - v, 0.2 * u - 0.1 * v + 0.02]

    return evolve(box, np.linspace(0, 6, 61), [box.laplacian, 0.5 * box.laplacian], reaction, u=u, v=v)


@kind.add("Ginzburg–Landau")
def ginzburg_landau(seed):
    """A_t = A + (1 + 0.5i) A_xx − (1 − 1.2i) |A|² A, saved as one complex field."""
    box = Box(128, length=30)

    def rest(_, a, b):
        field = a + 1j * b
        rate = (
            0.5j * (box.derivative(a, 2) + 1j * box.derivative(b, 2)) - (1 - 1.2j) * abs(field) ** 2 * field
        )
        return [rate.real, rate.imag]

    a, b = (box.random_state(0.8, [seed, index], 4) for index in range(2))
    run = evolve(box, np.linspace(0, 8, 161), 1 + box.laplacian, rest, a=a, b=b)
    return (run.a + 1j * run.b).to_dataset(name="A")


@kind.add(
    "Shallow water", terms={"h": {"h*u_x": -1, "u*h_x": -1}, "u": {"u*u_x": -1, "h_x": -9.81, "u_xx": 0.05}}
)
def shallow_water(seed):
    box = Box(128, length=10)
    h, u = 1 + box.random_state(0.15, [seed, 0], 2), box.random_state(0.3, [seed, 1], 2)

    def rest(_, h, u):
        return [-box.derivative(h * u), -box.derivative(u**2 / 2 + 9.81 * h)]

    return evolve(box, np.linspace(0, 1.5, 101), [0 * box.laplacian, 0.05 * box.laplacian], rest, h=h, u=u)


@kind.add("Porous medium", terms={"u": {"u*u_xx": 0.2, "u_x^2": 0.2}})
def porous_medium(seed):
    box = Box(128)
    u = 1 + box.random_state(0.7, seed, 3)
    return evolve(
        box, np.linspace(0, 2, 101), 0.2 * box.laplacian, lambda _, u: box.diffusion(0.2 * (u - 1), u), u=u
    )


@kind.add("Burgers, 128²", seconds=120, gigabytes=4)
def burgers_2d(seed):
    return trajectories("burgers-2d", seed + 1, points=128).isel(run=seed, drop=True)


@kind.add(
    "Advection–diffusion, 32³",
    terms={"u": {"u_xx": 0.1, "u_yy": 0.1, "u_zz": 0.1, "u_x": -0.6, "u_y": 0.4, "u_z": -0.2}},
    seconds=120,
    gigabytes=4,
)
def advection_diffusion_3d(seed):
    return trajectories("advection-diffusion-3d", seed + 1).isel(run=seed, drop=True)


def ring(count, seed):
    """Species that diffuse, grow, and each hold back the one before."""
    box = Box(64)
    start = {f"c{index:02}": 0.6 + box.random_state(0.4, [seed, index], 3) for index in range(count)}

    def competition(_, *fields):
        c = np.array(fields)
        return c * (1 - c - 0.5 * np.roll(c, -1, axis=0))

    return evolve(box, np.linspace(0, 2, 101), 0.05 * box.laplacian, competition, **start)


def ring_terms(count):
    names = [f"c{index:02}" for index in range(count)]
    return {
        one: {f"{one}_xx": 0.05, one: 1, f"{one}^2": -1, "*".join(sorted([one, rival])): -0.5}
        for one, rival in zip(names, names[1:] + names[:1], strict=True)
    }


kind.add("Ten species", partial(ring, 10), terms=ring_terms(10), seconds=20)
kind.add("Twenty species", partial(ring, 20), terms=ring_terms(20), seconds=60)


@kind.add("Food chain of twelve species, 1 % noise", limit=3e-2, seconds=20, spoil=white(0.01))
def food_chain(seed):
    """Each eats the one before, and drifts at its own speed."""
    box, speeds = Box(64), np.linspace(-0.6, 0.5, 12)[:, None]
    start = {f"n{index:02}": 1 + box.random_state(0.5, [seed, index], 3) for index in range(12)}

    def feeding(_, *fields):
        n = np.pad(np.array(fields), [(1, 1), (0, 0)], constant_values=1)
        return n[1:-1] * (n[:-2] - n[2:])

    symbol = 0.04 * box.laplacian - 1j * speeds * box.k[0]
    return evolve(box, np.linspace(0, 2, 101), symbol, feeding, tolerance=1e-5, **start)
