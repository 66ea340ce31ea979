"""Special points of models that were fitted to a few short runs, against their exact values."""

import time
from functools import partial

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from tables import Check, Table, at_most, number

import rhs_learn as rl
import rhs_solvers as rs
from rhs_datasets import trajectories

FOLD = 3.513830719
A, LENGTH = 2.0, 10.0  # the Brusselator's feed, and its domain


def on_grid(x, **fields):
    return xr.Dataset({name: ("x", value + 0 * x) for name, value in fields.items()}, {"x": x})


def bratu(_):
    return trajectories("bratu", lam=np.linspace(0.5, 3.4, 8)), on_grid(np.linspace(0, 1, 201), u=0.0)


def allen_cahn(_):
    axis, times, runs = rs.Axis(-1, 1, 65, (rs.Neumann(), rs.Neumann())), np.linspace(0, 0.5, 51), []
    for seed, eps in enumerate(np.linspace(0.25, 0.75, 8)):
        sizes = np.random.default_rng(seed).uniform(-0.4, 0.4, 4)
        start = sizes @ np.cos(np.outer(np.arange(4), np.pi * (axis.coordinates + 1) / 2))
        u = rs.allen_cahn(start, axis, times, nu=eps, growth=1 / eps)
        runs.append(xr.Dataset({"u": (("time", "x"), u)}, {"time": times, "x": axis.coordinates, "eps": eps}))
    return runs, on_grid(np.linspace(-1, 1, 201), u=0.0)


def brusselator(diffusivities, noise):
    """By cosine modes on cell centres, so that no flux crosses the ends."""
    x, times, runs = (np.arange(64) + 0.5) * LENGTH / 64, np.linspace(0, 4, 101), []
    waves = np.pi * np.arange(64) / LENGTH
    modes = np.cos(np.outer(x, waves))
    laplacian = modes * -(waves**2) @ np.linalg.inv(modes)
    for seed, b in enumerate(np.linspace(2, 5.5, 8)):
        rng = np.random.default_rng(seed)

        def rate(_, y, b=b):
            u, v = fields = y.reshape(2, -1)
            reaction = [A - (b + 1) * u + u * u * v, b * u - u * u * v]
            return np.ravel(np.array(diffusivities)[:, None] * (fields @ laplacian.T) + reaction)

        start = np.array([[A], [b / A]]) * (1 + rng.uniform(-0.2, 0.2, (2, 6)) @ modes[:, :6].T)
        run = solve_ivp(rate, times[[0, -1]], start.ravel(), "DOP853", times, rtol=1e-10, atol=1e-10).y
        fields = {name: (("x", "time"), one) for name, one in zip("uv", run.reshape(2, 64, -1), strict=True)}
        runs.append(xr.Dataset(fields, {"time": times, "x": x, "b": b}).transpose("time", "x"))
    rng, spreads = np.random.default_rng(0), xr.concat(runs, "b").std()
    runs = [
        run.map(lambda one: one + noise * float(spreads[one.name]) * rng.normal(size=one.shape))
        for run in runs
    ]
    return runs, on_grid((np.arange(200) + 0.5) * LENGTH / 200, u=A, v=1.0)


def turing(diffusivities):
    """The least b at which a mode of the domain has a zero eigenvalue."""
    (du, dv), squares = diffusivities, (np.pi * np.arange(1, 30) / LENGTH) ** 2
    return float(np.min(1 + du * squares + A**2 * du / dv + A**2 / (dv * squares)))


def upper_branch(branch):
    """The largest error of u(1/2) beyond the fold, where no run goes."""
    upper = branch.isel(step=~branch.stable.values & (branch.point == "").values)

    def exact(lam):
        return 2 * np.log(np.cosh(brentq(lambda t: t - np.sqrt(2 * lam) * np.cosh(t / 4), 4.7987, 40) / 4))

    return float(max(abs(upper.u.max("x").values - [exact(lam) for lam in upper.lam.values])))


def row(make, noise, name, start, ends, kind, exact):
    (runs, guess), clock = make(noise), time.process_time
    begun, model = clock(), rl.fit(runs)
    fitted, parameters = clock(), {name: start}
    branch = model.continuation(
        model.steady_state(guess, parameters=parameters), name, ends, parameters=parameters
    )
    seconds, points = clock() - fitted, branch.isel(step=(branch.point == kind).values)
    point = points.isel(step=int(np.argmin(abs(points[name].values - exact))))
    remark = f"upper branch within {number(upper_branch(branch))}" if kind == "fold" else ""
    if noise:
        low, high = float(point[f"{name}_low"]), float(point[f"{name}_high"])
        remark = Check(f"{low:.4f} to {high:.4f}", "holds it", low <= exact <= high)
    error = at_most(abs(float(point[name]) - exact), 1e-2 if noise else 1e-5)
    return [f"{exact:.7g}", error, remark, number(fitted - begun, "s"), number(seconds, "s")]


def tables(options):
    hopf, spots = (0.2, 0.1), (0.1, 0.8)
    rows = {
        ("Bratu, fold",): partial(row, bratu, 0, "lam", 1.0, (1.0, 3.8), "fold", FOLD),
        **{
            (f"Allen–Cahn, pitchfork {n}",): partial(
                row, allen_cahn, 0, "eps", 0.7, (0.28, 0.7), "branch", 2 / (n * np.pi)
            )
            for n in (1, 2)
        },
    }
    for noise, label in (0, ""), (0.01, ", 1 % noise"):
        each = partial(row, noise=noise, name="b", start=2.0)
        rows[f"Brusselator, Hopf{label}",] = partial(
            each, partial(brusselator, hopf), ends=(2.0, 5.2), kind="hopf", exact=1 + A**2
        )
        rows[f"Brusselator, Turing{label}",] = partial(
            each, partial(brusselator, spots), ends=(2.0, 3.2), kind="branch", exact=turing(spots)
        )
    yield Table("bifurcations", ["Point", "Exact", "Error", "Also", "Fit", "Diagram"], rows)
