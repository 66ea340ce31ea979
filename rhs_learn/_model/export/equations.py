"""A model's law as SymPy equations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import sympy
from sympy import Eq, Expr

from rhs_learn._errors import DataError
from rhs_learn._law.law import Law
from rhs_learn._law.text import PRESSURE
from rhs_learn._law.transforms import Multiplier
from rhs_learn._model.export.formulas import learned_of, number
from rhs_learn._model.export.quantities import Quantities
from rhs_learn._model.record import Record

_Weighted = tuple[float, Expr]


def equations_of(record: Record) -> dict[str, Eq]:
    """Each field's equation; then a flow's constraint, under the pressure's name, and the followers."""
    law, training = stated_law(record), record.training
    own, found = Quantities(training, law.functions), {}
    for name in training.primary:
        velocity = training.second_order.get(name)
        left = sympy.Derivative(own.named[name], (own.time, 2 if velocity else 1))
        found[name] = left, rate_of(law, training.parts[velocity or name], own)
    if law.flow:
        speeds = list(zip(law.flow.velocities, own.space, strict=True))
        for name, position in speeds:
            found[name] = found[name][0], found[name][1] - sympy.Derivative(own.named[PRESSURE], position)
        found[PRESSURE] = sum(sympy.Derivative(own.named[name], at) for name, at in speeds), sympy.S.Zero
    for name, follower in training.followers.items():
        relation = follower.relation
        found[name] = own.named[name], rate_of(relation, [name], Quantities(training, relation.functions))
    return {name: Eq(*sides, evaluate=False) for name, sides in found.items()}


def stated_law(record: Record) -> Law:
    """The law, unless no equation can state it."""
    law = record.law
    if not isinstance(law, Law):
        cause = "A global model maps whole states on one grid"
    elif law.closure:
        cause = "A closure acts on the cells of one grid"
    elif any(isinstance(one, Multiplier) for own in law.equations.values() for one, _ in own.blocks()):
        cause = "A learned function of the wavenumber acts on Fourier modes"
    else:
        return law
    raise DataError(f"{cause}, and has no equation to export. Fit with method='sparse' (--method sparse).")


def rate_of(law: Law, parts: list[str], own: Quantities) -> Expr:
    """The right side for one field, from the equations of its real parts."""
    if len(parts) == 1:
        return sympy.Add(*(number(value) * one for value, one in _summands(law, parts[0], own, True)))
    totals: dict[Expr, Expr] = defaultdict(int)
    for unit, part in zip((1, sympy.I), parts, strict=True):
        # SymPy cannot differentiate a conjugate unless it knows x to be real, so fluxes are multiplied out.
        for value, summand in _summands(law, part, own, False):
            for piece in sympy.Add.make_args(sympy.expand_mul(sympy.expand_multinomial(summand))):
                share, rest = piece.as_independent(*piece.free_symbols, as_Add=False)
                totals[rest] += unit * share * sympy.Rational(value)  # exact, so that equal parts cancel
    return sympy.Add(*(_complex(complex(total)) * _with_sizes(rest) for rest, total in totals.items()))


def _summands(law: Law, part: str, own: Quantities, fluxes: bool) -> Iterator[_Weighted]:
    equation = law.equations[part]
    for term, value in equation.terms().items():
        for piece, count in ({term: 1.0} if fluxes else term.expanded(law.opaque)).items():
            yield count * value, own.term(piece)
    for block, weights in equation.blocks():
        learned = learned_of(block.features, weights, [own.symbol(one) for one in block.features.inputs])
        yield from ((weight, own.carried(piece, learned)) for weight, piece in block.carrier.pieces())


def _complex(value: complex) -> Expr:
    return number(value.real) + number(value.imag) * sympy.I


def _with_sizes(product: Expr) -> Expr:
    """The same, with |u|² for each u times its conjugate."""
    powers = product.as_powers_dict()
    for mirrored in [one for one in powers if isinstance(one, sympy.conjugate)]:
        (whole,) = mirrored.args
        if (pairs := min(powers[mirrored], powers.get(whole, 0))) > 0:
            product *= (sympy.Abs(whole, evaluate=False) ** 2 / (whole * mirrored)) ** pairs
    return product
