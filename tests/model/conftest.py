"""One small model of every kind, each with a run that it has not seen."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

TIMES = np.linspace(0, 0.6, 31)
RING = {"x": np.arange(32) * 2 * np.pi / 32}


@dataclass(frozen=True)
class Case:
    """`given` holds what `rhs` and `simulate` need beside the state, and `library` what `load` needs."""

    model: rl.Model
    truth: xr.Dataset
    given: dict = field(default_factory=dict)
    library: dict | None = None

    @property
    def first(self):
        return self.truth.isel(time=0)


def evolved(rate, coords=RING, **starts):
    first = np.array(list(starts.values()))

    def flat(t, y):
        return np.ravel(rate(t, *y.reshape(first.shape)))

    states = solve_ivp(flat, TIMES[[0, -1]], first.ravel(), t_eval=TIMES, rtol=1e-11, atol=1e-12).y
    fields = np.moveaxis(states.reshape(*first.shape, -1), -1, 1)
    variables = {name: (("time", *coords), one) for name, one in zip(starts, fields, strict=True)}
    return xr.Dataset(variables, {"time": TIMES, **coords})


def slope(u):
    return (np.roll(u, -1) - np.roll(u, 1)) * u.size / (4 * np.pi)


def bend(u):
    sizes = enumerate(u.shape)
    return sum((np.roll(u, 1, a) - 2 * u + np.roll(u, -1, a)) * (n / (2 * np.pi)) ** 2 for a, n in sizes)


def start(size, phase=0.0, x=RING["x"]):
    return size * (0.7 * np.sin(x + phase) + 0.4 * np.cos(2 * x + 1 - phase) + 0.1)


def seen_and_unseen(rate):
    return evolved(rate, u=start(1.0)), evolved(rate, u=start(0.5, 2.0))


def sparse():
    train, test = seen_and_unseen(lambda t, u: 0.2 * bend(u) - u * slope(u))
    return Case(rl.fit(train, "sparse"), test)


def local():
    train, test = seen_and_unseen(lambda t, u: (0.2 + 0.1 * np.tanh(u)) * bend(u) + np.sin(2 * u))
    return Case(rl.fit(train, "local"), test)


def whole_state():
    def run(size, phase):
        return evolved(lambda t, u: np.roll(u, 16) - 0.5 * u + u.mean(), u=start(size, phase))

    rng = np.random.default_rng(0)
    return Case(rl.fit([run(*rng.uniform(-1, 1, 2) * (1, 4)) for _ in range(12)], "global"), run(0.4, 2.0))


def flux_between_walls():
    x = (np.arange(32) + 0.5) * np.pi / 32

    def rate(t, u):
        return 0.05 * np.diff(np.pad(u, 1, "edge") ** 3, 2) / (np.pi / 32) ** 2

    train, test = (
        evolved(rate, {"x": x}, u=1 + a * np.cos(x) + b * np.cos(2 * x)) for a, b in ((0.4, 0.3), (-0.2, 0.1))
    )
    return Case(rl.fit(train, conserve=True), test)


def coupled_in_two_dimensions():
    coords = {"x": np.arange(12) * np.pi / 6, "y": np.arange(10) * np.pi / 5}
    x, y = np.meshgrid(*coords.values(), indexing="ij")

    def run(size, phase):
        return evolved(
            lambda t, u, v: (0.2 * bend(u) - u * v, 0.1 * bend(v) + u),
            coords,
            u=start(size, phase, x) * np.cos(y) + start(size / 3, 1, x + 2 * y),
            v=start(size, phase, y) + size * np.sin(x - y) / 2,
        )

    return Case(rl.fit(run(1.0, 0.0)), run(0.5, 2.0))


def complex_field():
    def run(size, phase):
        u = start(size, phase) + 1j * start(size, phase + 1.5)
        return evolved(lambda t, u: 0.2j * bend(u) + 1j * abs(u) ** 2 * u, u=u)

    return Case(rl.fit(run(1.0, 0.0)), run(0.5, 2.0))


def own_function():
    library = {"drift": lambda u, u_x: u_x / (1 + u**2)}
    train, test = seen_and_unseen(lambda t, u: 0.2 * bend(u) + library["drift"](u, slope(u)))
    return Case(rl.fit(train, "sparse", library=library), test, library=library)


def parameter():
    def run(nu, size):
        return evolved(lambda t, u: nu * bend(u) - u**3, u=start(size, 9 * nu)).assign_coords(nu=nu)

    return Case(rl.fit([run(nu, 1.0) for nu in (0.1, 0.2, 0.4)]), run(0.3, 0.5))


def forcing():
    def run(size):
        def force(t, x):
            return size * np.cos(3 * x - 4 * t)

        data = evolved(lambda t, u: 0.2 * bend(u) + force(t, RING["x"]), u=start(size, size))
        return data.assign_coords(f=force(data.time, data.x))

    test = run(0.5)
    return Case(rl.fit(run(1.0), forcing="f"), test, {"forcing": {"f": test.f}})


KINDS = {
    make.__name__: cache(make)
    for make in (
        sparse,
        local,
        whole_state,
        flux_between_walls,
        coupled_in_two_dimensions,
        complex_field,
        own_function,
        parameter,
        forcing,
    )
}


@pytest.fixture(params=KINDS)
def case(request):
    """Each kind of model in turn."""
    return KINDS[request.param]()


@pytest.fixture(scope="session")
def kind():
    """One kind of model by its name."""
    return lambda name: KINDS[name]()


@pytest.fixture(scope="session")
def transport():
    """A closed form of u_t = 0.1 u_xx - 0.5 u_x from three modes that fit into `length`."""

    def run(x, size=1.0, length=2 * np.pi, times=TIMES):
        k, t = 2 * np.pi / length * np.arange(1, 4), np.reshape(times, (-1, 1, 1))
        values = size * np.exp(-0.1 * k**2 * t) * np.cos(k * (x[:, None] - 0.5 * t) + [0.3, 2, 1])
        return xr.Dataset({"u": (("time", "x"), values @ [1, 0.6, 0.4])}, {"time": times, "x": x})

    return run


@pytest.fixture(scope="session")
def linear(transport):
    return rl.fit(transport(RING["x"]))
