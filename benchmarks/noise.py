"""Equations found under noise, and how often their intervals and bands hold the truth."""

from functools import partial

import numpy as np
from atlas.cases.nonlocal_laws import vorticity
from spectral import Box, solve
from tables import Table, at_least, at_most, number
from truth import (
    BURGERS,
    EQUATIONS,
    KURAMOTO_SIVASHINSKY,
    coefficient_error,
    real_data,
    right_terms,
    with_noise,
)

import rhs_learn as rl
from rhs_datasets import trajectories

FILES = ("burgers_sine.nc", "kdv_sine.nc", "kuramoto_sivashinsky.nc", "allen_cahn.nc")
TARGETS = {0.01: (9, 2e-3), 0.2: (9, 4e-2)}  # by noise: draws with the right terms, median error
SMALL = {
    "burgers": (BURGERS, {"points": 64, "times": 51}),
    "allen-cahn": ({"u": {"u_xx": 0.01, "u": 1.0, "u^3": -1.0}}, {"points": 64, "times": 51}),
    "kuramoto-sivashinsky": (KURAMOTO_SIVASHINSKY, {"points": 64, "times": np.linspace(0, 20, 101)}),
}
COVERAGE_CASES = [("burgers", 0.01), ("burgers", 0.1), ("allen-cahn", 0.01), ("kuramoto-sivashinsky", 0.01)]
FLOW = {
    "omega": {
        "inv_laplacian(omega)_x*omega_y": -1,
        "inv_laplacian(omega)_y*omega_x": 1,
        "omega_xx": 0.03,
        "omega_yy": 0.03,
    }
}
FLOW_DRAWS, PUBLISHED_ERROR = 5, 1.2e-3
DRAWS_PER_BAND = 10
START_MODES = 48  # more of them raise the bound by under 1 %


def noisy_fit(data, noise, seed):
    """The model, or None if the data are refused."""
    try:
        return rl.fit(with_noise(data, noise, seed), "sparse")
    except rl.DataError:
        return None


def terms_row(name, noise):
    data, true = real_data(name), EQUATIONS[name]
    models = [noisy_fit(data, noise, seed) for seed in range(10)]
    found = [model and model.terms for model in models]
    right = [right_terms(terms, true) for terms in found]
    silent = sum(
        bool(model and not model.warnings and not ok) for model, ok in zip(models, right, strict=True)
    )
    count, error = (None, None) if name == "allen_cahn.nc" else TARGETS.get(noise, (None, None))
    median = np.median([coefficient_error(terms, true) for terms in found])
    return [at_least(sum(right), count), at_most(median, error), silent]


def flow_row(noise):
    data = vorticity(0)
    found = [noisy_fit(data, noise, seed).terms for seed in range(FLOW_DRAWS)]
    right, error = (
        sum(right_terms(one, FLOW) for one in found),
        np.median([coefficient_error(one, FLOW) for one in found]),
    )
    return [at_least(right, FLOW_DRAWS), at_most(error, PUBLISHED_ERROR if noise == 0.01 else None)]


def band_coverage(model, data):
    """The share of the true values, after the first snapshot, that lie within the band."""
    try:
        band = model.simulate_ensemble(data.isel(time=0), data.time, members=20).u.values
    except rl.IntegrationError:
        return 0.0
    return np.mean(((band[0] <= data.u.values) & (data.u.values <= band[-1]))[1:])


def coverage(shares, draws):
    """The target lies three standard errors below the nominal 95 %."""
    return at_least(100 * np.mean(shares), round(95 - 3 * np.sqrt(95 * 5 / draws)), "%")


def coverage_row(name, noise, draws):
    true, options = SMALL[name]
    data = trajectories(name, runs=1, **options).isel(run=0, drop=True)
    right, held, bands = 0, [], []
    for seed in range(draws):
        model = noisy_fit(data, noise, seed)
        intervals = model.uncertainty["u"] if model else {}
        right += right_terms(model and model.terms, true)
        held += [
            term in intervals and intervals[term]["low"] <= value <= intervals[term]["high"]
            for term, value in true["u"].items()
        ]
        if seed % DRAWS_PER_BAND == 0:
            bands.append(band_coverage(model, data) if model else 0.0)
    return [f"{right} of {draws}", coverage(held, draws), coverage(bands, len(bands))]


def cramer_rao(name, noise):
    """The median worst coefficient error of an ideal fit, which must find the initial state too.

    The sensitivities are differences between runs of the pseudo-spectral solver.
    """
    data, true = real_data(name), EQUATIONS[name]["u"]
    box, start = Box(data.sizes["x"], length=float(data.x[1] - data.x[0]) * data.sizes["x"]), data.u.values[0]
    linear = next(term for term in true if "*" not in term)

    def run(starts, advection=1.0, dispersion=1.0):
        symbol = dispersion * true[linear] * (1j * box.k[0]) ** linear.count("x")
        return solve(
            box, symbol, lambda _, u: -advection * u * box.derivative(u), starts, data.time.values, 8
        )

    phases = np.outer(box.k[0][1 : 1 + START_MODES], box.grid[0])
    patterns = np.vstack([np.ones_like(start), np.cos(phases), np.sin(phases)])
    changed = [*run(start + 1e-6 * patterns).swapaxes(0, 1), run(start, 1 + 1e-6), run(start, 1, 1 + 1e-6)]
    slopes = (changed - run(start)).reshape(len(changed), -1).T / 1e-6
    corner = np.linalg.qr(slopes / (noise * float(data.u.std())), mode="r")[-2:, -2:]
    draws = np.linalg.solve(corner, np.random.default_rng(0).standard_normal((2, 10**5)))
    return np.median(np.abs(draws).max(axis=0))


def efficiency_row(name):
    data, bound = real_data(name), cramer_rao(name, 0.01)
    errors = [coefficient_error(noisy_fit(data, 0.01, seed).terms, EQUATIONS[name]) for seed in range(20)]
    return [number(np.median(errors)), number(bound), at_most(np.median(errors) / bound, 1.5)]


def tables(options):
    yield Table(
        "noise-bound",
        ["File", "Median coefficient error", "Cramér–Rao bound", "Ratio"],
        {(name,): partial(efficiency_row, name) for name in FILES[:2]},
    )
    yield Table(
        "noise-terms",
        ["File", "Noise", "Right terms, of 10", "Median coefficient error", "Wrong with no warning"],
        {
            (name, number(100 * noise, "%")): partial(terms_row, name, noise)
            for name in FILES
            for noise in (0.01, 0.2, 0.5, 1.0)
        },
    )
    yield Table(
        "noise-flow",
        ["Noise", f"Right terms, of {FLOW_DRAWS}", "Median coefficient error"],
        {(number(100 * noise, "%"),): partial(flow_row, noise) for noise in (0.01, 0.3, 0.5)},
    )
    yield Table(
        "noise-coverage",
        ["Equation", "Noise", "Right terms", "Coefficients in their interval", "Values in the band"],
        {
            (name, number(100 * noise, "%")): partial(coverage_row, name, noise, options.draws or 100)
            for name, noise in COVERAGE_CASES
        },
    )
