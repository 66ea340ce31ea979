"""Derivatives of products, such as (u^2)_x, differenced as conservative codes do."""

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._law.terms import Term


def outer_derivatives(inventory: Inventory) -> list[tuple[int, int]]:
    return [(axis, order) for axis in range(len(inventory.axes)) for order in (1, 2)]


def terms(inventory: Inventory) -> list[Term]:
    count = len(inventory.fields)
    products = inventory.monomials(2, 4 if count == 1 else 3 if count * len(inventory.axes) == 2 else 2)
    return [Term(one.factors, flux) for flux in outer_derivatives(inventory) for one in products]


FAMILY = Family("fluxes", terms, plain=True)
