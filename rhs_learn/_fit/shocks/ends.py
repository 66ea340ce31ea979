"""The walls of a conservation law: whether waves leave, come back or are fed in at each end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rhs_learn._budget import SEARCHING, optional
from rhs_learn._fit.judge.held_out import Window, load_window
from rhs_learn._fit.runs import Run, Stretch, spread_evenly
from rhs_learn._fit.shocks.biases import WORKING, followed
from rhs_learn._fit.survey import Survey, read_boundaries
from rhs_learn._fit.walls import WallFit, first_walls, replay_notes, unreached_note
from rhs_learn._grid import driven
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.requests import Requests
from rhs_learn._grid.walls import Wall
from rhs_learn._kernels.threads import in_threads
from rhs_learn._law.law import Law

End = tuple[int, int]  # axis and side
Walls = dict[WallKey, Wall]

_OPEN = Wall("neumann", "face", 0.0, "mirror")
_WALLS = "the search for the walls"
_DEPTH = 4  # cells beside an end in which its wall shows
_SNAPSHOTS, _VALUES = 64, 2**21  # looked through for something that happens there
_WINDOWS, _STEPS = 3, 3
_REACHED = 1e-3  # of a spread: a lesser change at an end may be a scheme's precursor of a wave
_CLEAR = 8.0  # times the noise
_BENT = 0.5  # of the second differences
_BETTER, _FAR_BETTER = 0.7, 0.25  # of the error: what a less usual wall must leave, and a replay of the edge
_OTHER_AXIS = 0.5  # the same for reading an axis the other way
_GOOD, _POOR = 0.05, 0.4  # of the change at an end


def best_ends(
    law: Law, runs: Sequence[Run], survey: Survey, requests: Requests
) -> tuple[list[Run], WallFit, list[str]]:
    """The runs on axes that are periodic or not as suits the law; their walls; and notes."""

    def read(periodic: dict[int, bool]) -> tuple[_Ends, WallFit, list[str]]:
        bounded, notes = read_boundaries(runs, survey, own := replace(requests, periodic=periodic))
        ends = _Ends(bounded, survey, own, law)
        return ends, ends.fitted(first_walls(law, bounded[0].grid, survey)), notes

    ends, walls, notes = read(periodic := requests.periodic)
    with optional(_WALLS, SEARCHING):
        for index, axis in enumerate(walls.grid.axes):
            stated = index in periodic or "periodic" in runs[0].data[axis.name].attrs
            doubted = [key for key in (*walls.unexplained, *driven.followed(walls.grid)) if key[1] == index]
            if stated or not (axis.periodic or doubted):
                continue
            if (error := ends.error_at_ends(walls.grid, index)) > 2 * _GOOD or doubted:
                other = read(flipped := periodic | {index: not axis.periodic})
                if other[0].error_at_ends(other[1].grid, index) < max(
                    _OTHER_AXIS * error, _POOR * bool(doubted)
                ):
                    (ends, walls, notes), periodic = other, flipped
    return ends.runs, walls, notes


@dataclass(frozen=True, eq=False)
class _Ends:
    """Tries walls by integrating the law over the times at which most happens beside them."""

    runs: list[Run]
    survey: Survey
    requests: Requests
    law: Law

    def fitted(self, first: Grid) -> WallFit:
        """The best walls for the axes of `first`, which has those that the snapshots alone suggest."""
        ends = [(axis, side) for axis, one in enumerate(first.axes) if not one.periodic for side in (0, 1)]
        windows = {end: self._busiest(end) for end in ends}
        grid = first.with_walls({key: wall for end in ends for key, wall in self._open(first, end).items()})
        reached, unexplained = [end for end in ends if windows[end]], []
        found: Walls = {}
        size = WORKING * first.size * len(self.survey.fields)
        with optional(_WALLS, SEARCHING):
            in_threads(lambda end: found.update(self._best(first, grid, end, windows[end])), reached, size)
        grid = grid.with_walls(found)
        with optional(_WALLS, SEARCHING):
            errors = in_threads(lambda end: self._error(grid, end, windows[end]), reached, size)
            for end, error in zip(reached, errors, strict=True):
                if error > _POOR + self._floor(windows[end], end):
                    unexplained += list(self._open(first, end))
        notes = replay_notes(grid)
        for end in (one for one in ends if one not in reached and self._is_free(one)):
            grid = grid.with_walls(self._guess(grid, end, reached))
            notes.append(unreached_note(grid, *end))
        return WallFit(grid, unexplained=unexplained, notes=notes)

    def error_at_ends(self, grid: Grid, axis: int) -> float:
        """Over both ends of an axis, periodic or not."""
        return sum(self._error(grid, end, self._busiest(end)) for end in ((axis, 0), (axis, 1)))

    def _best(self, first: Grid, grid: Grid, end: End, windows: Sequence[Window]) -> Walls:
        best = self._open(first, end)
        least = self._error(grid, end, windows)
        enough = max(_GOOD, _FAR_BETTER * least)
        for walls in self._fixed(first, end, windows):
            if least < enough:
                break
            if (error := self._error(grid.with_walls(walls), end, windows, _BETTER * least)) < np.inf:
                least, best = error, walls
        asked = [
            key for key in best if key in self.requests.walls and self.requests.walls[key].kind == "driven"
        ]
        replayed = {key: driven.following(key, grid, 1, 1) for key in asked or best}
        if asked or (
            self._is_free(end)
            and least > _FAR_BETTER
            and self._error(grid.with_walls(replayed), end, windows, _FAR_BETTER * least) < np.inf
        ):
            return best | replayed
        return best

    def _open(self, first: Grid, end: End) -> Walls:
        return self._as_asked(first, {(name, *end): _OPEN for name in self.survey.fields})

    def _fixed(self, first: Grid, end: End, windows: Sequence[Window]) -> Iterator[Walls]:
        """Mirrors that reverse one field; values held for one field or all; and those read before."""
        keys, usual = [(name, *end) for name in self.survey.fields], self._open(first, end)
        if all(key in self.requests.walls for key in keys):
            return
        beside = np.abs(_beside(windows[0].states, end, len(first.axes)))
        sizes = np.nanmean(beside, axis=(0, 2)) / list(self.survey.spreads.values())
        for key in (keys[index] for index in np.argsort(sizes)):
            low, high = self.survey.ranges[key[0]]
            if low <= _REACHED * (high - low) and high >= _REACHED * (low - high):
                yield self._as_asked(first, usual | {key: Wall("dirichlet", "face", 0.0, "mirror")})
        held = Wall("dirichlet", "node", None, "mirror")
        for chosen in dict.fromkeys([*zip(keys), tuple(keys)]):
            yield self._as_asked(first, usual | dict.fromkeys(chosen, held))
        yield self._as_asked(
            first, usual | {one: first.walls[one] for one in keys if first.walls[one].kind == "dirichlet"}
        )

    def _as_asked(self, first: Grid, walls: Walls) -> Walls:
        asked = self.requests.walls
        return {
            key: first.walls[key] if key in asked and asked[key].kind != "driven" else wall
            for key, wall in walls.items()
        }

    def _is_free(self, end: End) -> bool:
        return not any(key[1:] == end for key in self.requests.walls)

    def _guess(self, grid: Grid, end: End, reached: Sequence[End]) -> Walls:
        """A mirror if the other end is one and the fields here agree with it; else waves may leave."""
        other = {name: grid.walls[name, end[0], 1 - end[1]] for name in self.survey.fields}
        values = self.runs[0].part(slice(-1, None)).load()
        odd = [
            name
            for name, wall in other.items()
            if wall.kind == "dirichlet" and wall.takes_value and not np.any(wall.value)
        ]
        still = all(np.nanmax(np.abs(values[name][grid.edge(*end)])) < self._least(name) for name in odd)
        return {(name, *end): wall for name, wall in other.items()} if odd and still else {}

    def _least(self, name: str) -> float:
        return _REACHED * self.survey.spreads[name] + _CLEAR * self.survey.errors.levels[name]

    def _busiest(self, end: End) -> list[Window]:
        """Short windows in which the fields change most at an end; none if they never do."""
        peers, found = [run for run in self.runs if run.grid is self.runs[0].grid], []
        for run in (peers[index] for index in spread_evenly(len(peers), _WINDOWS)):
            picks = spread_evenly(run.length, int(np.clip(_VALUES // run.grid.size, 8, _SNAPSHOTS)))
            values = run.part(picks).load()
            edges = np.array(
                [
                    _beside(values[name], end, len(run.grid.axes)) / self._least(name)
                    for name in self.survey.fields
                ]
            )
            changes = np.nan_to_num(np.diff(edges, axis=1))
            if np.nan_to_num(np.abs(edges - edges[:, :1])).max() > 1:
                sizes = np.linalg.norm(changes, axis=(0, 2))
                for part in np.array_split(np.arange(sizes.size), min(_WINDOWS, sizes.size)):
                    found.append((sizes[part].max(), run, picks[part[sizes[part].argmax()]]))
        found.sort(key=lambda one: -one[0])
        return [
            load_window(run, Stretch(0, start, min(run.length, start + _STEPS + 1)), self.survey)
            for _, run, start in found[:_WINDOWS]
        ]

    def _error(self, grid: Grid, end: End, windows: Sequence[Window], most: float = np.inf) -> float:
        """Beside an end, as a share of the change there; infinite as soon as it reaches `most`."""
        spreads, missed = np.array(list(self.survey.spreads.values()))[:, None], 0.0
        change = self._change(windows, end)
        for one in windows:
            misses = _beside(followed(self.law, grid, one, self.survey) - one.states, end, len(grid.axes))
            if not (missed := missed + np.nansum((misses / spreads) ** 2) / change) < most**2:
                return np.inf
        return float(np.sqrt(missed))

    def _change(self, windows: Sequence[Window], end: End) -> float:
        spreads = np.array(list(self.survey.spreads.values()))[:, None]
        return (
            float(
                sum(
                    np.nansum((_beside(one.states - one.states[0], end, len(one.grid.axes)) / spreads) ** 2)
                    for one in windows
                )
            )
            or 1.0
        )

    def _floor(self, windows: Sequence[Window], end: End) -> float:
        """What noise, and a jump's place within its cell, give even the right wall."""
        spreads = np.array(list(self.survey.spreads.values()))[:, None]
        bends = (_beside(np.diff(one.states[1:], 2, 2 + end[0]), end, len(one.grid.axes)) for one in windows)
        squares = sum(np.nansum((_BENT * one / spreads) ** 2) for one in bends)
        return float(np.sqrt(squares / self._change(windows, end)))


def _beside(values: np.ndarray, end: End, dimensions: int) -> np.ndarray:
    """From (..., *grid), the values near an end as (..., points)."""
    near = values.take(np.arange(_DEPTH) - end[1] * _DEPTH, end[0] - dimensions)
    return near.reshape(*values.shape[:-dimensions], -1)
