"""Mirror images and exchanges of axes that the data obey, whose images are then more data to learn from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice, product

import numpy as np

from rhs_learn._budget import checkpoint
from rhs_learn._fit.closures.lessons import Lessons
from rhs_learn._fit.closures.rates import ROWS, RateFit, Triples
from rhs_learn._fit.judge.held_out import Window
from rhs_learn._law.sites import DiscreteClosure, spacing_of

_MOST_TRIED, _MOST_PIECES = 128, 160
_FEW = 4  # cosines: products alone carry furthest beyond the states that were seen
_ALIKE = 2.5  # times the typical miss: images are new states too, but a false symmetry misses by the rate
_NO_WORSE = 1.1  # of the checked residual, once the images are learned too
_TYPICAL = 0.75  # the quantile of the misses; larger ones are at states that were not seen


@dataclass(frozen=True)
class Symmetry:
    """The `axes` in a new order with some `flipped`, and the `fields` in a new order times `signs`.

    A sign changes about the field's own value among the `pivots`.
    """

    axes: tuple[int, ...]
    flipped: tuple[int, ...]
    fields: tuple[int, ...]
    signs: tuple[int, ...]
    pivots: tuple[float, ...]

    def of(self, window: Window) -> Window:
        states = np.flip(window.states[:, list(self.fields)], tuple(2 + axis for axis in self.flipped))
        states = states.transpose(0, 1, *(2 + axis for axis in self.axes))
        signs, pivots = (np.reshape(one, (-1, *[1] * len(self.axes))) for one in (self.signs, self.pivots))
        return replace(window, states=np.ascontiguousarray(signs * states + (1 - signs) * pivots))


def found_in(lessons: Lessons) -> list[Symmetry]:
    """Those under which a closure that never saw an image predicts it. The first changes nothing."""
    same, *others = islice(_candidates(lessons), _MOST_TRIED)
    if not (
        others
        and {one.name for one in lessons.base.symbols()} <= {*lessons.survey.fields, *lessons.parameters}
    ):
        return [same]
    plain = RateFit(lessons, ROWS // 4, 0)
    closure, left = plain.quick(_FEW)[0], plain.quick()[1]

    def miss(symmetry: Symmetry) -> np.ndarray:
        """For each field, and relative to the rate, since a field at rest obeys any symmetry."""
        images = replace(lessons, taught=[symmetry.of(one) for one in lessons.checks], checks=())
        triples, misses = Triples.of(images.taught, images, ROWS // 12), []
        for states, values, weights, target in zip(
            triples.states, triples.parameters, triples.weights, triples.target, strict=True
        ):
            checkpoint()
            givens = dict(zip(lessons.parameters, values, strict=True))
            system = DiscreteClosure(closure, lessons.grid, lessons.survey.fields, givens, sites)
            misses.append(target - (weights @ list(map(system.rate, states))).reshape(target.shape))
        return np.array([np.quantile(np.abs(misses), _TYPICAL, axis=(0, 2)), np.std(misses, axis=(0, 2))])

    sites = DiscreteClosure(
        closure, lessons.grid, lessons.survey.fields, lessons.givens[lessons.taught[0]]
    ).sites
    own = miss(same)
    found = [same, *(one for one in others if (miss(one) <= _ALIKE * own).all())]
    if len(found) == 1:
        return found
    _, with_all = RateFit(with_images(lessons, found), ROWS // 4, 0).quick()
    if with_all < _NO_WORSE * left:
        return found
    return [same]


def with_images(lessons: Lessons, symmetries: Sequence[Symmetry]) -> Lessons:
    """Each piece comes once before any comes again, under another of the symmetries."""
    count, pieces = len(symmetries), lessons.taught
    turns = range(min(count, 1 + _MOST_PIECES // len(pieces)))
    images = [
        symmetries[(turn + index) % count].of(one) for turn in turns for index, one in enumerate(pieces)
    ]
    return replace(lessons, taught=images)


def _candidates(lessons: Lessons) -> Iterator[Symmetry]:
    """Only periodic axes take part, since walls may differ."""
    grid, survey, spacing = lessons.grid, lessons.survey, spacing_of(lessons.grid)
    periodic = [index for index, axis in enumerate(grid.axes) if axis.periodic]
    alike = [
        (a, b)
        for a, b in combinations(periodic, 2)
        if grid.shape[a] == grid.shape[b] and np.isclose(spacing[a], spacing[b])
    ]
    flips = [own for count in range(len(periodic) + 1) for own in combinations(periodic, count)]
    ranges = [survey.ranges[name] for name in survey.fields]
    means = np.mean([one.states.mean(axis=(0, *range(2, one.states.ndim))) for one in lessons.pieces], axis=0)
    pivots = tuple(
        0.0 if low < 0 < high else float(mean) for (low, high), mean in zip(ranges, means, strict=True)
    )
    signs = list(product((1,) if grid.walls else (1, -1), repeat=len(ranges)))
    for axes in (None, *alike):
        # The parts of a vector change places with their axes.
        for fields in (None, *(combinations(range(len(ranges)), 2) if axes else ())):
            for flipped, own in product(flips, signs):
                yield Symmetry(
                    _swapped(len(grid.axes), axes), flipped, _swapped(len(ranges), fields), own, pivots
                )


def _swapped(count: int, pair: tuple[int, ...] | None) -> tuple[int, ...]:
    return tuple(sum(pair) - index if pair and index in pair else index for index in range(count))
