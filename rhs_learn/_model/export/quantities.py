"""All that a law reads, as SymPy objects. A name only ever labels an object, and is never parsed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import isclose, pi, prod

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from rhs_learn._errors import DataError
from rhs_learn._grid.geometry import COLATITUDE, RADIUS, metric
from rhs_learn._grid.grid import Axis
from rhs_learn._law.clock import TIME, Oscillation
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Function, Profile
from rhs_learn._law.terms import Symbol, Term, reciprocal
from rhs_learn._law.text import PRESSURE
from rhs_learn._law.transforms import MEANS, Transform
from rhs_learn._model.export.formulas import formula_of, layers_of, number, oscillation_of
from rhs_learn._model.training import Training


class NonLocal(AppliedUndef):
    """An operator on a whole field. The chain rule does not hold for it, so its derivatives stand."""

    def _eval_derivative(self, variable: sympy.Symbol) -> None:
        return None


class Quantities:
    """`named` holds each field, velocity, follower and given quantity under its own name."""

    def __init__(self, training: Training, functions: Mapping[str, Function]) -> None:
        self._training, self._functions, axes = training, functions, training.grid.axes
        self._taken = {*training.parts, *training.followers, *training.givens, *training.grid.names}
        self.time = sympy.Symbol(TIME.name if "t" in self._taken else "t")
        self.space = [sympy.Symbol(axis.name) for axis in axes]
        self.named: dict[str, Expr] = {
            name: sympy.Function(name)(self.time, *self.space)
            for name in (PRESSURE, *training.primary, *training.followers)
        }
        for name, velocity in training.second_order.items():
            self.named[velocity] = sympy.Derivative(self.named[name], self.time)
        self._plain: dict[str, Expr] = {TIME.name: self.time}
        for axis, position in zip(axes, self.space, strict=True):
            self._plain |= {axis.name: position} | _metric(axis, position)
        for name, role in training.givens.items():
            arguments = [self.time] * (role == "forcing") + self.space * (role != "parameter")
            self.named[name] = sympy.Function(name)(*arguments) if arguments else sympy.Symbol(name)
            self._plain[reciprocal(name)] = 1 / self.named[name]
        self._parts = {
            part: (name, index)
            for name, parts in training.parts.items()
            for index, part in enumerate(parts)
            if len(parts) == 2
        }

    def term(self, term: Term) -> Expr:
        if term.tied is not None:
            return sympy.Add(*(number(weight) * self.term(piece) for weight, piece in term.tied))
        return self.carried(term, sympy.S.One)

    def carried(self, term: Term, factor: Expr) -> Expr:
        """A term that is no sum, with one more factor inside any outer derivative."""
        inner = sympy.Mul(factor, *map(self.symbol, term.factors))
        return sympy.Derivative(inner, (self.space[term.flux[0]], term.flux[1])) if term.flux else inner

    def symbol(self, symbol: Symbol) -> Expr:
        if symbol.name in self._functions:
            return self._derivative(self._function(symbol.name), symbol.orders)
        if symbol.name in self._parts:
            name, imaginary = self._parts[symbol.name]
            whole = self._derivative(self.named[name], symbol.orders)
            mirrored = sympy.conjugate(whole, evaluate=False)
            return (whole - mirrored) / (2 * sympy.I) if imaginary else (whole + mirrored) / 2
        return self._derivative((self._plain | self.named)[symbol.name], symbol.orders)

    def _derivative(self, expression: Expr, orders: Sequence[int]) -> Expr:
        along = [(position, order) for position, order in zip(self.space, orders, strict=False) if order]
        return sympy.Derivative(expression, *along) if along else expression

    def _function(self, name: str) -> Expr:
        function = self._functions[name]
        if isinstance(function, Transform):
            return self._transform(function)
        call, inputs = function.call, [self.symbol(one) for one in function.inputs]
        if isinstance(call, Formula):
            return self._formula(call, function.inputs)
        if isinstance(call, Oscillation):
            return oscillation_of(call, *inputs)
        if isinstance(call, Diffusion):
            scale = self._formula(call.diffusivity, call.arguments(function.inputs))
            scale *= inputs[1 + 2 * call.dimensions] if call.kind == "carried" else 1
            slopes = zip(inputs[1:], self.space, strict=False)
            return sympy.Add(*(sympy.Derivative(scale * slope, position) for slope, position in slopes))
        if not isinstance(call, Profile):
            return sympy.Function(name)(*inputs)
        if len(inputs) > 1:
            raise DataError(
                f"The learned conductivity {name} is a table of values, which no formula states. Add the "
                "conductivity to the data as a coefficient field, and fit again."
            )
        return layers_of(call, *inputs)

    def _formula(self, formula: Formula, inputs: Sequence[Symbol]) -> Expr:
        ends = None if inputs[0].order else self._training.ranges.get(inputs[0].name)
        return formula_of(formula, [self.symbol(one) for one in inputs], ends)

    def _transform(self, transform: Transform) -> Expr:
        kind, source = transform.call.kind, self.term(transform.source)
        if kind not in MEANS:
            while kind in self._taken:
                kind += "_"
            return sympy.Function(kind, bases=(NonLocal,))(source, *map(number, transform.call.constants))
        extents = [_extent(axis, kind) for axis in self._training.grid.axes]
        limits = [(at, *map(number, ends)) for at, ends in zip(self.space, extents, strict=True)]
        return sympy.Integral(source, *limits) / number(prod(high - low for low, high in extents))


def _metric(axis: Axis, position: Expr) -> dict[str, Expr]:
    """What `metric` tabulates, under the same names."""
    angle = position * (sympy.pi / 180 if isclose(axis.radians, pi / 180) else number(axis.radians))
    ring, spreading = (sympy.sin, sympy.cot) if axis.role == COLATITUDE else (sympy.cos, sympy.tan)
    factors = [1 / position] if axis.role == RADIUS else [1 / ring(angle), spreading(angle)]
    return dict(zip(metric(axis), factors, strict=False))


def _extent(axis: Axis, mean: str) -> tuple[float, float]:
    """The interval that a mean covers. End points with a full weight stand for whole cells."""
    first, second, *_, before, last = axis.points
    if axis.periodic:
        return first, first + axis.period
    if mean == "trapezoid_mean":
        return first, last
    return first - (second - first) / 2, last + (last - before) / 2
