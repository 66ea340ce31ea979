"""The local RandONet's branch: learned functions of the values at a point, times derivatives."""

from itertools import combinations_with_replacement

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._fit.families.features import blocks_of
from rhs_learn._fit.families.flux import outer_derivatives
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Symbol, Term

_FEW_SLOPES = 3  # beyond it, their products would swamp the search


def blocks(inventory: Inventory) -> dict[Block, Block]:
    """The first is the function of all the fields alone."""
    fields, slopes, linear = (
        inventory.plain(inventory.fields),
        inventory.derivatives(1, 1),
        inventory.linear(),
    )
    carriers = [Term(), *linear, *(Term((), flux) for flux in outer_derivatives(inventory))]
    if len(slopes) <= _FEW_SLOPES:
        carriers += [
            Term.of(a, b) for a, b in combinations_with_replacement(slopes, 2) if a.orders == b.orders
        ]
    if len(slopes) == 1:
        carriers += [Term.of(symbol) for symbol in inventory.derivatives(3, 4)]
        carriers += [Term.of(slopes[0], symbol) for symbol in inventory.derivatives(2, 3)]
    found = blocks_of(fields, carriers, inventory)
    if givens := inventory.plain(inventory.coefficients) + [Symbol(name) for name in inventory.parameters]:
        found |= blocks_of(fields + givens, [Term(), *linear], inventory)
    for value in fields if len(fields) > 1 else ():
        found |= blocks_of([value], [Term()], inventory)
    return found | (blocks_of(slopes, [Term(), linear[1]], inventory) if len(slopes) == 1 else {})


FAMILY = Family("learned functions", blocks=blocks)
