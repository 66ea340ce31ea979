"""A conservation law before the judge: its walls, its scheme and its held-out error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.held_out import Window, load_window
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._fit.search import Shortlist
from rhs_learn._fit.shocks.ends import Ends
from rhs_learn._fit.shocks.fluxes import plan_of
from rhs_learn._fit.shocks.schemes import matching_scheme
from rhs_learn._fit.survey import Survey, read_boundaries
from rhs_learn._fit.walls import WallFit, first_walls
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled, grid_like
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law

Heard = tuple[Ruling, list[str]]  # with the notes on its boundaries

# Of the second differences: schemes smear a jump each in its own way, and samples hide its place in a cell.
_BLUR, _BLUR_OF_SAMPLES = 0.03, 0.15
_TOLERANCE = 1e-6
_DOUBTED, _CLEARLY_BETTER = 0.1, 0.5  # of the change at the ends; and of the error there
_BRIEF, _LONG = 10, 150  # cells that the fastest wave crosses in the trials of a scheme, in 1-D
_SPEED_SAMPLES = 4096


def heard(found: Shortlist, runs: Sequence[Run], survey: Survey) -> Heard:
    """`runs` have no boundaries yet, since the law may dispute which axes are periodic."""
    laws, candidate = found.laws, found.best
    wishes = laws.wishes
    law = replace(candidate.law, capturing=Capturing("minmod", "hll"))

    def misses(grid: Grid, window: Window) -> np.ndarray:
        own = grid_like(grid, window.grid.axes, dict(zip(survey.fields, window.states[0], strict=True)))
        spread = np.repeat(list(survey.spreads.values()), own.size)
        system = DiscreteLaw(law, own, window.givens(own))
        rollout = roll_out(
            system,
            filled(window.states[0]).ravel(),
            window.times,
            spread,
            tolerance=_TOLERANCE,
            max_steps=2000,
        )
        if rollout.failure:
            return np.full(window.states.shape, np.inf)
        return ((rollout.states - window.states.reshape(rollout.states.shape)) / spread).reshape(
            window.states.shape
        )

    def read(periodic: dict[int, bool]) -> tuple[Ends, WallFit, list[str]]:
        requests = replace(wishes.requests, periodic=periodic)
        bounded, notes = read_boundaries(runs, survey, requests)
        ends = Ends(bounded, survey, requests, misses)
        return ends, ends.fitted(first_walls(law, bounded[0].grid, survey)), notes

    ends, walls, notes = read(periodic := wishes.requests.periodic)
    for index, axis in enumerate(walls.grid.axes):
        stated = index in periodic or "periodic" in runs[0].data[axis.name].attrs
        if not stated and (error := ends.error_at_ends(walls.grid, index)) > _DOUBTED:
            other = read(flipped := periodic | {index: not axis.periodic})
            if other[0].error_at_ends(other[1].grid, index) < _CLEARLY_BETTER * error:
                (ends, walls, notes), periodic = other, flipped

    sample = replace(laws.sample, runs=ends.runs)
    blur = _BLUR_OF_SAMPLES if plan_of(found).sampled else _BLUR
    windows = [_blurred(load_window(sample.runs[one.run], one, survey), blur) for one in sample.held_out]
    ruling = Ruling(sample, survey, wishes, found, windows)
    wishes.progress("Matching the scheme", 0.6)
    pace = max(waves(law, one)[0] for one in windows)
    speed = pace * min(np.diff(axis.points).min() for axis in walls.grid.axes)
    first = sample.runs[0]

    def error_over(start: int, steps: int) -> Callable[[Capturing], float]:
        window = load_window(first, Stretch(0, start, min(first.length, start + steps + 1)), survey)
        return lambda one: (
            ruling.integrate(replace(law, capturing=one), walls.grid, [window], _TOLERANCE).error
        )

    # The waves' work decides how many snapshots a trial can afford.
    crossed = max(1.0, pace * float(np.median(np.diff(first.times))))
    brief, long = (max(1, int(cells / crossed / len(first.grid.axes) ** 2)) for cells in (_BRIEF, _LONG))
    scheme = matching_scheme(
        error_over(max(0, min(3 * first.length // 5, first.length - brief - 1)), brief),
        error_over(0, long),
        wishes.scheme or (None, None),
        1 / speed if speed else np.inf,
    )
    law = replace(law, capturing=scheme)
    ruling.hear(law, replace(candidate, law=law), walls)
    return ruling, notes


def waves(law: Law, window: Window) -> tuple[float, float]:
    """At the end of a window, the greatest speed and diffusivity along any axis, in cells and time."""
    grid, count = Grid(window.grid.axes), len(law.equations)
    system = DiscreteLaw(replace(law, capturing=None), grid, window.givens(grid))
    linear, every = (
        system.linearisation(window.times[-1], filled(window.states[-1]).ravel()),
        max(1, grid.size // _SPEED_SAMPLES),
    )
    found = np.zeros(2)
    for index, axis in enumerate(grid.axes):
        for order in (1, 2):
            matrices = np.zeros((grid.size, count, count))
            for (equation, name, orders), values in linear.items():
                if orders[index] == sum(orders) == order:
                    matrices[:, equation, name] = np.nan_to_num(values) / np.diff(axis.points).min() ** order
            found[order - 1] = max(found[order - 1], np.abs(np.linalg.eigvals(matrices[::every]).real).max())
    return float(found[0]), float(found[1])


def _blurred(window: Window, share: float) -> Window:
    bends = [np.diff(window.states.swapaxes(0, 1), 2, axis) for axis in range(2, window.states.ndim)]
    size = np.sqrt(sum(np.nanmean(one.reshape(len(one), -1) ** 2, axis=1) for one in bends))
    return replace(window, doubt=np.hypot(window.doubt, share * size))
