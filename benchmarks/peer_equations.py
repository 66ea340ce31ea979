"""PySINDy's PDE libraries, and the integration of the equations that they give, which PySINDy lacks."""

import re

import numpy as np
from spectral import Box, solve

THRESHOLDS = (1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3)
SUBDOMAINS = 1000  # over all runs


def weak_sindy(runs, degree=2, reach=0.05):
    """Build the weak form's rows, and return the function from a threshold to the terms.

    `reach` is a subdomain's half-width, as a share of each axis; PySINDy's default is 0.05.
    """
    import pysindy as ps

    first = runs[0]
    grid = np.stack(np.meshgrid(first.x, first.time, indexing="ij"), -1)
    np.random.seed(0)  # noqa: NPY002 - PySINDy draws its subdomains from the global generator
    library = ps.WeakPDELibrary(
        ps.PolynomialLibrary(degree, include_bias=False),
        4,
        grid,
        K=SUBDOMAINS // len(runs),
        H_xt=reach * np.ptp(grid, axis=(0, 1)),
    )
    states = _states(runs)
    return _regression(library, states, [library.convert_u_dot_integral(one) for one in states])


def plain_sindy(runs, degree=2):
    """As `weak_sindy`, with spectral derivatives in space and sixth-order differences in time."""
    import pysindy as ps

    library = ps.PDELibrary(
        ps.PolynomialLibrary(degree, include_bias=False),
        4,
        runs[0].x.values,
        differentiation_method=ps.SpectralDerivative,
    )
    states, step = _states(runs), float(runs[0].time[1] - runs[0].time[0])
    return _regression(library, states, [ps.FiniteDifference(6, axis=1)(one, step) for one in states])


def integrate(terms, run):
    """The trajectory of an equation, with terms named as in `Model.terms`, from the run's first snapshot."""
    box = Box(run.sizes["x"], length=run.sizes["x"] * float(run.x[1] - run.x[0]))
    symbol, products = np.zeros(box.k[0].shape, complex), []
    for name, value in terms.items():
        power, order = re.fullmatch(r"(u(?:\^\d)?(?!_))?\*?(?:u_(x+))?", name).groups("")
        power, order = int(power[2:] or 1) if power else 0, len(order)
        if power + bool(order) == 1:
            symbol += value * (1j * box.k[0]) ** order
        else:
            products.append((value, power, order))

    def rest(_, u):
        slopes = {order: box.derivative(u, order) if order else 1 for order in {one[2] for one in products}}
        return sum((value * u**power * slopes[order] for value, power, order in products), 0 * u)

    return solve(box, symbol, rest, run.u.values[0], run.time.values, substeps=8)


def _states(runs):
    import pysindy as ps

    axes = {"ax_spatial": [0], "ax_time": 1, "ax_coord": 2}
    return [ps.AxesArray(run.u.values.T[..., None], axes) for run in runs]


def _regression(library, states, rates):
    import pysindy as ps

    columns = library.fit_transform(states)
    names = [_renamed(name) for name in library.get_feature_names(["u"])]
    rows = np.concatenate([np.asarray(one).reshape(-1, len(names)) for one in columns])
    targets = np.concatenate([np.asarray(one).reshape(-1, 1) for one in rates])

    def regress(threshold):
        (found,) = ps.STLSQ(threshold, alpha=1e-12).fit(rows, targets).coef_
        return {name: float(value) for name, value in zip(names, found, strict=True) if value}

    return regress


def _renamed(name):
    """PySINDy's "u^2u_11" as "u^2*u_xx"."""
    power, ones = re.fullmatch(r"(u(?:\^\d)?(?!_))?(?:u_(1+))?", name).groups("")
    return "*".join(filter(None, [power, ones and f"u_{'x' * len(ones)}"]))
