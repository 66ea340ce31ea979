"""The winner fitted to all the data, streamed chunk by chunk through a tall-skinny QR."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._budget import FINISHING, optional
from rhs_learn._fit.judge.posedness import is_lasting
from rhs_learn._fit.judge.rounding import settle_constants
from rhs_learn._fit.judge.trials import Ruling
from rhs_learn._fit.refine import final_rows, fitted_numbers, pick_windows
from rhs_learn._fit.rows import Columns, Pilot, Plan, Rows
from rhs_learn._fit.runs import Ranges, Run, Stretch, spread_evenly, value_ranges, whole_runs, widest
from rhs_learn._fit.search import Candidate, Estimate
from rhs_learn._fit.search.whole_state import MAX_PAIRS, refit_global
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.survey.boundaries import wall_scale
from rhs_learn._grid.grid import Grid
from rhs_learn._law.clock import learns_time
from rhs_learn._law.law import Law, Part, spans, width
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import merge, newton_step, triangle
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._parallel import map_reduce

_Summary = tuple[list[np.ndarray], Ranges]  # each equation's triangle, and the fields' ranges
_WORK = 2**28  # points times columns, unless the user asks for everything
_SHOT_POINTS = 2**13  # in the starts of all windows, likewise
_FINAL = "the final fit to all the data"
_TRACE = 0.1  # of the noise
_ROUNDING = 3e-9  # of the rate: what rounding the coefficients for print may change


@dataclass(frozen=True)
class Refit:
    """The final law and what it rests on; per field, all columns' coefficients and the rows' triangle.

    `shot` says that those rows compare trajectories, not rates. `effects` are those of `settle_constants`.
    """

    law: Law | GlobalLaw
    snapshots: int
    grid: Grid
    thinned: bool = False
    ranges: Ranges = field(default_factory=dict)
    coefficients: Mapping[str, np.ndarray] = field(default_factory=dict)
    triangles: Mapping[str, np.ndarray] = field(default_factory=dict)
    shot: bool = False
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)


def refit(ruling: Ruling, subsample: bool) -> Refit:
    """If time runs out, the law stays as the search fitted it to its sample."""
    ruling.wishes.progress("Fitting all the data", 0.8)
    effects, final = {}, None
    with optional(_FINAL, FINISHING):
        effects = settle_constants(ruling)
    runs, winner = ruling.sample.runs, ruling.winner
    if isinstance(law := winner.law, GlobalLaw):
        with optional(_FINAL, FINISHING):
            return Refit(*refit_global(law, runs, ruling.survey, subsample), winner.walls.grid)
        return Refit(law, min(MAX_PAIRS, _count(ruling.sample.training)), winner.walls.grid)
    assert winner.candidate is not None
    estimates = winner.candidate.estimates
    with optional(_FINAL, FINISHING):
        final = _by_trajectories(ruling, law, winner.candidate, subsample) or _by_rates(
            ruling, law, estimates, subsample
        )
    final = final or _as_searched(ruling, law, winner.candidate)
    fitted = {
        name: newton_step(final.triangles[name], e.coefficients, e.penalty) for name, e in estimates.items()
    }
    rounded = {name: _rounded(fitted[name], final.triangles[name], e.parts) for name, e in estimates.items()}
    law = law.with_coefficients(rounded)
    if learns_time(law):  # its course at the ends of a run is new, so the checks must see that
        ruling.final = replace(winner, law=law)
    return replace(
        final, law=replace(law, functions=law.used_functions()), coefficients=fitted, effects=effects
    )


def _by_trajectories(ruling: Ruling, law: Law, candidate: Candidate, subsample: bool) -> Refit | None:
    runs, survey, grid = ruling.sample.runs, ruling.survey, ruling.winner.walls.grid
    # Rates treat their errors as independent, which wastes much where a disturbance outlives many snapshots;
    # and they keep clear of the walls.
    sound = not survey.errors.pointwise and candidate.explained and law.closed_form and not survey.masked
    # Trajectories would bend the law to suit a wrong wall, or a scheme that only resembles the simulator's.
    sound = sound and not (ruling.winner.walls.unexplained or law.capturing)
    lasting = sound and (bool(fitted_numbers(grid)) or is_lasting(law, ruling.sample))
    if not (candidate.walls or lasting):
        return None
    span = max(run.length for run in runs) if lasting else survey.errors.span
    windows = pick_windows(runs, whole_runs(runs), span, _SHOT_POINTS if subsample else 2**62)
    if not (found := final_rows(law, grid, windows, runs, survey, ruling.wishes)):
        return _as_searched(ruling, law, candidate) if candidate.walls else None
    grid = _without_traces(found[1], survey)
    return Refit(law, _count(windows), grid, triangles=_triangles(found[0], candidate), shot=True)


def _as_searched(ruling: Ruling, law: Law, candidate: Candidate) -> Refit:
    """From the rows that the candidate was chosen on."""
    sample, shot = ruling.sample, bool(candidate.walls)
    triangles = _triangles([one.rows for one in candidate.estimates.values()], candidate)
    count = _count(sample.training)
    if not shot and ruling.shortlist:
        count = min(count, sum(one.shape[0] for one in ruling.shortlist.laws.sample.segments))
    return Refit(law, count, ruling.winner.walls.grid, triangles=triangles, shot=shot)


def _triangles(rows: Sequence[Rows], candidate: Candidate) -> dict[str, np.ndarray]:
    return {
        name: triangle(own.linearised(one.columns, one.coefficients))
        for own, (name, one) in zip(rows, candidate.estimates.items(), strict=True)
    }


def _without_traces(grid: Grid, survey: Survey) -> Grid:
    """A wall's value that the final fit has brought far below the noise is zero, and breaks no symmetry."""
    walls = {}
    for key, number in fitted_numbers(grid):
        wall, level = grid.walls[key], survey.errors.levels[key[0]] / survey.spreads[key[0]]
        least = _TRACE * level * wall_scale(survey, grid.axes[key[1]], key[0], wall)
        if number == "value" and np.abs(wall.value or 0.0) < least:
            walls[key] = replace(wall, value=0.0)
    return grid.with_walls(walls)


def _by_rates(ruling: Ruling, law: Law, estimates: Mapping[str, Estimate], subsample: bool) -> Refit:
    runs, plan, size = ruling.sample.runs, ruling.sample.plan, ruling.sample.runs[0].grid.size
    pilots = [one.pilot for one in estimates.values()]
    count = 8 + sum(map(width, {column for pilot in pilots for column in pilot.columns}))
    thin = subsample and plan.thins(size)
    plan = plan.closely() if learns_time(law) else plan
    chunks = plan.chunks(runs, count, thin)
    if subsample and not learns_time(law):
        affordable = max(
            4, min(len(runs), 16), _WORK // (count * size * max(chunk.length for chunk in chunks))
        )
        chunks = [chunks[index] for index in spread_evenly(len(chunks), affordable)]
    task = partial(_summarise, plan, law, pilots, thin, ruling.wishes.seed)
    factors, ranges = map_reduce(
        [partial(task, runs[chunk.run].grid) for chunk in chunks],
        [chunk.of(runs).data for chunk in chunks],
        _combine,
        ruling.wishes.scheduler,
        size * chunks[0].length,
        lambda share: ruling.wishes.progress("Fitting all the data", 0.8 + 0.2 * share),
    )
    triangles = dict(zip(estimates, factors, strict=True))
    return Refit(law, _count(chunks), ruling.winner.walls.grid, thin, ranges, triangles=triangles)


def _count(stretches: Sequence[Stretch]) -> int:
    return len({(one.run, snapshot) for one in stretches for snapshot in range(one.start, one.stop)})


def _summarise(
    plan: Plan, law: Law, pilots: Sequence[Pilot], thin: bool, seed: int, grid: Grid, data: xr.Dataset
) -> _Summary:
    segment, triangles = plan.segment(Run(data, grid), thin, seed), []
    columns = Columns(
        [c for one in pilots for c in (*one.columns, *one.target.columns)], law.scheme, law.functions
    )
    for pilot, rows in zip(
        pilots, plan.rows([segment], columns, [one.target for one in pilots]), strict=True
    ):
        rows.typical = pilot.typical
        rows.reweight(pilot.columns, pilot.coefficients)
        triangles.append(triangle(rows.linearised(pilot.columns, pilot.coefficients)))
    return triangles, value_ranges({name: segment.values[name] for name in law.equations})


def _combine(one: _Summary, other: _Summary) -> _Summary:
    return [merge(*pair) for pair in zip(one[0], other[0], strict=True)], widest(one[1], other[1])


def _rounded(coefficients: np.ndarray, factor: np.ndarray, parts: Sequence[Part]) -> np.ndarray:
    """The law's coefficients, with those of terms as printed: ten digits, or more where they cancel."""
    places = [span.start for part, span in zip(parts, spans(parts), strict=True) if isinstance(part, Term)]
    rounded, size = coefficients.copy(), np.linalg.norm(factor[:, :-1] @ coefficients)
    for digits in range(10, 15):
        rounded[places] = [float(f"{value:.{digits}g}") for value in coefficients[places]]
        if np.linalg.norm(factor[:, :-1] @ (rounded - coefficients)) <= _ROUNDING * size:
            break
    return rounded[: sum(map(width, parts))]
