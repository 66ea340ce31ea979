"""Families of terms: what a law may be built from. To add one, write a file and list it here."""

from rhs_learn._fit.families import flux, geometric, given, layers, learned, polynomial, position
from rhs_learn._fit.families.contract import Family, Inventory, conserves, cost

FAMILIES = (
    polynomial.FAMILY,
    flux.FAMILY,
    given.FAMILY,
    geometric.FAMILY,
    layers.FAMILY,
    learned.FAMILY,
    position.POWERS,
    position.TRUNK,
)
