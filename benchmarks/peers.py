"""The default fit beside PySINDy, opinf, PyDMD and a DeepXDE DeepONet, on the same data."""

from functools import cache, partial

import numpy as np
from measure import isolated, isolated_fit, require
from peer_models import Fitted, error_on, tuned
from scipy import fft
from spectral import LAWS, TANH_DIFFUSION, Box, Law
from tables import Table, number
from truth import BURGERS, KURAMOTO_SIVASHINSKY, coefficient_error, real_data, right_terms, with_noise

import rhs_learn as rl
from rhs_datasets import trajectories

PACKAGES = {"PySINDy": "pysindy", "opinf": "opinf", "PyDMD": "pydmd", "DeepONet": "deepxde"}


def burgers_files(noise):
    return [with_noise(real_data("burgers_sine.nc"), noise)], [real_data("burgers_bump.nc")], BURGERS


def kuramoto_sivashinsky():
    data = trajectories("kuramoto-sivashinsky", 2)
    return [data.isel(run=0, drop=True)], [data.isel(run=1, drop=True)], KURAMOTO_SIVASHINSKY


def burgers_family():
    """Many short runs from starts that have four random numbers, which suits the models of whole states."""
    law, box = Law(0.1, lambda box, u: -u * box.derivative(u)), Box(64)
    runs = [law.run(box, 0.6, seed, snapshots=26, substeps=2, waves=2) for seed in range(210)]
    return runs[:200], runs[200:], BURGERS


def tanh_diffusion():
    law, box = LAWS[TANH_DIFFUSION], Box(256)
    return [law.run(box, 2.0, 0)], [law.run(box, 1.3, 1)], None


def linear(symbol, step, terms=None):
    """Exact solutions of a linear law: 12 runs to train on, and 2 to test."""
    box, times = Box(64), step * np.arange(21)
    growth = np.exp(times[:, None] * symbol(box.k[0]))
    starts = [box.random_state(1.0, seed, waves=6) for seed in range(14)]
    runs = [box.dataset(fft.irfft(growth * fft.rfft(start)), times) for start in starts]
    return runs[:12], runs[12:], terms


CASES = {
    "Burgers file, 1 run": partial(burgers_files, 0),
    "The same, 20 % noise": partial(burgers_files, 0.2),
    "Kuramoto–Sivashinsky, 1 run": kuramoto_sivashinsky,
    "tanh diffusion, 1 run": tanh_diffusion,
    "Burgers, 200 runs": burgers_family,
    "Fractional diffusion, 12 runs": partial(linear, lambda k: -0.3 * np.abs(k), 0.1),
    "Advection saved rarely, 12 runs": partial(
        linear, lambda k: -1j * k - 0.002 * k**2, 1.0, {"u": {"u_x": -1.0, "u_xx": 0.002}}
    ),
}


@cache
def case(name):
    return CASES[name]()


def cells(true, terms, error, whole, last, peak, chosen):
    coefficients = ""
    if true and terms:
        coefficients = number(coefficient_error(terms, true)) + ", wrong terms" * (
            not right_terms(terms, true)
        )
    trajectory = number(error) if error < 1e3 else "blew up"
    return [trajectory, coefficients, number(whole, "s"), last, number(peak, "GB"), chosen]


def our_row(name):
    train, test, true = case(name)
    try:
        model, seconds, peak = isolated_fit(train)
        error = error_on(Fitted(lambda run: model.simulate(run.isel(time=0), run.time).u.values), test)
    except rl.DataError:
        return ["refused", *[""] * 5]
    except rl.IntegrationError:
        error = np.inf
    return cells(true, model.terms, error, seconds, "", peak, model.method + ", warns" * bool(model.warnings))


def peer_row(name, package):
    require(package)
    train, test, true = case(name)
    (settings, terms, error, whole, last), peak = isolated(tuned, package, train, test)
    chosen = ", ".join(
        value if isinstance(value, str) else f"{key} {value}" for key, value in settings.items()
    )
    return cells(true, terms, error, whole, number(last, "s"), peak, chosen)


def tables(options):
    rows = {}
    for name in CASES:
        rows[name, "rhs-learn"] = partial(our_row, name)
        rows |= {(name, tool): partial(peer_row, name, package) for tool, package in PACKAGES.items()}
    header = ["Data", "Tool", "Trajectory error", "Coefficient error", "Search and fit", "Last fit"]
    yield Table("peers", [*header, "Peak memory", "Chosen"], rows)
