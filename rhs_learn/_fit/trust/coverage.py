"""Sampling where the runs lie, jointly in the quantities that a law couples or a sweep varies."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from rhs_learn._fit.runs import Run, Values, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._law.couplings import couplings
from rhs_learn._law.law import Law
from rhs_learn._model.coverage import Coverage, shares
from rhs_learn._model.training import Training

_VALUES = 2**20  # read per field, if the least that follows allows
_RUNS, _SNAPSHOTS = (
    (16, 128),
    8,
)  # the least and the most that are read; and the least of each, for its course
_POINTS = 2**17  # handed on to be thinned
_ASKED, _MOST = 2**10, 0.95  # points that measure the gaps between snapshots; the share that must be in reach
_PLACE = ""  # no quantity's name
_BETWEEN = 4  # points per interval of a series, whose snapshots alone leave gaps along its path


def coverage_of(law: Law, training: Training, runs: Sequence[Run], survey: Survey) -> Coverage | None:
    """None if the ranges say all that matters."""
    parameters = training.parameters
    wanted = {name for group in couplings(law, training.fields, training.givens) for name in group}
    wanted |= {*training.fields, *parameters} if parameters else set()
    names = [
        one for one in (*training.fields, *training.givens) if one in wanted and np.ptp(training.ranges[one])
    ]
    if len(names) < 2:
        return None
    runs = sorted(runs, key=lambda run: [float(run.data[name]) for name in parameters])
    count = int(np.clip(_VALUES // (_SNAPSHOTS * runs[0].grid.size), *_RUNS))
    chosen = [runs[index] for index in spread_evenly(len(runs), count)]
    clouds, gaps = [], []
    for run in chosen:
        snapshots = spread_evenly(run.length, max(_SNAPSHOTS, _VALUES // (len(chosen) * run.grid.size)))
        points, times = _sample(run, snapshots, names, training, survey, _POINTS // len(chosen))
        clouds.append(points)
        gaps.append(_unseen(points, times) if len(snapshots) < run.length else 0.0)
    return Coverage.of(names, clouds, parameters, float(np.median(gaps)))


def _sample(
    run: Run, snapshots: np.ndarray, names: Sequence[str], training: Training, survey: Survey, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` points (n, names) with the extremes, and each one's place among the snapshots."""
    rng, found, start = np.random.default_rng(0), [], 0
    for values in _cleaned(run, snapshots, survey):
        length = len(values[training.fields[0]])
        places = np.arange(start, start := start + length).reshape(-1, *[1] * len(run.grid.axes))
        own = {**{name: values[name] for name in names}, _PLACE: places}
        rows = shares(own, {**training.ranges, _PLACE: (0, 1)})
        if not run.grid.axes and len(rows) == run.length:
            steps = np.arange(1 + _BETWEEN * (len(rows) - 1)) / _BETWEEN
            rows = np.column_stack([np.interp(steps, np.arange(len(rows)), one) for one in rows.T])
        kept = rng.random(len(rows)) < count / (len(snapshots) * run.grid.size)
        kept[rows.argmin(axis=0)] = kept[rows.argmax(axis=0)] = True
        found.append(rows[kept])
    rows = np.concatenate(found)
    return rows[:, :-1], rows[:, -1]


def _unseen(points: np.ndarray, places: np.ndarray) -> float:
    """How far the snapshots that were not read may lie: half as far as every other one is from the rest."""
    odd = places % 2 == 1
    asked = points[odd][:: 1 + odd.sum() // _ASKED]
    return float(np.quantile(KDTree(points[~odd]).query(asked, p=np.inf)[0], _MOST)) / 2


def _cleaned(run: Run, snapshots: np.ndarray, survey: Survey) -> Iterator[Values]:
    """The snapshots without their noise, a bounded number at a time."""
    for some in np.array_split(snapshots, max(1, len(snapshots) // max(2, _VALUES // run.grid.size))):
        yield survey.errors.cleaned(run.part(some).load(), run.grid)[0]
