"""Sharpening the boundary conditions once the law is known: which ones make it hold beside the walls?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhs_learn._fit.rows import Sample
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.survey.boundaries import KINDS, STILL, common_wall, wall_scale
from rhs_learn._fit.walls.evidence import Evidence
from rhs_learn._grid.derivatives import accuracy_on
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.requests import Request, Requests
from rhs_learn._grid.walls import TIES, Wall, observed_value
from rhs_learn._law.law import Law

_DEPTH = 3  # layers of points in which a wall is judged
_BETTER = 0.6  # how much a less usual condition must lower the residual
_QUIET = 0.7  # of the mean slope
_REACHED = 1e-4  # of the overall activity: less beside a wall says nothing about it
_POOR, _POOR_SLACK = (
    0.1,
    10.0,
)  # a wall fails beyond this share of its activity plus so many interior residuals


@dataclass(frozen=True)
class WallFit:
    """The grid with the best walls; the axes whose periodicity was misread; walls that nothing fits."""

    grid: Grid
    misread: Sequence[int] = ()
    unexplained: Sequence[WallKey] = ()
    notes: Sequence[str] = ()


def fit_walls(
    law: Law, grid: Grid, evidence: Sequence[Evidence], survey: Survey, requests: Requests
) -> WallFit:
    probes = [_Probe(law, one, survey) for one in evidence]
    first = probes[0]
    # Corners belong to two walls, and coupled fields share theirs, so then each is judged twice.
    for key in list(grid.walls) * (
        2 if len(grid.axes) * len(survey.fields) > 1 and survey.errors.pointwise else 1
    ):
        first = max(probes, key=lambda probe: probe.activity(grid, key))
        grid = grid.with_walls({key: first.best_wall(grid, key, requests.walls.get(key))})
    grid, notes = _guess_unreached(grid, probes, requests)
    # Extrapolation fits any smooth solution, so an open wall only says that no condition was found.
    unexplained = [
        key
        for key, wall in grid.walls.items()
        if (wall.kind == "open" and key not in requests.walls)
        or max(probes, key=lambda probe: probe.activity(grid, key)).is_poor(grid, key)
    ]
    misread = [
        index
        for index in range(len(grid.axes))
        if index not in requests.periodic and first.misread(grid, index)
    ]
    for key, wall in grid.walls.items():
        request = requests.walls.get(key)
        if wall.takes_value and len(probes) > 1 and (request is None or request.value is None):
            readings = [wall] + [probe.with_best_value(grid, key, wall)[0] for probe in probes]
            scale = wall_scale(survey, grid.axes[key[1]], key[0], wall)
            grid = grid.with_walls({key: common_wall(readings, scale, first.resolution)})
    return WallFit(grid, misread, unexplained, notes)


def quiet_seams(sample: Sample, survey: Survey) -> list[int]:
    """The axes that were read as periodic although little happens at their ends."""
    found, latest = [], sample.segments[-1].values
    for index, axis in enumerate(sample.runs[0].grid.axes):
        slopes = [np.abs(np.diff(np.moveaxis(latest[name], index + 1, 0), axis=0)) for name in survey.fields]
        found += [index] * (
            axis.periodic and all(one[[0, -1]].mean() < _QUIET * one.mean() for one in slopes)
        )
    return found


def _guess_unreached(grid: Grid, probes: Sequence[_Probe], requests: Requests) -> tuple[Grid, list[str]]:
    """Where nothing happened beside a wall, any condition fits: take that of a wall where something did."""
    reached = [key for key in grid.walls if any(probe.reaches(grid, key) for probe in probes)]
    notes = []
    for key, wall in grid.walls.items():
        if key in reached or key in requests.walls:
            continue
        name, axis, side = key
        notes.append(
            f"Nothing reaches the {('low', 'high')[side]} end of {grid.names[axis]}, so its condition "
            "is a guess."
        )
        others = [
            grid.walls[one] for one in sorted(reached, key=lambda one: one[1] != axis) if one[0] == name
        ]
        if others and others[0].kind == "neumann":
            grid = grid.with_walls({key: replace(others[0], value=0.0 if others[0].takes_value else None)})
        elif others and others[0].kind == "dirichlet" and wall.kind != "dirichlet":
            grid = grid.with_walls({key: replace(others[0], value=None, seen=None)})
    return grid, notes


class _Probe:
    """Judges trial walls by one run's evidence."""

    def __init__(self, law: Law, evidence: Evidence, survey: Survey) -> None:
        self.law, self.survey = law, survey
        self.states, self.rates, self.residual = evidence.states, evidence.activity, evidence.residual
        # The share of a wall's scale that shows, and the interior residuals that a wall may leave.
        self.resolution, self.slack = (1e-3, 1.0) if evidence.sharp else (0.05, 5.0)

    def beside(self, values: np.ndarray, grid: Grid, key: WallKey) -> np.ndarray:
        """Values near a wall in the equations that it enters, over their spreads, (samples, *wall)."""
        readers = [one.differentiates(key[0], key[1]) for one in self.law.equations.values()]
        readers = readers if any(readers) else [name == key[0] for name in self.law.equations]
        scaled = (values / self._spreads(grid))[:, readers]
        layers = np.array([scaled[grid.edge(key[1], key[2], depth)] for depth in range(_DEPTH)])
        return layers.reshape(-1, *layers.shape[3:])

    def activity(self, grid: Grid, key: WallKey) -> float:
        return _size(self.beside(self.rates, grid, key))

    def reaches(self, grid: Grid, key: WallKey) -> bool:
        overall = np.sqrt(np.mean((self.rates / self._spreads(grid)) ** 2))
        return self.activity(grid, key) > _REACHED * overall

    def is_poor(self, grid: Grid, key: WallKey) -> bool:
        residual = self.residual(grid)
        allowed = _POOR * self.activity(grid, key) + _POOR_SLACK * self._floor(residual, grid)
        return _size(self.beside(residual, grid, key)) > allowed

    def misread(self, grid: Grid, index: int) -> bool:
        """Whether the law holds much better across the ends of an axis if it is taken the other way."""
        axis = grid.axes[index]
        keys = [(name, index, side) for name in self.survey.fields for side in (0, 1)]
        if not any(self.is_poor(grid, key) for key in keys):
            return False
        if axis.periodic:
            return True
        axes = (*grid.axes[:index], replace(axis, periodic=True), *grid.axes[index + 1 :])
        wrapped = Grid(axes, {key: wall for key, wall in grid.walls.items() if key not in keys})
        repeats = np.allclose(self.states[grid.edge(index, 0)], self.states[grid.edge(index, 1)], 1e-6, 0)
        return repeats or not any(self.is_poor(wrapped, key) for key in keys)

    def best_wall(self, grid: Grid, key: WallKey, request: Request | None) -> Wall:
        current = grid.walls[key]
        best, least = current, np.inf
        walls = _trial_walls(
            current, accuracy_on(grid.axes[key[1]], self.law.scheme), self.survey.errors.pointwise
        )
        rates = np.abs(self.rates[:, self.survey.fields.index(key[0])])
        if current.pinned and rates[grid.edge(key[1], key[2])].max() <= STILL * rates.max():
            walls = [wall for wall in walls if wall.pinned]
        if request:
            walls = [request.imposed_on(wall) for wall in walls if request.allows(wall)] or [current]
        for wall in walls:
            if wall.takes_value and (request is None or request.value is None):
                wall, size, floor = self.with_best_value(grid, key, wall)
            else:
                size, floor = self._judge(grid, key, wall)
            if size < _BETTER * least:
                best, least = wall, size
            if least <= floor:
                break
        return best

    def with_best_value(self, grid: Grid, key: WallKey, wall: Wall) -> tuple[Wall, float, float]:
        """The wall with the simplest value that fits (zero, a number, a profile), and `_judge`'s figures."""
        name, index, side = key
        lines = np.moveaxis(self.states[:, self.survey.fields.index(name)], index + 1, -1)
        value = observed_value(wall, grid.axes[index].points, side, lines, 3).mean(axis=0)
        step = 0.1 * self.resolution * wall_scale(self.survey, grid.axes[index], name, wall)
        for _ in range(2):
            base, moved = (
                self.beside(self.residual(grid.with_walls({key: replace(wall, value=value + h)})), grid, key)
                for h in (0.0, step)
            )
            slope = (moved - base) / step
            weight = np.sum(slope**2, axis=0)
            value = value - np.sum(slope * base, axis=0) / (weight + 1e-12 * weight.max() + 1e-300)
        best = (wall, np.inf, 0.0)
        for option in (0.0, float(np.median(value)), *([value] if value.ndim else [])):
            size, floor = self._judge(grid, key, replace(wall, value=option))
            if size < _BETTER * best[1]:
                best = (replace(wall, value=option), size, floor)
            if best[1] <= floor:
                break
        return best

    def _judge(self, grid: Grid, key: WallKey, wall: Wall) -> tuple[float, float]:
        """The residual beside the wall, and the level below which it cannot be told from the interior's."""
        residual = self.residual(grid.with_walls({key: wall}))
        return _size(self.beside(residual, grid, key)), self.slack * self._floor(residual, grid)

    def _spreads(self, grid: Grid) -> np.ndarray:
        return np.reshape(list(self.survey.spreads.values()), (-1, *[1] * len(grid.axes)))

    def _floor(self, residual: np.ndarray, grid: Grid) -> float:
        inner: tuple = (..., *(slice(size // 4, size - size // 4) for size in grid.shape))
        sizes = [
            (np.median(np.abs(residual[:, i][inner])) + STILL * np.abs(self.rates[:, i]).max()) / spread
            for i, spread in enumerate(self.survey.spreads.values())
        ]
        return float(np.mean(sizes))


def _size(values: np.ndarray) -> float:
    """The root mean square of (samples, *wall), away from the corners, which belong to two walls."""
    margins = [min(_DEPTH, size // 4) for size in values.shape[1:]]
    inner = values[(slice(None), *(slice(one, -one or None) for one in margins))]
    return float(np.nan_to_num(np.sqrt(np.mean(inner**2)), nan=np.inf))


def _trial_walls(current: Wall, accuracy: int, pointwise: bool) -> list[Wall]:
    """Conditions to try, the likeliest first."""
    if current.closure in TIES:
        return [current]
    if not pointwise:  # only the kind of wall shows through noise
        return [
            Wall(kind, current.at, None, "mirror") for kind in KINDS[:: 1 if current.kind == KINDS[0] else -1]
        ]
    degrees = sorted({min(accuracy, 7), min(accuracy + 1, 8)}, reverse=True)
    closures = [("mirror", 2), *(("polynomial", degree) for degree in degrees)]
    places = dict.fromkeys(
        [(current.kind, current.at), ("neumann", "node"), ("neumann", "face"), ("dirichlet", "face")]
    )
    walls = [
        Wall(kind, at, None, closure, degree, current.seen if (kind, at) == ("dirichlet", "node") else None)
        for kind, at in places
        if kind != "open"
        for closure, degree in closures + [("clamp", 2)] * ((kind, at) == ("dirichlet", "node"))
    ]
    return walls + [Wall(degree=degree) for degree in (1, 2, 3)]
