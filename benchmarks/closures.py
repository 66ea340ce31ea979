"""What a closure saves: its time beside the fine solver's, and beside that of a plain grid of equal error."""

from functools import partial
from itertools import product

import numpy as np
from atlas.cases import closures
from atlas.outcome import spread_error
from measure import least_times, timed
from scipy.signal import resample
from spectral import Box
from tables import Table, at_least, number

import rhs_learn as rl
from rhs_solvers import Axis, burgers

ORDERS = (2, 4, 8)
TOLERANCE = 1e-4  # that of the closure's own steps; the solver's default would only slow it


def solved(start, times, viscosity, order):
    """The reference solver, on the grid of `start`. In 2-D this is Burgers' flow along the diagonal."""
    axes = [Axis(0, 2 * np.pi, size) for size in start.shape]
    if start.ndim == 1:
        return burgers(start, axes, times, nu=viscosity, order=order, tolerance=TOLERANCE)
    return burgers([start, start], axes, times, nu=viscosity, order=order, tolerance=TOLERANCE)[:, 0]


def resampled(values, size, dimensions):
    for axis in range(-dimensions, 0):
        values = resample(values, size, axis=axis)
    return values


def row(case, points, dimensions, factor, viscosity, sizes):
    model, fitting = timed(rl.fit, case(0), coarsen=factor)
    truth, box = case(1), Box(points, dimensions)
    starts = [box.random_state(1, [1, run], 2) for run in range(truth.sizes["run"])]
    times, cells = truth.time.values, (points // factor, factor) * dimensions
    error = spread_error(model.simulate(truth.isel(time=0), times), truth, ["u"])

    def plain_error(size, order):
        """From the fine start's own modes, which is more than the closure is told."""
        try:
            runs = [solved(resampled(one, size, dimensions), times, viscosity, order) for one in starts]
        except RuntimeError:
            return np.inf
        fine = resampled(np.array(runs), points, dimensions).reshape(len(runs), times.size, *cells)
        return spread_error(truth.copy(data={"u": fine.mean(tuple(range(3, fine.ndim, 2)))}), truth, ["u"])

    enough = {order: next((n for n in sizes if plain_error(n, order) <= error), None) for order in ORDERS}
    grids = [*product([points], ORDERS[:1]), *((size, order) for order, size in enough.items() if size)]
    own, fine, *others = least_times(
        partial(model.simulate, truth.isel(run=0, time=0), times),
        *(
            partial(solved, resampled(starts[0], n, dimensions), times, viscosity, order)
            for n, order in grids
        ),
        rounds=5,
    )
    fine, others = fine / dimensions, np.array(others) / dimensions  # the solver carries the field twice
    size, order = grids[1 + np.argmin(others)]
    return [
        number(fitting, "s"),
        number(error),
        number(1e3 * own, "ms"),
        at_least(fine / own, 10),
        f"{size}{'²' * (dimensions > 1)} points, order {order}",
        number(others.min() / own),
    ]


def tables(options):
    yield Table(
        "closures",
        [
            "Case",
            "Fit",
            "Error",
            "Closure's run",
            "Fine solver ÷ closure",
            "Cheapest plain grid",
            "That ÷ closure",
        ],
        {
            ("Burgers, 1024 points to 32 cells",): partial(
                row, closures.line, 1024, 1, 32, 0.01, (64, 96, 128, 160, 192, 256, 384, 512)
            ),
            ("Burgers, 128² to 16²",): partial(
                row, closures.square, 128, 2, 8, closures.VISCOSITY_2D, (20, 24, 28, 32, 40, 48, 64, 96)
            ),
        },
    )
