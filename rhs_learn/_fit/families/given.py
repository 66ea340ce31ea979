"""What comes with the data or from the user: parameters, forcings, coefficient fields and functions."""

from collections.abc import Iterator

from rhs_learn._fit.families import flux, polynomial
from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._law.formulas import Formula
from rhs_learn._law.terms import Symbol, Term, reciprocal


def terms(inventory: Inventory) -> Iterator[Term]:
    fields, slopes, linear = (
        inventory.plain(inventory.fields),
        inventory.derivatives(1, 1),
        inventory.linear(),
    )
    scalable = [Term.of(value, slope) for value in fields for slope in slopes]
    for term in (*polynomial.terms(inventory), *flux.terms(inventory)):
        most_factors = 3 if not term.order else 2 if term.flux else 1
        scalable += [term] * (len(term.factors) <= most_factors)
    for name, count in inventory.parameters.items():
        yield from (term.times(Symbol(name)) for term in scalable)
        # Two values of a parameter cannot tell its powers apart.
        if count > 2 and len(inventory.parameters) <= 2:
            yield from (term.times(Symbol(name), Symbol(name)) for term in inventory.monomials(0, 1) + linear)
            if inventory.ranges[name][0] > 0:
                yield from (term.times(Symbol(reciprocal(name))) for term in scalable)
    for given in inventory.plain(inventory.coefficients):
        yield from (term.times(given) for term in inventory.monomials(0, 2) + linear)
        for gradient in inventory.derivatives(1, 1, [given.name]):
            yield from (Term.of(gradient, slope) for slope in slopes if slope.orders == gradient.orders)
            yield from (Term.of(gradient, value) for value in fields)
            yield from (Term.of(given, value, flux=(gradient.orders.index(1), 1)) for value in fields)
    yield from (
        Term.of(Symbol(name))
        for name, one in inventory.functions.items()
        if not isinstance(one.call, Formula)
    )


FAMILY = Family("given quantities", terms, plain=True)
