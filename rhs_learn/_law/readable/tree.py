"""The form of a readable equation, from which both text and LaTeX are written."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    """Already rounded. One that may as well be zero has its `doubt`, the half-width of its interval."""

    value: float
    doubt: float = 0.0


@dataclass(frozen=True)
class Name:
    """Text from a file, which no renderer may take for markup."""

    text: str


@dataclass(frozen=True)
class Imaginary:
    letter: str = "i"


@dataclass(frozen=True)
class Vector:
    """One part per axis. With no `name`, the parts are written out."""

    parts: tuple[Node, ...]
    name: str = ""


@dataclass(frozen=True)
class Sum:
    terms: tuple[Node, ...]


@dataclass(frozen=True)
class Product:
    """Only the first factor may be negative. Those with a negative power divide."""

    factors: tuple[Node, ...]


@dataclass(frozen=True)
class Power:
    base: Node
    exponent: float


@dataclass(frozen=True)
class Derivative:
    """It is `spelled` out, as (u)_x, where u_x would read like something else."""

    of: Node
    along: tuple[str, ...]
    spelled: bool = False


@dataclass(frozen=True)
class Apply:
    """An operator or a function that `render` knows by this name."""

    operator: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Learned:
    """A function with no formula, such as g1(u); unless `pointwise`, of more than one point, as K1[u] is."""

    letter: str
    number: str
    arguments: tuple[Node, ...]
    pointwise: bool = True


Node = Number | Name | Imaginary | Vector | Sum | Product | Power | Derivative | Apply | Learned


@dataclass(frozen=True)
class Line:
    """`left` = `right`, where the left is differentiated `order` times in time."""

    left: Node
    order: int
    right: Node


def apply(operator: str, *arguments: Node) -> Apply:
    return Apply(operator, arguments)


def product(*factors: Node) -> Node:
    """With no product inside it, and no factor of 1."""
    flat = [one for factor in factors for one in _factors(factor) if one != Number(1)]
    return Product(tuple(flat)) if len(flat) > 1 else flat[0] if flat else Number(1)


def power(base: Node, exponent: float) -> Node:
    if exponent == 1 or base == Number(1):
        return base
    if isinstance(base, Product) and exponent == round(exponent):
        return product(*(power(one, exponent) for one in base.factors))
    if isinstance(base, Power) and exponent == round(exponent):
        return power(base.base, base.exponent * exponent)
    return Power(base, exponent)


def total(terms: Iterable[Node]) -> Node:
    kept = tuple(one for one in terms if one != Number(0))
    return Sum(kept) if len(kept) > 1 else kept[0] if kept else Number(0)


def unsigned(node: Node) -> tuple[bool, Node]:
    """Whether it begins with a minus, and what follows that."""
    first, *rest = _factors(node)
    if isinstance(first, Number) and first.value < 0:
        return True, product(Number(-first.value, first.doubt), *rest)
    return False, node


def _factors(node: Node) -> tuple[Node, ...]:
    return node.factors if isinstance(node, Product) else (node,)
