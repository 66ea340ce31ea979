"""Other people's files with their known equations, and errors measured against the truth."""

import os
from pathlib import Path

import numpy as np
from tables import Unavailable

import rhs_learn as rl

BURGERS = {"u": {"u_xx": 0.1, "u*u_x": -1.0}}
KDV = {"u": {"u*u_x": -1.0, "u_xxx": -1.0}}
KURAMOTO_SIVASHINSKY = {"u": {"u*u_x": -1.0, "u_xx": -1.0, "u_xxxx": -1.0}}
EQUATIONS = {
    "burgers_sine.nc": BURGERS,
    "burgers_bump.nc": BURGERS,
    "kdv_sine.nc": KDV,
    "kuramoto_sivashinsky.nc": KURAMOTO_SIVASHINSKY,
    "allen_cahn.nc": {"u": {"u_xx": 1e-4, "u": 5.0, "u^3": -5.0}},
    "burgers_shock.nc": {"u": {"u_xx": 0.01 / np.pi, "u*u_x": -1.0}},
    "bout_conduction_1d.nc": {"T": {"T_yy": 1.0}},
}


def real_path(name):
    path = Path(os.environ.get("RHS_LEARN_DATA", Path(__file__).parents[2] / "shared" / "data")) / name
    if not path.is_file():
        raise Unavailable("no such file; set `RHS_LEARN_DATA`")
    return path


def real_data(name):
    return rl.open_snapshots(real_path(name)).load()


def with_noise(data, share, seed=0):
    """`data` plus Gaussian noise, as a share of each field's standard deviation."""
    rng = np.random.default_rng(seed)
    return data.assign(
        {name: one + share * float(one.std()) * rng.standard_normal(one.shape) for name, one in data.items()}
    )


def right_terms(found, true):
    return found is not None and all(set(found[field]) == set(terms) for field, terms in true.items())


def coefficient_error(found, true):
    """The worst relative error of the true terms' coefficients. A missing term counts as 1."""
    return max(
        abs((found or {}).get(field, {}).get(term, 0.0) / value - 1)
        for field, terms in true.items()
        for term, value in terms.items()
    )


def relative_error(values, true):
    """The relative L2 error of two arrays; infinite if the values are not finite."""
    with np.errstate(all="ignore"):
        error = np.linalg.norm(values - true) / np.linalg.norm(true)
    return float(error) if np.isfinite(error) else np.inf


def trajectory_error(model, data):
    """The relative L2 error of integrating from the first snapshot of `data` through all its times."""
    try:
        prediction = model.simulate(data.isel(time=0), data.time)
    except rl.IntegrationError:
        return np.inf
    fields = list(prediction.data_vars)
    return relative_error(*(np.array([one[name].values for name in fields]) for one in (prediction, data)))
