"""`simulate` beside spectral solvers at equal error, and many members beside one."""

from functools import cache, partial

import numpy as np
import periodic_peers as peers
from measure import least_times
from spectral import Box
from tables import Table, at_least, at_most, number
from truth import real_data, relative_error, with_noise

import rhs_learn as rl
from rhs_datasets import trajectories

FLOW = "Navier–Stokes, 256²"
# By hand, with exponax, and the least speed-up over the first.
PROBLEMS = {
    "kdv_sine.nc": (peers.numpy_kdv, peers.exponax_kdv, 2),
    "kuramoto_sivashinsky.nc": (peers.numpy_kuramoto_sivashinsky, peers.exponax_kuramoto_sivashinsky, 2),
    "schrodinger.mat": (peers.numpy_schrodinger, None, 1),
    FLOW: (peers.numpy_navier_stokes, peers.exponax_navier_stokes, 1),
}
TOLERANCES = {"default": None, "1e-5": 1e-5}
MEMBERS = 100
PATIENCE, LEAST_GAIN = 64, 3  # steps per interval, from which doubling them must gain this; ETDRK4 gains 16


def vorticity(points, seed, times):
    box = Box(points, 2)
    start = box.random_state(6, seed, 4)
    run = peers.numpy_navier_stokes(start, 2 * np.pi, times)(8)
    return box.dataset(run(), times).rename(u="omega")


@cache
def problem(name):
    """The model, the run whose start and times are integrated, and the model's converged trajectory."""
    if name == FLOW:
        model, box = rl.fit(vorticity(96, 0, np.linspace(0, 2, 41))), Box(256, 2)
        data = box.dataset(np.array([box.random_state(6, 1, 4)] * 11), np.linspace(0, 2, 11)).rename(
            u="omega"
        )
    else:
        model = rl.fit(data := real_data(name))
    return model, data, simulated(model, data, 1e-11)


def simulated(model, data, tolerance):
    (field,) = model.simulate(data.isel(time=0), data.time, tolerance=tolerance).values()
    return field.values[..., : points_of(model, data)]


def points_of(model, data):
    """Along the last axis, without a repeated end."""
    return (
        data.sizes[model._record.training.grid.names[-1]] - model._record.training.grid.axes[-1].repeats_end
    )


def solver(name, make):
    model, data, ours = problem(name)
    x = data[model._record.training.grid.names[-1]].values
    return make(ours[0], ours.shape[-1] * (x[1] - x[0]), data.time.values)


@cache
def reference(name):
    """The true equation's trajectory, by Richardson's extrapolation from steps far finer than the rows'."""
    with_steps = solver(name, PROBLEMS[name][0])
    result, steps = cache(lambda steps: with_steps(steps)()), 2
    while not relative_error(result(steps), result(2 * steps)) < 1e-8 and steps < 128:
        steps *= 2
    return result(2 * steps) + (result(2 * steps) - result(steps)) / 15


@cache
def peer(name, make):
    """Its runs by the steps per interval, the error of each, and how far our converged run lies off."""
    with_steps, (_, _, ours) = cache(solver(name, make)), problem(name)
    error_of = cache(lambda steps: relative_error(with_steps(steps)(), reference(name)))
    return with_steps, error_of, relative_error(ours, reference(name))


def fewest_steps(error_of, goal):
    """Or, if the goal is out of reach, those from which more gain little."""
    high = 1
    while error_of(high) > goal:
        if high >= PATIENCE and not error_of(high) < error_of(high // 2) / LEAST_GAIN:
            return high
        high *= 2
    low = high // 2
    while high - low > 1 + high // 16:
        middle = (low + high) // 2
        low, high = (middle, high) if error_of(middle) > goal else (low, middle)
    return high


def equal_error_row(name, tolerance, make, target):
    model, data, converged = problem(name)
    ours = partial(simulated, model, data, TOLERANCES[tolerance])
    error, (with_steps, error_of, difference) = relative_error(ours(), converged), peer(name, make)
    steps = fewest_steps(error_of, error)
    own, theirs = least_times(ours, with_steps(steps))
    times = [number(1e3 * one, "ms") for one in (own, theirs)]
    reached = error_of(steps) <= 2 * error
    return [
        number(error),
        number(error_of(steps)),
        *times,
        at_least(theirs / own, target) if reached else "not reached",
        number(difference),
    ]


def batch_row(family, ensemble):
    runs = trajectories(family, runs=MEMBERS, points=64, times=41)
    training = runs.isel(run=slice(4))
    model = rl.fit(with_noise(training, 0.01) if ensemble else training)
    states = runs.isel(time=0)
    one = partial(model.simulate, states.isel(run=0), runs.time)
    if ensemble:
        many = partial(model.simulate_ensemble, states.isel(run=0), runs.time, members=MEMBERS)
    else:
        many = partial(model.simulate, states, runs.time)
    single, batch = least_times(one, many)
    method = one().attrs["integrator"]
    return [method, number(1e3 * single, "ms"), number(1e3 * batch, "ms"), at_most(batch / single, 30)]


def tables(options):
    for side, title in enumerate(("NumPy", "exponax")):
        yield Table(
            f"integration-{title.lower()}",
            ["Problem", "Tolerance", "Our error", "Theirs", "Ours", title, "Speed-up", "Difference"],
            {
                (name, tolerance): partial(
                    equal_error_row,
                    name,
                    tolerance,
                    one[side],
                    None if TOLERANCES[tolerance] else 1 if side else one[2],
                )
                for name, one in PROBLEMS.items()
                for tolerance in TOLERANCES
                if one[side]
            },
        )
    sets = {"Burgers, periodic": "burgers", "Allen–Cahn, walls": "allen-cahn"}
    yield Table(
        "integration-batch",
        ["Law", "Members", "Method", "One", f"{MEMBERS}", "Ratio"],
        {
            (name, kind): partial(batch_row, family, kind == "Laws")
            for name, family in sets.items()
            for kind in ("States", "Laws")
        },
    )
