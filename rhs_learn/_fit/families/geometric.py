"""Derivatives in curved coordinates, with the factors that their metric gives them, such as u_r/r."""

from collections.abc import Iterator

from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._grid.geometry import AZIMUTH, RADIUS
from rhs_learn._law.terms import Symbol, Term


def terms(inventory: Inventory) -> Iterator[Term]:
    roles = [role for role, _ in inventory.metric]
    factors = {
        index: [Symbol(name) for name in names] for index, (_, names) in enumerate(inventory.metric) if names
    }
    radius = factors[roles.index(RADIUS)] if RADIUS in roles else []
    rings = [own for index, own in factors.items() if roles[index] != RADIUS]
    # Per axis, what turns a derivative into one along an arc, and the rate at which its cells widen.
    scales = [
        [] if role in ("", RADIUS) else radius + [ring[0] for ring in rings if role == AZIMUTH]
        for role in roles
    ]
    spreading = {
        index: own if roles[index] == RADIUS else [own[1], *radius] for index, own in factors.items()
    }
    givens = [*inventory.plain(inventory.coefficients), *map(Symbol, inventory.parameters)]
    carriers = [*inventory.monomials(0, 1), *map(Term.of, givens)]
    for symbol in inventory.derivatives(1, 2) if factors else ():
        if symbol.order in symbol.orders:
            axis = symbol.orders.index(symbol.order)
            arc = [symbol, *scales[axis] * symbol.order]
            yield from (carrier.times(*arc) for carrier in carriers if scales[axis])
            if symbol.order == 1:
                yield from (one.times(*arc, *spreading[axis]) for one in carriers if axis in spreading)
                yield from [Term.of(*arc, *arc), Term.of(*arc, *radius)] if scales[axis] else ()
    for own in spreading.values():
        yield from (monomial.times(*own) for monomial in inventory.monomials(1, 2))
        yield from (monomial.times(*own, *own) for monomial in inventory.monomials(1, 1))
    if roles == [RADIUS]:  # the square of the radial Laplacian
        yield from (Term.of(one, *radius * (4 - one.order)) for one in inventory.derivatives(1, 3))


FAMILY = Family("curved coordinates", terms, plain=True)
