"""The final fit: the chosen law on all the data, streamed chunk by chunk through a tall-skinny QR."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._fit.candidates import Candidate
from rhs_learn._fit.design import Column, build_design
from rhs_learn._fit.rows import Target, make_rows, newton_step
from rhs_learn._fit.runs import Run, spread_evenly
from rhs_learn._fit.sampling import MODE_ROWS, Split, Stretch, noisy_pieces
from rhs_learn._fit.segments import mode_segment, window_segment
from rhs_learn._fit.survey import Survey, value_ranges
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Law, width
from rhs_learn._least_squares.triangular import merge, triangle
from rhs_learn._parallel import Scheduler, map_reduce

_WORK = 2**28  # points times columns, unless the user asks for everything
_CHUNK_VALUES = 2**23
_THINNED_ROWS = 2000  # per window and family of test functions


@dataclass(frozen=True)
class _Pilot:
    """One equation as selection left it. Its residual sets the weights of the rows to come."""

    target: Target
    columns: tuple[Column, ...]
    coefficients: np.ndarray
    typical: np.ndarray


@dataclass(frozen=True)
class _Recipe:
    """All that a worker needs to turn snapshots into triangles."""

    law: Law
    pilots: list[_Pilot]
    survey: Survey
    modal: bool
    width: int
    stride: int
    budget: int | None
    seed: int


@dataclass(frozen=True)
class _Summary:
    triangles: list[np.ndarray]
    ranges: dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Refit:
    """Per field the coefficients and the triangle behind them; the fields' ranges; and what was used."""

    coefficients: Mapping[str, np.ndarray]
    triangles: Mapping[str, np.ndarray]
    ranges: Mapping[str, tuple[float, float]]
    snapshots: int
    thinned: bool


def refit(
    candidate: Candidate,
    runs: Sequence[Run],
    split: Split,
    survey: Survey,
    *,
    subsample: bool,
    scheduler: Scheduler,
    seed: int,
    on_chunk: Callable[[float], None],
) -> Refit:
    choices = candidate.choices
    pilots = [
        _Pilot(c.selector.rows.target, c.columns, c.coefficients, c.selector.rows.typical)
        for c in choices.values()
    ]
    columns = 8 + sum(map(width, {column for pilot in pilots for column in pilot.columns}))
    size = runs[0].grid.size
    thinned = subsample and not split.modal and size > _THINNED_ROWS
    # Windows overlap by half, so that every snapshot has weight in one of them.
    stride = max(1, split.width // 2) if sum(run.length for run in runs) > 40 else 1
    recipe = _Recipe(
        candidate.law,
        pilots,
        survey,
        split.modal,
        split.width,
        stride,
        _THINNED_ROWS if thinned else None,
        seed,
    )
    chunks = [chunk for index, run in enumerate(runs) for chunk in _chunks(index, run, recipe, columns)]
    if subsample:
        work = columns * size * max(chunk.length for chunk in chunks) * (4 if split.modal else 1)
        chunks = [
            chunks[index] for index in spread_evenly(len(chunks), max(4, min(len(runs), 16), _WORK // work))
        ]
    tasks = [partial(_summarise, recipe, runs[chunk.run].grid) for chunk in chunks]
    parts = [runs[chunk.run].part(chunk.snapshots).data for chunk in chunks]
    total = map_reduce(tasks, parts, _combine, scheduler, on_chunk)
    triangles = dict(zip(choices, total.triangles, strict=True))
    coefficients = {
        name: newton_step(triangles[name], c.coefficients, c.penalty) for name, c in choices.items()
    }
    used = {(chunk.run, snapshot) for chunk in chunks for snapshot in range(chunk.start, chunk.stop)}
    return Refit(coefficients, triangles, total.ranges, len(used), thinned)


def _chunks(index: int, run: Run, recipe: _Recipe, columns: int) -> list[Stretch]:
    """Stretches that overlap by a halo, so that no window is lost between them."""
    if recipe.modal:
        return noisy_pieces(Stretch(index, 0, run.length), run.grid.size)
    per_window = run.grid.size * ((columns if recipe.budget is None else 0) + 8 * recipe.stride)
    advance = recipe.stride * int(np.clip(_CHUNK_VALUES // per_window, 1, 64))
    length = advance - recipe.stride + recipe.width
    last = max(0, run.length - recipe.width)
    starts = [min(start, last) for start in range(0, last + recipe.stride, advance)]
    return [Stretch(index, start, min(start + length, run.length)) for start in starts]


def _summarise(recipe: _Recipe, grid: Grid, data: xr.Dataset) -> _Summary:
    run = Run(data, grid)
    if recipe.modal:
        segment = mode_segment(run, recipe.survey, MODE_ROWS)
    else:
        count = min(recipe.width, run.length)
        last = run.length - count
        starts = np.unique(np.minimum(np.arange(0, last + recipe.stride, recipe.stride), last))
        segment = window_segment(
            run, starts[:, None] + np.arange(count), recipe.survey.fields, recipe.budget, recipe.seed
        )
    columns = [column for pilot in recipe.pilots for column in (*pilot.columns, *pilot.target.columns)]
    design = build_design([segment], columns, recipe.law.scheme, recipe.law.functions)
    triangles = []
    for pilot in recipe.pilots:
        rows = make_rows(design, pilot.target)
        rows.typical = pilot.typical
        rows.reweight(pilot.columns, pilot.coefficients)
        triangles.append(triangle(rows.linearised(pilot.columns, pilot.coefficients)))
    fields = segment.smooth or {name: segment.values[name] for name in recipe.survey.fields}
    return _Summary(triangles, value_ranges([fields]))


def _combine(one: _Summary, other: _Summary) -> _Summary:
    triangles = [merge(*pair) for pair in zip(one.triangles, other.triangles, strict=True)]
    return replace(one, triangles=triangles, ranges=widest(one.ranges, other.ranges))


def widest(
    one: Mapping[str, tuple[float, float]], other: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    return {
        name: (min(*ends, *other.get(name, ends)), max(*ends, *other.get(name, ends)))
        for name, ends in one.items()
    }
