"""Judging a law by integrating it over windows that it was not fitted to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.noise import denoise
from rhs_learn._fit.runs import Run
from rhs_learn._fit.sampling import Split, Stretch
from rhs_learn._fit.segments import noise_levels
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.grid import Grid
from rhs_learn._integrate.choice import System
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.discrete import Given
from rhs_learn._model.quantities import in_time


@dataclass(frozen=True, eq=False)
class Window:
    """Held-out snapshots, (times, fields, *grid), denoised if need be; `doubt` is the noise left in each."""

    grid: Grid
    times: np.ndarray
    states: np.ndarray
    givens: Mapping[str, Given]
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

    @property
    def poor(self) -> bool:
        allowed = max(0.05 * self.change, min(0.2 * self.change, 5e-3))
        return self.error > allowed + 3 * self.floor + 1e-7


def load_windows(runs: Sequence[Run], split: Split, survey: Survey) -> list[Window]:
    return [] if survey.masked else [_load(runs[one.run], one, survey) for one in split.held_out]


def validate(
    system_for: Callable[[Window], System],
    windows: Sequence[Window],
    survey: Survey,
    tolerance: float,
) -> Verdict:
    spreads = np.array([survey.spreads[name] for name in survey.fields])
    errors, changes = [], []
    failure = None
    for window in windows:
        truth = window.states.reshape(window.times.size, -1)
        spread = np.repeat(spreads, truth.shape[1] // spreads.size)
        changes.append(np.mean(((truth[1:] - truth[0]) / spread) ** 2))
        if failure is None:
            system = system_for(window)
            steps = 300 + 30 * window.times.size
            rollout = roll_out(system, truth[0], window.times, spread, tolerance=tolerance, max_steps=steps)
            failure = rollout.failure
            errors.append(np.inf if failure else np.mean(((rollout.states - truth)[1:] / spread) ** 2))
    floor = np.sqrt(np.mean([(window.doubt / spreads) ** 2 for window in windows]))
    return Verdict(float(np.sqrt(np.mean(errors))), float(np.sqrt(np.mean(changes))), float(floor), failure)


def _load(run: Run, stretch: Stretch, survey: Survey) -> Window:
    # Earlier snapshots help to filter the window's first one, and to interpolate a forcing.
    lead = min(stretch.start, 2 * stretch.length if survey.noisy else 3)
    part = run.part(slice(stretch.start - lead, stretch.stop))
    values = part.load()
    fields, doubt = [values[name] for name in survey.fields], np.zeros(len(survey.fields))
    if survey.noisy:
        filtered = [denoise(values[name], run.grid, level) for name, level in noise_levels(survey).items()]
        fields, doubt = [one.values for one in filtered], np.array([one.remaining for one in filtered])
    givens = {name: in_time(part.times, one) for name, one in values.items() if name not in survey.fields}
    return Window(run.grid, part.times[lead:], np.stack(fields, axis=1)[lead:], givens, doubt)
