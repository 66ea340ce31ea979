"""Windows of snapshots to shoot across, in batches that can be integrated together."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rhs_learn._fit.rows.weak_form import smooth_modes
from rhs_learn._fit.runs import Run, Stretch, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import givens_of
from rhs_learn._grid.driven import followed
from rhs_learn._grid.grid import Grid
from rhs_learn._law.placing import Given

_MOST_FREE = 200  # unknowns in a window's first state
_LONGEST = 512  # intervals in a piece, which is filtered as a whole
_PER_CLEAN = 6  # points that an interval of clean data counts for: each is solved by itself, and few suffice
_CONTEXT = 5  # snapshots on each side that help to clean a window, or to interpolate a forcing


@dataclass(frozen=True, eq=False)
class Batch:
    """Windows of equally many snapshots, on one grid and with the same givens.

    Attributes
    ----------
    times, states
        The data, (snapshots, windows) and (snapshots, fields, windows, points).
    starts
        The best estimate of each first snapshot, (fields, windows, points).
    freedom
        Orthonormal patterns (count, points) by which a start's fields may be off.
    """

    run: Run
    times: np.ndarray
    states: np.ndarray
    starts: np.ndarray
    givens: Callable[[Grid], Mapping[str, Given]]  # for a grid with walls
    freedom: np.ndarray


def pick_windows(runs: Sequence[Run], stretches: Sequence[Stretch], span: int, values: int) -> list[Stretch]:
    """Windows of up to `span` intervals, spread over the stretches, with about `values` starting points.

    With no space axis they are long pieces, in which each interval has a start.
    """
    if not runs[0].grid.axes:
        return _pieces(stretches, values if span > 1 else values // _PER_CLEAN)
    every = []
    for one in stretches:
        count = min(span, one.length - 1)
        starts = range(one.start, one.stop - count, count)
        every += [Stretch(one.run, start, start + count + 1) for start in starts]
    fewest = min(len(runs), 8) if runs[0].named("parameter") else 2
    return [every[index] for index in spread_evenly(len(every), max(fewest, values // runs[0].grid.size))]


def _pieces(stretches: Sequence[Stretch], wanted: int) -> list[Stretch]:
    """Long pieces, spread over the stretches, with about `wanted` intervals in all."""
    longest = int(np.clip(wanted // max(len(stretches), 8), 4, _LONGEST))
    if sum(one.length - 1 for one in stretches) <= wanted:
        longest = _LONGEST
    pieces = [
        Stretch(one.run, start, min(start + longest + 1, one.stop))
        for one in stretches
        for start in range(one.start, one.stop - 1, longest)
    ]
    share = wanted / sum(one.length - 1 for one in pieces)
    return [pieces[index] for index in spread_evenly(len(pieces), int(np.ceil(share * len(pieces))))]


def load_batches(runs: Sequence[Run], windows: Sequence[Stretch], survey: Survey, grid: Grid) -> list[Batch]:
    """`grid` has the walls, some of which may take their values from each run or window."""
    alike = defaultdict(list)
    for window in windows:
        run = runs[window.run]
        own = any(map(run.named, ("parameter", "forcing", "static"))) or any(
            wall.takes_value and wall.value is None for wall in grid.walls.values()
        )
        alike[
            run.grid, window.length, window if run.named("forcing") or followed(grid) else window.run * own
        ].append(window)
    return [_batch(runs, members, survey) for members in alike.values()]


def _batch(runs: Sequence[Run], windows: Sequence[Stretch], survey: Survey) -> Batch:
    times, states, starts, bands = [], [], [], []
    for window in windows:
        run, lead = runs[window.run], min(window.start, _CONTEXT)
        part = run.part(slice(window.start - lead, window.stop + _CONTEXT))
        values, inside = part.load(), slice(lead, lead + window.length)
        cleaned = survey.errors.cleaned(values, run.grid)[0]
        times.append(part.times[inside])
        states.append(
            np.stack([values[name][inside].reshape(window.length, -1) for name in survey.fields], 1)
        )
        starts.append([cleaned[name][lead].ravel() for name in survey.fields])
        bands.append(survey.errors.doubtful_modes(values, run.grid))
    givens = partial(givens_of, times=part.times, values=cleaned, fields=survey.fields)
    counts = np.max(bands, axis=0)
    freedom: np.ndarray = np.zeros((0, run.grid.size))
    if 0 < counts.prod() * len(survey.fields) <= _MOST_FREE:
        freedom = np.ones((1, 1))
        for axis, count in zip(run.grid.axes, counts, strict=True):
            freedom = np.kron(freedom, smooth_modes(axis, count))
    return Batch(run, np.transpose(times), np.stack(states, 2), np.stack(starts, 1), givens, freedom)
