"""What a closure is added to: its walls, and the known terms alone or the discovered ones too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.closures.lessons import Lessons
from rhs_learn._fit.closures.rates import ROWS, RateFit
from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.held_out import Window
from rhs_learn._fit.wishes import make_targets, take_inventory
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.walls import Wall
from rhs_learn._law.law import Equation, Law

_NO_FLUX = Wall("neumann", "face", 0.0, "mirror")
_BETTER = 0.98  # of the checked residual: what another wall must leave
_SOURCE = 0.7  # and a source
_NEEDED = 0.5  # and the discovered terms, which cost time and can blow up


def settings(ruling: Ruling, taught: Sequence[Window], checks: Sequence[Window]) -> list[Lessons]:
    """Without the discovered terms and with them, first the one under which a small closure does best."""
    survey, wishes, winner = ruling.survey, ruling.wishes, ruling.winner
    inventory, _ = take_inventory(ruling.sample.runs, survey, wishes)
    known = {
        one.field: Equation((), np.zeros(0), one.known)
        for one in make_targets(wishes.known, inventory, survey)
    }
    law = winner.law if isinstance(winner.law, Law) else None
    base = Law(known, law.scheme if law and wishes.known else 2, inventory.functions)
    read = winner.walls.grid
    axes = tuple(replace(axis, cutoff=1.0, rounded=False) for axis in read.axes)
    options = {key: list(_walls(ruling, key)) for key in read.walls}
    grid = Grid(axes, {key: own[0] for key, own in options.items()})
    base = replace(base, functions=base.used_functions())
    best = Lessons(taught, checks, base, grid, survey, tuple(inventory.parameters), wishes.conserved)

    def left(lessons: Lessons) -> float:
        return RateFit(lessons, ROWS // 6, wishes.seed).quick()[1]

    # Walls change an integral too, so there only the residual shows whether a source is needed.
    least = left(best)
    if options and _SOURCE * (own := left(other := replace(best, conserved=survey.fields))) < least:
        best, least = other, own
    for key, wall in [(key, wall) for key, own in options.items() for wall in own[1:]]:
        if (own := left(other := replace(best, grid=best.grid.with_walls({key: wall})))) < _BETTER * least:
            best, least = other, own
    found = [(least, best)]
    found += [(left(other := replace(best, base=law)) / _NEEDED, other) for law in _discovered(ruling)]
    return [one for own, one in sorted(found, key=lambda one: one[0]) if np.isfinite(own)]


def _walls(ruling: Ruling, key: WallKey) -> Iterator[Wall]:
    """A layer at a wall is unresolved too, so what the snapshots suggested there is only one guess."""
    read, name = ruling.winner.walls.grid.walls[key], key[0]
    first = ruling.sample.runs[0].grid.walls.get(key, read)
    if key in ruling.wishes.requests.walls or first.pinned:
        yield read
        return
    if not read.driver and read.at == "face" and np.ndim(read.value) == 0 and read.value is not None:
        yield read
    yield _NO_FLUX
    fixed = [one.value for one in (first, read) if one.kind == "dirichlet" and not one.driver]
    low, high = ruling.survey.ranges[name]
    values = [float(np.mean(one)) for one in fixed if one is not None] + [0.0] * (
        2 * low - high < 0 < 2 * high - low
    )
    yield from (Wall("dirichlet", "face", value, "mirror") for value in dict.fromkeys(values))


def _discovered(ruling: Ruling) -> Iterator[Law]:
    """The best equation, held fixed. It brings what no stencil holds: a forcing, a position, a transform."""
    laws = [(one.error, one.law) for one in ruling.trials if isinstance(one.law, Law) and one.law.closed_form]
    for _, law in sorted(laws, key=lambda one: one[0])[:1]:
        if not law.flow:  # its forces are more than their terms
            fixed = {name: Equation((), np.zeros(0), one.terms()) for name, one in law.equations.items()}
            yield replace(law, equations=fixed, functions=law.used_functions())
