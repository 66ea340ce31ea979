"""Families of terms: what a law may be built from. To add one, write a file and list it here."""

from rhs_learn._fit.families import (
    flows,
    flux,
    geometric,
    given,
    layers,
    learned,
    means,
    polynomial,
    position,
    wavenumber,
)
from rhs_learn._fit.families.contract import Family, Inventory, conserves, cost

FAMILIES = (
    polynomial.FAMILY,
    flux.FAMILY,
    given.FAMILY,
    geometric.FAMILY,
    flows.VELOCITY,
    layers.FAMILY,
    flows.VORTICITY,
    means.FAMILY,
    wavenumber.NAMED,
    wavenumber.LEARNED,
    learned.FAMILY,
    position.POWERS,
    position.TRUNK,
)
