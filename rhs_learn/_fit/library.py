"""The candidates that a law is chosen from: closed-form terms, and RandONet blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from rhs_learn._law.law import Block, Features, Function
from rhs_learn._law.terms import Symbol, Term, all_orders, reciprocal

# By the number of inputs: features in all, those used while searching, the highest frequency, and how
# strongly the frequencies crowd towards zero.
_DRAWS = {1: (56, 22, 40.0, 1.5), 2: (180, 36, 14.0, 0.8), 3: (260, 48, 7.0, 0.6)}
_TRUNK_DRAWS = {1: (140, 40, 110.0, 1.4), 2: (400, 60, 24.0, 0.7)}  # sources can be narrow


@dataclass(frozen=True)
class Inventory:
    """What a law may be built from.

    Attributes
    ----------
    parameters
        The parameters that vary between runs, each with the number of its distinct values.
    coefficients
        Given fields: forcings and static coefficient fields.
    ranges
        The least and greatest value of each of these, of the fields, and of the axes.
    """

    axes: tuple[str, ...]
    fields: Sequence[str]
    ranges: Mapping[str, tuple[float, float]]
    parameters: Mapping[str, int] = field(default_factory=dict)
    coefficients: Sequence[str] = ()
    functions: Mapping[str, Function] = field(default_factory=dict)

    def plain(self, names: Sequence[str]) -> list[Symbol]:
        return [Symbol(name, (0,) * len(self.axes)) for name in names]

    def derivatives(self, lowest: int, highest: int, names: Sequence[str] | None = None) -> list[Symbol]:
        """Derivatives of the fields. Of the mixed ones above second order, only a Laplacian's are kept."""
        orders = [
            one
            for one in all_orders(len(self.axes), lowest, highest)
            if sum(n % 2 for n in one) < 2 or sum(one) == 2
        ]
        return [Symbol(name, one) for one in orders for name in names or self.fields]

    def symbols(self) -> list[Symbol]:
        """Everything that the user may name in a term or as a function's argument."""
        every = [
            Symbol(name, one)
            for one in all_orders(len(self.axes))
            for name in (*self.fields, *self.coefficients)
        ]
        return every + self.plain(self.axes) + [Symbol(name) for name in (*self.parameters, *self.functions)]


def library_terms(inventory: Inventory, positional: bool = False) -> list[Term]:
    """Polynomials of the fields times derivatives, flux forms, and these times whatever is given."""
    fields, dimensions = inventory.plain(inventory.fields), len(inventory.axes)
    alone = len(fields) == 1
    small = len(fields) * dimensions <= 2

    def monomials(lowest: int, highest: int) -> list[Term]:
        return [
            Term.of(*one)
            for n in range(lowest, highest + 1)
            for one in combinations_with_replacement(fields, n)
        ]

    terms = monomials(0, 5 if alone else 3 if len(fields) <= 4 else 2)
    for symbol in inventory.derivatives(1, 4):
        if symbol.order <= 2:
            degree = 3 if alone and dimensions == 1 else 2 if alone or small else 1
        else:
            degree = 0 if dimensions > 1 else 2 if alone else 1
        terms += [monomial.times(symbol) for monomial in monomials(0, degree)]
    slopes = inventory.derivatives(1, 1)
    for one, other in combinations_with_replacement(slopes, 2):
        if one.orders == other.orders or one.name != other.name:
            terms += [monomial.times(one, other) for monomial in monomials(0, int(alone))]
    if alone and dimensions == 1:
        terms += [Term.of(slopes[0], symbol) for symbol in inventory.derivatives(2, 3)]
    for flux in ((axis, order) for axis in range(dimensions) for order in (1, 2)):
        terms += [
            Term(monomial.factors, flux) for monomial in monomials(2, 4 if alone else 3 if small else 2)
        ]

    linear = [Term.of(symbol) for symbol in inventory.derivatives(1, 2) if max(symbol.orders) == symbol.order]
    transport = [Term.of(value, slope) for value in fields for slope in slopes]
    scalable = [
        term for term in terms if len(term.factors) <= (3 if not term.order else 2 if term.flux else 1)
    ] + transport
    for name, count in inventory.parameters.items():
        terms += [term.times(Symbol(name)) for term in scalable]
        if count > 2 and len(inventory.parameters) <= 2:
            terms += [term.times(Symbol(name), Symbol(name)) for term in monomials(0, 1) + linear]
            if inventory.ranges[name][0] > 0:
                terms += [term.times(Symbol(reciprocal(name))) for term in scalable]
    for name in inventory.coefficients:
        given = inventory.plain([name])[0]
        terms += [term.times(given) for term in monomials(0, 2) + linear]
        for gradient in inventory.derivatives(1, 1, [name]):
            terms += [Term.of(gradient, slope) for slope in slopes if slope.orders == gradient.orders]
            terms += [Term.of(gradient, value) for value in fields]
            terms += [Term.of(given, value, flux=(gradient.orders.index(1), 1)) for value in fields]
    terms += [Term.of(Symbol(name)) for name in inventory.functions]
    for position in inventory.plain(inventory.axes) if positional else ():
        terms += [term.times(*[position] * power) for term in monomials(0, 1) + linear for power in (1, 2)]
    return list(dict.fromkeys(terms))


def library_blocks(
    inventory: Inventory, seed: int, positional: bool = False, joint: bool = False
) -> dict[Block, Block]:
    """Blocks with few features, for searching, each with its full-sized version.

    The branch sees the fields and what is given; the trunk, if the law is `positional`, sees the position.
    With `joint`, some blocks see both.
    """
    fields, slopes = inventory.plain(inventory.fields), inventory.derivatives(1, 1)
    givens = inventory.plain(inventory.coefficients) + [Symbol(name) for name in inventory.parameters]
    linear = [Term.of(symbol) for symbol in inventory.derivatives(1, 2) if max(symbol.orders) == symbol.order]
    fluxes = [Term((), (axis, order)) for axis in range(len(inventory.axes)) for order in (1, 2)]
    carriers = [Term(), *linear, *fluxes]
    if len(slopes) <= 3:
        pairs = combinations_with_replacement(slopes, 2)
        carriers += [Term.of(one, other) for one, other in pairs if one.orders == other.orders]
    if len(slopes) == 1:
        carriers += [Term.of(symbol) for symbol in inventory.derivatives(3, 4)]
        carriers += [Term.of(slopes[0], symbol) for symbol in inventory.derivatives(2, 3)]
    groups = [(fields, carriers)]
    if givens:
        groups.append((fields + givens, [Term(), *linear]))
    if len(fields) > 1:
        groups += [([value], [Term()]) for value in fields]
    if len(slopes) == 1:
        groups.append((slopes, [Term(), linear[1]]))
    if positional:
        position = inventory.plain(inventory.axes)
        scaled = [Term(), *(Term.of(value) for value in fields), *linear]
        scaled += [Term.of(value, flux=flux.flux) for value in fields for flux in fluxes[::2]]
        if len(position) > 1:
            groups += [([one], scaled) for one in position]
        groups += [(position, scaled)] + [(fields + position, [Term(), *linear])] * joint
    blocks = {}
    for number, (inputs, members) in enumerate(groups):
        trunk = inputs[0].name in inventory.axes
        draw = _TRUNK_DRAWS.get(len(inputs), _DRAWS[3]) if trunk else _DRAWS[min(len(inputs), 3)]
        features = _draw(inputs, draw, inventory, np.random.default_rng([seed, number]))
        few = features.lowest(draw[1])
        for carrier in members:
            full = Block(carrier, features)
            blocks[full if carrier == Term() else Block(carrier, few)] = full
    return blocks


def cost(part: Term | Block) -> float:
    """What a part must earn to be kept, in units of one simple term. The small extras break ties."""
    if isinstance(part, Block):
        return 2.0 + 0.3 * len(part.features.inputs) + cost(part.carrier)
    exotic = part.order > 2 and len(part.factors) > 1  # these make a law ill-posed at the slightest error
    return (
        1.0 + 0.6 * exotic + 0.08 * max(0, len(part.factors) - 1) + 0.03 * part.order + 0.02 * bool(part.flux)
    )


def conserves(part: Term | Block) -> bool:
    """Whether a part is a derivative of something, so that it leaves the field's integral to the walls."""
    if isinstance(part, Block):
        return part.carrier.flux is not None
    varying = [factor for factor in part.factors if factor.orders]
    return part.flux is not None or (len(varying) == 1 and varying[0].order > 0)


def _draw(
    inputs: Sequence[Symbol],
    draw: tuple[int, int, float, float],
    inventory: Inventory,
    rng: np.random.Generator,
) -> Features:
    """Frequencies of every scale in one draw; the prior's decay then selects the scale that is used."""
    count, _, highest, crowding = draw
    directions = rng.standard_normal((count, len(inputs)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sizes = highest * ((np.arange(count) + rng.random(count)) / count) ** crowding
    # Neighbouring frequencies in quadrature span both parities whatever the draw.
    phases = rng.uniform(0, 2 * np.pi) + np.pi / 2 * np.arange(count) + rng.uniform(-0.4, 0.4, count)
    # A few values of a parameter can pin down only slow variation between them.
    slow = [min(1.0, (inventory.parameters.get(symbol.name, np.inf) - 1) / highest) for symbol in inputs]
    directions *= slow
    if len(inputs) == 1:
        directions = np.abs(directions)
    low, high = np.array([inventory.ranges[symbol.text(inventory.axes)] for symbol in inputs]).T
    half_range = np.where(high > low, (high - low) / 2, 1.0)
    return Features(
        tuple(inputs), (low + high) / 2, half_range, sizes[:, None] * directions, phases % (2 * np.pi)
    )
