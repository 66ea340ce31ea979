"""Building terms whose factors are transforms of the fields, or whose pieces share a coefficient."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from rhs_learn._fit.families.contract import Inventory
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import Operator, Transform


class Offers:
    """`functions` gathers the transforms that were asked for."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory, self.axes = inventory, range(len(inventory.axes))
        self.functions: dict[str, Transform] = {}

    def transform(self, kind: str, source: Term, *constants: float) -> str:
        name = f"{kind}({self.inventory.notation.term(source)})"
        self.functions[name] = Transform.of(Operator(kind, self.inventory.ends, constants), source)
        return name

    def symbol(self, name: str, *along: int) -> Symbol:
        """The derivative along each of these axes in turn."""
        return Symbol(name, tuple(map(along.count, self.axes)))

    def term(self, name: str, *along: int) -> Term:
        return Term.of(self.symbol(name, *along))

    def laplacian(self, name: str, *along: int) -> Term:
        return Term.sum((1.0, self.term(name, axis, axis, *along)) for axis in self.axes)

    def biharmonic(self, name: str) -> Term:
        return Term.sum((1.0, self.laplacian(name, axis, axis)) for axis in self.axes)

    def stirred(self, stream: str, name: str) -> Term:
        """The advection of a field in the plane, by the velocity (-stream_y, stream_x)."""
        return Term.sum(
            (sign, Term.of(self.symbol(stream, first), self.symbol(name, 1 - first)))
            for first, sign in enumerate((1.0, -1.0))
        )

    def scaled(self, terms: Iterable[Term]) -> Iterator[Term]:
        """Each term, and its products with what the parameters offer."""
        for term in terms:
            yield term
            yield from (term.times(factor) for factor in self.inventory.scales())


Builder = Callable[[Offers], Iterable[Term]]


def terms_of(build: Builder) -> Callable[[Inventory], list[Term]]:
    return lambda inventory: list(build(Offers(inventory))) if inventory.ends else []


def functions_of(build: Builder) -> Callable[[Inventory], Mapping[str, Transform]]:
    def functions(inventory: Inventory) -> Mapping[str, Transform]:
        offers = Offers(inventory)
        return offers.functions if inventory.ends and list(build(offers)) else {}

    return functions
