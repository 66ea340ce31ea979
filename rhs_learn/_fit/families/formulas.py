"""Formulas with inner constants, such as lam*exp(u): where they may stand, and the terms that they make.

The family has no terms until the search has proposed a formula, which it does from the `slots`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Function
from rhs_learn._law.terms import FORMULA, Symbol, Term, length_name

_ENOUGH_VALUES = 5  # of a parameter, to show the shape of a function of it
_FEW_SLOPES = 4  # beyond it, a formula multiplies only the derivatives of its own field


@dataclass(frozen=True)
class Slot:
    """A place for a formula: of one input, or of the length of several, times each of the `carriers`.

    With `diffused`, the formula scales that field's gradient in a flux, whose parts are the carriers.
    """

    inputs: tuple[Symbol, ...]
    carriers: tuple[Term, ...]
    diffused: str = ""

    @property
    def argument(self) -> Symbol:
        return self.inputs[0] if len(self.inputs) == 1 else Symbol(length_name(self.inputs))

    @property
    def scalable(self) -> bool:
        """Whether a formula's input may also multiply it, as in u log(u)."""
        return len(self.inputs) == 1 and not self.diffused

    def function(self, formula: Formula) -> Function:
        if not self.diffused:
            return Function(self.inputs, formula)
        axes, own = range(len(self.carriers)), self.inputs[0]
        others = [one.name for one in (own, *self.carriers[0].factors) if one.name != self.diffused]
        kind = "slopes" if own.order else "other" if own.name in others else "carried" if others else "field"
        mixed = combinations(axes, 2) if own.order else ()
        inputs = [(self.diffused, one) for one in [(), *zip(axes), *zip(axes, axes, strict=True), *mixed]]
        inputs += [(name, one) for name in others for one in [(), *zip(axes)]]
        symbols = tuple(Symbol(name, tuple(map(along.count, axes))) for name, along in inputs)
        return Function(symbols, Diffusion(formula, len(axes), kind))

    def terms(self, *factors: Symbol) -> list[Term]:
        """Those of a formula, perhaps with its input as one more factor."""
        return [Term.of(*factors)] if self.diffused else [one.times(*factors) for one in self.carriers]


def lengths(inventory: Inventory) -> dict[str, Function]:
    """The length of each gradient beyond 1-D; and that of two fields, as of a velocity or a complex field."""
    vectors = [inventory.derivatives(1, 1, [name]) for name in inventory.fields]
    vectors += [inventory.plain(inventory.fields)] * (len(inventory.fields) == 2)
    length = Formula("power", 0.5, squared=True)
    return {length_name(one): Function(tuple(one), length) for one in vectors if len(one) > 1}


def slots(inventory: Inventory) -> Iterator[Slot]:
    fields, givens = inventory.plain(inventory.fields), inventory.plain(inventory.coefficients)
    parameters, axes = list(map(Symbol, inventory.parameters)), range(len(inventory.axes))
    few = len(fields) * len(axes) <= _FEW_SLOPES

    def derivatives(names: Sequence[str]) -> Iterator[tuple[Term, ...]]:
        for name in names:
            own = [one for one in inventory.linear() if one.factors[0].name == name]
            yield from zip(own)
            yield from [tuple(one for one in own if one.order == 2)] * (len(axes) > 1)

    def diffusion(inputs: tuple[Symbol, ...], name: str, *carried: Symbol) -> list[Slot]:
        parts = [
            Term.of(*carried, one, flux=(one.orders.index(1), 1))
            for one in inventory.derivatives(1, 1, [name])
        ]
        return [Slot(inputs, tuple(parts), name)] * bool(parts)

    for field in fields:
        others = [Term.of(one) for one in fields if one != field]
        plain = [Term(), *others, *map(Term.of, givens)]
        plain += [one.times(*one.factors) for one in others if len(others) == 1]
        plain += [one.times(parameter) for parameter in parameters for one in [Term(), *others]]
        fluxes = [Term((), (axis, order)) for axis in axes for order in (1, 2)]
        fluxes += [Term(one.factors, (0, 1)) for one in others if len(axes) == 1]
        laplacian = [tuple(Term((), (axis, 2)) for axis in axes)] * (len(axes) > 1)
        every = [
            *zip(plain),
            *derivatives(inventory.fields if few else [field.name]),
            *zip(fluxes),
            *laplacian,
        ]
        yield from (Slot((field,), carriers) for carriers in every)
        yield from diffusion((field,), field.name)
        for other in [one for one in fields if one != field] if few else ():
            yield from (*diffusion((field,), other.name), *diffusion((field,), field.name, other))
        if gradient := tuple(inventory.derivatives(1, 1, [field.name])):
            bends = tuple(
                one for one in inventory.linear() if one.order == 2 and one.factors[0].name == field.name
            )
            every = [(Term(),), (Term.of(field),), bends, *zip(map(Term.of, parameters))]
            every += [(along_gradient(gradient),)] * (len(axes) > 1)
            yield from (Slot(gradient, carriers) for carriers in every)
            yield from diffusion(gradient, field.name)
    if len(fields) == 2:
        yield from (Slot(tuple(fields), (Term.of(one),)) for one in fields)
    for given in givens + [one for one in parameters if inventory.parameters[one.name] >= _ENOUGH_VALUES]:
        every = [*zip(inventory.monomials(0, 1)), *(derivatives(inventory.fields) if few else ())]
        yield from (Slot((given,), carriers) for carriers in every)


def along_gradient(gradient: Sequence[Symbol]) -> Term:
    """The curvature along a gradient times its squared length: the sum of u_i u_j u_ij."""
    return Term.sum(
        (
            1.0,
            Term.of(
                one, other, one._replace(orders=tuple(map(sum, zip(one.orders, other.orders, strict=True))))
            ),
        )
        for one in gradient
        for other in gradient
    )


def terms_of(functions: Mapping[str, Function], inventory: Inventory) -> list[Term]:
    """Each formula among the functions, in every slot that suits it."""
    found, every = [], list(slots(inventory))
    for name, function in functions.items():
        formula = function.call.diffusivity if isinstance(function.call, Diffusion) else function.call
        if not (name.startswith(FORMULA) and isinstance(formula, Formula)):
            continue
        for slot in every:
            if ((own := slot.function(formula)).inputs, own.call) == (function.inputs, function.call):
                found += slot.terms(Symbol(name))
                found += slot.terms(Symbol(name), *slot.inputs) if slot.scalable else ()
    return list(dict.fromkeys(found))


FAMILY = Family(
    "formulas", lambda inventory: terms_of(inventory.functions, inventory), functions=lengths, cost=1.3
)
