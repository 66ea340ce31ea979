"""What one run says about trial boundary conditions: the law's residual near the walls under each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.rows.weak_form import window_tests
from rhs_learn._fit.runs import Run, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.grid import Grid
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._model.quantities import in_time


@dataclass(frozen=True)
class Evidence:
    """Arrays are (samples, fields, *grid).

    Attributes
    ----------
    states
        Snapshots of the run.
    activity
        The residual of a law under which nothing happens.
    residual
        The law's residual on a grid with trial walls.
    sharp
        Whether it shows more of a wall than its kind and rough value.
    """

    states: np.ndarray
    activity: np.ndarray
    residual: Callable[[Grid], np.ndarray]
    sharp: bool


def gather_evidence(law: Law, runs: Sequence[Run], survey: Survey) -> list[Evidence]:
    """From a few runs on the first one's grid: one that is at rest beside a wall says nothing about it."""
    peers = [run for run in runs if run.grid is runs[0].grid]
    gather = _from_rates if survey.errors.pointwise else _from_integration
    return [
        gather(law, peers[index], survey)
        for index in spread_evenly(len(peers), 3 if runs[0].grid.walls else 1)
    ]


def _from_rates(law: Law, run: Run, survey: Survey) -> Evidence:
    width = min(5, run.length)
    starts = np.unique(((run.length - width) * np.array([0.2, 0.5, 0.9])).round().astype(int))
    needed, places = np.unique(starts[:, None] + np.arange(width), return_inverse=True)
    times, values = run.times[needed], run.part(needed).load()
    tests = window_tests(times, places.reshape(-1, width))
    states = np.stack([values.pop(name) for name in survey.fields], axis=1)
    givens = {name: in_time(times, one) for name, one in values.items()}
    rates = np.tensordot(tests.first, states - states[0], 1)

    def residual(grid: Grid) -> np.ndarray:
        system = DiscreteLaw(law, grid, givens)
        predicted = [system.rate(time, state.ravel()) for time, state in zip(times, states, strict=True)]
        return rates - (tests.mean @ predicted).reshape(rates.shape)

    return Evidence(states, rates, residual, True)


def _from_integration(law: Law, run: Run, survey: Survey) -> Evidence:
    """Noise drowns the rates at single points, but a wrong wall leaves its mark on an integration."""
    part = run.part(slice(0, max(min(run.length, 4), min(run.length // 2, 2**20 // run.grid.size))))
    values, first = part.load(), part.length // 6
    smooth = survey.errors.cleaned(values, run.grid)[0]
    times, start = part.times[first:], np.array([smooth[name][first] for name in survey.fields])
    states = np.stack([values.pop(name) for name in survey.fields], axis=1)[first:]
    givens = {name: in_time(part.times, one) for name, one in values.items()}
    spread = np.repeat([survey.spreads[name] for name in survey.fields], run.grid.size)

    def averaged(differences: np.ndarray) -> np.ndarray:
        return np.array([block.mean(axis=0) for block in np.array_split(differences[1:], 2)])

    def residual(grid: Grid) -> np.ndarray:
        system = DiscreteLaw(law, grid, givens)
        state = start.copy()
        for (name, axis, side), wall in grid.walls.items():
            if wall.pinned:  # the filter blurs the end node, whereas its mean over time is sharp
                field, edge = survey.fields.index(name), grid.edge(axis, side)
                state[field][edge] = states[:, field][edge].mean(axis=0)
        rollout = roll_out(system, state.ravel(), times, spread, tolerance=1e-5, max_steps=500)
        if rollout.failure:
            return np.full((2, *start.shape), 1e3 * spread.max())
        return averaged(states - rollout.states.reshape(states.shape))

    return Evidence(states, averaged(states - start), residual, False)
