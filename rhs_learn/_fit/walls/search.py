"""Sharpening the boundary conditions once the law is known: which ones make it hold beside the walls?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhs_learn._fit.rows import Sample
from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.survey.boundaries import common_wall, wall_scale
from rhs_learn._fit.walls.conditions import best_wall
from rhs_learn._fit.walls.evidence import Evidence
from rhs_learn._fit.walls.exchange import is_unclear, likeliest_wall
from rhs_learn._fit.walls.flows import flow_walls
from rhs_learn._fit.walls.probe import COAST, Probe, with_wall
from rhs_learn._grid.driven import followed
from rhs_learn._grid.geometry import metric, pole_wall
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.requests import Requests
from rhs_learn._grid.walls import Wall
from rhs_learn._law.law import Law

_AS_WELL = 2.0  # the factor within which a seam, which has no numbers to fit, counts as equal to walls
_QUIET = 0.7  # of the mean slope


@dataclass(frozen=True)
class WallFit:
    """The grid with the best walls; the axes whose periodicity was misread; walls that nothing fits.

    At the `unclear` walls, noise hides how much the slope depends on the value.
    """

    grid: Grid
    misread: Sequence[int] = ()
    unexplained: Sequence[WallKey] = ()
    notes: Sequence[str] = ()
    unclear: Sequence[WallKey] = ()


def first_walls(law: Law, grid: Grid, survey: Survey) -> Grid:
    """The grid with no flux through any coast, and curved only along the axes whose metric the law reads."""
    read = {symbol.name for symbol in law.symbols()}
    axes = tuple(
        replace(one, role="") if metric(one) and read.isdisjoint(metric(one)) else one for one in grid.axes
    )
    coasts = dict.fromkeys(survey.fields * survey.masked, Wall("neumann", "face", 0.0, "mirror"))
    return replace(grid, axes=axes, coasts=coasts | dict(grid.coasts))


def fit_walls(
    law: Law, grid: Grid, evidence: Sequence[Evidence], run: Run | None, survey: Survey, requests: Requests
) -> WallFit:
    """Walls may follow the edges or the forcings of `run`, if there is one."""
    probes, grid = [Probe(law, one, survey) for one in evidence], first_walls(law, grid, survey)
    shown = {key: wall for key, wall in flow_walls(probes[0], grid).items() if key not in requests.walls}
    grid, open_keys = grid.with_walls(shown), [key for key in grid.walls if key not in shown]
    keys = [*((name, COAST, 0) for name in grid.coasts if probes[0].mask is not None), *open_keys]

    def witness(key: WallKey) -> Probe:
        return max(probes, key=lambda probe: probe.activity(grid, key))

    # Corners belong to two walls, coupled fields share theirs, and an integration feels them all.
    for again in (False, True)[: 1 + (len(grid.axes) * len(survey.fields) > 1 or not probes[0].sharp)]:
        for key in keys:
            if (
                not again
                or witness(key).sharp
                or not _is_plain(grid, key)
                or witness(key).is_poor(grid, key, 0.0)
            ):
                request = requests.coasts.get(key[0]) if key[1] == COAST else requests.walls.get(key)
                if requests.for_both_ends(key) and pole_wall("neumann", grid.axes[key[1]], key[2]):
                    request = None
                grid = with_wall(grid, key, best_wall(witness(key), grid, key, request, run))
    noisy = [] if probes[0].sharp else [key for key in open_keys if key not in requests.walls]
    for key in noisy:
        grid = with_wall(grid, key, likeliest_wall(witness(key), grid, key))
    grid, notes = _guess_unreached(grid, probes, requests)
    unexplained = [key for key in keys if witness(key).is_poor(grid, key)]
    misread = [
        index for index in range(len(grid.axes)) if _is_misread(probes[0], grid, index, unexplained, run)
    ]
    for key, wall in grid.walls.items():
        request = requests.walls.get(key)
        plain = wall.takes_value and wall.place is None and not wall.driver
        if plain and len(probes) > 1 and (request is None or request.value is None):
            readings = [wall] + [probe.tuned(grid, key, wall, ["value"])[0] for probe in probes]
            scale = wall_scale(survey, grid.axes[key[1]], key[0], wall)
            nought = [one for one in readings[1:] if not np.any(one.value)]
            if not probes[0].sharp and 2 * len(nought) > len(probes):  # one run's noise may suggest a value
                readings = nought
            grid = grid.with_walls({key: common_wall(readings, scale, probes[0].resolution)})
    notes += replay_notes(grid)
    unclear = [key for key in noisy if key not in unexplained and is_unclear(witness(key), grid, key)]
    return WallFit(grid, misread, unexplained, notes, unclear)


def replay_notes(grid: Grid) -> list[str]:
    return [
        f"No fixed condition explains {wall.driver}, so its {'values' if wall.pinned else 'slopes'} in the "
        "training data are replayed. For other runs or times, give simulate boundaries=."
        for wall in followed(grid).values()
    ]


def unreached_note(grid: Grid, axis: int, side: int) -> str:
    return f"Nothing reaches the {('low', 'high')[side]} end of {grid.names[axis]}, so its wall is a guess."


def quiet_seams(sample: Sample, survey: Survey) -> list[int]:
    """The axes that were read as periodic although little happens at their ends."""
    found, latest = [], sample.segments[-1].values
    for index, axis in enumerate(sample.runs[0].grid.axes):
        slopes = [np.abs(np.diff(np.moveaxis(latest[name], index + 1, 0), axis=0)) for name in survey.fields]
        quiet = all(one[[0, -1]].mean() < _QUIET * one.mean() for one in slopes)
        found += [index] * (axis.periodic and quiet)
    return found


def _is_plain(grid: Grid, key: WallKey) -> bool:
    return key[1] == COAST or not (
        grid.walls[key].driver or grid.walls[key].kind == "robin" or np.any(grid.walls[key].value)
    )


def _is_misread(
    probe: Probe, grid: Grid, index: int, unexplained: Sequence[WallKey], run: Run | None
) -> bool:
    """Whether the law fails across a periodic seam; or holds across the ends as well as it does at walls."""
    axis, keys = grid.axes[index], [(name, index, side) for name in probe.survey.fields for side in (0, 1)]
    if axis.periodic:
        return any(probe.is_poor(grid, key) for key in keys)
    axes = (*grid.axes[:index], replace(axis, periodic=True), *grid.axes[index + 1 :])
    wrapped = replace(
        grid, axes=axes, walls={key: wall for key, wall in grid.walls.items() if key not in keys}
    )
    if not {*unexplained, *followed(grid)}.isdisjoint(keys):
        repeats = np.allclose(probe.states[grid.edge(index, 0)], probe.states[grid.edge(index, 1)], 1e-6, 0)
        return repeats or not any(probe.is_poor(wrapped, key) for key in keys)
    if not (
        run
        and probe.sharp
        and "periodic" not in run.data[axis.name].attrs
        and _joins(run, index, probe.survey)
    ):
        return False
    tied = all(probe.judge(wrapped, key)[0] < _AS_WELL * sum(probe.judge(grid, key)) for key in keys)
    return tied and any(probe.reaches(grid, key) and probe.law.order_in(*key[:2]) for key in keys)


def _joins(run: Run, index: int, survey: Survey) -> bool:
    """Whether the first snapshot's two ends are as near each other as their neighbours are."""
    first = run.part(slice(1)).load()
    lines = np.nan_to_num(np.moveaxis(np.array([first[name][0] for name in survey.fields]), index + 1, 0))
    steps = np.abs(lines[[1, -1]] - lines[[0, -2]]).max(axis=0)
    return bool((np.abs(lines[0] - lines[-1]) <= _AS_WELL * steps).all())


def _guess_unreached(grid: Grid, probes: Sequence[Probe], requests: Requests) -> tuple[Grid, list[str]]:
    """Where nothing happened beside a wall, any condition fits: take that of a wall where something did."""
    reached = [key for key in grid.walls if any(probe.reaches(grid, key) for probe in probes)]
    notes = []
    for key, wall in grid.walls.items():
        if key in reached or key in requests.walls or wall.place is not None:
            continue
        name, axis, side = key
        notes.append(unreached_note(grid, axis, side))
        alike = [grid.walls[one] for one in sorted(reached, key=lambda one: one[1] != axis) if one[0] == name]
        other = next((one for one in alike if not one.driver and one.place is None), Wall())
        if other.kind == "neumann":
            grid = grid.with_walls({key: replace(other, value=0.0 if other.takes_value else None)})
        elif other.kind == "dirichlet" and wall.kind != "dirichlet":
            grid = grid.with_walls({key: replace(other, value=None, seen=None)})
    return grid, notes
