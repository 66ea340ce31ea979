"""Polynomials of the fields times their derivatives. Degrees fall as fields and dimensions are added."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._law.terms import Term

_FEW_FIELDS = 4  # beyond it, cubics would swamp the search
_FEW_VARIABLES = 6  # the same with no space axis, where there are no derivatives to offer


def terms(inventory: Inventory) -> Iterator[Term]:
    count, dimensions = len(inventory.fields), len(inventory.axes)
    alone, slopes = count == 1, inventory.derivatives(1, 1)
    if not dimensions:
        yield from inventory.monomials(0, 5 if count <= 2 else 3 if count <= _FEW_VARIABLES else 2)
        return
    yield from inventory.monomials(0, 5 if alone else 3 if count <= _FEW_FIELDS else 2)
    for symbol in inventory.derivatives(1, 4):
        if symbol.order <= 2:
            degree = 3 if len(slopes) == 1 else 2 if alone or len(slopes) == 2 else 1
        else:
            degree = 0 if dimensions > 1 else 2 if alone else 1
        yield from (monomial.times(symbol) for monomial in inventory.monomials(0, degree))
    for one, other in combinations_with_replacement(slopes, 2):
        if one.orders == other.orders or one.name != other.name:
            yield from (monomial.times(one, other) for monomial in inventory.monomials(0, int(alone)))
    if len(slopes) == 1:
        yield from (Term.of(slopes[0], symbol) for symbol in inventory.derivatives(2, 3))


FAMILY = Family("polynomials", terms, plain=True)
