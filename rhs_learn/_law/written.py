"""Reading the formulas in a term that the user wrote, such as ``c*exp(-4000/T)``. Nothing is evaluated."""

from __future__ import annotations

import re
from collections.abc import Mapping

from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Function
from rhs_learn._law.terms import Symbol

_SIZE = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"


def formulas_in(text: str, quantities: Mapping[str, Symbol]) -> dict[str, Function]:
    """The formulas of one of the `quantities` that a text holds, by the words that state them."""
    found = {}
    for name, symbol in quantities.items():
        x, start = re.escape(name), r"(?<![\w)])"
        for match in re.finditer(rf"{start}(exp|sin|cos|tanh)\((-?)(?:({_SIZE})\*)?{x}\)", text):
            found[match[0]] = symbol, Formula(match[1], float(match[2] + (match[3] or "1")))
        for match in re.finditer(rf"{start}exp\(-({_SIZE})/{x}\)", text):
            found[match[0]] = symbol, Formula("arrhenius", float(match[1]))
        for match in re.finditer(rf"{start}(log|sqrt)\({x}\)", text):
            found[match[0]] = symbol, Formula("log") if match[1] == "log" else Formula("power", 0.5)
        for match in re.finditer(rf"{start}{x}\^(-?\d+\.\d+)", text):
            found[match[0]] = symbol, Formula("power", float(match[1]))
        for match in re.finditer(rf"{start}{x}/\(({_SIZE}) ?\+ ?{x}\)", text):
            if half := float(match[1]):
                found[match[0]] = symbol, Formula("rising", c=half)
    return {words: Function((symbol,), formula) for words, (symbol, formula) in found.items()}
