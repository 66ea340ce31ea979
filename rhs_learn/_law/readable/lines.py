"""A law's equations as trees."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from rhs_learn._grid.grid import Axis
from rhs_learn._law.law import Law
from rhs_learn._law.readable.complex_fields import IMAGINARY, Terms, combined
from rhs_learn._law.readable.digits import Measured
from rhs_learn._law.readable.gathering import Group, gathered
from rhs_learn._law.readable.patterns import Pattern, Patterns
from rhs_learn._law.readable.tree import Derivative, Learned, Line, Name, Node, Number, product, total
from rhs_learn._law.readable.words import Words
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.text import block_names
from rhs_learn._law.transforms import SLOT, Multiplier
from rhs_learn._law.velocities import second_order


@dataclass(frozen=True)
class Reading:
    """A law in its setting. `parts` are each field's real parts, and `constants` the same everywhere."""

    law: Law
    axes: Sequence[Axis]
    words: Words
    parts: Mapping[str, Sequence[str]]
    constants: Container[str] = ()

    def lines(self, terms: Mapping[str, Terms]) -> Iterator[Line]:
        """Each field's rate, given the expanded `terms` of each real part."""
        law, velocities = self.law, second_order(self.law)
        for name, own in self.parts.items():
            if own[0] in velocities.values():
                continue
            order, rated = 1 + (own[0] in velocities), [velocities.get(part, part) for part in own]
            closed = not law.closure and not any(True for one in rated for _ in law.equations[one].blocks())
            if closed and (whole := combined([terms[one] for one in rated], self.parts)):
                yield Line(Name(name), order, self.side(whole))
                continue
            for part, key in zip(own, rated, strict=True):
                right = self.side({**terms[key], **self._learned(key)}, *self._closure(key))
                yield Line(self.words.symbol(Symbol(part)), order, right)

    def side(self, terms: Terms, *more: Node) -> Node:
        """The sum of the terms, in their order, and of `more`."""
        terms = {term: one for term, one in terms.items() if one.value}
        opaque = {*self.law.opaque, *(one.name for t in terms for one in t.factors if one.name[:2] == "\0g")}
        patterns = Patterns(terms, self.axes, self.words, opaque)
        groups = gathered(terms, patterns)
        if any(self._axis(one) is not None for one, _ in groups):  # then all its fluxes go axis by axis
            groups = gathered(terms, (one for one in patterns if not one.divergence))
        moving = self.law.capturing or any(self._axis(one) is not None for one, _ in groups)
        taken = {piece for one, _ in groups for piece in one.pieces}
        for term in (one for one in terms if one not in taken):
            flux = patterns.as_flux(term) if (moving or term.flux) and not terms[term].doubtful else None
            if flux and self._axis(flux) is not None:
                groups.append((flux, terms[term].times(1 / flux.pieces[term])))
            else:
                groups.append((self._alone(term), terms[term]))
        places = {term: place for place, term in enumerate(terms)}
        bundles: dict[object, list[Group]] = defaultdict(list)
        for index, group in enumerate(groups):
            axis = self._axis(group[0]) if not group[1].doubtful else None
            bundles[("alone", index) if axis is None else axis].append(group)
        ordered = sorted(
            bundles, key=lambda key: min(places[t] for one, _ in bundles[key] for t in one.pieces)
        )
        axes = iter(sorted(key for key in bundles if isinstance(key, int)))  # fluxes go in their axes' order
        entries = [self._bundled(bundles[next(axes) if isinstance(key, int) else key]) for key in ordered]
        return total([*self._summands(entries), *more])

    def _alone(self, term: Term) -> Pattern:
        outside = () if term.flux else tuple(one for one in term.factors if one == IMAGINARY)
        rest = term._replace(factors=tuple(one for one in term.factors if one not in outside))
        return Pattern(outside, partial(self.words.term, rest), {term: 1.0})

    def _axis(self, pattern: Pattern) -> int | None:
        """The axis along which it transports, if it is the slope of a flux of plain values."""
        flux = pattern.flux
        if flux is None or flux.flux is None or flux.flux[1] > 1 or flux.staggered:
            return None
        return flux.flux[0] if all(one.name in self.constants for one in pattern.outside) else None

    def _bundled(self, groups: Sequence[Group]) -> tuple[Measured, bool, Node]:
        """A coefficient, whether it is imaginary, and what it multiplies. Several groups make one flux."""
        (first, measured), *others = groups
        if not others:
            outside = self.words.product(one for one in first.outside if one != IMAGINARY)
            return measured, IMAGINARY in first.outside, product(outside, first.core())
        sign, along = -1.0 if measured.value < 0 else 1.0, (self.axes[self._axis(first) or 0].name,)
        inner = [
            product(own.times(sign).number(), self.words.product([*one.outside, *one.flux.factors]))
            for one, own in groups
            if one.flux
        ]
        return Measured(sign), False, Derivative(total(inner), along)

    def _summands(self, entries: Sequence[tuple[Measured, bool, Node]]) -> Iterator[Node]:
        """A real and an imaginary multiple of the same thing share a complex coefficient."""
        unit = self.words.symbol(IMAGINARY)
        alike: dict[Node, list[tuple[bool, Measured]]] = defaultdict(list)
        for measured, imaginary, node in entries:
            alike[node].append((imaginary, measured))
        for node, own in alike.items():
            own.sort()
            sign = -1 if own[1:] and own[0][1].value < 0 else 1
            numbers = (product(one.times(sign).number(), *[unit] * imaginary) for imaginary, one in own)
            yield product(Number(sign), total(numbers), node)

    def _learned(self, name: str) -> Terms:
        """The terms that hold learned functions, whose coefficients are exact."""
        found: dict[Term, Measured] = {}
        labels = block_names(self.law)
        for block, _ in self.law.equations[name].blocks():
            key = self.words.learned(labels[name, block], block)
            carrier = block.carrier
            term = carrier.renamed(SLOT, key) if isinstance(block, Multiplier) else carrier.times(Symbol(key))
            found |= {piece: Measured(weight) for weight, piece in term.pieces()}
        return found

    def _closure(self, name: str) -> Iterator[Node]:
        """Such as -F[u]_x and S[u], where brackets stand for the values on a stencil."""
        if not (closure := self.law.closure):
            return
        fields = list(self.law.equations)
        inputs = tuple(self.words.symbol(Symbol(one)) for one in [*fields, *closure.parameters])
        number = str(fields.index(name) + 1) * (len(fields) > 1)
        for patch in closure.parts(fields.index(name)):
            if (axis := patch.stencil.axis) is None:
                yield Learned("S", number, inputs, pointwise=False)
            else:
                flux = Learned("FGH"[axis], number, inputs, pointwise=False)
                yield product(Number(-1), Derivative(flux, (self.axes[axis].name,)))
