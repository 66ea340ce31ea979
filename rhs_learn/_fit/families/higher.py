"""Terms of higher degree or order than the plain ones, such as (h^3 h_xxx)_x and u_xxxxxx."""

from collections.abc import Iterator

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._grid.derivatives import HIGHEST_ORDER, MAX_ORDER
from rhs_learn._law.terms import Symbol, Term

_DEGREES = {1: (6, 7), 2: (4, 5), 3: (4, 4)}  # of the products on offer, by the number of fields
_MOBILITY = 4  # the highest power of a field in a flux


def terms(inventory: Inventory) -> Iterator[Term]:
    count, axes = len(inventory.fields), range(len(inventory.axes))
    if count in _DEGREES:
        yield from inventory.monomials(*_DEGREES[count])
    if len(axes) == 1:
        yield from map(Term.of, inventory.derivatives(MAX_ORDER + 1, HIGHEST_ORDER))
    for field in inventory.plain(inventory.fields) if axes and count * len(axes) <= 2 else ():
        for power in range(1, _MOBILITY + 1):
            yield from (_divergence([field] * power, field, order) for order in (0, 2))
        for slope in inventory.derivatives(1, 1, [field.name]):
            yield Term.of(slope, slope, slope, flux=(slope.orders.index(1), 1))
        if len(axes) == 1:
            slope, bend = inventory.derivatives(1, 2, [field.name])
            yield from (Term.of(*[field] * power, flux=(0, order)) for power in (2, 3) for order in (3, 4))
            yield from (Term.of(*[field] * (_MOBILITY + 1), flux=(0, order)) for order in (1, 2))
            yield from (Term.of(bend, bend), Term.of(slope, slope, slope), Term.of(slope, slope, bend))


def _divergence(mobility: list[Symbol], field: Symbol, order: int) -> Term:
    """That of the mobility times the gradient of the field (order 0) or of its Laplacian (2)."""
    axes = range(len(field.orders))
    vector = [
        (outer, field._replace(orders=tuple((axis == outer) + order * (axis == inner) for axis in axes)))
        for outer in axes
        for inner in (axes if order else [outer])
    ]
    return Term.divergence(mobility, vector)


FAMILY = Family("higher degrees and orders", terms, cost=0.5)
