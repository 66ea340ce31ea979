"""What a closure learns from: short pieces of the runs, beside the terms and the walls that are settled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhs_learn._fit.judge.held_out import Window, load_window
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.grid import Grid
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.placing import Given

SHORTEST = 3  # snapshots, for Simpson's rule
_INTERVALS = 16  # in a piece: long enough for an error in the rate to show what it leads to
_VALUES, _MOST, _FEWEST = 2**19, 80, 8  # of a field in all pieces; and bounds on their number
_CHECKED, _SEVERAL = 5, 4  # one in so many checks what the others teach; and runs that can spare one


@dataclass(frozen=True, eq=False)
class Lessons:
    """Pieces to learn from and to check by, and the `base` law that the closure is added to.

    The `conserved` fields get no source, whatever the data show.
    """

    taught: Sequence[Window]
    checks: Sequence[Window]
    base: Law
    grid: Grid
    survey: Survey
    parameters: tuple[str, ...]
    conserved: Sequence[str]

    @property
    def pieces(self) -> list[Window]:
        return [*self.taught, *self.checks]

    @property
    def spreads(self) -> np.ndarray:
        return np.array([self.survey.spreads[name] for name in self.survey.fields])

    @property
    def has_terms(self) -> bool:
        return any(one.known for one in self.base.equations.values())

    @cached_property
    def givens(self) -> dict[Window, dict[str, Given]]:
        return {one: dict(one.givens(self.grid)) for one in self.pieces}

    @cached_property
    def systems(self) -> dict[Window, DiscreteLaw]:
        """The base law on each piece. Where it reads nothing that is given, one serves them all."""
        driven = any(wall.driver for wall in self.grid.walls.values())
        if driven or not {one.name for one in self.base.symbols()} <= set(self.survey.fields):
            return {one: DiscreteLaw(self.base, self.grid, own) for one, own in self.givens.items()}
        return dict.fromkeys(self.pieces, DiscreteLaw(self.base, self.grid, {}))

    @cached_property
    def free(self) -> np.ndarray:
        """The points whose rate no wall dictates, (fields, points)."""
        free = np.ones((len(self.survey.fields), self.grid.size), bool)
        free.ravel()[self.systems[self.taught[0]].domain.held(self.survey.fields)[0]] = False
        return free

    def values(self, piece: Window) -> np.ndarray:
        """Those of the parameters."""
        return np.array([np.mean(np.asarray(self.givens[piece][name])) for name in self.parameters])


def cut(stretches: Sequence[Stretch], points: int, everything: bool, seed: int) -> list[Stretch]:
    """Pieces of the stretches in a random order; unless `everything`, as many as a budget allows."""
    intervals = sum(one.length - 1 for one in stretches)
    longest = int(np.clip(min(intervals, _VALUES // points) // _FEWEST, SHORTEST - 1, _INTERVALS))
    pieces = []
    for one in stretches:
        count = min(round((one.length - 1) / longest) or 1, (one.length - 1) // (SHORTEST - 1))
        edges = np.linspace(one.start, one.stop - 1, count + 1).round().astype(int).tolist()
        pieces += [Stretch(one.run, edges[index], edges[index + 1] + 1) for index in range(count)]
    order = np.random.default_rng(seed).permutation(len(pieces))
    most = None if everything else int(np.clip(_VALUES // (points * longest), _FEWEST, _MOST))
    return [pieces[index] for index in order[:most]]


def load(pieces: Sequence[Stretch], runs: Sequence[Run], survey: Survey) -> tuple[list[Window], list[Window]]:
    """Those to learn from, and those to check by: whole runs, if there are several."""
    order = list(dict.fromkeys(one.run for one in pieces))
    checked = order[: max(1, len(order) // _CHECKED)] if len(order) >= _SEVERAL else []
    count = sum(one.run in checked for one in pieces) or max(1, len(pieces) // _CHECKED)
    windows = [
        load_window(runs[one.run], one, survey)
        for one in sorted(pieces, key=lambda one: one.run not in checked)
    ]
    return windows[count:], windows[:count]
