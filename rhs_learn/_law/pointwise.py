"""Evaluating sums of terms and learned functions point by point, with their partial derivatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rhs_learn._kernels.cosine import cosine_gradients, cosine_sums
from rhs_learn._kernels.polynomial import polynomial_sums
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Function, Profile
from rhs_learn._law.terms import Symbol, Term

_Monomial = tuple[int, tuple[int, ...], float]  # output, the channel of each factor, coefficient


@dataclass
class Sum:
    """One output. Outer derivatives of its terms are the caller's business."""

    terms: dict[Term, float] = field(default_factory=dict)
    blocks: list[tuple[Block, np.ndarray]] = field(default_factory=list)


@dataclass(frozen=True)
class _Branch:
    """The cosine sums of all blocks that share features: they read `inputs` and fill `outputs`."""

    inputs: slice | list[int]
    frequencies: np.ndarray
    phases: np.ndarray
    weights: np.ndarray
    outputs: slice


class Pointwise:
    """Several sums compiled into one table of monomials.

    The caller fills the first rows of a (`rows`, points) array with the values of `symbols`. The other rows
    are scratch space for the user's functions and the learned ones, which then count as plain factors.
    `symbols` begin with those given as `first`, whether they are read or not.
    """

    def __init__(
        self, sums: Sequence[Sum], functions: Mapping[str, Function], first: Sequence[Symbol] = ()
    ) -> None:
        terms = [
            (output, term, value) for output, one in enumerate(sums) for term, value in one.terms.items()
        ]
        groups = defaultdict(list)
        for output, one in enumerate(sums):
            for block, weights in one.blocks:
                groups[block.features].append((output, block.carrier, weights))
                terms += [(output, term, value) for term, value in _affine_terms(block, weights)]
        factors = {factor for _, term, _ in terms for factor in term.factors}
        used = {Symbol(name): function for name, function in functions.items() if Symbol(name) in factors}
        factors.update(symbol for function in used.values() for symbol in function.inputs)
        self.symbols = [*first, *sorted(factors - {*used, *first}, key=lambda symbol: (symbol.order, symbol))]
        row = {symbol: index for index, symbol in enumerate([*self.symbols, *used])}

        monomials = [
            (output, tuple(row[factor] for factor in term.factors), value) for output, term, value in terms
        ]
        self._functions = [(row[name], [row[s] for s in one.inputs], one.call) for name, one in used.items()]
        self._branches = []
        self._last: dict[int, tuple[np.ndarray, np.ndarray] | None] = {}  # None once the inputs have moved
        self.rows, self.outputs = len(row), len(sums)
        for features, members in groups.items():
            weights = np.array([weights[features.affine :] for _, _, weights in members])
            inputs = _as_slice([row[symbol] for symbol in features.inputs])
            outputs = slice(self.rows, self.rows + len(members))
            self._branches.append(_Branch(inputs, *features.unscaled(), weights, outputs))
            for output, carrier, _ in members:
                for weight, piece in carrier.pieces():
                    monomials.append((output, (self.rows, *(row[one] for one in piece.factors)), weight))
                self.rows += 1
        self._table = _tabulate(monomials)
        self._partials_table = _tabulate(
            [
                (output * self.rows + channel, channels[:place] + channels[place + 1 :], value)
                for output, channels, value in monomials
                for place, channel in enumerate(channels)
            ]
        )

    def values(self, channels: np.ndarray) -> np.ndarray:
        """The sums, (outputs, points)."""
        self._derive(channels)
        out = np.empty((self.outputs, channels.shape[1]))
        polynomial_sums(channels, *self._table, out)
        return out

    def partials(self, channels: np.ndarray) -> np.ndarray:
        """Each sum's derivative by each symbol, (outputs, symbols, points)."""
        self._derive(channels)
        return self._partials(channels)

    def both(self, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`values` and `partials`, with the functions evaluated once."""
        return self.values(channels), self._partials(channels)

    def _partials(self, channels: np.ndarray) -> np.ndarray:
        out = np.empty((self.outputs, self.rows, channels.shape[1]))
        polynomial_sums(channels, *self._partials_table, out.reshape(-1, channels.shape[1]))
        for branch in self._branches:
            slopes = cosine_gradients(
                channels[branch.inputs], branch.frequencies, branch.phases, branch.weights
            )
            out[:, branch.inputs] += np.einsum("okn,kdn->odn", out[:, branch.outputs], slopes)
        for row, inputs, call in self._functions:
            if isinstance(call, Formula):
                for moved, slope in zip(inputs, call.slopes(*channels[inputs]), strict=True):
                    out[:, moved] += out[:, row] * slope
                continue
            # A user's function comes without a derivative, so take central differences.
            for moved in () if isinstance(call, Profile) else inputs:
                step = 6e-6 * (np.abs(channels[moved]).max() or 1.0)
                above, below = (
                    call(*(channels[i] + h * (i == moved) for i in inputs)) for h in (step, -step)
                )
                out[:, moved] += out[:, row] * (above - below) / (2 * step)
        return out[:, : len(self.symbols)]

    def _derive(self, channels: np.ndarray) -> None:
        for row, inputs, call in self._functions:
            channels[row] = call(*channels[inputs])
        for index, branch in enumerate(self._branches):
            source, out = channels[branch.inputs], channels[branch.outputs]
            # A function of position is asked for the same values at every step.
            if (last := self._last.get(index)) and np.array_equal(source, last[0]):
                out[:] = last[1]
                continue
            cosine_sums(source, branch.frequencies, branch.phases, branch.weights, out)
            if index not in self._last or last:
                self._last[index] = None if last else (source.copy(), out.copy())


def _affine_terms(block: Block, weights: np.ndarray) -> list[tuple[Term, float]]:
    features = block.features
    slopes = weights[1 : features.affine] / features.half_range
    linear = [
        (block.carrier.times(symbol), slope) for symbol, slope in zip(features.inputs, slopes, strict=True)
    ]
    every = [(block.carrier, weights[0] - slopes @ features.centre), *linear]
    return [(piece, weight * value) for term, value in every for weight, piece in term.pieces()]


def _as_slice(rows: list[int]) -> slice | list[int]:
    """Consecutive rows as a slice, which spares a copy on every evaluation."""
    return slice(rows[0], rows[-1] + 1) if rows == list(range(rows[0], rows[-1] + 1)) else rows


def _tabulate(monomials: Sequence[_Monomial]) -> tuple[np.ndarray, np.ndarray]:
    longest = max((len(channels) for _, channels, _ in monomials), default=0)
    table = np.zeros((len(monomials), 2 + longest), np.int64)
    for line, (output, channels, _) in zip(table, monomials, strict=True):
        line[: 2 + len(channels)] = (output, len(channels), *channels)
    return table, np.array([value for _, _, value in monomials], float)
