"""What one run says about trial boundary conditions: the law's residual under each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from rhs_learn._fit.rows.weak_form import window_tests
from rhs_learn._fit.runs import Run, Values, rate_name, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.driven import edge_signals
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled, mask_of
from rhs_learn._integrate.rollout import Rollout, roll_out
from rhs_learn._law.clock import TIME, clock
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.placing import Given
from rhs_learn._model.quantities import in_time

_VALUES = 2**18  # of each field in the windows of rates; an integration may have four times as many
_IMPLICIT_STEPS = 200  # beyond one for each snapshot; a sound law takes a tenth of them
_HOPELESS = 12  # integrations, for several kinds of wall: if all fail, the law is to blame
_KICK, _KICK_WIDTHS = (
    1e-2,
    30,
)  # a trial error of the start: its share of the spread, and its widths in an axis
_GROWN, _SHORTEST = 2.0, 4  # the growth at which an integration starts afresh, and its fewest intervals
_BLOCKS = 10  # stretches of time over which an integration's misfit is averaged


@dataclass(frozen=True)
class Evidence:
    """Arrays are (samples, fields, *grid), with NaN where the run is masked.

    Attributes
    ----------
    states
        Snapshots of the run.
    activity
        The residual of a law under which nothing happens.
    residual
        The law's residual on a grid with trial walls.
    givens
        The given quantities at some time.
    noise
        What random errors leave in a sample, as a share of the spread. Without them, a wall's closure shows.
    """

    states: np.ndarray
    activity: np.ndarray
    residual: Callable[[Grid], np.ndarray]
    givens: Mapping[str, Given]
    noise: float = 0.0


def gather_evidence(law: Law, runs: Sequence[Run], survey: Survey) -> list[Evidence]:
    """From a few runs on the first one's grid: one that is at rest beside a wall says nothing about it."""
    peers = [run for run in runs if run.grid is runs[0].grid]
    gather = _from_rates if survey.errors.pointwise else _from_integration
    return [
        gather(law, peers[index], survey)
        for index in spread_evenly(len(peers), 3 if runs[0].grid.walls else 1)
    ]


def givens_of(grid: Grid, times: np.ndarray, values: Values, fields: Sequence[str]) -> dict[str, Given]:
    """All that a law on this grid may take from snapshots: the given quantities, and the edges it follows."""
    given = {name: filled(one) for name, one in values.items() if name not in fields}
    found = {name: in_time(times, one) for name, one in (given | edge_signals(grid, values)).items()}
    return found | {TIME.name: clock(len(grid.axes))}


def _from_rates(law: Law, run: Run, survey: Survey) -> Evidence:
    width = min(5, run.length)
    count = int(np.clip(_VALUES // (width * run.grid.size), 3, 7)) if run.grid.walls else 3
    starts = np.unique(((run.length - width) * np.linspace(0.2, 0.9, count)).round().astype(int))
    needed, places = np.unique(starts[:, None] + np.arange(width), return_inverse=True)
    times, values = run.times[needed], run.part(needed).load()
    tests = window_tests(times, places.reshape(-1, width))
    states = np.stack([values[name] for name in survey.fields], axis=1)
    rates, batch = np.tensordot(tests.first, states - states[0], 1), filled(states).swapaxes(0, 1)
    if survey.leapfrog:
        rates = np.tensordot(
            tests.mean, np.stack([values[rate_name(name)] for name in survey.fields], axis=1), 1
        )

    def residual(grid: Grid) -> np.ndarray:
        system = DiscreteLaw(
            law, replace(grid, mask=mask_of(states[0])), givens_of(grid, times, values, survey.fields)
        )
        predicted = system.rate(times, batch.ravel()).reshape(batch.shape)
        missed = rates - np.tensordot(tests.mean, predicted, (1, 1))
        for name, axis, side in system.driving.pinned:  # what they do is given, not predicted
            for depth in range(system.grid.walls[name, axis, side].layers):
                missed[:, survey.fields.index(name)][grid.edge(axis, side, depth)] = 0.0
        return missed

    return Evidence(states, rates, residual, _first(values, survey))


def _from_integration(law: Law, run: Run, survey: Survey) -> Evidence:
    """Noise drowns the rates at single points, but a wrong wall leaves its mark on an integration."""
    part = run.part(slice(0, max(4, 4 * _VALUES // run.grid.size)))
    values, first = part.load(), part.length // 8
    smooth = survey.errors.cleaned(values, run.grid)[0]
    times, start = part.times[first:], np.array([smooth[name][first] for name in survey.fields])
    states = np.stack([values[name] for name in survey.fields], axis=1)[first:]
    spread, blocks = np.repeat(list(survey.spreads.values()), run.grid.size), min(_BLOCKS, len(times) - 1)
    # At so loose a tolerance, diffusion along a line takes a dozen implicit steps, or thousands of explicit.
    line = len(run.grid.axes) == 1 and any(law.order_in(name, axis) > 1 for name, axis, _ in run.grid.walls)
    method = "Radau" if line and not survey.second_order else None
    steps = _IMPLICIT_STEPS if method else 1000
    successes: list[bool] = []
    horizon: list[int] = []  # found under the first walls that are tried

    def averaged(differences: np.ndarray) -> np.ndarray:
        # Walls are judged in the velocity's equation, and only the field was measured.
        for velocity, name in survey.differenced.items():
            own = differences[:, survey.fields.index(name)] / survey.spreads[name]
            differences[:, survey.fields.index(velocity)] = own * survey.spreads[velocity]
        return np.array([block.mean(axis=0) for block in np.array_split(differences[1:], blocks)])

    def residual(grid: Grid) -> np.ndarray:
        failed = np.full((blocks, *start.shape), 1e3 * spread.max())
        if len(successes) >= _HOPELESS and not any(successes):
            return failed
        system = DiscreteLaw(
            law, replace(grid, mask=mask_of(start)), givens_of(grid, part.times, smooth, survey.fields)
        )

        def integrate(place: int, count: int, kick: np.ndarray | float = 0.0) -> Rollout:
            state = np.array([smooth[name][first + place] for name in survey.fields]) + kick
            state, own = with_held_nodes(state, states, grid, survey.fields), times[place : place + count + 1]
            return roll_out(
                system, state.ravel(), own, spread, tolerance=1e-4, max_steps=steps, method=method
            )

        if not horizon:
            horizon.append(
                _horizon(partial(integrate, 0, len(times)), spread.reshape(start.shape), len(times))
            )
        rollouts = [integrate(place, horizon[0]) for place in range(0, len(times) - 1, horizon[0])]
        successes.append(not any(one.failure for one in rollouts))
        if not successes[-1]:
            return failed
        path = [rollouts[0].states[0], *(state for one in rollouts for state in one.states[1:])]
        placed = [system.driving.placed(time, one) for time, one in zip(times, path, strict=True)]
        return averaged(states - np.reshape(placed, states.shape))

    noise = relative_noise(survey) * np.sqrt(blocks / (len(times) - 1))
    return Evidence(states, averaged(states - start), residual, _first(smooth, survey), noise)


def _horizon(integrate: Callable[[np.ndarray | float], Rollout], spread: np.ndarray, count: int) -> int:
    """The intervals over which a start's error does not grow much, as it does where a pattern forms."""
    noise = np.random.default_rng(0).normal(size=spread.shape)
    kick = ndimage.gaussian_filter(noise, [0, *np.array(spread.shape[1:]) / _KICK_WIDTHS])
    plain, kicked = integrate(0.0), integrate(_KICK * spread * kick / kick.std())
    if plain.failure or kicked.failure:
        return count
    sizes = np.linalg.norm((kicked.states - plain.states) / spread.ravel(), axis=1)
    grown = np.flatnonzero(sizes > _GROWN * sizes[0])
    return max(int(grown[0]), _SHORTEST) if grown.size else count


def with_held_nodes(start: np.ndarray, states: np.ndarray, grid: Grid, fields: Sequence[str]) -> np.ndarray:
    """A noisy start, filled, with the mean of the `states` at its fixed nodes, whose error would stay."""
    start = filled(start).copy()
    for (name, axis, side), wall in grid.walls.items():
        if wall.pinned and not wall.driver:
            field, edge = fields.index(name), grid.edge(axis, side)
            start[field][edge] = filled(states[:, field])[edge].mean(axis=0)
    return start


def relative_noise(survey: Survey) -> float:
    return float(np.mean([level / survey.spreads[name] for name, level in survey.errors.levels.items()]))


def _first(values: Values, survey: Survey) -> dict[str, Given]:
    return {name: filled(one[0]) for name, one in values.items() if name not in survey.fields}
