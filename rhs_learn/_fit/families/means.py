"""Means over the domain as factors, as in c mean(c^2)."""

from collections.abc import Iterator

from rhs_learn._fit.families.contract import Family
from rhs_learn._fit.families.offers import Offers, functions_of, terms_of
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import MEANS

_IMITATION = 1.0  # along one run a mean is just a function of time
_FEW_FIELDS = 3  # beyond it, the means of products would swamp the search


def terms(offers: Offers) -> Iterator[Term]:
    inventory = offers.inventory
    count = len(inventory.fields)
    sources = inventory.monomials(1, 3 if count == 1 else 2 if count <= _FEW_FIELDS else 1)
    carriers = inventory.monomials(0, 2 if count == 1 else 1)
    if count == 1:
        slopes = inventory.derivatives(1, 1)
        sources.append(Term.sum((1.0, Term.of(one, one)) for one in slopes))
        carriers += [*map(Term.of, slopes), offers.laplacian(inventory.fields[0])]
    for kind in MEANS[: 1 if inventory.periodic else 2]:
        for source in sources:
            mean = offers.symbol(offers.transform(kind, source))
            yield from (carrier.times(mean) for carrier in carriers)


FAMILY = Family("means", terms_of(terms), functions=functions_of(terms), cost=_IMITATION)
