"""Times of evaluating, integrating, fitting and starting, beside what one would use otherwise."""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import twins
from measure import least_times, require, timed
from peer_equations import THRESHOLDS, weak_sindy
from scipy.integrate import solve_ivp
from spectral import LAWS, TANH_DIFFUSION, Box
from tables import Check, Table, at_least, at_most, number
from truth import EQUATIONS, coefficient_error, real_data, real_path, relative_error

import rhs_learn as rl
from rhs_datasets import trajectories

# By name: the set and its options, and the hand-written right-hand side.
DISCOVERED = {
    "Burgers, 256": ("burgers", {"points": 256, "order": 4}, partial(twins.advection, {2: 0.1})),
    "Kuramoto–Sivashinsky, 256": (
        "kuramoto-sivashinsky",
        {"points": 256, "order": 4},
        partial(twins.advection, {2: -1.0, 4: -1.0}),
    ),
    "Allen–Cahn, 64²": ("allen-cahn-2d", {"points": 64, "order": 2}, twins.allen_cahn),
    "Allen–Cahn, 128²": ("allen-cahn-2d", {"points": 128, "order": 2}, twins.allen_cahn),
}
TOLERANCES = 10.0 ** -np.arange(2, 11)
PY_PDE_SOLVERS = {
    "euler": {"adaptive": True},
    "runge-kutta": {"adaptive": True},
    "scipy": {"rtol": 1e-6, "atol": 1e-6},
}


def milliseconds(*seconds):
    return [number(1e3 * one, "ms") for one in seconds]


def spacing_of(data):
    return float(data.x[1] - data.x[0])


def evaluation_row(make):
    data = make()
    model, state = rl.fit(data, "local"), data.isel(time=data.sizes["time"] // 2)
    rhs = model.rhs(state)
    twin, cosines = twins.numpy_twin(model, state.u.shape, spacing_of(data))
    y = rhs.pack(state)
    calls = 1 + 50_000 // y.size
    ours, theirs = least_times(*(lambda f=f: [f(0, y) for _ in range(calls)] for f in (rhs, twin))) / calls
    difference = relative_error(rhs(0, y), twin(0, y))
    return [cosines, *milliseconds(ours, theirs), at_least(theirs / ours, 10), at_most(difference, 1e-8)]


@cache
def discovered(name):
    """The sparse model, its training run, and the hand-written rate and Jacobian with the run's stencil."""
    family, options, by_hand = DISCOVERED[name]
    data = trajectories(family, runs=1, **options).isel(run=0, drop=True)
    model = rl.fit(data, "sparse")
    if model._record.law.scheme != options["order"]:
        raise RuntimeError("The model's stencil is not that of the data, so the two cannot be compared.")
    return model, data, *by_hand(data.u.shape[1:], spacing_of(data), options["order"])


def last_state(rate, data, method, tolerance, jac=None):
    end = float(data.time[-1])
    options = {"rtol": tolerance, "atol": tolerance} | ({"jac": jac} if method in ("Radau", "BDF") else {})
    return solve_ivp(rate, (0, end), data.u.values[0].ravel(), method, [end], **options).y[:, -1]


def by_hand_row(name, method):
    model, data, rate, jac = discovered(name)
    rhs = model.rhs()
    solvers = [partial(last_state, f, data, method, 1e-6, j) for f, j in ((rhs, rhs.jac), (rate, jac))]
    difference = relative_error(*(solve() for solve in solvers))
    ours, theirs = least_times(*solvers)
    return [*milliseconds(ours, theirs), at_most(ours / theirs, 1.5), at_most(difference, 1e-4)]


def loosest(solve, reference, goal):
    """The solve at the loosest tolerance whose error is within `goal`, and that error."""
    for tolerance in TOLERANCES:
        if (error := relative_error(solve(tolerance), reference)) <= goal:
            break
    return partial(solve, tolerance), error


def simulated(model, state, times, method, tolerance):
    return model.simulate(state, times, method=method, tolerance=tolerance).u.values[-1].ravel()


def py_pde_row(solver):
    require("pde")
    import pde

    model, data, rate, _ = discovered("Allen–Cahn, 128²")
    reference = last_state(rate, data, "DOP853", 1e-11)
    start = pde.ScalarField(pde.CartesianGrid([(-1, 1)] * 2, 128, periodic=True), data.u.values[0])
    method = pde.solvers.registered_solvers()[solver](pde.AllenCahnPDE(0.01), **PY_PDE_SOLVERS[solver])
    stepper = method.make_stepper(start, 1e-3)

    def py_pde():
        state = start.copy()
        stepper(state, 0.0, float(data.time[-1]))
        return state.data.ravel()

    goal = relative_error(py_pde(), reference)
    solve, error = loosest(
        partial(simulated, model, data.isel(time=0), data.time[[0, -1]], None), reference, goal
    )
    ours, theirs = least_times(solve, py_pde)
    return [at_most(error, goal), *milliseconds(ours, theirs), at_least(theirs / ours, 1)]


def stiff_row(points):
    model, data, *_ = discovered("Allen–Cahn, 64²")
    state = trajectories("allen-cahn-2d", 1, points=points, times=[0, 1e-3]).isel(run=0, time=0, drop=True)
    solve = partial(simulated, model, state, data.time[[0, -1]])
    reference = solve("DOP853", 1e-9)
    exponential, error = loosest(partial(solve, "exponential"), reference, 1e-5)
    (ours,) = least_times(exponential)
    # The implicit methods' factorisations take minutes on the finer grid.
    methods = ["RK23", "RK45", "DOP853", *["BDF"] * (points <= 128)]
    tolerances = TOLERANCES[2:]
    times = {}
    for method in methods:
        for tolerance in tolerances:
            result, seconds = timed(solve, method, tolerance)
            if relative_error(result, reference) <= 1e-5:
                times[method] = seconds
            if method in times or seconds > min(times.values(), default=np.inf):
                break
    best = min(times, key=times.get)
    return [at_most(error, 1e-5), best, *milliseconds(ours, times[best]), at_least(times[best] / ours, 1)]


def pysindy_row(name):
    require("pysindy")
    data = real_data(name)
    regress = weak_sindy([data])
    errors = {one: coefficient_error({"u": regress(one)}, EQUATIONS[name]) for one in THRESHOLDS}
    threshold = min(errors, key=errors.get)
    error = coefficient_error(rl.fit(data, "sparse").terms, EQUATIONS[name])
    ours, theirs = least_times(partial(rl.fit, data, "sparse"), lambda: weak_sindy([data])(threshold))
    return [*milliseconds(ours, theirs), at_least(theirs / ours, 3), at_most(error, errors[threshold])]


def default_fit_row(name):
    return [at_most(least_times(partial(rl.fit, real_path(name)), rounds=1)[0], 5, "s")]


def process_seconds(*arguments, **environment):
    start = time.perf_counter()
    command = [sys.executable, "-m", "rhs_learn", *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start


def help_row():
    return [at_most(min(process_seconds("--help") for _ in range(5)), 0.5, "s"), "", ""]


def cache_row():
    with tempfile.TemporaryDirectory() as folder:
        kernels, data = Path(folder, "kernels"), Path(folder, "run.nc")
        trajectories("burgers", runs=1).to_netcdf(data)
        seconds, stamps = [], []
        for name in "cold.nc", "warm.nc":
            arguments = "fit", data, "--method", "local", "-o", Path(folder, name)
            seconds.append(process_seconds(*arguments, NUMBA_CACHE_DIR=str(kernels)))
            stamps.append({(path, path.stat().st_mtime_ns) for path in kernels.rglob("*.nbc")})
    counts = len(stamps[0]), len(stamps[1] - stamps[0])
    compiled = Check(f"{counts[1]} of {counts[0]}", "none", counts[0] > 0 and counts[1] == 0)
    return [number(seconds[1], "s"), number(seconds[0], "s"), compiled]


def tables(options):
    law = LAWS[TANH_DIFFUSION]
    local = {
        "tanh diffusion, 512": partial(law.run, Box(512), 2, 0),
        "kdv_sine.nc, 512": partial(real_data, "kdv_sine.nc"),
        "tanh diffusion, 128²": partial(law.run, Box(128, 2), 2, 0, duration=1, snapshots=51, substeps=2),
    }
    yield Table(
        "speed-evaluation",
        ["Local model, points", "Cosines", "Ours", "NumPy", "Speed-up", "Difference"],
        {(name,): partial(evaluation_row, make) for name, make in local.items()},
    )
    pairs = zip(DISCOVERED, ("RK45", "Radau", "BDF", "RK45"), strict=True)
    yield Table(
        "speed-by-hand",
        ["Equation, points", "Method", "Ours", "By hand", "Time ratio", "Difference"],
        {pair: partial(by_hand_row, *pair) for pair in pairs},
    )
    yield Table(
        "speed-py-pde",
        ["py-pde's solver", "Our error (py-pde's)", "Ours", "py-pde", "Speed-up"],
        {(solver,): partial(py_pde_row, solver) for solver in PY_PDE_SOLVERS},
    )
    yield Table(
        "speed-exponential",
        ["Points", "Error", "Best SciPy method", "Exponential", "SciPy", "Speed-up"],
        {(f"{points}²",): partial(stiff_row, points) for points in (128, 256)},
    )
    yield Table(
        "speed-pysindy",
        ["File", "Ours", "PySINDy", "Speed-up", "Our coefficient error (PySINDy's)"],
        {
            (name,): partial(pysindy_row, name)
            for name in ("burgers_sine.nc", "kdv_sine.nc", "kuramoto_sivashinsky.nc")
        },
    )
    files = [*EQUATIONS, "kdv_cos.nc", "burgers_bump.mat", "schrodinger.mat"]
    yield Table(
        "speed-fit", ["File", "Default fit"], {(name,): partial(default_fit_row, name) for name in files}
    )
    yield Table(
        "speed-start",
        ["New process", "Wall time", "With an empty cache", "Kernels compiled again"],
        {("`rhs-learn --help`",): help_row, ("`rhs-learn fit --method local`",): cache_row},
    )
