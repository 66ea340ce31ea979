"""Families of terms: what a law may be built from. To add one, write a file and list it here."""

from rhs_learn._fit.families import (
    conserved,
    flows,
    flux,
    formulas,
    geometric,
    given,
    higher,
    layers,
    learned,
    means,
    polynomial,
    position,
    quotients,
    wavenumber,
)
from rhs_learn._fit.families.contract import Family, Inventory, conserves, cost

FAMILIES = (
    polynomial.FAMILY,
    flux.FAMILY,
    given.FAMILY,
    geometric.FAMILY,
    conserved.FAMILY,
    flows.VELOCITY,
    layers.FAMILY,
    flows.VORTICITY,
    means.FAMILY,
    wavenumber.NAMED,
    wavenumber.LEARNED,
    quotients.FAMILY,
    higher.FAMILY,
    formulas.FAMILY,
    learned.FAMILY,
    learned.JOINT,
    position.POWERS,
    position.TRUNK,
)
