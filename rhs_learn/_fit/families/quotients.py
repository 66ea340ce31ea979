"""Quotients by a field that stays positive, such as p_x/rho and the flux (q^2/h)_x."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Function
from rhs_learn._law.terms import Symbol, Term

_CLEAR = 1e-3  # of its greatest value: a field that comes closer to zero may touch it between the samples
_FEW_FIELDS = 4  # beyond it, products over a field would swamp the search


def functions(inventory: Inventory) -> dict[str, Function]:
    """One over each positive field, given ones too."""
    return {
        f"/{one.name}": Function((one,), Formula("power", -1.0))
        for one in inventory.plain([*inventory.fields, *inventory.coefficients])
        if inventory.ranges[one.name][0] > _CLEAR * abs(inventory.ranges[one.name][1])
    }


def terms(inventory: Inventory) -> Iterator[Term]:
    for name, function in functions(inventory).items():
        (below,), over = function.inputs, Symbol(name)
        others = [one for one in inventory.plain(inventory.fields) if one != below]
        few, slopes = len(inventory.fields) <= _FEW_FIELDS, inventory.derivatives(1, 1)
        pairs = list(combinations_with_replacement(others, 2)) * few
        givens = [one for one in inventory.plain(inventory.coefficients) if one != below]
        simple = [Term(), *map(Term.of, [*others, *inventory.derivatives(1, 2)])]
        yield from (one.times(over) for one in [*simple, *map(Term.of, givens)])
        yield from (
            one.times(Symbol(parameter), over) for one in simple for parameter in inventory.parameters
        )
        yield from (Term.of(*pair, over) for pair in pairs)
        yield from (Term.of(*above, over, over) for above in [(), *zip(others), *pairs])
        yield from (Term.of(value, slope, over) for value in others for slope in slopes if few)
        for driver in inventory.fields if few and slopes else ():
            gradient = list(enumerate(inventory.derivatives(1, 1, [driver])))
            yield from (Term.divergence([*above, over], gradient) for above in [(), *zip(others)])
        for own in inventory.derivatives(1, 1, [below.name]):
            yield from (Term.of(own, slope, over) for slope in slopes if slope.orders == own.orders)
            axis = own.orders.index(1)
            yield from (Term.of(value, over, flux=(axis, order)) for value in others for order in (1, 2))
            yield from (Term.of(*pair, over, flux=(axis, 1)) for pair in pairs)
            if few:  # the flux of kinetic energy
                cubes = combinations_with_replacement(others, 3)
                yield from (Term.of(*cube, over, over, flux=(axis, 1)) for cube in cubes)


FAMILY = Family("quotients", terms, functions=functions, cost=0.25)
