"""The part of a law that a shock-capturing scheme differences: its rate, Jacobian and linearisation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from rhs_learn._domains.cells import Cells, MaskedCells
from rhs_learn._grid.derivatives import Orders
from rhs_learn._grid.grid import Grid
from rhs_learn._kernels.reconstruction import GHOSTS
from rhs_learn._law.driving import Driving
from rhs_learn._law.faces import FaceFlux
from rhs_learn._law.law import Law
from rhs_learn._law.matrix_free import Tangent
from rhs_learn._law.pointwise import Sum
from rhs_learn._law.terms import Symbol

_NUDGE = 2e-8  # of a field's size, for differences of the flux
_DRY = 1e-12  # of a divisor's largest value: a cell with less takes in, and gives nothing
_OVERSHOOT = 1e-3  # likewise: a divisor that is less negative than this is a positive one that overshot


class Hyperbolic:
    """`sums` holds, for each axis and equation, what is differentiated there: the flux with its sign changed.

    States are (fields, batch * points). `divisors` are the fields that a flux divides by.
    """

    def __init__(
        self,
        sums: Mapping[int, Mapping[int, Sum]],
        law: Law,
        grid: Grid,
        givens: Mapping[str, Any],
        driving: Driving,
    ) -> None:
        assert law.capturing
        names, placed = list(law.equations), [one for own in sums.values() for one in own.values()]
        read = {symbol for one in placed for term in one.terms for symbol in term.symbols}
        read |= {symbol for one in placed for block, _ in one.blocks for symbol in block.symbols}
        read |= {one for name, _ in read if name in law.functions for one in law.functions[name].inputs}
        flat = (0,) * len(grid.axes)
        self._moved = sorted({index for own in sums.values() for index in own})
        self._read = self._moved + [
            index for index, name in enumerate(names) if index not in self._moved and (name, flat) in read
        ]
        self.divisors = [index for index in self._read if Symbol(f"/{names[index]}") in read]
        self._grid, self._driving, self._fields = grid, driving, len(names)
        fields, positive = ([names[index] for index in some] for some in (self._read, self.divisors))
        symbols = [Symbol(name, flat) for name in fields]
        divisors = [self._read.index(index) for index in self.divisors]
        self._axes = []
        for axis, own in sorted(sums.items()):
            if grid.mask is None:
                cells = Cells(grid, axis, fields, positive)
            else:
                normal = _oddly_read([one for index, one in own.items() if not _held(grid, names[index])])
                cells = MaskedCells(grid, axis, fields, positive, normal)
            fluxes = [_negated(own.get(index, Sum())) for index in self._moved]
            flux = FaceFlux(fluxes, symbols, divisors, law.functions, law.capturing, cells.stride)
            self._axes.append(_Axis(axis, cells, flux, fields, givens, grid))

    def add(self, time: Any, fields: np.ndarray, rates: np.ndarray) -> float:
        """Add to the `rates`. Returns the pace: how many cells the fastest waves cross in unit time."""
        pace, change = 0.0, np.empty(fields.shape[1])
        batch = change.size // self._grid.size
        for one in self._axes:
            fluxes, speed = one.flux(self._padded(one, time, fields), one.givens(time), batch)
            for index, flux in zip(self._moved, fluxes, strict=True):
                one.cells.difference.into(flux, change)
                rates[index] -= change
            pace += (speed.reshape(batch, -1) / one.cells.widths).max()
        return pace

    def jacobian(self, time: float, fields: np.ndarray) -> sparse.csr_array:
        """By differences: a face reads six cells, so every sixth can be nudged at once."""
        size, reach = self._grid.size, 2 * GHOSTS
        blocks = [[sparse.csr_array((size, size)) for _ in range(self._fields)] for _ in range(self._fields)]
        for one in self._axes:
            padded, givens, stride = self._padded(one, time, fields), one.givens(time), one.cells.stride
            numbers = np.arange(padded[0].size).reshape(one.cells.lines, -1, stride)
            places, difference = np.arange(numbers.shape[1] - reach + 1), one.cells.difference.matrix()
            base = one.flux(padded, givens, 1)[0]
            columns = np.stack([numbers[:, places + (k - places) % reach].ravel() for k in range(reach)], 1)
            starts = np.arange(len(columns) + 1) * reach
            for row, index in enumerate(self._read):
                nudge, slopes = _NUDGE * (np.abs(padded[row]).max() or 1.0), np.empty((*base.shape, reach))
                for colour in range(reach):
                    nudged = padded.copy()
                    nudged[row].reshape(numbers.shape)[:, colour::reach] += nudge
                    slopes[..., colour] = (one.flux(nudged, givens, 1)[0] - base) / nudge
                padding = one.paddings[row].matrix()
                for equation, values in zip(self._moved, slopes, strict=True):
                    on_faces = sparse.csr_array(
                        (values.ravel(), columns.ravel(), starts), (len(columns), numbers.size)
                    )
                    blocks[equation][index] -= difference @ on_faces @ padding
        return sparse.block_array(blocks, format="csr")

    def tangent(self, time: float, fields: np.ndarray) -> Tangent:
        """The Jacobian's product with a batch of changes, all (fields, batch * points)."""
        matrix, shape = self.jacobian(time, fields), (self._fields, -1, self._grid.size)

        def change(steps: np.ndarray) -> np.ndarray:
            columns = steps.reshape(shape).swapaxes(0, 1).reshape(-1, matrix.shape[1]).T
            return (
                (matrix @ columns)
                .reshape(self._fields, self._grid.size, -1)
                .swapaxes(1, 2)
                .reshape(steps.shape)
            )

        return change

    def coefficients(self, time: Any, fields: np.ndarray) -> Iterator[tuple[tuple[int, int, Orders], Any]]:
        """For (equation, field, derivative), that first derivative's coefficient at each point."""
        for one in self._axes:
            slopes = one.flux.sides(self._padded(one, time, fields), one.givens(time)).slopes
            orders = tuple(int(axis == one.axis) for axis in range(len(self._grid.axes)))
            for row, column in np.argwhere(slopes.any(axis=2)):
                values = one.cells.at_points(slopes[row, column].reshape(2, -1))
                yield (self._moved[row], self._moved[column], orders), -values

    def _padded(self, one: _Axis, time: Any, fields: np.ndarray) -> np.ndarray:
        batch, cells = fields.shape[1] // self._grid.size, one.cells
        length = cells.widths.size // cells.lines + (2 * GHOSTS - 1) * cells.stride
        padded = np.empty((len(self._read), batch * cells.lines * length))
        for index, padding, out in zip(self._read, one.paddings, padded, strict=True):
            padding.into(fields[index], out)
            for drive in padding.drives:
                moved = drive(self._driving.at(drive.key, time)).ravel()
                out.reshape(-1, moved.size)[...] += moved
        for index in self.divisors:
            values = padded[row := self._read.index(index)]
            if -_OVERSHOOT * (most := values.max()) <= values.min() < _DRY * most:
                padded[slice(len(self._moved)) if len(self.divisors) == 1 else row, values < _DRY * most] = (
                    0.0
                )
        return padded.reshape(len(padded), -1, length)


class _Axis:
    """What the flux along one axis reads."""

    def __init__(
        self,
        axis: int,
        cells: Cells,
        flux: FaceFlux,
        fields: Sequence[str],
        givens: Mapping[str, Any],
        grid: Grid,
    ) -> None:
        self.axis, self.cells, self.flux, self._shape = axis, cells, flux, grid.shape
        self.paddings = [cells.padding(name) for name in fields]
        self._givens = {
            name: one
            if callable(one := givens[name])
            else cells.given(name, np.broadcast_to(one, grid.shape))
            for name in flux.givens
        }

    def givens(self, time: Any) -> list[np.ndarray]:
        return [
            self.cells.given(name, np.broadcast_to(one(time), (*np.shape(time), *self._shape)))
            if callable(one)
            else one
            for name, one in self._givens.items()
        ]


def _held(grid: Grid, name: str) -> bool:
    return name in grid.coasts and grid.coasts[name].kind == "dirichlet"


def _oddly_read(fluxes: Sequence[Sum]) -> set[str]:
    """The fields whose sign may turn one of these fluxes round, as the momentum along their axis does."""
    odd = {symbol.name for one in fluxes for term in one.terms for symbol, n in term.powers() if n % 2}
    return odd | {symbol.name for one in fluxes for block, _ in one.blocks for symbol in block.symbols}


def _negated(one: Sum) -> Sum:
    terms = {term: -value for term, value in one.terms.items()}
    return replace(one, terms=terms, blocks=[(block, -weights) for block, weights in one.blocks])
