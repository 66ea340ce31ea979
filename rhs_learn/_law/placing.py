"""Sorting a law's parts into sums, by the points on which they are evaluated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from rhs_learn._domains import Domain
from rhs_learn._domains.maps import AffineMap
from rhs_learn._law.conservative import as_fluxes, is_captured
from rhs_learn._law.driving import Driving
from rhs_learn._law.law import Block, Equation, Law
from rhs_learn._law.pointwise import Pointwise, Sum
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import Multiplier, Transform

# A parameter, coefficient field or forcing: values that broadcast to the grid, or such a function of time.
Given = float | np.ndarray | Callable[[float], np.ndarray]
Time = Any  # a number; or for a batch of states, times (k,) that repeat along it
_Flux = tuple[int, int] | None
_Points = tuple[int, bool] | None  # the grid's; or an axis, and whether its faces rather than its padding


@dataclass(frozen=True, eq=False)
class Stage:
    """Sums that are evaluated on the same points: the grid, or for fluxes one axis's padding or faces."""

    pointwise: Pointwise
    points: int
    domain: Domain
    staggered: bool
    driving: Driving
    targets: list[tuple[int, _Flux, AffineMap | None]]  # per sum: equation, outer derivative, its operator
    from_state: list[tuple[int, int, AffineMap]]  # channel, field, map
    from_time: list[tuple[int, Callable[[float], np.ndarray], Callable[[np.ndarray], np.ndarray]]]
    fixed: list[tuple[int, np.ndarray]]

    def channels(self, time: Time, fields: np.ndarray) -> np.ndarray:
        channels = np.empty((self.pointwise.rows, self.points * (fields.shape[1] // self.domain.grid.size)))
        for row, index, operator in self.from_state:
            operator.into(fields[index], channels[row])
            for drive in operator.drives:
                moved = drive(self.driving.at(drive.key, time)).ravel()
                channels[row].reshape(-1, moved.size)[...] += moved
        for row, values in self.fixed:
            channels[row].reshape(-1, values.size)[...] = values
        for row, given, apply in self.from_time:
            values = apply(np.broadcast_to(given(time), (*np.shape(time), *self.domain.grid.shape))).ravel()
            channels[row].reshape(-1, values.size)[...] = values
        return channels

    def at_points(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Values on its own points, brought to the grid's."""
        if not self.staggered:
            return self.domain.unpadded(axis, values)
        shape = self.domain.grid.shape
        faces = values.reshape(-1, shape[axis] + 1, prod(shape[axis + 1 :]))
        return (faces[:, 1:] + faces[:, :-1]).ravel() / 2


class Placing:
    """If `capturing`, fluxes of first order are set aside in `captured`, by axis and equation.

    If products are to be `cut`, they go to a second set of sums, which follows that of the equations.
    """

    def __init__(
        self, law: Law, equations: Sequence[Equation], domain: Domain, cut: bool, capturing: bool
    ) -> None:
        self._law, self._domain, self._capturing = law, domain, capturing
        self._products, self._functions = len(equations) * cut, dict(law.functions)
        self.captured: dict[int, dict[int, Sum]] = defaultdict(lambda: defaultdict(Sum))
        self._sums: dict[_Points, dict[tuple[int, _Flux], Sum]] = defaultdict(lambda: defaultdict(Sum))
        self._sums[None].update({(index, None): Sum() for index in range(len(equations) + self._products)})
        for index, equation in enumerate(equations):
            self._add(index, equation)

    @cached_property
    def transforms(self) -> dict[str, Transform]:
        """Those that the sums read."""
        placed = [one for own in self._sums.values() for one in own.values()]
        read = {symbol.name for one in placed for term in one.terms for symbol in term.symbols}
        read |= {symbol.name for one in placed for block, _ in one.blocks for symbol in block.symbols}
        return {n: one for n, one in self._functions.items() if n in read and isinstance(one, Transform)}

    def stages(self, givens: Mapping[str, Given], driving: Driving) -> list[Stage]:
        """The first is on the grid's own points."""
        return [self._stage(points, sums, givens, driving) for points, sums in self._sums.items()]

    def _add(self, index: int, equation: Equation) -> None:
        terms = as_fluxes(equation.terms(), self._law) if self._capturing else equation.terms()
        for block, weights in equation.blocks():
            if isinstance(block, Multiplier):
                name = f"\0{len(self._functions)}"
                term, self._functions[name] = block.fitted(name, weights)
                terms |= {piece: weight for weight, piece in term.pieces()}
            else:
                self._sum_for(index, block).blocks.append((block, weights))
        for term, value in terms.items():
            self._sum_for(index, term).terms[term] = value

    def _sum_for(self, index: int, part: Term | Block) -> Sum:
        term, learned = (part.carrier, True) if isinstance(part, Block) else (part, False)
        if self._capturing and term.flux and is_captured(part, self._law):
            return self.captured[term.flux[0]][index]
        own = term.flux and (term.staggered or self._domain.pads(term.flux[0]))
        index += self._products * (learned or sum(bool(factor.orders) for factor in term.factors) > 1)
        return self._sums[(term.flux[0], term.staggered) if term.flux and own else None][index, term.flux]

    def _stage(
        self,
        points: _Points,
        sums: dict[tuple[int, _Flux], Sum],
        givens: Mapping[str, Given],
        driving: Driving,
    ) -> Stage:
        domain, (axis, staggered) = self._domain, points or (-1, False)
        names = [*self._law.equations, *self.transforms]
        pointwise = Pointwise(list(sums.values()), self._law.functions)
        targets = [
            (
                index,
                flux,
                (domain.of_faces(axis) if staggered else domain.of_padded(names[0], *flux)) if flux else None,
            )
            for index, flux in sums
        ]
        count = prod(outer.shape if (outer := targets[0][2]) else domain.grid.shape)
        stage = Stage(pointwise, count, domain, staggered, driving, targets, [], [], [])
        for row, (name, orders) in enumerate(pointwise.symbols):
            if staggered:
                operator = domain.on_faces(name, axis, sum(orders))
            else:
                operator = domain.padding(name, axis) if points else domain.of(name, orders)
            of_given = partial(domain.given_on_faces, name, axis) if staggered else operator
            if name in names:
                stage.from_state.append((row, names.index(name), operator))
            elif callable(given := givens[name]):
                stage.from_time.append((row, given, of_given))
            else:
                # A batch's members may differ.
                shape = np.broadcast_shapes(np.shape(given), domain.grid.shape)
                stage.fixed.append((row, of_given(np.broadcast_to(given, shape)).ravel()))
        return stage
