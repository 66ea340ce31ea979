"""A polynomial law on a periodic box, as multipliers of Fourier modes around products of their values."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache, reduce

import numpy as np
from scipy import fft

from rhs_learn._domains.box import Box
from rhs_learn._grid.cutoff import cutting
from rhs_learn._grid.derivatives import Orders, Scheme, accuracy_of, is_spectral
from rhs_learn._grid.grid import Axis
from rhs_learn._grid.stencils import difference_weights, radius
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import Transform

Multipliers = dict[int, np.ndarray]  # by field; each broadcasts to (members, *modes), laid out as by `rfftn`


@dataclass
class FourierForm:
    """The rate is `linear` times the fields, plus `outer` times sums of monomials.

    Attributes
    ----------
    linear
        For each equation, what multiplies the fields.
    factors, fixed
        The monomials' factors: what each makes of the fields, and the values of those that never change.
    monomials
        Each one's sum, its factors, and its coefficient for each member. Fixed factors count from -1 down.
    outer
        For each equation, what multiplies the sums.
    """

    linear: list[Multipliers]
    outer: list[Multipliers]
    factors: list[Multipliers] = field(default_factory=list)
    fixed: list[np.ndarray] = field(default_factory=list)
    monomials: list[tuple[int, list[int], np.ndarray]] = field(default_factory=list)


class _NoForm(Exception):
    pass


def fourier_form(system: DiscreteLaw) -> FourierForm | None:
    """The same rates as the system's; None if its grid has no Fourier modes, or its law is no polynomial."""
    law, axes = system.law, system.grid.axes
    if type(system.domain) is not Box or not (axes and all(one.periodic and one.uniform for one in axes)):
        return None
    try:
        return (
            _Reading(system).form() if law.closed_form and system.autonomous and not law.capturing else None
        )
    except _NoForm:
        return None


def derivative_gains(axes: tuple[Axis, ...], scheme: Scheme, orders: Orders) -> np.ndarray:
    """What a derivative multiplies each mode by."""
    lines = [_line_gains(axis, scheme, order) for axis, order in zip(axes, orders, strict=True)]
    return reduce(np.multiply.outer, [*lines[:-1], lines[-1][: axes[-1].size // 2 + 1]])


@lru_cache(maxsize=64)
def _line_gains(axis: Axis, scheme: Scheme, order: int) -> np.ndarray:
    """Transforming the stencil itself would leave long waves with the round-off of the shortest."""
    angles, spacing = 2 * np.pi * fft.fftfreq(axis.size), axis.period / axis.size
    if is_spectral(axis, scheme) or not order:
        sizes = angles**order
    else:
        reach = radius(order, accuracy_of(order, axis, scheme))
        weights = difference_weights(np.arange(-reach, reach + 1.0), order)
        for _ in range(order):  # the stencil is that many plain differences of a weighted mean
            weights = -np.cumsum(weights)[:-1]
        mean = np.cos(np.outer(angles, np.arange(weights.size) - (weights.size - 1) / 2)) @ weights
        sizes = (2 * np.sin(angles / 2)) ** order * mean
    if order % 2 and not axis.size % 2:
        sizes[axis.size // 2] = 0.0
    return (1, 1j, -1, -1j)[order % 4] * sizes / spacing**order


class _Reading:
    def __init__(self, system: DiscreteLaw) -> None:
        self._system, self._law, self._grid = system, system.law, system.grid
        self._impulse = np.eye(1, self._grid.size).reshape(self._grid.shape)
        self._known: dict[Symbol, np.ndarray] = {}

    def form(self) -> FourierForm:
        fields, cut = self._system.fields, cutting(self._grid.axes)
        form = FourierForm([{} for _ in fields], [{} for _ in fields])
        kept = fft.rfftn(cut(self._impulse)).real.round() if cut else 1.0
        sums: dict[tuple, int] = {}
        places: dict[Symbol, int] = {}
        for index, equation in enumerate(self._law.equations.values()):
            for term, value in equation.terms().items():
                numbers, varying = self._split(term)
                product = bool(cut) and sum(bool(factor.orders) for factor in term.factors) > 1
                outer = self._outer(term) * (kept if product else 1.0)
                if len(varying) == 1 and not self._is_fixed(varying[0]):
                    _add(form.linear[index], value * numbers * outer, self._multipliers(varying[0]))
                    continue
                for symbol in (one for one in varying if one not in places):
                    if self._is_fixed(symbol):
                        form.fixed.append(self._values(symbol))
                        places[symbol] = -len(form.fixed)
                    else:
                        places[symbol] = len(form.factors)
                        form.factors.append(self._multipliers(symbol))
                place = sums.setdefault((index, term.flux, product), len(sums))
                form.outer[index][place] = outer
                form.monomials.append((place, [places[one] for one in varying], np.ravel(value * numbers)))
        if self._system.constrained:
            form.linear, form.outer = self._projected(form.linear, form.outer)
        return form

    def _split(self, term: Term) -> tuple[np.ndarray, list[Symbol]]:
        """The product of the factors that are mere numbers, and the others."""
        plain = [one for one in term.factors if self._is_fixed(one) and self._values(one)[0].size == 1]
        numbers = reduce(np.multiply, map(self._values, plain), np.ones(()))
        return numbers, [one for one in term.factors if one not in plain]

    def _outer(self, term: Term) -> np.ndarray:
        if term.staggered:
            raise _NoForm
        axis, order = term.flux or (0, 0)
        return self._gains(tuple(order * (index == axis) for index in range(len(self._grid.axes))))

    def _gains(self, orders: Orders) -> np.ndarray:
        return derivative_gains(self._grid.axes, self._law.scheme, orders or (0,) * len(self._grid.axes))

    def _multipliers(self, symbol: Symbol) -> Multipliers:
        """Those of a symbol that is linear in the fields."""
        if symbol.name in self._system.fields:
            return {self._system.fields.index(symbol.name): self._gains(symbol.orders)}
        if not isinstance(transform := self._law.functions[symbol.name], Transform):
            raise _NoForm
        response = transform.call.on(self._grid, self._law.scheme)(self._impulse)
        gains, found = self._gains(symbol.orders) * fft.rfftn(response), Multipliers()
        for weight, piece in transform.source.pieces():
            if len(piece.factors) != 1 or self._is_fixed(piece.factors[0]):
                raise _NoForm
            _add(found, weight * gains * self._outer(piece), self._multipliers(piece.factors[0]))
        return found

    def _is_fixed(self, symbol: Symbol) -> bool:
        function = self._law.functions.get(symbol.name)
        return symbol.name not in self._system.fields and all(
            map(self._is_fixed, function.inputs if function else ())
        )

    def _values(self, symbol: Symbol) -> np.ndarray:
        """Those of a fixed symbol, (members or 1, *grid); or with axes of length 1, if it is uniform."""
        if symbol not in self._known:
            system, ones = self._system, (1,) * len(self._grid.axes)
            given = np.asarray(system.givens.get(symbol.name, self._impulse))
            if symbol.orders or given.shape[-len(ones) :] not in ((), ones):
                alone = DiscreteLaw(
                    self._law, self._grid, system.givens, [Equation((Term.of(symbol),), np.ones(1))]
                )
                given = alone.sums(0.0, np.zeros(len(system.fields) * system.members * self._grid.size))
                given = given.reshape(-1, *self._grid.shape)
            self._known[symbol] = given if given.shape[1:] == self._grid.shape else given.reshape(-1, *ones)
        return self._known[symbol]

    def _projected(self, *parts: list[Multipliers]) -> list[list[Multipliers]]:
        """What the pressure leaves of each. On a periodic box it too acts mode by mode."""
        count = len(self._system.fields)
        found: list[list[Multipliers]] = [[{} for _ in range(count)] for _ in parts]
        for source, impulse in enumerate(np.eye(count)[..., None] * self._impulse.ravel()):
            for target, response in enumerate(self._system.hold(0.0, impulse)):
                for part, into in zip(parts, found, strict=True) if response.any() else ():
                    _add(into[target], fft.rfftn(response.reshape(self._grid.shape)), part[source])
        return found


def _add(total: Multipliers, by: np.ndarray, more: Multipliers) -> None:
    for index, one in more.items():
        total[index] = total.get(index, 0.0) + by * one
