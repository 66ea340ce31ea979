"""Sums of terms that have a short name, such as (u^3)_xx, ∇²u, ∇·(h u) and u·∇c."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product as choices
from typing import NamedTuple

from rhs_learn._grid.geometry import AZIMUTH, COLATITUDE, RADIUS
from rhs_learn._grid.grid import Axis
from rhs_learn._law.readable.tree import Node, Power, apply, product
from rhs_learn._law.readable.words import Words, raised
from rhs_learn._law.terms import Symbol, Term

Factors = tuple[Symbol, ...]


class Pattern(NamedTuple):
    """The factors `outside` times a `core`, which add up to the weighted `pieces`.

    The core is built only if the pattern is taken, since that names its vector. `flux` is the core as a term,
    where it is one.
    """

    outside: Factors
    core: Callable[[], Node]
    pieces: Mapping[Term, float]
    flux: Term | None = None
    divergence: bool = False


class Patterns:
    """Proposes those whose pieces are all among the `terms`. `opaque` names the functions with no slope."""

    def __init__(
        self, terms: Collection[Term], axes: Sequence[Axis], words: Words, opaque: Container[str]
    ) -> None:
        self._terms, self._axes, self._words, self._opaque = terms, axes, words, opaque
        self._every = range(len(axes))
        self._flat = len(axes) > 1 and not any(axis.role for axis in axes)
        plain = (
            one._replace(orders=(0,) * len(axes)) for term in terms for one in term.factors if one.orders
        )
        self._fields = list(dict.fromkeys(plain))

    def __iter__(self) -> Iterator[Pattern]:
        """Where two hold the same terms, the plainer comes first."""
        seen = set()
        for source in (self._fluxes, self._operators, self._transports):
            for pattern in (one for term in self._terms for one in source(term)):
                key = frozenset(pattern.pieces.items())
                if len(key) > 1 and key not in seen and self._present(pattern.pieces):
                    seen.add(key)
                    yield pattern

    def as_flux(self, term: Term) -> Pattern | None:
        """A term that is a flux by itself, as h h_x is."""
        alone = (one for one in self._fluxes(term) if one.flux and list(one.pieces) == [term])
        return next(alone, None)

    def _present(self, pieces: Iterable[Term]) -> bool:
        return all(piece in self._terms for piece in pieces)

    def _expanded(self, outside: Factors, weighted: Iterable[tuple[float, Term]]) -> dict[Term, float]:
        pieces = Term.sum(weighted).expanded(self._opaque)
        return {piece.times(*outside): weight for piece, weight in pieces.items()}

    def _integrals(self, term: Term) -> Iterator[tuple[Factors, Term]]:
        """The fluxes whose derivatives hold a term, each with the factors that stay outside it."""
        if term.flux:
            yield (), term
            return
        quotients = {name for name in self._words.functions if name.startswith("/")}
        inside = [one for one in term.factors if one.orders or one.name in quotients]
        outside = tuple(one for one in term.factors if one not in inside)
        slopes = [one for one in inside if one.order]
        if len(slopes) != 1 or (Symbol(f"/{slopes[0].name}") in inside and slopes[0].order == 1):
            return
        inside.remove(slope := slopes[0])
        for axis, count in enumerate(slope.orders):
            for order in dict.fromkeys([count, 1] if count == slope.order else [1] * bool(count)):
                yield outside, Term.of(*inside, raised(slope, axis, -order), flux=(axis, order))

    def _fluxes(self, term: Term) -> Iterator[Pattern]:
        words = self._words
        for outside, flux in self._integrals(term):
            assert flux.flux
            yield Pattern(outside, partial(words.term, flux), self._expanded(outside, [(1, flux)]), flux)
            if not self._flat or flux.flux[0]:
                continue
            slopes, rest = flux.carrier.factors, [one for one in flux.factors if not one.order]
            if flux.flux[1] == 2 and not slopes:
                pieces = self._expanded(outside, ((1, flux._replace(flux=(a, 2))) for a in self._every))
                yield Pattern(outside, partial(apply, "laplacian", words.product(rest)), pieces)
            elif (
                flux.flux[1] == 1
                and len(slopes) == 1
                and rest
                and slopes[0].orders[0] == slopes[0].order in (1, 3)
            ):
                field = raised(slopes[0], 0, -slopes[0].order)
                driver, node = [field], words.symbol(field)
                if slopes[0].order == 3:
                    driver, node = [raised(field, a, 2) for a in self._every], apply("laplacian", node)
                fluxes = (Term.of(*rest, raised(one, a), flux=(a, 1)) for one in driver for a in self._every)
                core = partial(apply, "div", product(words.product(rest), apply("grad", node)))
                yield Pattern(outside, core, self._expanded(outside, ((1, one) for one in fluxes)))

    def _operators(self, term: Term) -> Iterator[Pattern]:
        """Laplacians and products of gradients, times anything."""
        if term.flux or len(self._axes) < 2:
            return
        for one, rest in _each(term.factors):
            if one.order > 1 and (metric := self._laplacian(field := raised(one, 0, -2), one)):
                core = partial(apply, "laplacian", self._words.symbol(field))
                yield Pattern(rest, core, self._expanded(rest, metric))
            if not self._flat or not one.order:
                continue
            if one.orders[0] >= 4:
                field = raised(one, 0, -4)
                twice = (raised(raised(field, a, 2), b, 2) for a in self._every for b in self._every)
                pieces = self._expanded(rest, ((1, Term.of(each)) for each in twice))
                yield Pattern(rest, partial(apply, "biharmonic", self._words.symbol(field)), pieces)
            for other, outside in _each(rest):
                if one.order == one.orders[0] == other.order == other.orders[0] == 1:
                    pair = [raised(each, 0, -1) for each in (one, other)]
                    products = ((1, Term.of(*(raised(each, a) for each in pair))) for a in self._every)
                    first, second = (apply("grad", self._words.symbol(each)) for each in pair)
                    dot = (
                        partial(Power, apply("abs", first), 2)
                        if one == other
                        else partial(apply, "dot", first, second)
                    )
                    yield Pattern(outside, dot, self._expanded(outside, products))

    def _laplacian(self, field: Symbol, bend: Symbol) -> list[tuple[float, Term]]:
        """Its terms in these coordinates, if `bend` is the curvature of `field` along the first axis."""
        roles = {axis.role: axis for axis in self._axes if axis.role}
        if bend.orders[0] < 2 or (roles and (field.order or RADIUS not in roles)):
            return []
        if roles.keys() - {RADIUS, COLATITUDE, AZIMUTH}:
            return []
        over = [Symbol(f"/{roles[RADIUS].name}")] if roles else []
        ring = [Symbol(f"/sin({roles[COLATITUDE].name})")] if COLATITUDE in roles else []
        found = []
        for index, axis in enumerate(self._axes):
            slope, scale = raised(field, index), {COLATITUDE: over, AZIMUTH: over + ring}.get(axis.role, [])
            found.append((axis.radians**-2, Term.of(*scale, *scale, raised(slope, index))))
            if axis.role == RADIUS:
                found.append((1 + len(ring), Term.of(*over, slope)))
            if axis.role == COLATITUDE:
                found.append((1 / axis.radians, Term.of(*over, *over, Symbol(f"cot({axis.name})"), slope)))
        return found

    def _transports(self, term: Term) -> Iterator[Pattern]:
        """Those in a vector whose parts are fields."""
        if not self._flat:
            return
        for outside, flux in self._integrals(term):
            for first, rest in _each(flux.factors) if flux.flux == (0, 1) and not flux.staggered else ():
                carried = partial(_carried, rest)
                for vector, pieces in self._vectors(first, outside, carried):
                    if not set(vector) & set(rest):
                        yield Pattern(
                            outside, partial(self._divergence, rest, vector), pieces, divergence=True
                        )
        for slope, rest in _each(term.factors) if not term.flux else ():
            if slope.order == 1 == slope.orders[0]:
                field = raised(slope, 0, -1)
                for first, outside in _each(rest):
                    for vector, pieces in self._vectors(first, outside, partial(_along, field)):
                        yield Pattern(outside, partial(self._advection, vector, field), pieces)
                for vector, pieces in self._vectors(field, rest, partial(_carried, ())):
                    yield Pattern(rest, partial(self._divergence, (), vector), pieces)

    def _vectors(
        self, first: Symbol, outside: Factors, share: Callable[[int, Symbol], Term]
    ) -> Iterator[tuple[Factors, dict[Term, float]]]:
        """The vectors that begin with `first`, and whose `share` along each axis is among the terms."""
        if first not in self._fields:
            return
        options = [
            [one for one in self._fields if self._present(self._expanded(outside, [(1, share(axis, one))]))]
            for axis in self._every[1:]
        ]
        for vector in choices([first], *options):
            if len(set(vector)) == len(vector):
                yield vector, self._expanded(outside, ((1, share(*one)) for one in enumerate(vector)))

    def _divergence(self, carried: Factors, vector: Factors) -> Node:
        return apply("div", product(self._words.product(carried), self._words.vector(vector)))

    def _advection(self, vector: Factors, field: Symbol) -> Node:
        return apply("dot", self._words.vector(vector), apply("grad", self._words.symbol(field)))


def _carried(factors: Factors, axis: int, part: Symbol) -> Term:
    return Term.of(*factors, part, flux=(axis, 1))


def _along(field: Symbol, axis: int, part: Symbol) -> Term:
    return Term.of(part, raised(field, axis))


def _each(factors: Factors) -> Iterator[tuple[Symbol, Factors]]:
    """Each factor that can have derivatives, with the others."""
    for place, one in enumerate(factors):
        if one.orders:
            yield one, factors[:place] + factors[place + 1 :]
