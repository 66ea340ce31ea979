"""The stencils of a closure, their sensors, and the random features that are offered on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product

import numpy as np

from rhs_learn._fit.closures.lessons import Lessons
from rhs_learn._fit.runs import spread_evenly
from rhs_learn._grid.grid import Grid
from rhs_learn._law.closure import Patch, Stencil
from rhs_learn._law.sites import Sites

_REACH = {1: 3, 2: 3, 3: 2}  # cells to each side of a face, by dimension: an unresolved front spans as many
_MARGIN = 1.25  # times the training range of a sensor, within which it is not clipped
_SEEN = 2**15  # sites from which a stencil's sensors are made
_FLAT = 1e-9  # of the leading variance: the data do not move this way
_PRODUCTS = 160  # of two sensors on offer, the most varied first
_SCALES = (0.15, 1.3)  # bounds on a cosine's standard deviation of angle, in radians


def stencils(grid: Grid, source: bool, walls: bool) -> list[Stencil]:
    """A flux along each axis; and as asked, a source, and what each wall adds."""
    count = len(grid.axes)
    reach, found = _REACH[count], []
    box = np.array(list(product(range(-reach, reach + 1), repeat=count)))
    for axis in range(count):
        along, across = np.abs(box[:, axis] + 0.5), np.abs(np.delete(box, axis, 1)).sum(axis=1)
        found.append(Stencil(box[(along + across < reach) & (across <= 1)], axis))
    if source:
        found.append(Stencil(box[np.abs(box).sum(axis=1) < reach]))
    for axis in range(count) if walls else ():
        line = np.arange(reach + 1)[:, None] * np.eye(count, dtype=int)[axis]
        found += [Stencil(line, axis, side, reach) for side in (0, 1) if not grid.axes[axis].periodic]
    return found


@dataclass(frozen=True, eq=False)
class Offer:
    """A patch with no cosines yet, and `seen` (d, sites), a sample of its sensors.

    Frequencies are `shape` (d, k) times normal numbers.
    """

    patch: Patch
    seen: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(cls, stencil: Stencil, lessons: Lessons) -> Offer:
        """Each field's principal components on the stencil are its mean and ever higher differences.

        The last sensors are for the damping: each field's jump across the face, or its own value.
        """
        inputs, fields, count = _inputs(stencil, lessons), len(lessons.spreads), len(stencil.offsets)
        unit, rows, variances = np.eye(len(inputs)), [], []
        for index, spread in enumerate(lessons.spreads):
            own = slice(index * count, (index + 1) * count)
            sizes, directions = np.linalg.eigh(np.cov(inputs[own] / spread))
            moves = sizes > _FLAT * max(sizes[-1], _FLAT)
            rows += list(directions.T[moves] @ unit[own])
            variances += list(sizes[moves])
        rows += list(unit[fields * count :])
        variances += [1.0] * len(lessons.parameters)
        guards = [] if stencil.side is not None else list(np.kron(np.eye(fields), _guard(stencil)))
        mix = np.array([*rows, *(one @ unit[: fields * count] for one in guards)]).reshape(-1, len(inputs))
        low, high = (mix @ inputs).min(axis=1), (mix @ inputs).max(axis=1)
        if guards and stencil.axis is not None:  # damping must never work against a jump
            high[-fields:] = np.maximum(high, -low)[-fields:]
            low[-fields:] = -high[-fields:]
        half = _MARGIN * np.where(high > low, high - low, 1.0) / 2
        mix, centre = np.vstack([0 * unit[0], mix / half[:, None]]), np.append(-1.0, (low + high) / 2 / half)
        damping = np.zeros((fields * stencil.slots, len(mix)))
        if guards:
            damping[:, -fields:] = np.diag(half[-fields:])

        # Halfway to equal scales: high differences matter most at fronts, but are small elsewhere.
        weights = np.array([np.inf, *np.array(variances) ** 0.25])
        pairs = sorted(
            combinations_with_replacement(range(weights.size), 2), key=lambda one: -weights[[*one]].prod()
        )
        seen = mix @ inputs[:, :: 1 + inputs.shape[1] // (_SEEN // 8)] - centre[:, None]
        shape = np.eye(len(mix))[:, 1 : weights.size]
        shape = shape * weights[1:] / (seen[1 : weights.size].std(axis=1) + _FLAT)
        products, empty = np.array(pairs[: weights.size + _PRODUCTS]), np.zeros((0, len(mix)))
        return cls(Patch(stencil, mix, centre, products, empty, empty, damping, empty), seen, shape)

    def drawn(self, count: int, rng: np.random.Generator, shapes: Sequence[np.ndarray] = ()) -> Patch:
        """The patch with so many cosines, shared out among the `shapes` if any, and with no weights yet."""
        drawn, shapes = [], list(shapes or [self.shape] * 3)
        if self.patch.stencil.axis is None:  # most of a source is a function of the cell's own values
            shapes.append(np.eye(len(self.shape))[:, -len(self.patch.damping) :])
        for shape in shapes:
            own = rng.normal(size=(count // len(shapes), shape.shape[1])) @ shape.T
            drawn.append(own / (np.sqrt(np.mean(np.var(own @ self.seen, axis=1))) + _FLAT))
        frequencies = np.vstack(drawn)
        frequencies *= np.exp(rng.uniform(np.log(_SCALES[0]), np.log(_SCALES[1]), (len(frequencies), 1)))
        frequencies[:, 0] = rng.uniform(0, 2 * np.pi, len(frequencies))
        weights = np.zeros((len(self.patch.damping), len(self.patch.pairs) + len(frequencies)))
        return replace(self.patch, frequencies=frequencies, weights=weights, doubt=weights[None])

    def bends(self, fitted: Patch, spreads: np.ndarray) -> np.ndarray:
        """A shape that favours the directions in which a fitted patch is more than quadratic."""
        used = np.flatnonzero(self.shape.any(axis=1))
        scale, trend = self.seen[used].std(axis=1) + _FLAT, self.seen[[0, *used]].T
        slopes = fitted.slopes(self.seen)[:, used] * scale[:, None]
        slopes /= np.repeat(spreads, fitted.stencil.slots)[:, None, None]
        flat = slopes.reshape(-1, len(trend))
        rest = (flat - (trend @ np.linalg.lstsq(trend, flat.T)[0]).T).reshape(slopes.shape)
        sizes, directions = np.linalg.eigh(np.einsum("kis,kjs->ij", rest, rest))
        if not sizes.any():
            return self.shape
        return np.eye(len(self.shape))[:, used] @ (
            directions * np.sqrt(np.abs(sizes / sizes[-1])) / scale[:, None]
        )


def _guard(stencil: Stencil) -> np.ndarray:
    """Weights on the stencil for a cell's own value, less that of the cell across the face."""
    own = np.abs(stencil.offsets).sum(axis=1) == 0
    if stencil.axis is None:
        return own * 1.0
    return own * 1.0 - ((stencil.offsets[:, stencil.axis] == -1) & (np.abs(stencil.offsets).sum(axis=1) == 1))


def _inputs(stencil: Stencil, lessons: Lessons) -> np.ndarray:
    """The stencil's values and the parameters at a sample of the sites, (inputs, sites)."""
    sites, found = Sites.of(stencil, lessons.grid, lessons.survey.fields, ()), []
    wanted = max(2, _SEEN // (len(lessons.pieces) * sites.places.shape[1]))
    for piece in lessons.pieces:
        states = piece.states[spread_evenly(piece.times.size, wanted)]
        values = np.hstack(list(sites.values(states.reshape(len(states), -1))))
        found.append(np.vstack([values, np.outer(lessons.values(piece), np.ones(values.shape[1]))]))
    return np.hstack(found)
