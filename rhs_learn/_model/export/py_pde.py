"""A law as py-pde takes it.

py-pde has first and second differences along each axis, which are nested for the other derivatives. Each
operator fills its ghost cells from a boundary condition, whatever it acts on, and an equation has one
condition for each operator. So a nested operator is given that of what it acts on, and where one
equation needs an operator under two conditions, the second is built apart under a name of its own.
"""

from __future__ import annotations

from math import prod
from typing import Any

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from rhs_learn._grid.walls import TIES
from rhs_learn._law.clock import Oscillation
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Law
from rhs_learn._law.transforms import MEANS, Transform
from rhs_learn._model.export.cells import EXTRAPOLATED, Cells, Condition, refusal
from rhs_learn._model.export.equations import rate_of, stated_law
from rhs_learn._model.export.formulas import number
from rhs_learn._model.export.quantities import Quantities
from rhs_learn._model.export.script import safe_names
from rhs_learn._model.record import Record
from rhs_learn._model.training import Training

_Ends = dict[str, Condition]  # by py-pde's names for the two ends of one axis


def problem_of(record: Record) -> dict[str, Any]:
    """Plain values, under the names of py-pde's arguments where it has any."""
    law, training = stated_law(record), record.training
    _check(law, training)
    primary = [part for parts in training.primary.values() for part in parts]
    cells, own = Cells(training.grid, primary), Quantities(training, law.functions)
    writer = _Writer(training, own, cells)
    rhs = {
        writer.names[name]: writer.text(name, rate_of(law, parts, own))
        for name, parts in training.parts.items()
    }
    consts, notes = {}, [f"WARNING: {cause}" for cause in record.report["warnings"]]
    for name, role in training.givens.items():
        if role == "parameter":
            low, high = training.ranges[name]
            consts[writer.names[name]] = float(f"{(low + high) / 2:.12g}")
            notes += [f"Set {writer.names[name]}: the training runs had {low:.6g} to {high:.6g}."]
        elif role == "static":
            consts[writer.names[name]] = cells.resampled(training.statics[name]).tolist()
    if cells.shifted:
        notes += ["The cells' centres are not the training grid's points. Interpolate a state onto them."]
    if any(wall.closure in TIES and wall.value is None for wall in training.grid.walls.values()):
        notes += ["Where the data's end nodes follow their neighbours, the slope is taken to be 0."]
    if law.capturing:
        notes += ["WARNING: py-pde's centred differences do not capture shocks. Stop before one forms."]
    elif law.scheme != 2 or any(wall.closure == "polynomial" for wall in training.grid.walls.values()):
        notes += ["py-pde's differences are of lower order than the model's, so it needs more cells."]
    periodic = [axis.periodic for axis in training.grid.axes]
    bc = {"*": "auto_periodic_neumann"} | writer.usual
    if len(writer.usual) == 2 * periodic.count(False):
        bc = {at: "periodic" for at, wraps in zip(writer.axes, periodic, strict=True) if wraps} | writer.usual
    return {
        "grid": {"bounds": cells.bounds, "shape": cells.shape, "periodic": periodic},
        "rhs": rhs,
        "consts": consts,
        "bc": bc,
        "bc_ops": {key: bc | ends for key, ends in writer.taken.items() if bc | ends != bc},
        "operators": {
            name: {"operator": operator, "bc": bc | ends} for name, (operator, ends) in writer.apart.items()
        },
        "names": {name: safe for name, safe in writer.names.items() if safe != name},
        "notes": notes,
    }


def _check(law: Law, training: Training) -> None:
    if not law.closed_form:
        raise refusal("it would have to simplify each of a learned function's cosines")
    if law.flow:
        raise refusal("it has no pressure to keep a flow incompressible")
    if any(term.staggered for one in law.equations.values() for term in one.terms()):
        raise refusal("the flux between layers is taken on the cells' faces")
    for name, function in law.used_functions().items():
        if isinstance(function, Transform):
            if function.call.kind not in MEANS:
                raise refusal(f"its equations have no non-local operator such as {function.call.kind}")
        elif not isinstance(function.call, Formula | Diffusion | Oscillation):
            raise refusal(f"{name!r} is a function of your own, and no formula")
    for name, role in training.givens.items():
        if role == "forcing":
            raise refusal(f"the forcing {name!r} is a signal, which the export does not hold")


class _Printer(StrPrinter):
    def _print_Float(self, value: sympy.Float) -> str:
        return repr(float(value))


class _Writer:
    """Writes equations, and keeps the conditions that their operators need.

    `usual` holds the first that each end was asked for, `taken` those of each equation's operators, and
    `apart` the operators that need a name of their own.
    """

    def __init__(self, training: Training, own: Quantities, cells: Cells) -> None:
        self._training, self._own, self._cells = training, own, cells
        self.axes = "xyz"[: len(own.space)]
        self.names = dict(zip(training.grid.names, self.axes, strict=True))
        self.names |= safe_names([*training.parts, *training.givens], self.axes)
        self._name_of = {own.named[name]: name for name in (*training.parts, *training.givens)}
        self._name_of |= dict(zip(own.space, training.grid.names, strict=True))
        self.usual: _Ends = {}
        self.taken: dict[str, _Ends] = {}
        self.apart: dict[str, tuple[str, _Ends]] = {}
        self._equation = ""

    def text(self, field: str, rate: Expr) -> str:
        self._equation = self.names[field]
        return _Printer().doprint(self._written(rate))

    def _written(self, expression: Expr) -> Expr:
        if expression in self._name_of:
            return sympy.Symbol(self.names[self._name_of[expression]])
        if expression == self._own.time:
            return sympy.Symbol("t")
        if isinstance(expression, sympy.Derivative):
            return self._derivative(expression)
        if isinstance(expression, sympy.Integral):  # of a mean, which py-pde takes over its own cells
            ours = prod(float(high - low) for _, low, high in expression.limits)
            share = ours / prod(high - low for low, high in self._cells.bounds)
            return number(round(share, 12)) * sympy.Function("integral")(self._written(expression.function))
        return expression.func(*map(self._written, expression.args)) if expression.args else expression

    def _derivative(self, derivative: sympy.Derivative) -> Expr:
        inner, space = derivative.expr, self._own.space
        orders = [derivative.variables.count(position) for position in space]
        if isinstance(inner, sympy.conjugate):
            whole = sympy.Derivative(inner.args[0], *derivative.variable_count)
            return sympy.conjugate(self._written(whole))
        if inner not in self._name_of and not self._stays_flux(inner, orders):
            # Unless SymPy knows a field to be real, it cannot differentiate its size.
            inner = inner.replace(sympy.Abs, lambda one: sympy.sqrt(one**2))
            return self._written(inner.diff(*derivative.variable_count))
        name, derived = self._name_of.get(inner), self._own.time in derivative.variables
        result = self._written(sympy.Derivative(inner, self._own.time) if derived else inner)
        for axis, order in enumerate(orders):
            for done in range(0, order, 2):
                step, at = min(2, order - done), self.axes[axis]
                ends = self._ends(name, axis, done + step, derived)
                result, derived = (
                    self._operator(f"d_d{at}" if step == 1 else f"d2_d{at}2", ends)(result),
                    True,
                )
        return result

    def _stays_flux(self, inner: Expr, orders: list[int]) -> bool:
        """Whether a function of the fields has a condition of its own, and so need not be multiplied out."""
        axis = next(index for index, order in enumerate(orders) if order)
        read = inner.atoms(AppliedUndef)
        placed = inner.xreplace({one: sympy.Dummy() for one in read}).has(self._own.space[axis])
        if placed or not read or inner.has(sympy.Derivative, sympy.Integral):
            return False
        names = [self._name_of[one] for one in read]
        parts = [part for name in names for part in self._training.parts.get(name, [name])]
        mirrored = orders[axis] <= 2 and all(self._cells.mirrors(part, axis) for part in parts)
        return self._training.grid.axes[axis].periodic or mirrored

    def _ends(self, name: str | None, axis: int, order: int, derived: bool) -> _Ends:
        """For a field, a coefficient field or, with no name, a flux that stays one."""
        if self._training.grid.axes[axis].periodic:
            return {}
        if parts := self._training.parts.get(name or ""):
            both = [self._cells.condition(parts, axis, side, order, derived) for side in (0, 1)]
        else:
            both = [{"derivative": 0.0} if name is None else EXTRAPOLATED] * 2
        return {self.axes[axis] + sign: one for sign, one in zip("-+", both, strict=True)}

    def _operator(self, operator: str, ends: _Ends) -> sympy.FunctionClass:
        for key, condition in ends.items():
            self.usual.setdefault(key, condition)
        if self.taken.setdefault(f"{self._equation}:{operator}", ends) == ends:
            return sympy.Function(operator)
        known = (name for name, one in self.apart.items() if one == (operator, ends))
        name = next(known, f"{operator}_{len(self.apart) + 1}")
        self.apart[name] = operator, ends
        return sympy.Function(name)
