"""The design matrix: terms, blocks and rates, weighed by a segment's test functions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rhs_learn._fit.runs import rate_name
from rhs_learn._fit.segments import Segment
from rhs_learn._grid.derivatives import Derivatives, Scheme
from rhs_learn._grid.grid import Grid
from rhs_learn._kernels.cosine import cosine_features
from rhs_learn._law.functions import checked_call
from rhs_learn._law.law import Block, Features, Function, spans
from rhs_learn._law.terms import Symbol, Term

_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Rate:
    """A field's first or second derivative in time, as a column."""

    field: str
    order: int = 1


Column = Term | Block | Rate


@dataclass(frozen=True, eq=False)
class Design:
    """Rows of several segments.

    Attributes
    ----------
    matrix
        (rows, coefficients), where `places` says which belong to which column.
    window, family, mode
        For each row: its test function in time, the family of its spatial one, and that one itself.
    response, rate_noise, signal
        For noisy data: the columns' response to noise, (modes, samples, coefficients); and per row the
        variance that noise gives each field's rate, and the power of the fields over that of their noise.
    """

    places: dict[Column, slice]
    matrix: np.ndarray
    window: np.ndarray
    family: np.ndarray
    mode: np.ndarray
    response: np.ndarray | None = None
    rate_noise: Mapping[str, np.ndarray] | None = None
    signal: np.ndarray | None = None

    def indices(self, columns: Sequence[Column]) -> list[int]:
        return [
            index
            for column in columns
            for index in range(self.places[column].start, self.places[column].stop)
        ]


def build_design(
    segments: Sequence[Segment], columns: Sequence[Column], scheme: Scheme, functions: Mapping[str, Function]
) -> Design:
    columns = list(dict.fromkeys(columns))
    places = dict(zip(columns, spans(columns), strict=True))

    def evaluate(segment: Segment) -> np.ndarray:
        return _Evaluator(segment, scheme, functions).rows(places)

    def linearised(base: Segment, moved: Segment, nudge: float) -> tuple[np.ndarray, np.ndarray]:
        rows = evaluate(base)
        return rows, (evaluate(moved) - rows) / nudge

    blocks, labels, responses, rate_noise, signal = [], [], [], [], []
    windows = modes = 0
    for segment in segments:
        families = segment.families()
        if segment.smooth is None:
            rows = evaluate(segment)
        else:
            # Linear in the noise, so that it averages out instead of biasing products of the data.
            rows = np.add(*linearised(*segment.towards_data()))
            responses.append(linearised(*segment.towards_noise())[1].T)
            rate_noise.append(
                {name: np.repeat(segment.rate_variance(name), families.size) for name in segment.smooth}
            )
            signal.append(segment.signal().ravel())
        blocks.append(rows.reshape(len(rows), -1))
        window, mode = np.indices(rows.shape[1:]).reshape(2, -1)
        labels.append([windows + window, families[mode], modes + mode])
        windows, modes = windows + rows.shape[1], modes + rows.shape[2]
    window, family, mode = np.concatenate(labels, axis=1)
    matrix = np.concatenate(blocks, axis=1).T
    if not responses:
        return Design(places, matrix, window, family, mode)
    samples = min(response.shape[1] for response in responses)
    variances = {name: np.concatenate([one[name] for one in rate_noise]) for name in rate_noise[0]}
    response = np.concatenate([one[:, :samples] for one in responses])
    return Design(places, matrix, window, family, mode, response, variances, np.concatenate(signal))


@lru_cache(maxsize=16)
def _open_derivatives(grid: Grid, scheme: Scheme) -> Derivatives:
    return Derivatives(Grid(grid.axes), scheme)


class _Evaluator:
    def __init__(self, segment: Segment, scheme: Scheme, functions: Mapping[str, Function]) -> None:
        self.segment, self.functions = segment, functions
        self.derivatives = _open_derivatives(segment.grid, scheme)
        self.values = {**segment.grid.positions(), **segment.values}
        self.channels: dict[Symbol, np.ndarray] = {}

    def rows(self, places: Mapping[Column, slice]) -> np.ndarray:
        """(coefficients, tests in time, tests in space)."""
        segment, time = self.segment, self.segment.time
        out = np.empty(
            (max(place.stop for place in places.values()), len(time.mean), segment.families().size)
        )
        sharing: dict[tuple, list[Block]] = defaultdict(list)
        for column, place in places.items():
            if isinstance(column, Block):
                sharing[column.features.inputs, column.features.phases[0]].append(column)
            elif isinstance(column, Term):
                out[place] = self._weigh(self._product(column), time.mean, column.flux)
            elif rate_name(column.field) in self.values:
                rate = self.values[rate_name(column.field)]
                out[place] = self._weigh(rate, time.mean if column.order == 1 else time.first)
            else:
                values = self.values[column.field]
                out[place] = self._weigh(values - values[0], time.first if column.order == 1 else time.second)
        for blocks in sharing.values():
            self._fill_blocks(blocks, places, out)
        return out

    def _fill_blocks(self, blocks: list[Block], places: Mapping[Column, slice], out: np.ndarray) -> None:
        """Blocks whose features are the lowest few of one draw share their cosines."""
        features: Features = max((block.features for block in blocks), key=lambda one: one.phases.size)
        inputs = np.array([self._channel(symbol).ravel() for symbol in features.inputs])
        inputs = (inputs - features.centre[:, None]) / features.half_range[:, None]
        carriers = [self._product(block.carrier) if block.carrier.factors else None for block in blocks]

        def fill(start: int, values: np.ndarray) -> None:
            for block, carrier in zip(blocks, carriers, strict=True):
                target = out[places[block]][start : start + len(values)]
                if len(target):
                    part = values[: len(target)].reshape(-1, *self.segment.shape)
                    part = part if carrier is None else part * carrier
                    target[:] = self._weigh(part, self.segment.time.mean, block.carrier.flux)

        fill(0, np.vstack([np.ones(inputs.shape[1]), inputs]))
        step = max(1, _VALUES_AT_ONCE // inputs.shape[1])
        for start in range(0, features.phases.size, step):
            chosen = slice(start, start + step)
            fill(
                features.affine + start,
                cosine_features(inputs, features.frequencies[chosen], features.phases[chosen]),
            )

    def _weigh(self, values: np.ndarray, time: np.ndarray, flux: tuple[int, int] | None = None) -> np.ndarray:
        grid = self.segment.grid
        means = (time @ values.reshape(-1, time.shape[1], grid.size)).reshape(-1, len(time), *grid.shape)
        if flux:
            means = self.derivatives.of("", tuple(flux[1] * (i == flux[0]) for i in range(len(grid.axes))))(
                means
            )
        return self.segment.project(means)

    def _product(self, term: Term) -> np.ndarray:
        if not term.factors:
            return np.ones(self.segment.shape)
        product = self._channel(term.factors[0])
        for factor in term.factors[1:]:
            product = product * self._channel(factor)
        return product

    def _channel(self, symbol: Symbol) -> np.ndarray:
        if symbol not in self.channels:
            if symbol.name in self.functions:
                function = self.functions[symbol.name]
                values = checked_call(symbol.name, function, [self._channel(one) for one in function.inputs])
            else:
                values = self.values[symbol.name]
            self.channels[symbol] = self.derivatives.of("", symbol.orders)(
                np.broadcast_to(values, self.segment.shape)
            )
        return self.channels[symbol]
