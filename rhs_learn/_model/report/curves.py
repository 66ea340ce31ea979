"""A law's coefficient functions, sampled over the range of the training data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._grid.geometry import metric
from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Block, Function, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.pointwise import Pointwise, Sum
from rhs_learn._law.terms import FORMULA, Symbol, Term, length_name, reciprocal
from rhs_learn._law.text import block_names
from rhs_learn._law.transforms import FORMS, Multiplier, Operator, Transform
from rhs_learn._model.record import Record
from rhs_learn._model.report.closure_curves import closure_curves
from rhs_learn._model.timed import frequencies

_SAMPLES = 121
_PERIODS = 3  # shown of a law that repeats


def coefficient_curves(record: Record) -> list[xr.DataArray]:
    """For each field and each derivative in its equation, the function that multiplies that derivative.

    A flux is shown by its slope: (K(u))_xx as the diffusivity K'(u); one with a slope in it, such as
    (k(x) u_x)_x, by that slope's factor. A function of more than two quantities is cut at the middle of the
    others' ranges.
    """
    law, axes = record.law, record.training.grid.names
    if not isinstance(law, Law):
        raise DataError("A global model has no coefficient functions. Fit with method='local' to see them.")
    names = block_names(law)
    curves = [*_gains(record, law), *(closure_curves(law.closure, record.training) if law.closure else ())]
    metrics = {name for axis in record.training.grid.axes for name in metric(axis)}
    metrics |= {name for name, one in law.functions.items() if isinstance(one, Transform)}

    def carrier_of(term: Term) -> Term:
        """A factor of the metric stays with its derivative, as in u_r/r, and so does a transform."""
        return term._replace(factors=tuple(one for one in term.factors if one.order or one.name in metrics))

    for name, equation in law.equations.items():
        sums: dict[Term, Sum] = defaultdict(Sum)
        terms, blocks = (
            equation.terms(),
            [one for one in equation.blocks() if not isinstance(one[0], Multiplier)],
        )
        fluxes = {term.flux for term in (*terms, *(block.carrier for block, _ in blocks))} - {None}
        for term, value in terms.items():
            if diffusivity := _diffusivity(law, term, value):
                title = f"{name}_t, D in {Notation.of(law, axes).term(term)}"
                curves += [one.rename(title) for one in _sampled(record, name, "", Term(), diffusivity)]
                continue
            plain = Term(tuple(one for one in term.factors if not one.order and one.name not in metrics))
            if not plain.factors and len(term.factors) == 1 and (flux := _as_flux(term.factors[0])) in fluxes:
                # A linear derivative belongs with the flux of its order: both make one diffusivity.
                sums[Term((), flux)].terms[Term((Symbol(term.factors[0].name, (0,) * len(axes)),))] = value
            else:
                sums[carrier_of(term)].terms[plain] = value
        for block, weights in blocks:
            plain = Term(
                tuple(one for one in block.carrier.factors if not one.order and one.name not in metrics)
            )
            sums[carrier_of(block.carrier)].blocks.append((Block(plain, block.features), weights))
        for carrier, one in sums.items():
            learned = [names[name, block] for block, _ in blocks if carrier_of(block.carrier) == carrier]
            title = f"{name}_t" + (f", from {' and '.join(learned)}" if learned else "")
            curves += _sampled(record, name, title, carrier, Pointwise([one], _of_lengths(law.functions)))
    if not curves:
        raise DataError("This model's right-hand side is zero, so there is nothing to draw.")
    # Constants can be read from the equation.
    return [curve for curve in curves if np.ptp(curve.values) > 0] or curves


def _of_lengths(functions: Mapping[str, Function]) -> dict[str, Function]:
    """With the length of a gradient as a quantity of its own, in place of its parts."""
    found = dict(functions)
    for name, one in functions.items():
        if isinstance(one.call, Formula) and len(one.inputs) > 1 and one.inputs[0].order:
            found[name] = Function((Symbol(length_name(one.inputs)),), one.call)
    return {name: one for name, one in found.items() if Symbol(name) not in one.inputs}


def _diffusivity(law: Law, term: Term, value: float) -> Pointwise | None:
    """For a term div(D grad u), the formula in D."""
    function = law.functions.get(term.factors[0].name) if term.factors else None
    if not (function and isinstance(call := function.call, Diffusion)):
        return None
    formula = Function(tuple(call.arguments(function.inputs)), call.diffusivity)
    return Pointwise([Sum({Term.of(Symbol(FORMULA)): value})], _of_lengths({FORMULA: formula}))


def _gains(record: Record, law: Law) -> Iterator[xr.DataArray]:
    """Each learned function of the wavenumber where the data excited it, and each fitted form on the grid."""
    axes = record.training.grid.axes
    notation, names = Notation.of(law, record.training.grid.names), block_names(law)

    def curve(title: str, operator: Operator, low: float, high: float) -> xr.DataArray:
        k = np.geomspace(low, high, 4 * _SAMPLES)
        return xr.DataArray(
            operator.gains(k**2), {"wavenumber": k}, ["wavenumber"], f"{title}: gain of each mode"
        )

    for name, equation in law.equations.items():
        for block, weights in equation.blocks():
            if isinstance(block, Multiplier):
                title = f"{name}_t, {names[name, block]}[{notation.term(block.source)}]"
                yield curve(title, block.fitted("", weights)[1].call, *np.exp(block.span))
    for name, function in law.used_functions().items():
        if isinstance(function, Transform) and function.call.kind in FORMS.keys() - {"hilbert"}:
            low = 2 * np.pi / max(axis.period for axis in axes)
            high = np.pi * max(axis.size / axis.period for axis in axes)
            yield curve(notation.symbol(Symbol(name)), function.call, low, high)


def _as_flux(symbol: Symbol) -> tuple[int, int] | None:
    return (symbol.orders.index(symbol.order), symbol.order) if symbol.order in symbol.orders else None


def _sampled(record: Record, name: str, title: str, carrier: Term, function: Pointwise) -> list[xr.DataArray]:
    training, axes = record.training, record.training.grid.names
    ranges: dict[str, tuple[float, float]] = {
        axis.name: (axis.points[0], axis.points[-1]) for axis in training.grid.axes
    } | dict(training.ranges)
    ranges |= {
        reciprocal(key): (1 / high, 1 / low) for key, (low, high) in training.ranges.items() if low > 0
    }
    notation = Notation(axes, [*training.fields, *training.givens], getattr(record.law, "functions", None))
    labels, time = [notation.symbol(symbol) for symbol in function.symbols], notation.symbol(TIME)
    attrs = {**training.attrs, time: training.attrs[TIME.name]}
    if TIME in function.symbols and isinstance(record.law, Law):
        first, last = ranges[TIME.name]
        cycles = [first + _PERIODS * 2 * np.pi / one for one in frequencies(record.law)[:1]]
        ranges[time] = (first, min([last, *cycles]))
    shown = sorted(labels, key=lambda label: (label != time, label not in training.fields))[:2] or [name]
    coords = {label: np.linspace(*ranges.get(label, (-1.0, 1.0)), _SAMPLES) for label in shown}
    mesh = dict(zip(shown, np.meshgrid(*coords.values(), indexing="ij"), strict=True))
    channels = np.empty((function.rows, _SAMPLES ** len(shown)))
    for row, label in enumerate(labels):
        channels[row] = mesh[label].ravel() if label in mesh else np.mean(ranges.get(label, 0.0))
    if carrier.staggered:
        values = {f"D in {notation.term(carrier).replace('(', '(D ', 1)}": function.values(channels)[0]}
    elif carrier.flux:
        axis, order = axes[carrier.flux[0]], carrier.flux[1]
        slopes = function.partials(channels)[0]
        forms = {
            f"{one}_{axis}" if order == 1 else f"(D {one}_{axis})_{axis}": slopes[row]
            for row, one in enumerate(labels)
            if one in training.fields
        }
        values = {
            f"{'coefficient of' if order == 1 else 'D in'} {form}": slope for form, slope in forms.items()
        }
    else:
        values = {
            f"coefficient of {notation.term(carrier)}" if carrier.symbols else "source": function.values(
                channels
            )[0]
        }
    labelled = {label: (label, points, attrs.get(label, {})) for label, points in coords.items()}
    shape = [_SAMPLES] * len(shown)
    return [
        xr.DataArray(one.reshape(shape), labelled, shown, f"{title}: {what}") for what, one in values.items()
    ]
