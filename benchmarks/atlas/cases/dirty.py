"""Training data that are damaged, each in one way."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from spectral import Box, solve

from atlas.case import Kind
from atlas.cases.given import fokker_planck
from atlas.cases.local import cahn_hilliard, fitzhugh_nagumo, keller_segel
from atlas.solvers.labels import labelled
from atlas.solvers.periodic import evolve
from atlas.variants import white

kind = Kind("Dirty data")
BURGERS = {"u": {"u_xx": 0.1, "u*u_x": -1}}
BOX, TIMES = Box(128), np.linspace(0, 2, 101)


def advection(_, u):
    return -u * BOX.derivative(u)


def burgers(seed):
    return evolve(BOX, TIMES, 0.1 * BOX.laplacian, advection, u=BOX.random_state(1, seed, 3))


def correlated(data, rng):
    noise = gaussian_filter(rng.standard_normal(data.u.shape), 2, mode=("reflect", "wrap"))
    return data + 0.02 * float(data.u.std()) * noise / noise.std()


def spikes(data, rng):
    struck = rng.random(data.u.shape) < 0.005
    return data + 5 * float(data.u.std()) * struck * rng.standard_normal(data.u.shape)


def holes(data, rng):
    return data + np.where(rng.random(data.u.shape) < 0.05, np.nan, 0)


def lost_snapshots(data, rng):
    return data + np.where(rng.random((data.sizes["time"], 1)) < 0.1, np.nan, 0)


def ripple(data, rng):
    return data + 1e-5 * np.sin(17 * data.x + 40 * data.time + rng.uniform(0, 2 * np.pi))


add_burgers = partial(kind.add, run=burgers, limit=1e-2, terms=BURGERS)
add_burgers("Burgers, 2 % noise correlated over two points", spoil=correlated)
add_burgers("Burgers, 0.5 % spikes", spoil=spikes)
add_burgers("Burgers, 5 % NaN", spoil=holes)
add_burgers("Burgers, a tenth of the snapshots lost", spoil=lost_snapshots)
add_burgers("Burgers, two decimals", spoil=lambda data, _: data.round(2))
add_burgers("Burgers, a ripple of 1e-5", spoil=ripple, limit=1e-3)


@kind.add("Burgers, forced at random", limit=3e-2, terms=BURGERS)
def kicked(seed):
    """The training run gets a smooth random kick after each of ten steps between snapshots."""
    if seed:
        return burgers(seed)
    rng, step, states = np.random.default_rng(0), TIMES[1] / 10, [BOX.random_state(1, seed, 3)]
    for _ in range(10 * (len(TIMES) - 1)):
        kick = BOX.apply(BOX.k[0] <= 8, rng.standard_normal(BOX.shape))
        moved = solve(BOX, 0.1 * BOX.laplacian, advection, states[-1], [0, step], 1)[-1]
        states.append(moved + 0.02 * np.sqrt(step) * kick)
    return labelled(TIMES, BOX.coordinates, u=np.array(states[::10]))


@kind.add(
    "Step at the start, 0.15 % noise", limit=1e-2, terms={"u": {"u_xx": 1}}, seconds=20, spoil=white(0.0015)
)
def consolidation(seed):
    """A layer under a uniform load drains at x = 0. The exact series; the unseen start is smooth."""
    x, times, k = np.linspace(0, 1, 101), np.linspace(0, 0.5, 101), np.pi * (np.arange(200) + 0.5)
    sizes = np.r_[70, -20, 10, np.zeros(197)] if seed else 200 / k
    u = sizes * np.exp(-(k**2) * times[:, None]) @ np.sin(k[:, None] * x)
    if not seed:
        u[0] = 100 * (x > 0)
    return labelled(times, {"x": x}, u=u)


add_noisy = partial(kind.add, limit=3e-2, seconds=20, gigabytes=1.5, spoil=white(0.01))
add_noisy("Cahn–Hilliard, 64², 1 % noise", lambda seed: cahn_hilliard(seed, 2, 64, 16, 2))
add_noisy("Fokker–Planck, 1 % noise", fokker_planck)


def battered(data, rng):
    """White noise, spikes and holes, in every field."""
    data = white(0.01)(data, rng)
    for name, one in data.items():
        struck, lost = rng.random((2, *one.shape)) < np.reshape([0.002, 0.03], (2, *[1] * one.ndim))
        error = 3 * float(one.std()) * struck * rng.standard_normal(one.shape)
        data = data.assign({name: one + np.where(lost, np.nan, error)})
    return data


def regridded(data, rng):
    """Noise of 1 % on every other point, interpolated linearly to the points between."""
    for name, one in data.items():
        noise = 0.01 * float(one.std()) * rng.standard_normal(one.shape)
        noise[:, 1::2] = (noise[:, ::2] + np.roll(noise[:, ::2], -1, axis=1)) / 2
        data = data.assign({name: one + noise})
    return data


kind.add(
    "FitzHugh–Nagumo, 64², noise, spikes and NaN",
    fitzhugh_nagumo,
    limit=3e-2,
    spoil=battered,
    terms={
        "u": {"u_xx": 1, "u_yy": 1, "u": 1, "u^3": -1, "v": -1},
        "v": {"v_xx": 0.5, "v_yy": 0.5, "u": 0.2, "v": -0.1, "1": 0.02},
    },
)
kind.add(
    "Keller–Segel, interpolated noise",
    keller_segel,
    limit=3e-2,
    spoil=regridded,
    terms={"n": {"n_xx": 0.2, "c_x*n_x": -0.6, "n*c_xx": -0.6}, "c": {"c_xx": 0.5, "n": 1, "c": -1}},
)
