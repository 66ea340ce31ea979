"""Data that share no code with the product: a pseudo-spectral solver, a three-point one and closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from rhs_learn._fit.rows import around_mask, sample_rows
from rhs_learn._fit.runs import make_runs
from rhs_learn._fit.search import plain_search, widened
from rhs_learn._fit.survey import read_boundaries, survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.requests import Requests
from rhs_learn._snapshots import open_runs


def _integrate(rate, starts, coords, times, method):
    first = np.array(list(starts.values()))

    def flat(t, y):
        return np.ravel(rate(t, *y.reshape(first.shape)))

    solution = solve_ivp(flat, times[[0, -1]], first.ravel(), method, times, rtol=1e-11, atol=1e-12)
    assert solution.success
    fields = solution.y.reshape(*first.shape, -1)
    return xr.Dataset(
        {
            name: (("time", *coords), np.moveaxis(one, -1, 0))
            for name, one in zip(starts, fields, strict=True)
        },
        {"time": times, **coords},
    )


@pytest.fixture(scope="session")
def integrate():
    """integrate(rate, starts, coords, times, method) for ``rate(t, *fields)``."""
    return _integrate


@pytest.fixture(scope="session")
def waves():
    """A smooth random function of period 2 pi that stays within ±1."""

    def make(phase, seed=0):
        rng = np.random.default_rng(seed)
        modes = np.arange(1, 4)
        sizes = rng.uniform(0.5, 1, 3) / modes
        return np.cos(np.multiply.outer(phase, modes) + rng.uniform(0, 7, 3)) @ sizes / sizes.sum()

    return make


@pytest.fixture(scope="session")
def periodic(waves):
    """A run of ``law(d, t, x, *fields)``, where ``d(u, n)`` is the n-th spectral derivative."""

    def run(law, end=1.0, *, seed=0, size=1.0, mean=0.0, length=2 * np.pi, points=64, fields="u", times=None):
        x = np.arange(points) * length / points
        wavenumbers = 2j * np.pi * np.fft.fftfreq(points, length / points)
        phase = 2 * np.pi * x / length

        def d(u, order=1):
            derivative = np.fft.ifft(wavenumbers**order * np.fft.fft(u))
            return derivative if np.iscomplexobj(u) else derivative.real

        starts = {name: mean + size * waves(phase, [seed, place]) for place, name in enumerate(fields)}
        is_complex = np.iscomplexobj(mean)
        if is_complex:
            starts = {name: one + 1j * size * waves(phase, [seed, 9]) for name, one in starts.items()}
        times = np.linspace(0, end, 61) if times is None else times
        method = "DOP853" if is_complex else "LSODA"
        return _integrate(lambda t, *values: law(d, t, x, *values), starts, {"x": x}, times, method)

    return run


@pytest.fixture(scope="session")
def burgers(periodic):
    """Runs of u_t = nu u_xx - u u_x."""

    def run(nu=0.2, **options):
        return periodic(lambda d, t, x, u: nu * d(u, 2) - u * d(u), **options)

    return run


@pytest.fixture(scope="session")
def clean(burgers):
    return burgers()


@pytest.fixture(scope="session")
def kicked(waves):
    """Runs of u_t = 0.2 u_xx - u u_x with smooth random forcing, by three-point differences."""

    def run(walls=False):
        x, rng, step = np.arange(64 + walls) * np.pi / 32, np.random.default_rng(0), 1 / 1200
        u, states = np.sin(x) + 0.5 * np.sin(1.5 * x) if walls else waves(x), []
        patterns = np.sin(np.outer(np.arange(1, 13), x / 2))
        patterns = patterns if walls else np.vstack([patterns[1::2], np.cos(np.outer(np.arange(1, 7), x))])

        def rate(u):
            left, right = np.roll(u, 1), np.roll(u, -1)
            change = 0.2 * (left - 2 * u + right) / x[1] ** 2 - u * (right - left) / (2 * x[1])
            return np.pad(change[1:-1], 1) if walls else change

        for _ in range(61 * 20):
            states.append(u)
            u = u + step * rate(u + step / 2 * rate(u)) + 2e-3 * step**0.5 * rng.normal(size=12) @ patterns
        return xr.Dataset({"u": (("time", "x"), states[::20])}, {"time": np.linspace(0, 1, 61), "x": x})

    return run


@pytest.fixture(scope="session")
def unseen(burgers):
    return burgers(seed=1, size=0.6)


@pytest.fixture(scope="session")
def noisy():
    def add(data, share, seed=0):
        rng = np.random.default_rng(seed)
        return data.map(lambda one: one + share * float(one.std()) * rng.standard_normal(one.shape))

    return add


@pytest.fixture(scope="session")
def error():
    """The relative L2 error of a model's trajectory from the first snapshot of `truth`."""

    def measure(model, truth, **options):
        result = model.simulate(truth.isel(time=0), truth.time, **options)
        squares = [
            sum(np.sum(np.abs(one[name].values) ** 2) for name in truth) for one in (result - truth, truth)
        ]
        assert result.sizes == truth.sizes
        return float(np.sqrt(squares[0] / squares[1]))

    return measure


@pytest.fixture(scope="session")
def staged():
    """The rows, the survey and the wishes from which the search starts."""

    def prepare(data, method="auto", **reading):
        runs = make_runs(open_runs(data, **reading))
        seen, wishes = survey(runs), Wishes(method, Requests({}, {}), None, None, [], 0, lambda *_: None)
        runs, _ = read_boundaries(runs, seen, wishes.requests)
        plan = seen.errors.plan(runs)
        return sample_rows(runs, around_mask(plan, runs) if seen.masked else plan, 0), seen, wishes

    return prepare


@pytest.fixture(scope="session")
def search():
    """Both steps of the search, on what `staged` gives."""
    return lambda sample, seen, wishes: widened(plain_search(sample, seen, wishes), seen)
