"""What the user asks of a fit: the kind of model, boundaries, known terms, functions and conservation."""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._fit.families import Inventory, formulas, quotients
from rhs_learn._fit.rows import Target
from rhs_learn._fit.runs import Run, value_ranges
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.survey.region import read_region
from rhs_learn._grid.derivatives import HIGHEST_ORDER, MAX_ORDER
from rhs_learn._grid.geometry import metric
from rhs_learn._grid.requests import Requests
from rhs_learn._law.functions import Library, bind, named_functions
from rhs_learn._law.law import Function
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.written import formulas_in
from rhs_learn._numbers import plain_number
from rhs_learn._parallel import Scheduler

_WRITTEN = "| "  # begins the key of a formula in a known term
_MOST_GIVENS = 6  # of each kind; more would swamp the library
_COUPLED = 8  # fields; an equation of the usual length has room for a term with each
# Centred differences with a step h add h² over these, times the third derivative of a field or its velocity.
_VELOCITY_LEAPS, _ACCELERATION_LEAPS = 6, 12


@dataclass(frozen=True)
class Wishes:
    """The options of `fit`. `conserved` names the fields whose equations must be in flux form.

    With a `scheme`, the law must be a conservation law.
    """

    method: str
    requests: Requests
    known: Mapping[str, Any] | None
    library: Library | None
    conserved: Sequence[str]
    seed: int
    progress: Callable[[str, float], None]
    scheme: str | None = None
    scheduler: Scheduler = None


def take_inventory(runs: Sequence[Run], survey: Survey, wishes: Wishes) -> tuple[Inventory, list[str]]:
    """What the law may be built from, and notes on what was left out."""
    first, notes = runs[0], []
    counts = {name: len({float(run.data[name]) for run in runs}) for name in first.named("parameter")}
    notes += [
        f"The parameter {name} has one value only, so the law cannot depend on it."
        for name, n in counts.items()
        if n == 1
    ]
    parameters = [name for name, count in counts.items() if count > 1]
    statics = [name for name in first.named("static") if all(name in run.data.coords for run in runs)]
    for kind, names, option in (
        ("parameters", parameters, "parameters"),
        ("static fields", statics, "forcing"),
    ):
        if len(names) > _MOST_GIVENS:
            notes.append(f"{len(names)} {kind} are too many to try. Name those that matter with {option}=.")
            names.clear()
    region = read_region(runs, survey)
    ranges = {**survey.ranges, **region.ranges, **value_ranges(first.grid.positions())}
    varying, given = {name: counts[name] for name in parameters}, first.named("forcing") + statics
    curved = [(axis.role, list(metric(axis))) for axis in first.grid.axes]
    inventory = Inventory(
        first.grid.names, survey.fields, ranges, varying, given, {}, len(runs), wishes.seed, curved
    )
    periods = {
        axis.name: float(np.diff(axis.points).mean()) * axis.size for axis in first.grid.axes if axis.periodic
    }
    inventory = replace(
        inventory, ends=region.ends, periodic=region.periodic, flow=region.flow, periods=periods
    )
    symbols = {inventory.notation.symbol(symbol): symbol for symbol in inventory.symbols()}
    functions = {
        name: bind(name, call, symbols, survey.fields)
        for name, call in named_functions(wishes.library).items()
    }
    functions = quotients.functions(inventory) | formulas.lengths(inventory) | functions
    return replace(inventory, functions=functions | _written(wishes.known, symbols, functions)), notes


def _written(known: object, symbols: Mapping[str, Symbol], taken: Container[str]) -> dict[str, Function]:
    """The formulas that known terms name. Their keys sort after the fields, as a factor should."""
    entries = known.items() if isinstance(known, Mapping) else ()
    texts = [str(text) for key, own in entries for text in (own if isinstance(own, Mapping) else [key])]
    found = formulas_in(" ".join(texts), symbols)
    return {
        _WRITTEN + words: one for words, one in found.items() if words not in taken and words not in symbols
    }


def _known_term(text: str, inventory: Inventory) -> Term | None:
    written = [name for name in inventory.functions if name.startswith(_WRITTEN)]
    factors = []
    for name in sorted(written, key=len, reverse=True):
        text, count = re.subn(rf"(?<![\w)/]){re.escape(name.removeprefix(_WRITTEN))}(?![\w^])", "1", text)
        factors += [Symbol(name)] * count
    highest = inventory.derivatives(MAX_ORDER + 1, HIGHEST_ORDER) if len(inventory.axes) == 1 else []
    term = inventory.notation.parse(text, [*inventory.symbols(), *highest])
    return None if term is None else term.times(*factors)


def make_targets(known: Mapping[str, Any] | None, inventory: Inventory, survey: Survey) -> list[Target]:
    """`known` is shaped like `Model.terms`; for a single field, its inner mapping will do."""
    by_field = dict(known) if isinstance(known, Mapping) else {} if known is None else {"": None}
    searched = [name for name in survey.fields if name not in survey.second_order]
    if len(searched) == 1 and not any(isinstance(one, Mapping | None) for one in by_field.values()):
        by_field = {searched[0]: by_field}
    if not all(name in survey.fields and isinstance(terms, Mapping) for name, terms in by_field.items()):
        first = survey.fields[0]
        example = f"{first}_{inventory.axes[0] * 2}" if inventory.axes else first
        raise DataError(f"known must map fields to their terms, as in {{{first!r}: {{{example!r}: 0.1}}}}.")
    targets = []
    for name in survey.fields:
        terms, slope = {}, "".join(f"*{name}_{axis}" for axis in inventory.axes[:1])
        for text, value in by_field.get(name, {}).items():
            term = _known_term(str(text), inventory)
            number = float(plain_number(value))
            if term is None or not np.isfinite(number):
                raise DataError(
                    f"known: cannot read {text!r}: {value!r}. Give a number for a product of fields, "
                    f"derivatives and parameters, such as '{name}^2{slope}'."
                )
            terms[term] = number
        room = max(1.0, len(survey.fields) / _COUPLED)
        targets.append(replace(_target(name, terms, inventory, survey), room=room))
    return targets


def _target(name: str, known: Mapping[Term, float], inventory: Inventory, survey: Survey) -> Target:
    unknown = survey.leapfrog is None
    if not (velocity := survey.second_order.get(name)):
        return Target(
            name, known, leaps=_ACCELERATION_LEAPS * (unknown and name in survey.second_order.values())
        )
    moving = {Term.of(*inventory.plain([velocity])): 1.0}
    if known and known != moving:
        raise DataError(
            f"known: the rate of {name} is {velocity}. Give the terms of {name}_tt under {velocity!r}."
        )
    return Target(
        name, moving, closed=True, leaps=_VELOCITY_LEAPS * (unknown and velocity not in survey.differenced)
    )


def conserved_fields(conserve: bool | str | Sequence[str], parts: Mapping[str, Sequence[str]]) -> list[str]:
    listed = conserve if isinstance(conserve, Sequence) else list(parts) * bool(conserve)
    names = [listed] if isinstance(listed, str) else listed
    if unknown := [name for name in names if name not in parts]:
        raise DataError(f"conserve: {unknown[0]!r} is no field. Give True, or some of {list(parts)}.")
    return [part for name in names for part in parts[name]]
