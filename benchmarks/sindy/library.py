"""Which cases PySINDy can express, and the library that it gets for each."""

import re
from dataclasses import dataclass

MOST_DEGREE, MOST_ORDER = 3, 4  # the largest libraries in common use
LEAST = 2  # of both, so that there are always false terms to reject


@dataclass(frozen=True)
class Library:
    """Monomials of the variables, their derivatives, and if `mixed` each monomial times each derivative."""

    variables: tuple[str, ...]
    degree: int
    order: int
    mixed: bool


def library_for(case):
    """The smallest of PySINDy's libraries that holds the case's true terms, or None if there is none."""
    # A case that is started from several snapshots has a rate among its variables that is not saved.
    if not case.terms or case.first > 1 or any("/" in name for one in case.terms.values() for name in one):
        return None
    terms = [term for one in in_factors(case.terms).values() for term in one]
    orders = [[len(axes) for _, axes in term] for term in terms]
    degree, order = max(one.count(0) for one in orders), max(map(sum, orders))
    if degree > MOST_DEGREE or order > MOST_ORDER or any(len(one) - one.count(0) > 1 for one in orders):
        return None
    given = {name for term in terms for name, _ in term} - set(case.terms)
    mixed = any(0 in one and sum(one) for one in orders)
    return Library((*case.terms, *sorted(given)), max(degree, LEAST), order and max(order, LEAST), mixed)


def in_factors(terms):
    """`Model.terms` with each name as a sorted tuple of factors: "u^2*v_x" is (u, ""), (u, ""), (v, "x")."""

    def factors(name):
        for factor in name.split("*") if name != "1" else ():
            variable, axes, power = re.fullmatch(r"(\w+?)(?:_([rxyz]+))?(?:\^(\d))?", factor).groups("")
            yield from [(variable, axes)] * int(power or 1)

    return {
        field: {tuple(sorted(factors(name))): value for name, value in one.items()}
        for field, one in terms.items()
    }
