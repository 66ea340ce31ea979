"""A model's equations as people read them, to the digits that its record supports."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhs_learn._law.law import Law, spans
from rhs_learn._law.notation import Notation
from rhs_learn._law.readable.digits import Measured
from rhs_learn._law.readable.lines import Reading
from rhs_learn._law.readable.render import as_latex, as_text
from rhs_learn._law.readable.tree import Learned, Line, Name, Node, Vector
from rhs_learn._law.readable.words import Words
from rhs_learn._law.terms import Term, reciprocal
from rhs_learn._law.text import PRESSURE, stated_terms
from rhs_learn._model.followers import Follower
from rhs_learn._model.record import Record

_DEVIATIONS = 1.96  # in a 95 % half-width
_ROUGHEST = 0.01  # of a coefficient with no interval: whatever the model's error, it keeps two digits or so


class Readable(NamedTuple):
    """The `rates`, the fields that follow from the state, and the `vectors` and the `pressure` they name."""

    rates: list[Line]
    followers: list[Line]
    vectors: dict[str, Vector]
    pressure: str | None = None

    def text(self) -> list[str]:
        meanings = [f"the vector {as_text(Line(Name(name), 0, one))}" for name, one in self.vectors.items()]
        meanings += [f"the kinematic pressure {self.pressure}"] if self.pressure else []
        return [
            *map(as_text, self.rates),
            *(f"{as_text(one)}  (follows from the state)" for one in self.followers),
            *(["with " + " and ".join(meanings)] if meanings else []),
        ]

    def latex(self) -> str:
        vectors = [Line(replace(one, name=name), 0, one) for name, one in self.vectors.items()]
        return as_latex([*self.rates, *self.followers, *vectors])


def readable(record: Record) -> Readable:
    law, training = record.law, record.training
    if not isinstance(law, Law):
        fields: tuple[Node, ...] = tuple(map(Name, training.parts))
        left = Vector(fields) if fields[1:] else fields[0]
        return Readable([Line(left, 1, Learned("RandONet", "", fields, pointwise=False))], [], {})
    reading = _reading(record, _with_short_constants(record, law))
    rates = list(reading.lines({name: measured_terms(record, law, name) for name in law.equations}))
    followers = [_relation(record, one, reading.words) for one in training.followers.values()]
    return Readable(rates, followers, reading.words.vectors, law.flow and reading.words.pressure)


def measured_terms(record: Record, law: Law, name: str) -> dict[Term, Measured]:
    """A field's expanded terms with their intervals.

    Beside a closure, and in some older files, there are none, and the held-out error stands in.
    """
    notation, equation = Notation.of(law, record.training.grid.names), law.equations[name]
    leeways = _leeways(record, law, name)
    intervals, found = record.report.get("uncertainty", {}).get(name, {}), {}
    fixed = {piece for term in equation.known for piece in term.expanded(law.opaque)}
    for term, value in stated_terms(law, name).items():
        interval = intervals.get(notation.term(term))
        if interval and not law.closure:
            half = (interval["high"] - interval["low"]) / 2
        elif (term in fixed and not law.closure) or any(one.name == PRESSURE for one in term.factors):
            half = 0.0
        else:
            half = abs(value) * min(record.report.get("held_out_error") or 0.0, _ROUGHEST)
        fitted = Measured.fitted(value, half, _noisy(record), leeways.get(term, 1.0))
        found[term] = fitted if half else Measured(value)
    return found


def _leeways(record: Record, law: Law, name: str) -> dict[Term, float]:
    """The share of each coefficient's spread that is left once the inner constants are settled."""
    if name not in record.effects or name not in record.scatter:
        return {}
    found: dict[Term, float] = {}
    parts = law.equations[name].parts
    for part, span in zip(parts, spans(parts), strict=True):
        own, more = (float(np.linalg.norm(one[name][span])) for one in (record.scatter, record.effects))
        if isinstance(part, Term) and more:
            found |= dict.fromkeys(part.expanded(law.opaque), own / math.hypot(own, more))
    return found


def _noisy(record: Record) -> bool:
    return any(record.training.noise.values())


def _reading(record: Record, law: Law) -> Reading:
    training = record.training
    taken = [*training.givens, *training.followers]
    words = Words(law, training.grid.names, training.parts, training.second_order, taken)
    parameters = [name for name, role in training.givens.items() if role == "parameter"]
    return Reading(
        law, training.grid.axes, words, training.parts, {*parameters, *map(reciprocal, parameters)}
    )


def _with_short_constants(record: Record, law: Law) -> Law:
    functions = dict(law.functions)
    leeways = [one for name in law.equations for one in _leeways(record, law, name).items()]
    for name, function in law.functions.items():
        if function.constants:
            effects = record.effects.get(name, np.zeros((len(function.constants), 1)))
            pairs = zip(function.constants, _DEVIATIONS * np.linalg.norm(effects, axis=1), strict=True)
            leeway = min(
                (one for term, one in leeways if name in (s.name for s in term.factors)), default=1.0
            )
            short = [Measured.fitted(value, half, _noisy(record), leeway).rounded() for value, half in pairs]
            functions[name] = function.with_constants(short)
    return replace(law, functions=functions)


def _relation(record: Record, follower: Follower, words: Words) -> Line:
    """Its coefficients are known about as well as it reproduces the field."""
    (name,), share = follower.relation.equations, min(follower.error, _ROUGHEST)
    reading = _reading(record, follower.relation)
    reading.words.vectors = words.vectors
    terms = {
        term: Measured.fitted(
            value, share * min(abs(value), np.inf if term.factors else follower.spread), False
        )
        for term, value in stated_terms(follower.relation, name).items()
    }
    return Line(Name(name), 0, reading.side(terms))
