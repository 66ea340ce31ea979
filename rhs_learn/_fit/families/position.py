"""Laws that vary with position: its powers, and the local RandONet's trunk."""

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._fit.families.features import Draw, blocks_of
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Term

SEVERAL_RUNS = 4  # one run passes each value at a point about once, so it cannot separate the two
_IMITATION = 2.0  # along a few runs, a function of position can imitate any law
_GROWTH = 3  # from the few features to a middle size, where the full one is dear
_DRAWS = {1: Draw(140, 40, 110.0, 1.4), 2: Draw(400, 60, 24.0, 0.7)}  # sources can be narrow


def terms(inventory: Inventory) -> list[Term]:
    scaled, axes = inventory.monomials(0, 1) + inventory.linear(), inventory.plain(inventory.axes)
    return [term.times(*[axis] * power) for axis in axes for term in scaled for power in (1, 2)]


def blocks(inventory: Inventory) -> dict[Block, Block]:
    fields, position = inventory.plain(inventory.fields), inventory.plain(inventory.axes)
    if not position:
        return {}
    scaled = inventory.monomials(0, 1) + inventory.linear()
    scaled += [Term.of(value, flux=(axis, 1)) for value in fields for axis in range(len(position))]
    found = blocks_of(position, scaled, inventory, _DRAWS.get(len(position)))
    for axis in position if len(position) > 1 else ():
        found |= blocks_of([axis], scaled, inventory, _DRAWS[1])
    if inventory.runs >= SEVERAL_RUNS:
        found |= blocks_of(fields + position, [Term(), *inventory.linear()], inventory)
    return found


def sizes(few: Block, full: Block, inventory: Inventory) -> list[Block]:
    """The versions of a block to fit in turn.

    All positions are in the data, so features that the residual does not ask for add little. But rows
    hardly weigh the points at a wall, so along a single bounded axis, where that is cheap, all are used.
    """
    first, *others = names = [one.name for one in full.features.inputs]
    if few is full or not set(names) <= set(inventory.axes) or not (others or first in inventory.periods):
        return [full]
    counts = [_GROWTH * few.features.phases.size] * bool(others)
    return [few, *(Block(full.carrier, full.features.lowest(count)) for count in counts), full]


POWERS = Family("powers of position", terms, cost=_IMITATION)
TRUNK = Family("functions of position", blocks=blocks, cost=_IMITATION)
