"""Terms: products of fields and derivatives, perhaps inside an outer derivative, and their names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from itertools import groupby, product
from typing import NamedTuple

from rhs_learn._grid.derivatives import MAX_ORDER, Orders

FORMULA = "~"  # begins the key of a formula that the search has proposed


class Symbol(NamedTuple):
    """A named quantity or one of its derivatives. `orders` is empty for what cannot be differentiated."""

    name: str
    orders: Orders = ()

    @property
    def order(self) -> int:
        return sum(self.orders)


class Flow(NamedTuple):
    """The fields that are an incompressible velocity, one per axis; and where each axis's walls stand."""

    velocities: tuple[str, ...]
    ends: tuple[str, ...]


class Force(NamedTuple):
    """A `vector` of terms that accelerates a flow, less the gradient that the pressure absorbs."""

    flow: Flow
    axis: int
    vector: tuple[Term, ...]


class Term(NamedTuple):
    """The product of `factors`; in flux form, that product differentiated as `flux` (axis, order) says.

    Or, with no factors, the weighted sum of the `tied` terms, which then share one coefficient. Such a sum
    may be one component of a `force`.
    """

    factors: tuple[Symbol, ...] = ()
    flux: tuple[int, int] | None = None
    tied: tuple[tuple[float, Term], ...] | None = None
    force: Force | None = None

    @classmethod
    def of(cls, *factors: Symbol, flux: tuple[int, int] | None = None) -> Term:
        return cls(tuple(sorted(factors, key=_place)), flux)

    @classmethod
    def sum(cls, weighted: Iterable[tuple[float, Term]]) -> Term:
        total: dict[Term, float] = defaultdict(float)
        for weight, term in weighted:
            for own, piece in term.pieces():
                total[piece] += weight * own
        return cls(tied=tuple((weight, piece) for piece, weight in total.items() if weight))

    @classmethod
    def divergence(cls, factors: Sequence[Symbol], vector: Iterable[tuple[int, Symbol]]) -> Term:
        """That of the factors times a vector whose parts are given as (axis, part), multiplied out."""
        fluxes = [cls.of(*factors, part, flux=(axis, 1)) for axis, part in vector]
        return cls.sum((weight, piece) for one in fluxes for piece, weight in one.expanded().items())

    def pieces(self) -> tuple[tuple[float, Term], ...]:
        """The products that it is made of, with their weights."""
        return ((1.0, self),) if self.tied is None else self.tied

    def times(self, *factors: Symbol) -> Term:
        if self.tied is None:
            return Term.of(*self.factors, *factors, flux=self.flux)
        return Term.sum((weight, piece.times(*factors)) for weight, piece in self.tied)

    def renamed(self, old: str, new: str) -> Term:
        if self.tied is None:
            named = (one._replace(name=new) if one.name == old else one for one in self.factors)
            return Term.of(*named, flux=self.flux)
        return Term.sum((weight, piece.renamed(old, new)) for weight, piece in self.tied)

    @property
    def symbols(self) -> tuple[Symbol, ...]:
        return tuple(dict.fromkeys(one for _, piece in self.pieces() for one in piece.factors))

    @property
    def order(self) -> int:
        if self.tied is not None:
            return max((piece.order for _, piece in self.tied), default=0)
        return (
            self.flux[1] + self.staggered
            if self.flux
            else max((factor.order for factor in self.factors), default=0)
        )

    @property
    def carrier(self) -> Term:
        """The term without its plain factors: what its coefficient function multiplies."""
        return self._replace(factors=tuple(factor for factor in self.factors if factor.order))

    @property
    def staggered(self) -> bool:
        """Whether it is the divergence of a flux with a slope in it, which is taken on the cells' faces."""
        return self.flux is not None and any(factor.order for factor in self.factors)

    def powers(self) -> list[tuple[Symbol, int]]:
        return [(symbol, len(list(copies))) for symbol, copies in groupby(self.factors)]

    def expanded(self, opaque: Container[str] = ()) -> dict[Term, float]:
        """The same term as a sum of products, with any outer derivative carried out by the product rule.

        That rule stops at formulas, and at the functions named `opaque`.
        """
        if self.tied is not None:
            whole = Term.sum(
                (w * n, one) for w, piece in self.tied for one, n in piece.expanded(opaque).items()
            )
            return {piece: weight for weight, piece in whole.pieces()}
        if self.staggered and not all(one.orders or one.name.startswith("/") for one in self.factors):
            return {self: 1}  # a profile has jumps, and no slope
        if any(factor.name.startswith(FORMULA) or factor.name in opaque for factor in self.factors):
            return {self: 1}
        terms: dict[Term, float] = {Term(self.factors): 1}
        axis, order = self.flux or (0, 0)
        flat = next(((0,) * len(factor.orders) for factor in self.factors if factor.orders), (0,) * axis)
        for _ in range(order):
            grown: dict[Term, float] = defaultdict(int)
            for term, count in terms.items():
                for place, (name, orders) in enumerate(term.factors):
                    if orders:
                        raised = Symbol(name, (*orders[:axis], orders[axis] + 1, *orders[axis + 1 :]))
                        grown[Term.of(raised, *term.factors[:place], *term.factors[place + 1 :])] += count
                    elif name.startswith("/"):  # the quotient rule
                        slope = Symbol(name[1:], (*flat[:axis], 1, *flat[axis + 1 :]))
                        grown[term.times(slope, Symbol(name))] -= count
            terms = dict(grown)
        return terms


def reciprocal(parameter: str) -> str:
    """The name under which one over a parameter, such as a Reynolds number, is a factor."""
    return f"1/{parameter}"


def length_name(vector: Sequence[Symbol]) -> str:
    """The name under which the length of a gradient, or of several fields, is an input."""
    return f"|grad {vector[0].name}|" if vector[0].order else f"|{', '.join(one.name for one in vector)}|"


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
