"""A law in full: its expanded terms, and their text with all digits. `readable` has the short form."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence

from rhs_learn._law.law import Block, Equation, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import SLOT, Multiplier
from rhs_learn._law.velocities import rate_label, second_order

PRESSURE = "kinematic_pressure"


def expanded_terms(equation: Equation, opaque: Container[str] = ()) -> dict[Term, float]:
    """The closed-form terms with flux forms carried out, lowest derivatives first."""
    total: dict[Term, float] = defaultdict(float)
    for term, value in equation.terms().items():
        for piece, count in term.expanded(opaque).items():
            total[piece] += count * value
    return dict(sorted(total.items(), key=lambda item: (item[0].order, len(item[0].factors))))


def stated_terms(law: Law, name: str) -> dict[Term, float]:
    """A field's expanded terms; for a velocity, with the gradient of the pressure over the density."""
    terms = expanded_terms(law.equations[name], law.opaque)
    if (flow := law.flow) and name in flow.velocities:
        terms[Term.of(Symbol(PRESSURE, tuple(int(one == name) for one in flow.velocities)))] = -1.0
    return terms


def block_names(law: Law) -> dict[tuple[str, Block], str]:
    """The learned functions' names, by field and block: g1, g2 and so on, or K3 for a multiplier."""
    keys = [(name, block) for name, equation in law.equations.items() for block, _ in equation.blocks()]
    return {
        key: f"{'K' if isinstance(key[1], Multiplier) else 'g'}{number}" for number, key in enumerate(keys, 1)
    }


def as_text(law: Law, axes: Sequence[str]) -> list[str]:
    notation = Notation.of(law, axes)

    def block(name: str, one: Block) -> str:
        if isinstance(one, Multiplier):
            return _bracketed(notation.term(one.carrier), one.carrier).replace(
                SLOT, f"{name}[{notation.term(one.source)}]"
            )
        call = f"{name}({', '.join(map(notation.symbol, one.features.inputs))})"
        return notation.term(one.carrier.times(Symbol("\0"))).replace("\0", call)

    def term(value: float, one: Term) -> str:
        return f"{value:.15g} {notation.term(one)}" if one.factors else f"{value:.15g}"

    return [
        f"{rate_label(name, second_order(law))} = {_joined(law, name, term, block, axes)}"
        for name in _stated(law)
    ]


def _stated(law: Law) -> list[str]:
    """That a field's rate is its velocity goes without saying."""
    return [name for name in law.equations if name not in second_order(law)]


def _joined(
    law: Law,
    name: str,
    term: Callable[[float, Term], str],
    block: Callable[[str, Block], str],
    axes: Sequence[str],
) -> str:
    equation, names = law.equations[name], block_names(law)
    pieces = [
        f"{'-' if value < 0 else '+'} {term(abs(value), one)}"
        for one, value in stated_terms(law, name).items()
    ]
    pieces += [f"+ {block(names[name, one], one)}" for one, _ in equation.blocks()]
    pieces += _closure_pieces(law, name, axes)
    return re.sub("^- ", "-", " ".join(pieces).removeprefix("+ ")) or "0"


def _closure_pieces(law: Law, name: str, axes: Sequence[str]) -> Iterator[str]:
    """Such as - (F[u])_x + S[u], where brackets stand for the values on a stencil."""
    if not law.closure:
        return
    index, inputs = list(law.equations).index(name), ", ".join([*law.equations, *law.closure.parameters])
    number = f"{index + 1}" * (len(law.equations) > 1)
    for patch in law.closure.parts(index):
        if (axis := patch.stencil.axis) is None:
            yield f"+ S{number}[{inputs}]"
        else:
            yield f"- ({'FGH'[axis]}{number}[{inputs}])_{axes[axis]}"


def _bracketed(text: str, term: Term) -> str:
    return f"({text})" if len(term.pieces()) > 1 else text
