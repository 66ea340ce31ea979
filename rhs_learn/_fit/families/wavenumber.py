"""A RandONet in Fourier space: functions of the wavenumber that act on fields and on their products."""

from collections.abc import Iterator
from dataclasses import replace

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._fit.families.features import Draw, drawn
from rhs_learn._fit.families.offers import Offers, functions_of, terms_of
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import SLOT, WAVENUMBER, Multiplier

_DRAW = Draw(40, 12, 24.0, 1.5)
_FEW_FIELDS = 2  # beyond it, only linear terms are offered


def uses(offers: Offers, result: str, source: Term) -> Iterator[Term]:
    """The terms in which `result`, made from `source`, may stand. Its slopes make an even function odd."""
    fields, line = offers.inventory.fields, len(offers.axes) == 1
    yield from (offers.term(result, *along) for along in ((), *((axis,) for axis in offers.axes)))
    for name in fields if len(fields) <= _FEW_FIELDS and (line or len(source.factors) == 1) else ():
        value = offers.symbol(name)
        yield offers.term(result).times(value)
        if len(source.factors) == 1:
            drift = [offers.term(result, axis).times(offers.symbol(name, axis)) for axis in offers.axes]
            yield Term.sum((1.0, one) for one in (*drift, offers.laplacian(result).times(value)))
            if line:
                yield from (
                    offers.term(result).times(offers.symbol(name, 0)),
                    offers.term(result, 0).times(value),
                )
            elif len(offers.axes) == 2 and result == SLOT:  # stream functions are a family of their own
                yield offers.stirred(result, name)


def sources(inventory: Inventory) -> list[Term]:
    count = len(inventory.fields)
    slopes = inventory.derivatives(1, 1)
    return [Term.of(*slopes, *slopes)] * (len(slopes) == 1) + inventory.monomials(
        1, 3 if count * len(inventory.axes) == 1 else 2 if count <= _FEW_FIELDS else 1
    )


def terms(offers: Offers) -> Iterator[Term]:
    """The functions that have no constant to fit."""
    inventory = offers.inventory
    for source in inventory.monomials(1, 1) if len(inventory.fields) <= _FEW_FIELDS else ():
        yield from uses(offers, offers.transform("inv_laplacian", source), source)
        if inventory.periodic and len(offers.axes) == 1:
            turned = offers.transform("hilbert", source)
            yield from (
                *uses(offers, turned, source),
                offers.term(turned, 0, 0),
                offers.term(turned, 0, 0, 0),
            )


def blocks(inventory: Inventory) -> dict[Block, Block]:
    if not (inventory.periodic and inventory.ends and WAVENUMBER.name in inventory.ranges):
        return {}
    features, offers = drawn([WAVENUMBER], _DRAW, inventory), Offers(inventory)
    few = features.lowest(_DRAW.few)
    every = [
        Multiplier(carrier, features, source, inventory.ends)
        for source in sources(inventory)
        for carrier in uses(offers, SLOT, source)
    ]
    return {replace(one, features=few): one for one in every}


NAMED = Family("inverse Laplacians", terms_of(terms), functions=functions_of(terms))
LEARNED = Family("functions of the wavenumber", blocks=blocks)
