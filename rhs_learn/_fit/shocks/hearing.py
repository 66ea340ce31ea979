"""A conservation law before the judge: its walls, its scheme and its held-out error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._budget import SHARPENING, optional
from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.held_out import Window, load_window
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._fit.search import Shortlist
from rhs_learn._fit.shocks.biases import TOLERANCE, WORKING
from rhs_learn._fit.shocks.ends import best_ends
from rhs_learn._fit.shocks.fluxes import plan_of
from rhs_learn._fit.shocks.schemes import Error, matching_scheme, sharpest_scheme
from rhs_learn._fit.walls import first_walls
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law

# Of the second differences: schemes smear a jump each in its own way, and samples hide its place in a cell.
_BLUR, _BLUR_OF_SAMPLES = 0.03, 0.15
_BRIEF, _LONG = 10, 150  # cells that the fastest wave crosses in the trials of a scheme, in 1-D
_PROMISING = 0.75  # of the change
_SPEED_SAMPLES = 4096
_ROBUST = Capturing("minmod", "hll")  # for trying walls, before any scheme is known


def is_promising(found: Shortlist) -> bool:
    """Whether its law, with any walls and scheme, predicts clearly better than that nothing happens."""
    sample, survey = found.laws.sample, plan_of(found).survey
    law, windows = (
        replace(found.best.law, capturing=_ROBUST),
        [load_window(sample.runs[one.run], one, survey) for one in sample.held_out[:2]],
    )
    ruling = Ruling(sample, survey, found.laws.wishes, found, windows)
    verdict = ruling.integrate(law, first_walls(law, sample.runs[0].grid, survey), windows, TOLERANCE)
    return verdict.error < _PROMISING * verdict.change


class Hearing:
    """The walls that suit a first law. `runs` have none yet, as the law may dispute which axes have any."""

    def __init__(self, found: Shortlist, runs: Sequence[Run]) -> None:
        self.survey, self.wishes = plan_of(found).survey, found.laws.wishes
        self.wishes.progress("Trying walls", 0.4)
        law = replace(found.best.law, capturing=_ROBUST)
        self.runs, self.walls, self.notes = best_ends(law, runs, self.survey, self.wishes.requests)

    def ruling(self, found: Shortlist, scheme: Capturing | None = None, diffusivity: float = 0.0) -> Ruling:
        """On its best law, under that scheme or the one that matches the data.

        `diffusivity`, in cells and time, is what the data show and the law leaves to its scheme.
        """
        sample, survey = replace(found.laws.sample, runs=self.runs), self.survey
        blur = _BLUR_OF_SAMPLES if (sampled := plan_of(found).sampled) else _BLUR
        windows = [_blurred(load_window(self.runs[one.run], one, survey), blur) for one in sample.held_out]
        ruling = Ruling(sample, survey, self.wishes, found, windows)
        with optional("matching the scheme", SHARPENING):
            scheme = scheme or self._matching(ruling, found.best.law, sampled, diffusivity)
        found.laws.capturing = scheme or _ROBUST
        law = replace(found.best.law, capturing=found.laws.capturing)
        ruling.hear(law, replace(found.best, law=law), self.walls)
        return ruling

    def _matching(self, ruling: Ruling, law: Law, sampled: bool, diffusivity: float) -> Capturing:
        self.wishes.progress("Matching the scheme", 0.6)
        run, grid = self.runs[0], self.walls.grid

        def error_over(start: int, steps: int) -> Error:
            windows = [load_window(run, Stretch(0, start, min(run.length, start + steps + 1)), self.survey)]
            return lambda one: ruling.integrate(replace(law, capturing=one), grid, windows, TOLERANCE).error

        pace = max(waves(law, one)[0] for one in ruling.windows)
        spacing = min(np.diff(axis.points).min() for axis in grid.axes)
        work = max(1.0, pace * float(np.median(np.diff(run.times)))) * len(grid.axes) ** 2  # of an interval
        brief, long = (max(1, int(cells / work)) for cells in (_BRIEF, _LONG))
        size = WORKING * grid.size * len(law.equations)
        if sampled:
            return sharpest_scheme(error_over(0, long), size)
        return matching_scheme(
            error_over(max(0, min(3 * run.length // 5, run.length - brief - 1)), brief),
            error_over(0, long),
            1 / (pace * spacing) if pace else np.inf,
            float(f"{1 / (2 * diffusivity * spacing):.4g}") if diffusivity else 0.0,
            size,
        )


def waves(law: Law, window: Window) -> tuple[float, float]:
    """At the end of a window, the greatest speed and diffusivity along any axis, in cells and time."""
    speeds, diffusivities = waves_at_points(law, window)
    return float(speeds.max()), float(diffusivities.max())


def waves_at_points(law: Law, window: Window) -> np.ndarray:
    """The same at a spread of the points, (2, axes, points)."""
    grid, count = Grid(window.grid.axes), len(law.equations)
    system = DiscreteLaw(replace(law, capturing=None), grid, window.givens(grid))
    linear = system.linearisation(window.times[-1], filled(window.states[-1]).ravel())
    every = max(1, grid.size // _SPEED_SAMPLES)

    def along(order: int, index: int) -> np.ndarray:
        matrices, spacing = np.zeros((grid.size, count, count)), np.diff(grid.axes[index].points).min()
        for (equation, name, orders), values in linear.items():
            if orders[index] == sum(orders) == order:
                matrices[:, equation, name] = np.nan_to_num(values) / spacing**order
        return np.abs(np.linalg.eigvals(matrices[::every]).real).max(axis=1)

    return np.array([[along(order, index) for index in range(len(grid.axes))] for order in (1, 2)])


def _blurred(window: Window, share: float) -> Window:
    bends = [np.diff(window.states.swapaxes(0, 1), 2, axis) for axis in range(2, window.states.ndim)]
    size = np.sqrt(sum(np.nanmean(one.reshape(len(one), -1) ** 2, axis=1) for one in bends))
    return replace(window, doubt=np.hypot(window.doubt, share * size))
