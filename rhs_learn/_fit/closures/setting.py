"""What a closure is added to: its walls, and the known terms alone or the discovered ones too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from rhs_learn._budget import SEARCHING, optional
from rhs_learn._fit.closures.lessons import Lessons
from rhs_learn._fit.closures.rates import ROWS, RateFit
from rhs_learn._fit.judge import Ruling
from rhs_learn._fit.judge.held_out import Window
from rhs_learn._fit.wishes import make_targets, take_inventory
from rhs_learn._grid.grid import Axis, Grid, WallKey
from rhs_learn._grid.walls import Wall
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.transforms import Transform

_NO_FLUX = Wall("neumann", "face", 0.0, "mirror")
_NARROW = 4  # the order of the known terms' differences: a closure can mend only what its stencil spans
_BETTER = 0.98  # of the checked residual: what another wall must leave
_CLEARLY = 0.7  # and a source, or another reading of an axis
_NEEDED = 0.5  # and the discovered terms, which cost time and can blow up


def settings(ruling: Ruling, taught: Sequence[Window], checks: Sequence[Window]) -> list[Lessons]:
    """Without the discovered terms and with them, first the one under which a small closure does best."""
    survey, wishes, winner = ruling.survey, ruling.wishes, ruling.winner
    inventory, _ = take_inventory(ruling.sample.runs, survey, wishes)
    known = {
        one.field: Equation((), np.zeros(0), one.known)
        for one in make_targets(wishes.known, inventory, survey)
    }
    base = Law(known, _NARROW, inventory.functions)
    base = replace(base, functions=base.used_functions())
    axes = tuple(replace(axis, cutoff=1.0, rounded=False) for axis in winner.walls.grid.axes)

    def on(axes: tuple[Axis, ...]) -> Lessons:
        grid = Grid(axes, {key: next(_walls(ruling, key)) for key in _ends(axes, survey.fields)})
        return Lessons(taught, checks, base, grid, survey, tuple(inventory.parameters), wishes.conserved)

    def left(lessons: Lessons) -> float:
        return RateFit(lessons, ROWS // 6, wishes.seed).quick()[1]

    least = left(best := on(axes))
    with optional("the walls of a closure", SEARCHING):
        # A coarse grid is rough everywhere, so a seam is hard to tell from walls by its looks.
        for index, axis in enumerate(axes):
            stated = (
                index in wishes.requests.periodic or "periodic" in ruling.sample.runs[0].data[axis.name].attrs
            )
            if not (stated or axis.repeats_end):
                flipped = (
                    replace(axis, periodic=not axis.periodic) if one is axis else one
                    for one in best.grid.axes
                )
                if (own := left(other := on(tuple(flipped)))) < _CLEARLY * least:
                    best, least = other, own
        # Walls change an integral too, so there only the residual shows whether a source is needed.
        if (
            best.grid.walls
            and _CLEARLY * (own := left(other := replace(best, conserved=survey.fields))) < least
        ):
            best, least = other, own
        others = [(key, wall) for key in best.grid.walls for wall in list(_walls(ruling, key))[1:]]
        for key, wall in others:
            if (
                own := left(other := replace(best, grid=best.grid.with_walls({key: wall})))
            ) < _BETTER * least:
                best, least = other, own
    found = [(least, best)]
    found += [
        (left(other := replace(best, base=law)) / _NEEDED, other) for law in _discovered(ruling, best.grid)
    ]
    return [one for own, one in sorted(found, key=lambda one: one[0]) if np.isfinite(own)]


def _ends(axes: Sequence[Axis], fields: Sequence[str]) -> list[WallKey]:
    return [key for key in product(fields, range(len(axes)), (0, 1)) if not axes[key[1]].periodic]


def _walls(ruling: Ruling, key: WallKey) -> Iterator[Wall]:
    """A layer at a wall is unresolved too, so what the snapshots suggested there is only one guess."""
    read, name = ruling.winner.walls.grid.wall(*key), key[0]
    first = ruling.sample.runs[0].grid.walls.get(key, read)
    if key in ruling.wishes.requests.walls or first.pinned:
        yield read
        return
    plain = not read.driver and read.at == "face" and read.value is not None and np.ndim(read.value) == 0
    yield from {str(one): one for one in (*[read] * plain, _NO_FLUX)}.values()
    fixed = [one.value for one in (first, read) if one.kind == "dirichlet" and not one.driver]
    low, high = ruling.survey.ranges[name]
    values = [float(np.mean(one)) for one in fixed if one is not None] + [0.0] * (
        2 * low - high < 0 < 2 * high - low
    )
    yield from (Wall("dirichlet", "face", value, "mirror") for value in dict.fromkeys(values))


def _discovered(ruling: Ruling, grid: Grid) -> Iterator[Law]:
    """The best equation, held fixed. It brings what no stencil holds: a forcing, a position, a transform."""
    laws = [(one.error, one.law) for one in ruling.trials if isinstance(one.law, Law) and one.law.closed_form]
    for _, law in sorted(laws, key=lambda one: one[0])[:1]:
        # A flow's forces are more than their terms, and a transform has the ends built in.
        bound = any(isinstance(one, Transform) for one in law.used_functions().values())
        if not (law.flow or (bound and grid.walls.keys() != ruling.winner.walls.grid.walls.keys())):
            fixed = {name: Equation((), np.zeros(0), one.terms()) for name, one in law.equations.items()}
            yield replace(law, equations=fixed, functions=law.used_functions())
