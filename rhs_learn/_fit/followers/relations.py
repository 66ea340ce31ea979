"""Relations between fields that hold at each time, read from a few snapshots in their smooth modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.families import Inventory
from rhs_learn._fit.families.offers import Offers
from rhs_learn._fit.rows import Columns, Segment
from rhs_learn._fit.rows.weak_form import TimeTests, mode_tests
from rhs_learn._fit.runs import Values
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import MEANS

_SCHEMES: tuple[Scheme, ...] = ("spectral", 2, 4)
_MODES = 13  # per axis
_NEEDLESS = 1.5  # the factor by which a term must lower the misfit
_EXACT = 1e-7  # a misfit that no term should chase
_NOISES = 3.0  # what the other fields' noise may add, in units of a field's own


@dataclass(frozen=True)
class Relation:
    """A law whose one equation gives a value, not a rate; and the share of that value that it misses."""

    law: Law
    misfit: float

    @property
    def terms(self) -> dict[Term, float]:
        (equation,) = self.law.equations.values()
        pairs = zip(equation.parts, equation.coefficients.tolist(), strict=True)
        return {part: value for part, value in pairs if isinstance(part, Term)}


class Relations:
    """`samples` are snapshots with their grids. Terms are built with `offers`."""

    def __init__(self, samples: Sequence[tuple[Grid, Values]], survey: Survey, ends: tuple[str, ...]) -> None:
        grid = samples[0][0]
        self.offers = Offers(Inventory(grid.names, survey.fields, {}, ends=ends))
        self._segments = [
            Segment(
                own,
                values,
                TimeTests.single_snapshots(len(values[survey.fields[0]])),
                [mode_tests(own, [_MODES] * len(own.axes))],
            )
            for own, values in samples
        ]
        loudest = max(level / survey.spreads[name] for name, level in survey.errors.levels.items())
        self.noise = _NOISES * loudest * min(1.0, _MODES ** len(grid.axes) / grid.size) ** 0.5

    def explain(self, name: str, target: Term, terms: Sequence[Term]) -> Relation:
        """The few terms that give the target up to a constant at each time, under the best scheme."""
        found = [self._fit(name, target, terms, True, scheme) for scheme in _SCHEMES]
        return min(found, key=lambda one: one.misfit * (1.0 if one is found[0] else _NEEDLESS))

    def levelled(self, relation: Relation, sources: Sequence[Term] = ()) -> Relation:
        """With the constant too: a number, and means of the `sources`. Its misfit counts only the rest."""
        (name,), scheme, offers = relation.law.equations, relation.law.scheme, self.offers
        rest = Term.sum([(1.0, offers.term(name)), *((-c, term) for term, c in relation.terms.items())])
        level, size = (
            np.linalg.norm(self._columns([one], gauged, scheme))
            for one, gauged in ((rest, False), (offers.term(name), True))
        )
        if level < max(_NEEDLESS * relation.misfit, _EXACT) * size:
            return relation
        means = [offers.term(offers.transform(kind, one)) for kind in MEANS[::-1] for one in sources]
        terms = relation.terms | self._fit(name, rest, [Term(), *means], False, scheme).terms
        return Relation(self._law(name, terms, scheme), relation.misfit)

    def alike(self, one: Term, other: Term) -> float:
        """The cosine of the angle between two terms' departures from their means."""
        a, b = self._columns([one, other], True, _SCHEMES[0]).T
        return float(abs(a @ b) / (np.linalg.norm(a) * np.linalg.norm(b) or 1.0))

    def _columns(self, terms: Sequence[Term], gauged: bool, scheme: Scheme) -> np.ndarray:
        columns, found = Columns([*terms, Term()], scheme, self.offers.functions), []
        for segment in self._segments:
            rows = columns.on(segment)
            level = rows[columns.places[Term()].start, 0]
            rows = rows[[columns.places[term].start for term in terms]]
            found.append(rows - gauged * np.multiply.outer(rows @ level / (level @ level), level))
        return np.hstack([one.reshape(len(terms), -1) for one in found]).T

    def _fit(self, name: str, target: Term, terms: Sequence[Term], gauged: bool, scheme: Scheme) -> Relation:
        matrix = self._columns([*terms, target], gauged, scheme)
        norms = np.linalg.norm(matrix, axis=0)
        matrix = matrix / np.where(norms > 0, norms, np.inf)

        def solved(kept: Sequence[int]) -> tuple[float, np.ndarray]:
            weights = np.linalg.lstsq(matrix[:, kept], matrix[:, -1], rcond=1e-10)[0]
            return float(np.linalg.norm(matrix[:, kept] @ weights - matrix[:, -1])), weights

        kept = np.flatnonzero(norms[:-1]).tolist()
        allowed = max(_NEEDLESS * solved(kept)[0], _EXACT)
        for gone in kept[::-1]:  # later terms are the less usual ones
            if solved(fewer := [one for one in kept if one != gone])[0] <= allowed:
                kept = fewer
        misfit, weights = solved(kept)
        values = [float(f"{value:.10g}") for value in weights * norms[-1] / norms[kept]]
        chosen = dict(zip((terms[one] for one in kept), values, strict=True))
        return Relation(self._law(name, chosen, scheme), misfit if kept else 1.0)

    def _law(self, name: str, terms: Mapping[Term, float], scheme: Scheme) -> Law:
        equations = {name: Equation(tuple(terms), np.array(list(terms.values())))}
        return Law(equations, scheme, Law(equations, scheme, self.offers.functions).used_functions())


Found = Mapping[str, Relation | None]  # by field; the pressure's relation has to wait for the law
