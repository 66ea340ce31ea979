"""The units of a law's coefficients, from those that the data gave their fields, axes and time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from rhs_learn._law.clock import TIME, Oscillation
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Function, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.text import stated_terms
from rhs_learn._law.transforms import Transform
from rhs_learn._model.record import Record
from rhs_learn._model.training import Training
from rhs_learn._snapshots.core.units import unit_of, unit_product

Dimension = dict[str, float]  # the power of each quantity, by its name
_UNKNOWN: Dimension = {"": 1}  # no quantity has this name, and it never cancels


def stated_units(training: Training) -> dict[str, str]:
    """Those of the fields, axes and given quantities that have one."""
    names = [*training.primary, *training.followers, *training.grid.names, *training.givens]
    units = {name: unit_of(training.attrs.get(name, {})) for name in names}
    return {name: unit for name, unit in units.items() if unit and unit != "1"}


def coefficient_units(record: Record) -> dict[str, dict[str, str]]:
    """Per field and term, where they follow. A unit that cancels need not be known."""
    law, training = record.law, record.training
    if not isinstance(law, Law):
        return {}
    units = {name: unit_of(attrs) for name, attrs in training.attrs.items()} | {TIME.name: training.time_unit}
    notation, dimensions = Notation.of(law, training.grid.names), _Dimensions(law, training)
    found: dict[str, dict[str, str]] = {name: {} for name in law.equations}
    for name in law.equations:
        for term in stated_terms(law, name):
            rate = dimensions.symbol(Symbol(name)), {TIME.name: -1.0}
            powers = _times([*((one, 1) for one in rate), (dimensions.term(term), -1)])
            if all(units.get(one) and power == round(power) for one, power in powers.items()):
                factors = ((str(units[one]), round(power)) for one, power in powers.items())
                found[name][notation.term(term)] = unit_product(factors)
    return found


def _times(factors: Iterable[tuple[Dimension, float]]) -> Dimension:
    powers: Counter = Counter()
    for dimension, power in factors:
        powers.update({name: power * own if name else 1 for name, own in dimension.items()})
    return {name: power for name, power in powers.items() if power}


class _Dimensions:
    def __init__(self, law: Law, training: Training) -> None:
        self._functions, self._axes = law.functions, training.grid.names
        self._owners = {part: name for name, parts in training.parts.items() for part in parts}
        self._moved = {velocity: name for name, velocity in training.second_order.items()}

    def term(self, term: Term) -> Dimension:
        term = term.pieces()[0][1]
        outer = [({self._axes[term.flux[0]]: 1.0}, -term.flux[1])] if term.flux else []
        return _times([*((self.symbol(one), 1) for one in term.factors), *outer])

    def symbol(self, symbol: Symbol) -> Dimension:
        slopes = {axis: -float(order) for axis, order in zip(self._axes, symbol.orders, strict=False)}
        return _times([(self._quantity(self._owners.get(symbol.name, symbol.name)), 1), (slopes, 1)])

    def _quantity(self, name: str) -> Dimension:
        if name in self._functions:
            return self._function(self._functions[name])
        if name in self._moved:
            return {self._moved[name]: 1, TIME.name: -1}
        if name.startswith(("/", "1/")):
            return _times([(self._quantity(name.partition("/")[2]), -1)])
        metric = any(name == f"{one}({axis})" for one in ("sin", "cos", "tan", "cot") for axis in self._axes)
        return {} if metric else {name: 1}

    def _function(self, function: Function) -> Dimension:
        call, area = function.call, dict.fromkeys(self._axes[:1], 2.0)
        if isinstance(function, Transform):
            kind, source = function.call.kind, self.term(function.source)
            if kind == "frac_laplacian":
                return _times([(source, 1), (area, -function.constants[0])])
            return _times([(source, 1), (area, kind == "inv_laplacian")])
        if isinstance(call, Formula):
            return self._formula(call, function.inputs[0])
        if isinstance(call, Diffusion):
            inputs = function.inputs
            carried = inputs[1 + 2 * call.dimensions :][: call.kind == "carried"]
            factors = [
                *map(self.symbol, [inputs[0], *carried]),
                self._formula(call.diffusivity, call.arguments(inputs)[0]),
            ]
            return _times([*((one, 1) for one in factors), (area, -1)])
        return {} if isinstance(call, Oscillation) else _UNKNOWN

    def _formula(self, formula: Formula, argument: Symbol) -> Dimension:
        power = formula.a * (1 + formula.squared) if formula.shape in ("power", "remainder") else 0
        return _times([(self.symbol(argument), power)])
