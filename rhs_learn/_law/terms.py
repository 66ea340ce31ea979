"""Terms: products of fields and derivatives, perhaps inside an outer derivative, and their names."""

from __future__ import annotations

from collections import Counter
from itertools import groupby, product
from typing import NamedTuple

from rhs_learn._grid.derivatives import MAX_ORDER, Orders


class Symbol(NamedTuple):
    """A named quantity or one of its derivatives. `orders` is empty for what cannot be differentiated."""

    name: str
    orders: Orders = ()

    @property
    def order(self) -> int:
        return sum(self.orders)


class Term(NamedTuple):
    """The product of `factors`; in flux form, that product differentiated as `flux` (axis, order) says."""

    factors: tuple[Symbol, ...] = ()
    flux: tuple[int, int] | None = None

    @classmethod
    def of(cls, *factors: Symbol, flux: tuple[int, int] | None = None) -> Term:
        return cls(tuple(sorted(factors, key=_place)), flux)

    def times(self, *factors: Symbol) -> Term:
        return Term.of(*self.factors, *factors, flux=self.flux)

    @property
    def order(self) -> int:
        return (
            self.flux[1] + self.staggered
            if self.flux
            else max((factor.order for factor in self.factors), default=0)
        )

    @property
    def carrier(self) -> Term:
        """The term without its plain factors: what its coefficient function multiplies."""
        return Term(tuple(factor for factor in self.factors if factor.order), self.flux)

    @property
    def staggered(self) -> bool:
        """Whether it is the divergence of a flux with a slope in it, which is taken on the cells' faces."""
        return self.flux is not None and any(factor.order for factor in self.factors)

    def powers(self) -> list[tuple[Symbol, int]]:
        return [(symbol, len(list(copies))) for symbol, copies in groupby(self.factors)]

    def expanded(self) -> Counter[Term]:
        """The same term with its outer derivative carried out by the product rule."""
        if self.staggered and not all(factor.orders for factor in self.factors):
            return Counter({self: 1})  # a profile has jumps, and no slope
        terms = Counter({Term(self.factors): 1})
        axis, order = self.flux or (0, 0)
        for _ in range(order):
            grown: Counter[Term] = Counter()
            for term, count in terms.items():
                for place, (name, orders) in enumerate(term.factors):
                    if orders:
                        raised = Symbol(name, (*orders[:axis], orders[axis] + 1, *orders[axis + 1 :]))
                        grown[Term.of(raised, *term.factors[:place], *term.factors[place + 1 :])] += count
            terms = grown
        return terms


def reciprocal(parameter: str) -> str:
    """The name under which one over a parameter, such as a Reynolds number, is a factor."""
    return f"1/{parameter}"


def all_orders(dimensions: int, lowest: int = 0, highest: int = MAX_ORDER) -> list[Orders]:
    """Every derivative with a total order in that range, lowest first and x before y."""
    every = product(range(highest, -1, -1), repeat=dimensions)
    return sorted((orders for orders in every if lowest <= sum(orders) <= highest), key=sum)


def _place(symbol: Symbol) -> tuple:
    divides = symbol.name.startswith("/")
    return (
        divides,
        symbol.order > 0,
        symbol.name.lower(),
        symbol.name,
        symbol.order,
        [-n for n in symbol.orders],
    )
