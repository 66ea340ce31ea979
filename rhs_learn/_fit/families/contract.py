"""What a family of terms is, what it may build from, and what its parts cost."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement

from rhs_learn._fit.rows import Segment
from rhs_learn._fit.runs import Ranges
from rhs_learn._law.clock import TIME
from rhs_learn._law.law import Block, Function, Part
from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Flow, Symbol, Term, all_orders, reciprocal
from rhs_learn._law.transforms import Multiplier


@dataclass(frozen=True)
class Inventory:
    """What a law may be built from.

    Attributes
    ----------
    ranges
        The least and greatest value of the fields, the axes and all that is given.
    parameters
        The parameters that vary between runs, each with the number of its distinct values.
    coefficients
        Given fields: forcings and static coefficient fields.
    metric
        Per axis, its role in a curved geometry and the names of its factors.
    ends, periodic, flow
        On a plain box, where each axis's walls stand; whether it has Fourier modes; and its velocity, if any.
    periods
        The length of each periodic axis.
    jumps
        Whether the law must hold across jumps.
    """

    axes: tuple[str, ...]
    fields: Sequence[str]
    ranges: Ranges
    parameters: Mapping[str, int] = field(default_factory=dict)
    coefficients: Sequence[str] = ()
    functions: Mapping[str, Function] = field(default_factory=dict)
    runs: int = 1
    seed: int = 0
    metric: Sequence[tuple[str, Sequence[str]]] = ()
    ends: tuple[str, ...] = ()
    periodic: bool = False
    flow: Flow | None = None
    jumps: bool = False
    periods: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def notation(self) -> Notation:
        return Notation(self.axes, [*self.fields, *self.coefficients, *self.parameters, *self.functions])

    def plain(self, names: Sequence[str]) -> list[Symbol]:
        return [Symbol(name, (0,) * len(self.axes)) for name in names]

    def monomials(self, lowest: int, highest: int) -> list[Term]:
        """Products of the fields, of degrees in this range."""
        fields, degrees = self.plain(self.fields), range(lowest, highest + 1)
        return [Term.of(*one) for n in degrees for one in combinations_with_replacement(fields, n)]

    def derivatives(self, lowest: int, highest: int, names: Sequence[str] | None = None) -> list[Symbol]:
        """Derivatives of the fields. Of the mixed ones above second order, only a Laplacian's are kept."""
        every = all_orders(len(self.axes), lowest, highest)
        orders = [one for one in every if sum(n % 2 for n in one) < 2 or sum(one) == 2]
        return [Symbol(name, one) for one in orders for name in names or self.fields]

    def linear(self) -> list[Term]:
        """First and second derivatives along single axes: advection and diffusion."""
        return [Term.of(symbol) for symbol in self.derivatives(1, 2) if max(symbol.orders) == symbol.order]

    def scales(self) -> list[Symbol]:
        """The parameters and their reciprocals."""
        inverses = [reciprocal(name) for name in self.parameters if self.ranges[name][0] > 0]
        return [Symbol(name) for name in (*self.parameters, *inverses)]

    def symbols(self) -> list[Symbol]:
        """Everything that the user may name in a term or as a function's argument."""
        names, factors = (*self.fields, *self.coefficients), [one for _, own in self.metric for one in own]
        every = [Symbol(name, one) for one in all_orders(len(self.axes)) for name in names]
        return (
            every
            + self.plain(self.axes)
            + [Symbol(name) for name in (*self.parameters, *self.functions, *factors, TIME.name)]
        )


@dataclass(frozen=True)
class Family:
    """A kind of term that a law may hold. The search scores its columns against the residual.

    Attributes
    ----------
    name
        For progress and the report.
    terms, blocks
        The closed-form terms on offer; and the learned functions, each as a block with few features for
        searching, mapped to its full-sized version. Both depend on the inventory alone.
    functions
        What the terms read, beside the inventory's own.
    leads
        Whether its terms, if it offers any, take the place of the plain ones at the start.
    plain
        Whether the terms are in every search. Other families join only where the residual points to them.
    cost
        What a law pays for drawing on the family at all, beside the `cost` of each part.
    discover
        For a family that knows its own signs in the data, in place of that score: the functions that its
        terms need, or None if it sees no such sign.
    replaces
        Whether its terms take the place of another, which is then left out beside them.
    """

    name: str
    terms: Callable[[Inventory], Iterable[Term]] = lambda inventory: ()
    blocks: Callable[[Inventory], Mapping[Block, Block]] = lambda inventory: {}
    functions: Callable[[Inventory], Mapping[str, Function]] = lambda inventory: {}
    leads: bool = False
    plain: bool = False
    cost: float = 0.0
    discover: Callable[[Inventory, Sequence[Segment]], Mapping[str, Function] | None] | None = None
    replaces: Callable[[Term], bool] = lambda term: False


def cost(part: Part) -> float:
    """What a part must earn to be kept, in units of one simple term. The small extras break ties."""
    if isinstance(part, Block):
        return 2.0 + 0.3 * len(part.features.inputs) + cost(part.carrier)
    if part.tied is not None:
        return 0.05 + max((cost(piece) for _, piece in part.tied), default=1.0)
    exotic = part.order > 2 and len(part.factors) > 1  # these make a law ill-posed at the slightest error
    if not part.factors:
        return 1.01  # where fields have a fixed sum, a constant can stand in for any one of them
    return 1 + 0.6 * exotic + 0.08 * len(part.factors[1:]) + 0.03 * part.order + 0.02 * bool(part.flux)


def conserves(part: Part) -> bool:
    """Whether a part is a derivative of something, so that it leaves the field's integral to the walls."""
    if isinstance(part, Block):
        return part.carrier.flux is not None or (isinstance(part, Multiplier) and part.linear)
    if part.tied is not None:  # a divergence, or advection by a flow that has none
        return part.order > 0 or not part.tied
    varying = [factor for factor in part.factors if factor.orders]
    return part.flux is not None or (len(varying) == 1 and varying[0].order > 0)
