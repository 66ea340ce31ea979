"""Integrating a law over windows that it was not fitted to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import givens_of, with_held_nodes
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled
from rhs_learn._integrate.choice import System
from rhs_learn._integrate.rollout import Rollout, roll_out
from rhs_learn._kernels.threads import in_threads
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.placing import Given
from rhs_learn._model.quantities import switches

_CHEAPER = 5  # times as many steps for a single point, whose fast phases take hundreds
_NUDGE = 1e-3  # of a field's spread: far above an integrator's error, and about linear


@dataclass(frozen=True, eq=False)
class Window:
    """The best estimate of held-out snapshots, (times, fields, *grid), and the error left in each field."""

    grid: Grid
    times: np.ndarray
    states: np.ndarray
    givens: Callable[[Grid], Mapping[str, Given]]  # for a grid with walls
    doubt: np.ndarray


@dataclass(frozen=True)
class Verdict:
    """Root-mean-square sizes over all windows, in units of each field's spread.

    Attributes
    ----------
    error
        Prediction minus truth; infinite if an integration failed.
    change
        First snapshot minus truth: the error of predicting that nothing happens.
    floor
        What noise in the windows would give even a perfect law.
    """

    error: float
    change: float
    floor: float
    failure: str | None = None


def load_window(run: Run, stretch: Stretch, survey: Survey) -> Window:
    stretch = stretch if run.grid.axes else _between_switches(run, stretch)
    # Earlier snapshots help to clean the window's first one, and to interpolate a forcing.
    lead = min(stretch.start, 3 if survey.errors.pointwise else 2 * stretch.length)
    part = run.part(slice(stretch.start - lead, stretch.stop))
    values, doubt = survey.errors.cleaned(part.load(), run.grid)
    states = np.stack([values[name] for name in survey.fields], axis=1)
    givens = partial(givens_of, times=part.times, values=values, fields=survey.fields)
    return Window(
        run.grid, part.times[lead:], states[lead:], givens, np.array([doubt[n] for n in survey.fields])
    )


def _between_switches(run: Run, stretch: Stretch) -> Stretch:
    """The longest part in which no input is switched, since nothing says when in its interval one was."""
    values = run.part(slice(stretch.start, stretch.stop)).load()
    cuts = [np.flatnonzero(switches(values[name])) + 1 for name in run.named("forcing")]
    edges = stretch.start + np.unique(np.concatenate([[0, stretch.length], *cuts]))
    longest = int(np.diff(edges).argmax())
    part = Stretch(stretch.run, *edges[longest : longest + 2].tolist())
    return part if part.length > 1 else stretch


def validate(
    system_for: Callable[[Window], System], windows: Sequence[Window], survey: Survey, tolerance: float
) -> Verdict:
    spreads = np.array([survey.spreads[name] for name in survey.fields])
    measured = [name not in survey.differenced for name in survey.fields]
    failures: dict[int, str] = {}

    def squares(index: int) -> tuple[float, float]:
        """Of the change and of the error. After a window that fails, no other need be integrated."""
        window = windows[index]
        truth = window.states.reshape(window.times.size, -1)
        spread = np.repeat(spreads, truth.shape[1] // spreads.size)
        truth = np.where(np.repeat(measured, window.grid.size), truth, np.nan)
        change = np.nanmean(((truth[1:] - truth[0]) / spread) ** 2)
        if any(earlier in failures for earlier in range(index)):
            return change, np.inf
        system, steps = system_for(window), 300 + 30 * window.times.size
        steps *= 1 if window.grid.axes else _CHEAPER
        integrate = partial(
            roll_out, system, times=window.times, spread=spread, tolerance=tolerance, max_steps=steps
        )
        start = filled(window.states[0])
        if window.doubt.any() and isinstance(system, DiscreteLaw):
            start = with_held_nodes(start, window.states, system.grid, survey.fields)
        rollout = integrate(start.ravel())
        if window.doubt.any() and not window.grid.axes:
            rollout = _from_best_start(integrate, rollout, truth, spread)
        if rollout.failure:
            failures[index] = rollout.failure
            return change, np.inf
        return change, np.nanmean(((rollout.states - truth)[1:] / spread) ** 2)

    changes, errors = zip(*in_threads(squares, range(len(windows)), windows[0].states[0].size), strict=True)
    failure = failures[min(failures)] if failures else None
    floor = np.sqrt(np.mean([(window.doubt / spreads) ** 2 for window in windows]))
    return Verdict(float(np.sqrt(np.mean(errors))), float(np.sqrt(np.mean(changes))), float(floor), failure)


def _from_best_start(
    integrate: Callable[[np.ndarray], Rollout], rollout: Rollout, truth: np.ndarray, spread: np.ndarray
) -> Rollout:
    """Noise in a single point does not average out, and chaos would blame its growth on the law."""

    def misses(one: Rollout) -> np.ndarray:
        return (
            np.full(truth.size, np.inf)
            if one.failure
            else np.nan_to_num((truth - one.states) / spread).ravel()
        )

    for _ in range(2):
        start, now = rollout.states[0], misses(rollout)
        moved = np.array([misses(integrate(start + kick)) for kick in _NUDGE * np.diag(spread)])
        if not (np.isfinite(now).all() and np.isfinite(moved).all()):
            break
        step = np.linalg.lstsq((now - moved).T / _NUDGE, now)[0]
        rollout = min(rollout, integrate(start + step * spread), key=lambda one: np.sum(misses(one) ** 2))
    return rollout
