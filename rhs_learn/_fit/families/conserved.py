"""Terms that keep their meaning across a jump: derivatives of fluxes, sources, and a constant viscosity."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from rhs_learn._fit.families import quotients
from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Part
from rhs_learn._law.terms import Symbol, Term

_FEW_FIELDS = 4  # beyond it, cubics and quotients would swamp the search


def terms(inventory: Inventory) -> Iterator[Term]:
    if not inventory.jumps:
        return
    count, givens = len(inventory.fields), inventory.plain(inventory.coefficients)
    own = [
        Term.of(Symbol(name))
        for name, one in inventory.functions.items()
        if not isinstance(one.call, Formula) and not any(symbol.order for symbol in one.inputs)
    ]
    simple = [*inventory.monomials(1, 2), *_quotients(inventory, 2), *own]
    fluxes = [*simple, *inventory.monomials(3, {1: 4, 2: 3}.get(count, 2)), *_quotients(inventory, 3)]
    fluxes += [one.times(factor) for factor in (*inventory.scales(), *givens) for one in simple]
    for axis in range(len(inventory.axes)):
        yield from (Term(one.factors, (axis, 1)) for one in dict.fromkeys(fluxes))
    sources = [*inventory.monomials(0, 3 if count == 1 else 2 if count <= _FEW_FIELDS else 1), *own]
    viscous = [one for one in inventory.linear() if one.order == 2]
    yield from (*sources, *viscous)
    for factor in (
        *inventory.scales(),
        *givens,
        *inventory.derivatives(1, 1, inventory.coefficients)[: len(givens) * len(inventory.axes)],
    ):
        yield from (one.times(factor) for one in inventory.monomials(0, 1))
    yield from (one.times(scale) for scale in inventory.scales() for one in viscous)


def holds(part: Part, inventory: Inventory) -> bool:
    """Whether a part of any family has a meaning at a jump: no slope of a field, but for a viscosity."""

    def is_slope(symbol: Symbol) -> bool:
        function = inventory.functions.get(symbol.name)
        return (
            any(map(is_slope, function.inputs))
            if function
            else symbol.order > 0 and symbol.name in inventory.fields
        )

    term = part if isinstance(part, Term) else part.carrier
    if any(map(is_slope, part.symbols)):
        others = [one for one in part.symbols if one not in inventory.scales()]
        return part is term and not term.flux and [one.order for one in others] == [2]
    return all(not piece.flux or piece.flux[1] == 1 for _, piece in term.pieces())


def _quotients(inventory: Inventory, degree: int) -> Iterator[Term]:
    """Up to so many fields over a positive one: a velocity, or a density times a power of one."""
    for name, function in quotients.functions(inventory).items():
        others = [one for one in inventory.plain(inventory.fields) if one not in function.inputs]
        if not 0 < len(others) < _FEW_FIELDS or function.inputs[0].name not in inventory.fields:
            continue
        for count in range(degree + 1):
            for above in combinations_with_replacement(others, count):
                yield Term.of(*above, *[Symbol(name)] * max(1, count - 1))


FAMILY = Family("conservation laws", terms, functions=quotients.functions, leads=True)
