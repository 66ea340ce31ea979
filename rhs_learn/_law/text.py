"""A law as people read it: expanded terms, plain text and LaTeX."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence

from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Adjustable
from rhs_learn._law.latex import powers_of_ten
from rhs_learn._law.law import Block, Equation, Law
from rhs_learn._law.notation import Notation, signed_sum
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import SLOT, Multiplier, Transform
from rhs_learn._law.velocities import rate_label, second_order

PRESSURE = "kinematic_pressure"
_GREEK = re.compile("alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|mu|nu|rho|sigma|tau|phi|psi|omega")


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


def as_latex(law: Law, axes: Sequence[str]) -> str:
    time = Notation.of(law, axes).symbol(TIME)

    def factor(symbol: Symbol, power: int = 1) -> str:
        if symbol.name == SLOT:
            return _symbol(symbol, axes, SLOT)
        if moved := next((one for one, velocity in second_order(law).items() if velocity == symbol.name), ""):
            return _symbol(symbol, axes, rf"\dot{{{_name(moved)}}}") + f"^{{{power}}}" * (power > 1)
        if isinstance(function := law.functions.get(symbol.name), Transform):
            label = _symbol(symbol, axes, function.call.label([product(function.source)], latex=True))
            return f"{label}^{{{power}}}" if power > 1 else label
        if function and isinstance(function.call, Adjustable) and not symbol.name.startswith("/"):
            label = function.call.label([factor(one) for one in function.inputs], latex=True)
            return f"{{{label}}}^{{{power}}}" if power > 1 else label
        return _power(Symbol(time) if symbol == TIME else symbol, power, axes)

    def product(one: Term, first: str = "") -> str:
        if one.tied is not None:
            return signed_sum((weight, product(piece)) for weight, piece in one.tied)
        above, below = (
            r"\,".join(factor(s, power) for s, power in one.powers() if s.name.startswith("/") == under)
            for under in (False, True)
        )
        inner = r"\,".join(filter(None, [first, rf"\frac{{{above or 1}}}{{{below}}}" if below else above]))
        return rf"\left({inner}\right)_{{{_name(axes[one.flux[0]]) * one.flux[1]}}}" if one.flux else inner

    def block(name: str, one: Block) -> str:
        if isinstance(one, Multiplier):
            result = rf"K_{{{name[1:]}}}\left[{product(one.source)}\right]"
            return _bracketed(product(one.carrier), one.carrier).replace(SLOT, result)
        inputs = ", ".join(map(factor, one.features.inputs))
        return product(one.carrier, f"g_{{{name[1:]}}}({inputs})")

    def term(value: float, one: Term) -> str:
        return product(one, powers_of_ten(f"{value:.15g}"))

    sides = {velocity: rf"\partial_t^2 {_name(name)}" for name, velocity in second_order(law).items()}
    sides = {name: sides.get(name, rf"\partial_t {_name(name)}") for name in _stated(law)}
    lines = [f"{side} &= {_joined(law, name, term, block, axes, True)}" for name, side in sides.items()]
    return r"\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}"


def _stated(law: Law) -> list[str]:
    """That a field's rate is its velocity goes without saying."""
    return [name for name in law.equations if name not in second_order(law)]


def _joined(
    law: Law,
    name: str,
    term: Callable[[float, Term], str],
    block: Callable[[str, Block], str],
    axes: Sequence[str],
    latex: bool = False,
) -> str:
    equation, names = law.equations[name], block_names(law)
    pieces = [
        f"{'-' if value < 0 else '+'} {term(abs(value), one)}"
        for one, value in stated_terms(law, name).items()
    ]
    pieces += [f"+ {block(names[name, one], one)}" for one, _ in equation.blocks()]
    pieces += _closure_pieces(law, name, axes, latex)
    return re.sub("^- ", "-", " ".join(pieces).removeprefix("+ ")) or "0"


def _closure_pieces(law: Law, name: str, axes: Sequence[str], latex: bool) -> Iterator[str]:
    """Such as - (F[u])_x + S[u], where brackets stand for the values on a stencil."""
    if not law.closure:
        return
    word, index = _name if latex else str, list(law.equations).index(name)
    inputs = ", ".join(map(word, [*law.equations, *law.closure.parameters]))
    number = (f"_{{{index + 1}}}" if latex else f"{index + 1}") * (len(law.equations) > 1)
    for patch in law.closure.parts(index):
        if (axis := patch.stencil.axis) is None:
            yield f"+ S{number}[{inputs}]"
        else:
            along = f"{{{_name(axes[axis])}}}" if latex else axes[axis]
            yield f"- ({'FGH'[axis]}{number}[{inputs}])_{along}"


def _power(symbol: Symbol, power: int, axes: Sequence[str]) -> str:
    """A factor, or for one that divides, such as /r, the divisor."""
    name, raised = symbol.name.removeprefix("/"), f"^{{{power}}}" if power > 1 else ""
    call = re.fullmatch(r"(sin|cos|tan|cot|k\d*)\((.*)\)", name)
    if call and set(inputs := call[2].split(", ")) <= set(axes):
        function = f"k_{{{call[1][1:]}}}".removesuffix("_{}") if call[1][0] == "k" else f"\\{call[1]}"
        return f"{function}{raised}({', '.join(map(_name, inputs))})"
    return _symbol(symbol._replace(name=name), axes) + raised


def _bracketed(text: str, term: Term) -> str:
    return f"({text})" if len(term.pieces()) > 1 else text


def _symbol(symbol: Symbol, axes: Sequence[str], base: str = "") -> str:
    suffix = "".join(_name(axis) * count for axis, count in zip(axes, symbol.orders, strict=False))
    return f"{{{base or _name(symbol.name)}{f'_{{{suffix}}}' if suffix else ''}}}"


def _name(name: str) -> str:
    """A name from a file, with nothing left in it that TeX or HTML would act on."""
    if _GREEK.fullmatch(name):
        return f"{{\\{name}}}"
    if re.fullmatch("[A-Za-z]", name):
        return name
    return r"\mathrm{" + re.sub(r"[^\w()/+\-.,*]", "?", name).replace("_", r"\_") + "}"
