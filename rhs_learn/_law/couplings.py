"""Which quantities a law joins in one non-linear function of their values at a point."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from rhs_learn._law.law import Law
from rhs_learn._law.terms import Symbol, reciprocal
from rhs_learn._law.transforms import Transform


def couplings(law: Law, fields: Sequence[str], givens: Collection[str]) -> dict[tuple[str, ...], bool]:
    """Each group of two or more fields and givens, and whether a learned function is what joins them."""
    names = [*fields, *givens]
    plain = {name: name for name in names} | {reciprocal(name): name for name in givens}

    def read(symbols: Iterable[Symbol]) -> set[str]:
        found = set()
        for symbol in (one for one in symbols if not one.order):
            if function := law.functions.get(symbol.name):
                found |= set() if isinstance(function, Transform) else read(function.inputs)
            elif symbol.name in plain:
                found.add(plain[symbol.name])
        return found

    blocks = [block for one in law.equations.values() for block, _ in one.blocks()]
    products = [term.symbols for one in law.equations.values() for term in one.terms()]
    products += [block.symbols for block in blocks]
    groups = [] if is_linear(law, fields) else [(read(symbols), False) for symbols in products]
    groups += [(read(block.features.inputs), True) for block in blocks]
    return {tuple(name for name in names if name in own): learned for own, learned in groups if len(own) > 1}


def is_linear(law: Law, fields: Sequence[str]) -> bool:
    """Whether solutions add up, whatever the coefficients are as functions of position or of given ones."""

    def varies(symbol: Symbol) -> bool:
        inputs = law.functions[symbol.name].inputs if symbol.name in law.functions else ()
        return symbol.name in fields or any(map(varies, inputs))

    for equation in law.equations.values():
        blocks = [block for block, _ in equation.blocks()]
        if any(varies(one) for block in blocks for one in block.features.inputs):
            return False
        for term in (*equation.terms(), *(block.carrier for block in blocks)):
            factors = [one.name for one in term.factors if varies(one)]
            if len(factors) > 1 or not set(factors) <= set(fields):
                return False
    return True
