"""Whole candidate laws, and their ranking before any is integrated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rhs_learn._fit.search.equations import EquationSearch
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.walls import WallFit
from rhs_learn._law.law import Law, Part

_SAME_LENGTH = 0.5  # of a term
_PASSED_OVER = 1e-3  # of the rate
_STEPPED = 3e-3  # the same beside a simulator's steps, whose error of second order gathers in fast phases
_SHARPER = 0.6  # the share of the unweighted misfit at which a scheme clearly fits the fronts better


@dataclass(frozen=True, eq=False)
class Candidate:
    """One estimate per field, all with one scheme, and the searches that they came from.

    `surcharge` is the cost of the families that it draws on. A law fitted to trajectories has `walls`.
    """

    law: Law
    estimates: Mapping[str, Estimate]
    searches: Mapping[str, EquationSearch]
    dimensions: int
    surcharge: float
    scheme_cost: float
    walls: WallFit | None = None

    @property
    def misfit(self) -> float:
        return max(one.misfit for one in self.estimates.values())

    @property
    def plain_misfit(self) -> float:
        return max(one.plain_misfit for one in self.estimates.values())

    @property
    def left_over(self) -> float:
        return max(one.left_over for one in self.estimates.values())

    @property
    def parts(self) -> list[Part]:
        return [part for one in self.estimates.values() for part in one.parts]

    @property
    def cost(self) -> float:
        return sum(one.cost for one in self.estimates.values())

    @property
    def short(self) -> bool:
        return all(one.is_short(self.dimensions) for one in self.estimates.values())

    @property
    def sprawling(self) -> bool:
        """Whether it is so long that it can only be an imitation."""
        return not all(one.is_short(self.dimensions + 1) for one in self.estimates.values())

    @property
    def noisy(self) -> bool:
        return not all(one.rows.systematic for one in self.estimates.values())

    @property
    def explained(self) -> bool:
        """Whether the law is short, and leaves nothing in the training rows for a richer one to explain."""
        stepped = any(one.stepping is not None and not one.leapfrog for one in self.estimates.values())
        return self.short and all(
            e.rows.at_floor(e.squares, e.size, stepped) for e in self.estimates.values()
        )

    @property
    def thorough(self) -> bool:
        """Whether the weights pass over nothing much, such as a front or a narrow source."""
        return all(
            one.plain_misfit < (_PASSED_OVER if one.stepping is None else _STEPPED) or not one.rows.systematic
            for one in self.estimates.values()
        )

    def settles(self, name: str) -> bool:
        """Whether one field's equation is both explained and thorough."""
        alone = replace(self, estimates={name: self.estimates[name]})
        return alone.explained and alone.thorough

    def fits_like(self, other: Candidate) -> bool:
        """Whether the other law's rows could not tell this one's misfit from its own."""
        return self.plain_misfit * _SHARPER <= other.plain_misfit and all(
            one.rows.as_good(
                (own.misfit * one.size) ** 2 if one.rows.systematic else own.squares, one.squares
            )
            for own, one in zip(self.estimates.values(), other.estimates.values(), strict=True)
        )

    def length(self, standard: Candidate) -> float:
        """What it takes to describe the training rows with this law: its parts and what they miss."""
        scores = [one.score(standard.estimates[name].rows) for name, one in self.estimates.items()]
        return sum(scores) + self.surcharge + self.scheme_cost


def strictest(candidates: Sequence[Candidate]) -> Candidate:
    """The candidate whose rows come closest to pure noise, and so set the price of a term for all."""
    return min(candidates, key=lambda one: sum(estimate.rows.unit for estimate in one.estimates.values()))


def ranked(candidates: Sequence[Candidate], any_scheme: bool = False) -> list[Candidate]:
    """Shortest first; with `any_scheme`, as if all schemes were equally cheap."""
    standard = strictest(candidates)
    return sorted(candidates, key=lambda one: one.length(standard) - any_scheme * one.scheme_cost)


def shortlisted(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those worth integrating, the most promising first.

    Weights discount fronts, which is right for choosing terms but hides what a finer scheme gains there.
    So beside the best come the stencil, and then the spectral scheme, that clearly fit the fronts better.
    """
    best, standard = ranked(candidates)[0], strictest(candidates)
    plain = {one: one.plain_misfit for one in candidates if one.cost < best.cost + _SAME_LENGTH}
    stencil = min(plain, key=lambda one: (one.law.scheme == "spectral", plain[one]))
    chosen = [stencil, best] if plain[stencil] < _SHARPER * plain[best] else [best]
    for one in candidates:
        shorter = one.length(standard) - one.scheme_cost < best.length(standard) - 1
        if one.law.scheme == "spectral" and (shorter or plain.get(one, 1.0) < _SHARPER * plain[stencil]):
            chosen.append(one)
    return list(dict.fromkeys(chosen))
