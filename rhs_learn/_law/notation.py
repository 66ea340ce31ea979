"""The names of terms, such as ``u^2*u_x``, kept distinct whatever the fields and axes are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Adjustable
from rhs_learn._law.law import Function, Law, opaque_names
from rhs_learn._law.terms import Symbol, Term, all_orders
from rhs_learn._law.transforms import MEANS, Transform


class Notation:
    """Writes and reads terms in the quantities `names`.

    A derivative that would read like something else is spelled out: beside a field u_x, the slope of u is
    ``(u)_x``, and with axes x and xx its curvature is ``(u)_x_x``. A name that reads like a product is
    bracketed, as in ``[u*v]``. Those of the `functions` that have a label go by it. The time is ``t``,
    unless something else is.
    """

    def __init__(
        self, axes: Sequence[str], names: Iterable[str] = (), functions: Mapping[str, Function] | None = None
    ) -> None:
        self._functions = functions or {}
        self.opaque = opaque_names(self._functions)
        self.axes, names = tuple(axes), {*names, *axes}
        self._uses = Counter(
            self._short(Symbol(name, one)) for name in names for one in all_orders(len(axes))
        )

    @classmethod
    def of(cls, law: Law, axes: Sequence[str]) -> Notation:
        return cls(
            axes, [*law.equations, *law.functions, *(symbol.name for symbol in law.symbols())], law.functions
        )

    def symbol(self, symbol: Symbol) -> str:
        name = "t" if symbol == TIME and "t" not in self._uses else symbol.name
        if isinstance(function := self._functions.get(name), Transform):
            return self._short(symbol._replace(name=function.call.label([self.term(function.source)])))
        if function and isinstance(function.call, Adjustable) and not name.startswith("/"):
            return function.call.label([self.symbol(one) for one in function.inputs])
        if name == "1" or (set(name) & set("*^") and all(one in self._uses for one, _ in _factors(name))):
            name = f"[{name}]"
        if symbol.order and self._uses[self._short(symbol)] > 1:
            return "_".join([f"({name})", *self._axes_of(symbol)])
        return self._short(symbol._replace(name=name))

    def term(self, term: Term) -> str:
        if term.tied is not None:
            return signed_sum((weight, self.term(piece)) for weight, piece in term.tied)
        powers = sorted(term.powers(), key=lambda one: one[0].name.partition("(")[0] in MEANS)
        parts = [self.symbol(symbol) + (f"^{power}" if power > 1 else "") for symbol, power in powers]
        inner = re.sub("^/", "1/", "*".join(parts).replace("*1/(", "/(").replace("*/", "/")) or "1"
        return f"({inner})_{self.axes[term.flux[0]] * term.flux[1]}" if term.flux else inner

    def parse(self, text: str, symbols: Iterable[Symbol]) -> Term | None:
        """The product of `symbols`, or the flux such as ``(q^2/h)_x``, that `text` names; or else None."""
        by_name = {self.symbol(symbol): symbol for symbol in symbols}
        flux = re.fullmatch(r"\((.+)\)_(.+)", text.strip())
        if flux and flux[2] in self.axes and text.strip() not in by_name:
            inner = self.parse(flux[1], by_name.values())
            if inner and inner.factors and not inner.flux and not inner.order:
                return inner._replace(flux=(self.axes.index(flux[2]), 1))
        factors = [
            one for one in _factors(re.sub(r"(?<!\b1)/", "*/", text.replace("**", "^"))) if one != ("1", "")
        ]
        if any(
            name not in by_name or power not in ("", *(f"^{n}" for n in range(1, 10)))
            for name, power in factors
        ):
            return None
        return Term.of(*(by_name[name] for name, power in factors for _ in range(int(power[1:] or 1))))

    def _axes_of(self, symbol: Symbol) -> list[str]:
        return [axis for axis, count in zip(self.axes, symbol.orders, strict=False) for _ in range(count)]

    def _short(self, symbol: Symbol) -> str:
        return f"{symbol.name}_{''.join(self._axes_of(symbol))}" if symbol.order else symbol.name


def signed_sum(weighted: Iterable[tuple[float, str]]) -> str:
    """Such as ``a - 2 b``."""
    text = " ".join(
        f"{'-' if w < 0 else '+'} {f'{abs(w):g} '.removeprefix('1 ')}{one}" for w, one in weighted
    )
    return re.sub("^- ", "-", text.removeprefix("+ ")) or "0"


def range_key(symbol: Symbol, axes: Sequence[str], fields: Iterable[str]) -> str:
    """The name under which the range of a quantity or of its derivative is kept."""
    return Notation(axes, fields).symbol(symbol) if symbol.order else symbol.name


def _factors(text: str) -> list[tuple[str, str]]:
    """Each factor's name, and its power with the caret."""
    pieces = [part.partition("^") for part in text.split("*")]
    return [(name.strip(), caret + power.strip()) for name, caret, power in pieces]
