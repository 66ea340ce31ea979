"""Writing a readable equation as text or as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rhs_learn._law.readable.digits import written
from rhs_learn._law.readable.tree import (
    Apply,
    Derivative,
    Imaginary,
    Learned,
    Line,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    Vector,
    product,
    unsigned,
)

_GREEK = re.compile("alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|mu|nu|rho|sigma|tau|phi|psi|omega")
# In text and in LaTeX. These stand before what they act on, which needs brackets unless it is one symbol.
_PREFIXES = {
    "grad": ("∇{}", r"\nabla {}"),
    "div": ("∇·{}", r"\nabla\cdot {}"),
    "laplacian": ("∇²{}", r"\nabla^{{2}} {}"),
    "biharmonic": ("∇⁴{}", r"\nabla^{{4}} {}"),
}
_ENCLOSING = {
    "dot": ("{}·{}", r"{}\cdot {}"),
    "abs": ("|{}|", "|{}|"),
    "conj": ("conj({})", r"\overline{{{}}}"),
    "sqrt": ("sqrt({})", r"\sqrt{{{}}}"),
    "mean": ("mean({})", r"\langle {} \rangle"),
    "trapezoid_mean": ("trapezoid_mean({})", r"\langle {} \rangle"),
    "inv_laplacian": ("inv_laplacian({})", r"\Delta^{{-1}}\left[{}\right]"),
    "hilbert": ("hilbert({})", r"\mathcal{{H}}\left[{}\right]"),
    "frac_laplacian": ("frac_laplacian({}, {})", r"(-\Delta)^{{{1}}}\left[{0}\right]"),
    "inv_helmholtz": ("inv_helmholtz({}, {})", r"(1 - {1}\,\Delta)^{{-1}}\left[{0}\right]"),
    "gaussian": ("gaussian({}, {})", r"e^{{{1}\,\Delta}}\left[{0}\right]"),
    **{one: (f"{one}({{}})", r"\mathrm{{" + one + "}}({})") for one in ("Re", "Im")},
    **{one: (f"{one}({{}})", f"\\{one}({{}})") for one in ("exp", "log", "sin", "cos", "tan", "cot", "tanh")},
}


def as_text(line: Line) -> str:
    left = Derivative(line.left, ("t",) * line.order) if line.order else line.left
    return f"{_TEXT(left)} = {_TEXT(line.right)}"


def as_latex(lines: Sequence[Line]) -> str:
    rows = []
    for line in lines:
        rate = ("", r"\partial_t ", r"\partial_t^2 ")[line.order]
        left = _latex_name(line.left.text) if isinstance(line.left, Name) else _LATEX(line.left)
        rows.append(f"{rate}{left} &= {_LATEX(line.right)}")
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def _text_name(name: str) -> str:
    """One that could pass for a number or an expression is bracketed."""
    return name if name.isidentifier() else f"[{name}]"


def _latex_name(name: str) -> str:
    """A name from a file, with nothing left in it that TeX or HTML would act on."""
    if _GREEK.fullmatch(name):
        return f"{{\\{name}}}"
    if re.fullmatch("[A-Za-z]", name):
        return name
    return r"\mathrm{" + re.sub(r"[^\w()/+\-.,*]", "?", name).replace("_", r"\_") + "}"


@dataclass(frozen=True)
class _Writer:
    latex: bool
    name: Callable[[str], str]
    space: str
    brackets: str

    def __call__(self, node: Node) -> str:
        negative, node = unsigned(node)
        return "-" * negative + (
            self._enclosed(node) if negative and isinstance(node, Sum) else self._plain(node)
        )

    def _plain(self, node: Node) -> str:
        match node:
            case Number():
                return self._number(node)
            case Name(text):
                return f"{{{self.name(text)}}}" if self.latex else self.name(text)
            case Imaginary(letter):
                return rf"\mathrm{{{letter}}}" if self.latex else letter
            case Vector(parts, name):
                if not name:
                    return f"({self._listed(parts)})"
                return rf"\boldsymbol{{{self.name(name)}}}" if self.latex else self.name(name)
            case Sum(terms):
                first, *rest = map(self, terms)
                return " ".join([first, *(f"- {one[1:]}" if one[0] == "-" else f"+ {one}" for one in rest)])
            case Product(factors):
                return self._product(factors)
            case Power():
                return self._product([node]) if node.exponent < 0 else self._power(node)
            case Derivative():
                return self._derivative(node)
            case Apply(operator, arguments) if operator in _PREFIXES:
                (inner,) = arguments
                bare = _is_symbol(inner) or (isinstance(inner, Apply) and inner.operator in _PREFIXES)
                return _PREFIXES[operator][self.latex].format(self(inner) if bare else self._enclosed(inner))
            case Apply(operator, arguments):
                form, texts = _ENCLOSING[operator][self.latex], list(map(self, arguments))
                tall = self.latex and r"\frac" in texts[0]
                return (form.replace("({})", self.brackets) if tall else form).format(*texts)
            case Learned(letter, number, arguments, pointwise):
                index = f"_{{{number}}}" if self.latex and number else number
                return letter + index + ("({})" if pointwise else "[{}]").format(self._listed(arguments))

    def _listed(self, nodes: Sequence[Node]) -> str:
        return ", ".join(map(self, nodes))

    def _enclosed(self, node: Node) -> str:
        return self.brackets.format(self(node))

    def _number(self, number: Number) -> str:
        text = written(number.value)
        if number.doubt:
            text = f"({text} ± {written(number.doubt)})"
        if not self.latex:
            return text
        text = re.sub(r"e(-?\d+)", r" \\times 10^{\1}", text).replace("±", r"\pm")
        return text.removeprefix(r"1 \times ")

    def _product(self, factors: Sequence[Node]) -> str:
        below = [
            one.base if one.exponent == -1 else Power(one.base, -one.exponent)
            for one in factors
            if isinstance(one, Power) and one.exponent < 0
        ]
        above = [one for one in factors if not (isinstance(one, Power) and one.exponent < 0)]
        if not below:
            return self._row(above)
        # ∇²u/r would leave open what the Laplacian acts on, and 0.5 belongs before a fraction.
        after = [one for one in above if _acts(one)]
        before = [
            one for one in above if self.latex and isinstance(one, Number) and len(above) > len(after) + 1
        ]
        top, bottom = product(*(one for one in above if one not in before + after)), product(*below)
        if self.latex:
            fraction = rf"\frac{{{self(top)}}}{{{self(bottom)}}}"
        else:
            fraction = self._row([top]) + "/" + (self._enclosed(bottom) if below[1:] else self._row([bottom]))
            fraction = f"({fraction})" if after else fraction
        return self.space.join([*map(self, before), fraction, *map(self, after)])

    def _row(self, factors: Sequence[Node]) -> str:
        text = ""
        for before, one in zip([None, *factors], factors, strict=False):
            tight = before is None or (isinstance(before, Number) and isinstance(one, Imaginary))
            text += ("" if tight else self.space) + (
                self._enclosed(one) if isinstance(one, Sum) else self(one)
            )
        return text

    def _power(self, node: Power) -> str:
        base, exponent = node.base, written(node.exponent)
        if node.exponent == 0.5:
            return self(Apply("sqrt", (base,)))
        bare = _is_symbol(base) or (isinstance(base, Number) and not set(written(base.value)) & set("e-"))
        bare = bare or (isinstance(base, Apply | Learned) and not _acts(base))
        text = self(base) if bare else self._enclosed(base)
        if self.latex:
            return f"{text}^{{{self(Number(node.exponent))}}}"
        modulus = isinstance(base, Apply) and base.operator == "abs"
        return text + ({"2": "²", "4": "⁴"}.get(exponent, f"^{exponent}") if modulus else f"^{exponent}")

    def _derivative(self, node: Derivative) -> str:
        of = node.of
        if self.latex:
            along = "".join(map(self.name, node.along))
            return (
                f"{{{self.name(of.text)}_{{{along}}}}}"
                if isinstance(of, Name)
                else f"{self._enclosed(of)}_{{{along}}}"
            )
        bare = (isinstance(of, Apply) and not _acts(of)) or (isinstance(of, Learned) and not of.pointwise)
        bare = bare or (isinstance(of, Name) and "_" not in of.text)
        text = self(of) if bare and not node.spelled else self._enclosed(of)
        return text + "_" + ("_" if node.spelled else "").join(map(self.name, node.along))


def _is_symbol(node: Node) -> bool:
    return isinstance(node.of if isinstance(node, Derivative) else node, Name | Vector)


def _acts(node: Node) -> bool:
    """Whether it ends in an operator that would seem to act on whatever follows."""
    return isinstance(node, Apply) and (node.operator in _PREFIXES or node.operator == "dot")


_TEXT = _Writer(False, _text_name, " ", "({})")
_LATEX = _Writer(True, _latex_name, r"\,", r"\left({}\right)")
