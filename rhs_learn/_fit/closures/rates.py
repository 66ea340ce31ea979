"""Fitting a closure to rates: Simpson's rule gives the rows, and the most useful features are kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from rhs_learn._budget import checkpoint
from rhs_learn._fit.closures.lessons import Lessons
from rhs_learn._fit.closures.patches import Offer, stencils
from rhs_learn._fit.judge.held_out import Window
from rhs_learn._law.closure import Closure, Patch
from rhs_learn._law.sites import DiscreteClosure, Sites, spacing_of
from rhs_learn._parallel import map_reduce

ROWS = 24_000  # for each field and axis: over a hundred for each weight
_SCOUTED = 12_000  # of them, for a closure that is only a guide
_CELLS = 1024  # of a snapshot, so that rows come from many
_CHUNK = 500  # rows at a time
_OFFERED, _SCOUTING, _AT_WALLS = 600, 120, 40  # cosines of a patch: to choose from, to find its bends with
_KEPT = 150  # features for each field and patch at most, since every step of a simulation pays for them
_RIDGES = (1e-7, 1e-5, 3e-4, 3e-3)  # of a typical column's squares
_GUIDING = (1e-5, 1e-3, 1e-1)  # the same for a guide, which has few rows and keeps all its features
_AS_GOOD = 1.1  # times the least checked squares: fewer features are worth that
_KEPT_INTEGRAL = 1e-3  # of the rate: no more than this changes the mean of a field that is conserved
_DRAWS = 12  # of the weights, for bands


@dataclass(frozen=True, eq=False)
class Triples:
    """Three snapshots in a row, `states` (k, 3, size), their `parameters` and their quadrature `weights`.

    `target` (k, fields, points) is the mean rate over each that the base law leaves, and `span` its time.
    """

    states: np.ndarray
    parameters: np.ndarray
    weights: np.ndarray
    target: np.ndarray
    span: np.ndarray

    @classmethod
    def of(cls, pieces: Sequence[Window], lessons: Lessons, rows: int) -> Triples:
        every = [(piece, start) for piece in pieces for start in range(piece.times.size - 2)]
        order = np.random.default_rng(0).permutation(len(every))
        found = []
        for piece, start in (every[i] for i in order[: 1 + rows // min(lessons.grid.size, _CELLS)]):
            checkpoint()
            times, states = piece.times[start : start + 3], piece.states[start : start + 3].reshape(3, -1)
            middle = (times[1] - times[0]) / (span := times[2] - times[0])
            weights = np.array([3 - 1 / middle, 1 / (middle * (1 - middle)), 3 - 1 / (1 - middle)]) / 6
            target = (states[2] - states[0]) / span
            if lessons.has_terms:
                target -= weights @ list(map(lessons.systems[piece].rate, times, states))
            found.append((states, lessons.values(piece), weights, target.reshape(lessons.free.shape), span))
        return cls(*map(np.array, zip(*found, strict=True)))

    def first(self, count: int) -> Triples:
        return Triples(*(one[:count] for one in vars(self).values()))


@dataclass(frozen=True)
class Normal:
    """One field's normal equations, of columns and a target in units of its spread."""

    gram: np.ndarray
    moments: np.ndarray
    squares: float


class RateFit:
    """Up to `rows` rows for each field and axis, and the closures that fit them."""

    def __init__(self, lessons: Lessons, rows: int, seed: int) -> None:
        self.lessons, self._rng = lessons, np.random.default_rng(seed)
        rows *= len(lessons.grid.axes)
        self._taught = Triples.of(lessons.taught, lessons, rows)
        self._checks = Triples.of(lessons.checks, lessons, rows // 2)
        self._cells = np.sort(self._rng.permutation(lessons.grid.size)[:_CELLS])
        self.usable = all(np.isfinite(one.target).all() for one in (self._taught, self._checks))

    @cached_property
    def sealed(self) -> tuple[str, ...]:
        """The fields whose mean changes by no more than the base law and noise account for."""
        lessons, triples = self.lessons, self._taught
        drift = np.sqrt(np.mean(triples.target.mean(axis=2) ** 2, axis=0))
        noise = np.array([lessons.survey.errors.levels[name] for name in lessons.survey.fields])
        allowed = _KEPT_INTEGRAL * np.sqrt(np.mean(triples.target**2, axis=(0, 2)))
        allowed += 2 * noise * np.sqrt(np.mean(triples.span**-2.0) / lessons.grid.size)
        kept = (drift <= allowed) & lessons.free.all(axis=1)
        return tuple(name for name, one in zip(lessons.survey.fields, kept, strict=True) if one)

    def quick(self, cosines: int = _SCOUTING // 2) -> tuple[Closure, float]:
        """A small closure with nothing added at walls, and what it leaves of the checked rates."""
        rng = np.random.default_rng(0)
        closure = self._closure([offer.drawn(cosines, rng) for offer in self._offers(False)])
        return self._guide(closure) if self.usable else (closure, np.inf)

    def fitted(self) -> list[Closure]:
        """One for each ridge, the weakest first: rates cannot say which will be stable.

        Random features are drawn three times, each time more along the directions that mattered.
        """
        offers = self._offers(True)

        def drawn(count: int, shapes: Sequence[Sequence[np.ndarray]]) -> Closure:
            counts = [count if one.patch.stencil.side is None else _AT_WALLS for one in offers]
            every = zip(offers, counts, shapes, strict=True)
            return self._closure([offer.drawn(own, self._rng, shape) for offer, own, shape in every])

        shapes = [[offer.shape] for offer in offers]
        for _ in range(2):
            pairs = zip(offers, self._guide(drawn(_SCOUTING, shapes))[0].patches, strict=True)
            shapes = [[one.bends(own, self.lessons.spreads)] * 2 + [one.shape] for one, own in pairs]
        offered = drawn(_OFFERED // len(self.lessons.grid.axes), shapes)
        most = sum(_KEPT if one.stencil.side is None else _AT_WALLS for one in offered.patches)
        normals = [self._normals(offered, one) for one in (self._taught, self._checks)]
        return [self._finished(self._solved(offered, normals, ridge, most)[0]) for ridge in _RIDGES]

    def normals(self, closure: Closure) -> list[Normal]:
        """For each field, of all its weights, patch by patch."""
        return self._normals(closure, self._taught.first(_SCOUTED // self._cells.size))

    def _offers(self, walls: bool) -> list[Offer]:
        source = not {*self.sealed, *self.lessons.conserved} >= set(self.lessons.survey.fields)
        return [Offer.of(one, self.lessons) for one in stencils(self.lessons.grid, source, walls)]

    def _closure(self, patches: Sequence[Patch]) -> Closure:
        return Closure(spacing_of(self.lessons.grid), tuple(patches), self.lessons.parameters, self.sealed)

    def _products(self, closure: Closure, triples: Triples, field: int) -> list[np.ndarray]:
        """The Gram matrix of a field's columns, and their moments and the squares for all fields' targets."""
        lessons, readers = self.lessons, []
        cells = self._cells[lessons.free[field, self._cells]]
        for patch in closure.patches:
            sites = Sites.of(patch.stencil, lessons.grid, lessons.survey.fields, closure.sealed)
            count, slots = sites.places.shape[1], patch.stencil.slots
            spreading = sites.spreading[cells + field * lessons.grid.size]
            used = np.unique(spreading.indices % count)
            own = sites.among(used)
            readers.append((own, [spreading[:, used + count * (field * slots + k)] for k in range(slots)]))
        step = 1 + _CHUNK // cells.size
        everywhere = sum(one.width for one in closure.patches if one.stencil.side is None)

        def of_chunk(first: int) -> list[np.ndarray]:
            checkpoint()
            part, columns = slice(first, first + step), []
            states, weights = triples.states[part], triples.weights[part]
            for patch, (sites, spreadings) in zip(closure.patches, readers, strict=True):
                mix, rest = np.split(patch.mix, [len(sites.places)], axis=1)
                offsets = triples.parameters[part] @ rest.T - patch.centre
                sensors = (mix @ sites.values(states) + offsets[:, None, :, None]).transpose(2, 0, 1, 3)
                features = patch.features(sensors.reshape(len(mix), -1))
                means = (weights[:, None] @ features.reshape(*weights.shape, -1)).reshape(
                    len(states), -1, patch.width
                )
                columns += [np.vstack([spreading @ one for one in means]) for spreading in spreadings]
            targets = triples.target[part][..., cells].swapaxes(0, 1).reshape(len(lessons.free), -1)
            design, targets = np.hstack(columns), targets / lessons.spreads[:, None]
            return [_gram(design, everywhere), targets @ design, np.sum(targets**2, axis=1)]

        firsts, size = range(0, len(triples.states), step), _CHUNK * sum(one.width for one in closure.patches)
        return map_reduce([of_chunk] * len(firsts), firsts, lambda a, b: list(map(np.add, a, b)), None, size)

    def _normals(self, closure: Closure, triples: Triples) -> list[Normal]:
        """Fields that differ in nothing but their targets share their columns."""
        lessons, shared, found = self.lessons, {}, []
        for field, name in enumerate(lessons.survey.fields):
            key = bool(lessons.grid.walls) and name in closure.sealed, lessons.free[field].tobytes()
            if key not in shared:
                shared[key] = self._products(closure, triples, field)
            gram, moments, squares = shared[key]
            found.append(Normal(gram, moments[field], float(squares[field])))
        return found

    def _guide(self, closure: Closure) -> tuple[Closure, float]:
        few = [one.first(_SCOUTED // self._cells.size) for one in (self._taught, self._checks)]
        normals = [self._normals(closure, one) for one in few]
        return min((self._solved(closure, normals, one, 0) for one in _GUIDING), key=lambda one: one[1])

    def _solved(
        self, closure: Closure, normals: Sequence[Sequence[Normal]], share: float, most: int
    ) -> tuple[Closure, float]:
        """With weights for up to `most` features, or with 0 for all; and the checked residual."""
        sources = np.concatenate(
            [np.full(one.width * one.stencil.slots, one.stencil.axis is None) for one in closure.patches]
        )
        weights, left = np.zeros((len(self.lessons.free), 1 + _DRAWS, sources.size)), 0.0
        for field, (name, taught, checks) in enumerate(
            zip(self.lessons.survey.fields, *normals, strict=True)
        ):
            allowed = np.flatnonzero(~(sources & (name in {*self.sealed, *self.lessons.conserved})))
            ridge = share * (float(np.median(np.diag(taught.gram)[allowed])) or 1.0)
            squares, kept = _picked(taught, checks, allowed, ridge, most)
            weights[field][:, kept] = self._weights(taught, checks, kept, ridge) * self.lessons.spreads[field]
            left += squares
        patches = [
            replace(patch, weights=own[0], doubt=own[1:])
            for patch, own in zip(closure.patches, by_patch(closure, weights.swapaxes(0, 1)), strict=True)
        ]
        return replace(closure, patches=tuple(patches)), float(np.sqrt(left))

    def _weights(self, taught: Normal, checks: Normal, kept: np.ndarray, ridge: float) -> np.ndarray:
        """From all the rows; then draws that change the rates by as much as is left unexplained.

        What a closure misses is no noise that averages out, so all of it counts as doubt.
        """
        gram, moments = (
            (taught.gram + checks.gram)[np.ix_(kept, kept)],
            (taught.moments + checks.moments)[kept],
        )
        factor = linalg.cholesky(gram + ridge * np.eye(kept.size))
        weights = linalg.cho_solve((factor, False), moments)
        left = max(taught.squares + checks.squares - weights @ moments, 0.0)
        draws = linalg.solve_triangular(factor, self._rng.normal(size=(kept.size, _DRAWS)))
        return np.vstack([weights, draws.T * np.sqrt(left / kept.size)])

    def _finished(self, closure: Closure) -> Closure:
        """Pruned, and with a damping that is as fast as the closure itself, so that it costs no steps."""
        used = [one for one in closure.patches if one.weights.any()] or closure.patches[:1]
        closure = replace(closure, patches=tuple(one.pruned() for one in used))
        lessons, piece = self.lessons, self.lessons.taught[0]
        system = DiscreteClosure(closure, lessons.grid, lessons.survey.fields, lessons.givens[piece])
        bounds = system.bounds(piece.states[-1].ravel())
        speed = np.abs(np.linalg.eigvals(bounds)).max() / (4 * len(lessons.grid.axes))
        return replace(closure, patches=tuple(replace(p, damping=speed * p.damping) for p in closure.patches))


def by_patch(closure: Closure, weights: np.ndarray) -> list[np.ndarray]:
    """From (..., fields, all of a field's weights) to each patch's (..., outputs, features)."""
    ends = np.cumsum([one.width * one.stencil.slots for one in closure.patches])
    parts = zip(closure.patches, np.split(weights, ends[:-1], axis=-1), strict=True)
    return [np.ascontiguousarray(own.reshape(*own.shape[:-2], -1, patch.width)) for patch, own in parts]


def by_field(closure: Closure, fields: int) -> np.ndarray:
    """The reverse, for its own weights."""
    return np.hstack([one.weights.reshape(fields, -1) for one in closure.patches])


def _gram(design: np.ndarray, everywhere: int) -> np.ndarray:
    """The columns after the first so many belong to walls, and are zero in most rows."""
    first, gram = design[:, :everywhere], np.empty((design.shape[1],) * 2)
    near = design[design[:, everywhere:].any(axis=1)]
    gram[:everywhere, :everywhere] = first.T @ first
    gram[everywhere:] = near[:, everywhere:].T @ near
    gram[:everywhere, everywhere:] = gram[everywhere:, :everywhere].T
    return gram


def _picked(
    taught: Normal, checks: Normal, allowed: np.ndarray, ridge: float, most: int
) -> tuple[float, np.ndarray]:
    """The checked squares of a choice of columns, and that choice. With `most` 0 it is all that are allowed.

    Each next column is the one that gains most, and the checks say where to stop.
    """
    gram = taught.gram[np.ix_(allowed, allowed)] + ridge * np.eye(allowed.size)
    order = _greedy(gram, taught.moments[allowed], most, ridge) if most else np.arange(allowed.size)
    kept = allowed[order]
    inverse = linalg.solve_triangular(linalg.cholesky(gram[np.ix_(order, order)]), np.eye(kept.size))
    nested = np.cumsum(inverse * (taught.moments[kept] @ inverse), axis=1)  # the weights of each first few
    fitted = checks.gram[np.ix_(kept, kept)] @ nested - 2 * checks.moments[kept, None]
    squares = np.maximum(checks.squares + np.sum(nested * fitted, axis=0), 0.0)
    count = int(np.argmax(squares <= _AS_GOOD * squares.min())) + 1 if most else kept.size
    return float(squares[count - 1]), kept[:count]


def _greedy(gram: np.ndarray, moments: np.ndarray, most: int, floor: float) -> np.ndarray:
    """Cholesky's steps, pivoted on what each column would explain."""
    rows, order = np.zeros((min(most, len(gram)), len(gram))), np.zeros(min(most, len(gram)), int)
    sizes, moments = np.diag(gram).copy(), moments.copy()
    for step in range(order.size):
        gains = moments**2 / np.maximum(sizes, floor)
        gains[order[:step]] = -1.0
        order[step] = best = np.argmax(gains)
        root = np.sqrt(max(sizes[best], floor))
        rows[step] = (gram[best] - rows[:step, best] @ rows[:step]) / root
        moments -= rows[step] * moments[best] / root
        sizes -= rows[step] ** 2
    return order
