"""The user's options about the law itself: known terms, extra functions and conservation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._fit.library import Inventory
from rhs_learn._fit.rows import Target
from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey import Survey
from rhs_learn._law.functions import Library, bind, named_functions
from rhs_learn._law.terms import parse_term

_MOST_GIVENS = 6  # of each kind; more would swamp the library


def take_inventory(
    runs: Sequence[Run], survey: Survey, library: Library | None
) -> tuple[Inventory, list[str]]:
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
    ranges = survey.ranges | {
        axis.name: (float(axis.points[0]), float(axis.points[-1])) for axis in first.grid.axes
    }
    inventory = Inventory(
        first.grid.names,
        survey.fields,
        ranges,
        {name: counts[name] for name in parameters},
        first.named("forcing") + statics,
    )
    symbols = {symbol.text(inventory.axes): symbol for symbol in inventory.symbols()}
    functions = {
        name: bind(name, call, symbols, survey.fields) for name, call in named_functions(library).items()
    }
    return replace(inventory, functions=functions), notes


def make_targets(known: Mapping[str, Any] | None, inventory: Inventory, survey: Survey) -> list[Target]:
    """`known` is shaped like `Model.terms`; for a single field, its inner mapping will do."""
    by_field = dict(known) if isinstance(known, Mapping) else {} if known is None else {"": None}
    if (
        len(survey.fields) == 1
        and by_field
        and not any(isinstance(one, Mapping | None) for one in by_field.values())
    ):
        by_field = {survey.fields[0]: by_field}
    if not all(name in survey.fields and isinstance(terms, Mapping) for name, terms in by_field.items()):
        first = survey.fields[0]
        raise DataError(
            "known must map fields to their terms, as in "
            f"{{{first!r}: {{'{first}_{inventory.axes[0] * 2}': 0.1}}}}."
        )
    targets = []
    for name in survey.fields:
        terms = {}
        for text, value in by_field.get(name, {}).items():
            term = parse_term(str(text), inventory.symbols(), inventory.axes)
            if term is None or not isinstance(value, Real) or not np.isfinite(float(value)):
                raise DataError(
                    f"known: cannot read {text!r}: {value!r}. Give a number for a product of fields, "
                    f"derivatives and parameters, such as '{name}^2*{name}_{inventory.axes[0]}'."
                )
            terms[term] = float(value)
        targets.append(Target(name, terms))
    return targets


def conserved_fields(conserve: bool | str | Sequence[str], parts: Mapping[str, Sequence[str]]) -> list[str]:
    names = (
        [conserve]
        if isinstance(conserve, str)
        else list(conserve)
        if isinstance(conserve, Sequence)
        else list(parts)
        if conserve
        else []
    )
    if unknown := [name for name in names if name not in parts]:
        raise DataError(f"conserve: {unknown[0]!r} is no field. Give True, or some of {list(parts)}.")
    return [part for name in names for part in parts[name]]
