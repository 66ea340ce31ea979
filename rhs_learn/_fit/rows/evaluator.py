"""Evaluating columns on a segment, and weighing them by its test functions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from rhs_learn._budget import checkpoint
from rhs_learn._domains import Domain, domain_of
from rhs_learn._domains.eigenbasis import Ends, Projection
from rhs_learn._fit.rows.multipliers import multiplier_means
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.runs import rate_name
from rhs_learn._grid.cutoff import cutting
from rhs_learn._grid.derivatives import Orders, Scheme
from rhs_learn._grid.grid import Grid
from rhs_learn._kernels.cosine import cosine_features
from rhs_learn._kernels.means import product_means
from rhs_learn._kernels.threads import in_threads
from rhs_learn._law.functions import checked_call
from rhs_learn._law.law import Block, Features, Function
from rhs_learn._law.terms import Force, Symbol, Term
from rhs_learn._law.transforms import Multiplier, Transform

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Rate:
    """A field's derivative in time, as a column."""

    field: str
    order: int = 1


Column = Term | Block | Rate


def values_of(
    symbol: Symbol, segment: Segment, scheme: Scheme, functions: Mapping[str, Function]
) -> np.ndarray:
    """A quantity, a derivative or a function at every point of a segment."""
    return Evaluator(segment, scheme, functions).channel(symbol)


@lru_cache(maxsize=16)
def _open_domain(grid: Grid, scheme: Scheme) -> Domain:
    return domain_of(Grid(grid.axes), scheme)


@lru_cache(maxsize=16)
def _projection(domain: Domain, ends: Ends) -> Projection:
    return Projection(domain.grid.axes, domain.scheme, ends)


class Evaluator:
    def __init__(self, segment: Segment, scheme: Scheme, functions: Mapping[str, Function]) -> None:
        self.segment, self.functions = segment, functions
        self.domain = _open_domain(segment.grid, scheme)
        self.values = {**self.domain.coordinates(), **segment.values}
        self.channels: dict[Symbol, np.ndarray] = {}
        self.forces: dict[tuple[Term, ...], np.ndarray] = {}

    def rows(self, places: Mapping[Column, slice]) -> np.ndarray:
        segment, time = self.segment, self.segment.time
        out = np.empty(
            (max(place.stop for place in places.values()), len(time.mean), segment.families().size)
        )
        sharing: dict[tuple, list[Block]] = defaultdict(list)
        for column in places:
            if isinstance(column, Block) and not isinstance(column, Multiplier):
                sharing[column.features.inputs, column.features.phases[0]].append(column)

        def fill(column: Term | Rate) -> None:
            out[places[column]] = self._of_term(column) if isinstance(column, Term) else self._of_rate(column)

        in_threads(fill, [one for one in places if isinstance(one, Term | Rate)], prod(segment.shape))
        for blocks in sharing.values():
            self._fill_blocks(blocks, places, out)
        multipliers = [column for column in places if isinstance(column, Multiplier)]
        for block, index, means in multiplier_means(multipliers, self._whole, self.domain, time.mean):
            out[places[block].start + index] = self._project(means[None], None)
        return out

    def _of_term(self, term: Term) -> np.ndarray:
        if term.staggered:
            return self._weigh(self._divergence(term), self.segment.time.mean)
        means = self._without_pressure(term.force) if term.force else self._means(term)
        return self._project(means[None], term.flux)

    def _of_rate(self, rate: Rate) -> np.ndarray:
        time, accelerations = self.segment.time, self.segment.accelerations
        if rate.order == 1 and rate.field in accelerations:
            values = self.values[accelerations[rate.field]]
            return self._weigh(values - values[0], time.second)
        if rate.order == 1 and rate.field in (moved := {u: v for v, u in accelerations.items()}):
            return self._weigh(self.values[moved[rate.field]], time.mean)
        if rate_name(rate.field) in self.values:
            return self._weigh(self.values[rate_name(rate.field)], time.derivative(rate.order - 1))
        values = self.values[rate.field]
        return self._weigh(values - values[0], time.derivative(rate.order))

    def _means(self, term: Term) -> np.ndarray:
        """Weighed in time, (tests, *grid). A lone derivative is taken after that, of fewer values."""
        if term.tied is not None:
            zero = np.zeros((len(self.segment.time.mean), *self.segment.grid.shape))
            return sum((weight * self._means(piece) for weight, piece in term.tied), zero)
        if len(term.factors) == 1 and (symbol := term.factors[0]).order:
            plain = Term.of(symbol._replace(orders=(0,) * len(symbol.orders)))
            return self.domain.of("", symbol.orders)(self._means(plain))
        return self._in_time(self._product(term))

    def _in_time(self, values: np.ndarray) -> np.ndarray:
        time = self.segment.time.mean
        return (time @ values.reshape(time.shape[1], -1)).reshape(-1, *self.segment.grid.shape)

    def _without_pressure(self, force: Force) -> np.ndarray:
        """The pressure is linear in a force, so it too is found after weighing in time."""
        if force.vector not in self.forces:
            vector = np.array(list(map(self._means, force.vector)))
            self.forces[force.vector] = _projection(self.domain, force.flow.ends)(vector)
        return self.forces[force.vector][force.axis]

    def _whole(self, term: Term) -> np.ndarray:
        """A term with no outer derivative, or a sum of such, at every point."""
        if term.tied is None:
            return self._product(term)
        return sum(
            (weight * self._product(piece) for weight, piece in term.tied), np.zeros(self.segment.shape)
        )

    def _fill_blocks(self, blocks: list[Block], places: Mapping[Column, slice], out: np.ndarray) -> None:
        """Blocks whose features are the lowest few of one draw share their cosines."""
        features: Features = max((block.features for block in blocks), key=lambda one: one.phases.size)
        time, size = self.segment.time.mean, self.segment.grid.size
        inputs = np.array([self.channel(symbol).reshape(-1, size) for symbol in features.inputs])
        carriers = [np.ascontiguousarray(self._whole(block.carrier)).reshape(-1, size) for block in blocks]
        if static := bool((inputs == inputs[:, :1]).all()):  # then a function commutes with the mean in time
            inputs, carriers = inputs[:, :1], [time @ carrier for carrier in carriers]
        inputs = (inputs.reshape(len(inputs), -1) - features.centre[:, None]) / features.half_range[:, None]

        def fill(start: int, values: np.ndarray) -> None:
            for block, carrier in zip(blocks, carriers, strict=True):
                if len(target := out[places[block]][start : start + len(values)]):
                    part = values[: len(target)].reshape(len(target), -1, size)
                    means = part * carrier if static else product_means(time, part, carrier)
                    target[:] = self._project(means, block.carrier.flux)

        fill(0, np.vstack([np.ones(inputs.shape[1]), inputs]))
        step = max(1, _VALUES_AT_ONCE // carriers[0].size)

        def fill_cosines(start: int) -> None:
            own = slice(start, start + step)
            fill(
                features.affine + start,
                cosine_features(inputs, features.frequencies[own], features.phases[own]),
            )

        in_threads(fill_cosines, range(0, features.phases.size, step), step * carriers[0].size)

    def _weigh(self, values: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self._project(time @ values.reshape(1, time.shape[1], -1), None)

    def _project(self, means: np.ndarray, flux: tuple[int, int] | None) -> np.ndarray:
        checkpoint()
        means = means.reshape(*means.shape[:2], *self.segment.grid.shape)
        if flux:
            means = self.domain.of("", tuple(flux[1] * (i == flux[0]) for i in range(means.ndim - 2)))(means)
        cut = cutting(self.segment.grid.axes)  # the data have no such waves, so linear terms have none
        return self.segment.project(cut(means) if cut else means)

    def _divergence(self, term: Term) -> np.ndarray:
        axis, values = (term.flux or (0,))[0], self.values

        def on_faces(name: str, orders: Orders) -> np.ndarray:
            if name in self.functions:
                return self.functions[name].call(*(on_faces(*one) for one in self.functions[name].inputs))
            whole = np.broadcast_to(values[name], self.segment.shape)
            return (
                self.domain.on_faces(name, axis, 1)(whole)
                if any(orders)
                else self.domain.given_on_faces(name, axis, whole)
            )

        return self.domain.of_faces(axis)(np.prod([on_faces(*one) for one in term.factors], axis=0))

    def _product(self, term: Term) -> np.ndarray:
        if not term.factors:
            return np.ones(self.segment.shape)
        product = self.channel(term.factors[0])
        for factor in term.factors[1:]:
            product = product * self.channel(factor)
        return product

    def channel(self, symbol: Symbol) -> np.ndarray:
        if symbol not in self.channels:
            function = self.functions.get(symbol.name)
            if isinstance(function, Transform) and symbol.name not in self.values:
                source = self._whole(function.source)
                self.values[symbol.name] = function.call(source, self.domain.grid, self.domain.scheme)
            if function and not isinstance(function, Transform):
                values = checked_call(symbol.name, function, [self.channel(one) for one in function.inputs])
            else:
                values = self.values[symbol.name]
            if values.shape != self.segment.shape:  # a view is read-only, so kernels would copy it
                values = np.broadcast_to(values, self.segment.shape)
            self.channels[symbol] = self.domain.of("", symbol.orders)(values)
        return self.channels[symbol]


class Change(Evaluator):
    """How the rows of single snapshots change from one evaluator's values to another's, for plain terms.

    Weighing is linear and is the dearest step, so it is done once, on the change in each product.
    """

    def __init__(self, base: Evaluator, moved: Evaluator) -> None:
        super().__init__(base.segment, base.domain.scheme, base.functions)
        self._base, self._moved = base, moved

    @staticmethod
    def serves(column: Column) -> bool:
        return isinstance(column, Term) and not column.staggered

    def _product(self, term: Term) -> np.ndarray:
        return self._moved._product(term) - self._base._product(term)

    def _in_time(self, values: np.ndarray) -> np.ndarray:
        return values
