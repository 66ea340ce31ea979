"""The local RandONet's branch: learned functions of the values at a point, times derivatives."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._fit.families.features import blocks_of
from rhs_learn._fit.families.flux import outer_derivatives
from rhs_learn._fit.families.formulas import along_gradient
from rhs_learn._fit.families.position import SEVERAL_RUNS
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Symbol, Term, length_name

_IMITATION = 6.0  # what two functions of one variable cost, so that those come first
_FEW_VARIABLES = 5  # beyond it, their pairs would swamp the search
_FEW_SLOPES = 3  # beyond it, their products would swamp the search


def blocks(inventory: Inventory) -> dict[Block, Block]:
    """The first is the function of all the fields alone, unless `joint` offers that."""
    if not inventory.axes:
        return (_of_all(inventory) if not joint(inventory) else {}) | _of_each(inventory)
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
        fluxes = [Term((), (axis, 1)) for axis in range(len(inventory.axes)) if inventory.jumps]
        found |= blocks_of([value], [Term(), *fluxes], inventory)
    for name in inventory.fields if len(inventory.axes) > 1 and len(fields) <= _FEW_SLOPES else ():
        found |= _of_gradient(inventory.derivatives(1, 1, [name]), inventory)
    return found | (blocks_of(slopes, [Term(), linear[1]], inventory) if len(slopes) == 1 else {})


def _of_gradient(gradient: Sequence[Symbol], inventory: Inventory) -> dict[Block, Block]:
    """Functions of a gradient's length: a source, and the two parts of div(D grad u)."""
    if (length := length_name(gradient)) not in inventory.ranges:
        return {}
    bends = [one._replace(orders=tuple(2 * order for order in one.orders)) for one in gradient]
    laplacian = Term.sum((1.0, Term.of(one)) for one in bends)
    return blocks_of([Symbol(length)], [Term(), laplacian, along_gradient(gradient)], inventory)


def joint(inventory: Inventory) -> dict[Block, Block]:
    """With no space axis a run is a curve, along which a function of several variables fits any law."""
    few = not inventory.axes and inventory.runs < SEVERAL_RUNS
    return _of_all(inventory) if few and len(_variables(inventory)) > 1 else {}


def _variables(inventory: Inventory) -> list[Symbol]:
    return inventory.plain([*inventory.fields, *inventory.coefficients, *inventory.parameters])


def _of_all(inventory: Inventory) -> dict[Block, Block]:
    inputs = dict.fromkeys([tuple(inventory.plain(inventory.fields)), tuple(_variables(inventory))])
    return {few: full for one in inputs for few, full in blocks_of(one, [Term()], inventory).items()}


def _of_each(inventory: Inventory) -> dict[Block, Block]:
    """Functions of one variable, alone or times another, as in most rate laws."""
    variables = _variables(inventory)
    found: dict[Block, Block] = {}
    for value in inventory.plain([*inventory.fields, *inventory.coefficients]) if variables[1:] else ():
        others = [Term.of(one) for one in variables if one != value and len(variables) <= _FEW_VARIABLES]
        found |= blocks_of([value], [Term(), *others], inventory)
    return found


FAMILY = Family("learned functions", blocks=blocks)
JOINT = Family("functions of several variables", blocks=joint, cost=_IMITATION)
