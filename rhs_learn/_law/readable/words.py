"""The factors of a law's terms as trees: fields, derivatives, formulas and learned functions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rhs_learn._law.clock import TIME, Oscillation
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Block, Function, Law, Profile
from rhs_learn._law.notation import Notation
from rhs_learn._law.readable.complex_fields import CONJUGATE, IMAGINARY
from rhs_learn._law.readable.digits import Measured
from rhs_learn._law.readable.tree import (
    Derivative,
    Imaginary,
    Learned,
    Name,
    Node,
    Number,
    Power,
    Vector,
    apply,
    power,
    product,
    total,
)
from rhs_learn._law.terms import Symbol, Term, length_name
from rhs_learn._law.text import PRESSURE
from rhs_learn._law.transforms import Multiplier, Transform
from rhs_learn._law.velocities import velocity_name

_MODULUS = 2  # its rank among the factors, which makes it |u|² u


def raised(symbol: Symbol, axis: int, order: int = 1) -> Symbol:
    """Its derivative; or with a negative `order`, what it is the derivative of."""
    return symbol._replace(orders=tuple(n + order * (a == axis) for a, n in enumerate(symbol.orders)))


class Words:
    """Knows what each symbol of a law stands for.

    `parts` gives each field's real parts, `waves` lists the fields of second order in time, and `taken` holds
    every name in use. `vectors` collects those that were given a name.
    """

    def __init__(
        self,
        law: Law,
        axes: Sequence[str],
        parts: Mapping[str, Sequence[str]],
        waves: Iterable[str],
        taken: Iterable[str],
    ) -> None:
        self.functions, self.axes = law.functions, tuple(axes)
        self.vectors: dict[str, Vector] = {}
        self._taken = {*taken, *parts, *axes}
        self._fields = {*parts, *law.equations}
        self._notation = Notation(axes, self._taken)
        self._moved = {velocity_name(name): name for name in waves}
        self._parts = {
            part: (which, name)
            for name, own in parts.items()
            if len(own) > 1
            for which, part in zip(("Re", "Im"), own, strict=True)
        }
        self.pressure = PRESSURE if PRESSURE in self._taken else self._free("p", "P", PRESSURE)
        self._special: dict[str, Node] = {
            IMAGINARY.name: Imaginary(self._free("i", "j", "I")),
            TIME.name: Name(self._free("t", TIME.name)),
            PRESSURE: Name(self.pressure),
        }

    def learned(self, label: str, block: Block) -> str:
        """A name under which the block, labelled such as g1, is a factor."""
        if isinstance(block, Multiplier):
            node = Learned(label[0], label[1:], (self.term(block.source),), pointwise=False)
        else:
            node = Learned(label[0], label[1:], tuple(map(self.symbol, block.features.inputs)))
        self._special[key := f"\0{label}"] = node
        return key

    def vector(self, parts: Sequence[Symbol]) -> Vector:
        """It goes by what its parts' names share, as q for qx and qy; or as u for u and v; or by no name."""
        vector, names = Vector(tuple(map(self.symbol, parts))), [one.name for one in parts]
        stems = {name[:-1].rstrip("_") for name in names}
        name = next(iter(stems - self._taken), "") if len(stems) == 1 else ""
        name = name or names[0] * (len(names[0]) == 1)
        if not name or not all(isinstance(one, Name) for one in vector.parts):
            return vector
        return replace(vector, name=name) if self.vectors.setdefault(name, vector) == vector else vector

    def term(self, term: Term) -> Node:
        if term.tied is not None:
            return total(product(Number(weight), self.term(piece)) for weight, piece in term.tied)
        if term.flux and len(term.factors) == 1 and term.factors[0].orders:
            return self.symbol(raised(term.factors[0], *term.flux))
        inner = self.product(term.factors)
        return Derivative(inner, (self.axes[term.flux[0]],) * term.flux[1]) if term.flux else inner

    def product(self, factors: Iterable[Symbol]) -> Node:
        counts, moduli = Counter(factors), []
        for one in list(counts):
            if pairs := min(counts[one], counts[twin := one._replace(name=CONJUGATE + one.name)]):
                counts.subtract({one: pairs, twin: pairs})
                moduli.append(Power(apply("abs", self.symbol(one)), 2 * pairs))
        ranked = [(self._rank(one), power(self.symbol(one), n)) for one, n in counts.items() if n]
        ranked += [(_MODULUS, one) for one in moduli]
        return product(*(node for _, node in sorted(ranked, key=lambda one: one[0])))

    def symbol(self, symbol: Symbol) -> Node:
        name = symbol.name
        if name.startswith(CONJUGATE):
            return apply("conj", self.symbol(symbol._replace(name=name.removeprefix(CONJUGATE))))
        along = tuple(axis for axis, n in zip(self.axes, symbol.orders, strict=False) for _ in range(n))
        if name in self._moved:
            return Derivative(Name(self._moved[name]), (*along, "t"))
        if not along:
            return self._quantity(name)
        spelled = name in self._taken and self._notation.symbol(symbol).startswith(f"({name})")
        return Derivative(self._quantity(name), along, spelled)

    def _quantity(self, name: str) -> Node:
        if name in self._special:
            return self._special[name]
        if name in self._parts:
            return apply(self._parts[name][0], self.symbol(Symbol(self._parts[name][1])))
        if name in self.functions:
            return self._function(name, self.functions[name])
        if name not in self._taken and name.startswith(("/", "1/")):
            return power(self._quantity(name.partition("/")[2]), -1)
        metric = re.fullmatch(r"(sin|cos|tan|cot)\((.*)\)", name)
        return apply(metric[1], Name(metric[2])) if metric and metric[2] in self.axes else Name(name)

    def _function(self, name: str, function: Function) -> Node:
        call, inputs = function.call, [self.symbol(one) for one in function.inputs]
        if isinstance(function, Transform):
            return apply(function.call.kind, self.term(function.source), *map(Number, function.constants))
        if isinstance(call, Formula):
            return self._formula(call, function.inputs)
        if isinstance(call, Diffusion):
            carried = inputs[1 + 2 * call.dimensions :][: call.kind == "carried"]
            factors = [*carried, self._formula(call.diffusivity, call.arguments(function.inputs))]
            if call.dimensions == 1:
                return Derivative(product(*factors, inputs[1]), self.axes)
            return apply("div", product(*factors, apply("grad", inputs[0])))
        if isinstance(call, Oscillation):
            frequency, wavenumber = (
                Measured(one).number() for one in (call.harmonic * call.frequency, -call.wavenumber)
            )
            phase = [product(frequency, total([inputs[0], Number(-call.origin)]))]
            phase += [product(wavenumber, inputs[1])] if call.wavenumber else []
            return apply("cos" if call.cosine else "sin", total(phase))
        if isinstance(call, Profile):
            return Learned(name[0], name[1:].partition("(")[0], tuple(inputs))
        return (
            self._length(function.inputs) if inputs and name == length_name(function.inputs) else Name(name)
        )

    def _length(self, parts: Sequence[Symbol]) -> Node:
        """Of a gradient, of a complex field, or of several fields."""
        first = parts[0]
        if len(parts) == 1:
            return apply("abs", self.symbol(first))
        if first.order:
            return apply("abs", apply("grad", self.symbol(Symbol(first.name))))
        owners = {self._parts.get(one.name, ("", one.name))[1] for one in parts}
        return apply("abs", Name(*owners) if len(owners) == 1 else Vector(tuple(map(self.symbol, parts))))

    def _formula(self, formula: Formula, inputs: Sequence[Symbol]) -> Node:
        a, c, shape = formula.a, formula.c, formula.shape
        x = Power(self._length(inputs), 2) if formula.squared else self.symbol(inputs[0])
        if formula.squared and shape == "power" and not c:
            return power(self._length(inputs), 2 * a)
        if shape == "rising":
            return product(power(x, a), power(total([power(Number(c), a), power(x, a)]), -1))
        if shape == "falling":
            ratio = product(x, power(Number(c), -1))
            return power(total([Number(1), ratio if a == 1 else Power(ratio, a)]), -1)
        shifted = total([Number(-c), x] if c < 0 else [x, Number(-c)])
        if shape.endswith("remainder"):
            shifted = total([Number(c), product(Number(-1), x)])
        if shape in ("power", "remainder"):
            return power(shifted, a)
        if shape == "arrhenius":
            return apply("exp", product(Number(-a), power(shifted, -1)))
        return apply("log", shifted) if shape.startswith("log") else apply(shape, product(Number(a), shifted))

    def _rank(self, symbol: Symbol) -> int:
        """Parameters come first, then functions of time, moduli, fields, their functions, and derivatives."""
        function = self.functions.get(symbol.name)
        if symbol.order or (function and isinstance(function.call, Diffusion)):
            return 5
        if function is None:
            return 3 if symbol.orders or symbol.name in self._fields else 0
        call = function.call
        if isinstance(call, Formula) and call.squared and call.shape == "power" and not call.c:
            return _MODULUS
        return 4 if any(one.orders or one.name in self._fields for one in function.inputs) else 1

    def _free(self, *names: str) -> str:
        return next((name for name in names if name not in self._taken), names[-1])
