"""Whole candidate laws, and their ranking before any is integrated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rhs_learn._fit.choice import Choice
from rhs_learn._fit.rows import NoisyRows
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Law, Part

# Narrow stencils make cheap, sparse Jacobians. Noise hides the simulator's stencil, and then an accurate
# one gives the least biased coefficients.
_SCHEME_COSTS: dict[Scheme, float] = {2: 0.0, 4: 0.03, 6: 0.06, 8: 0.09, 16: 0.25, "spectral": 6.0}
_NOISY_SCHEME_COSTS: dict[Scheme, float] = {2: 0.4, 4: 0.35, 6: 0.3, 8: 0.0, 16: 0.2, "spectral": 1.0}


@dataclass(frozen=True, eq=False)
class Candidate:
    """One fitted choice per field, all with one scheme."""

    law: Law
    choices: Mapping[str, Choice]
    dimensions: int

    @property
    def noisy(self) -> bool:
        return isinstance(next(iter(self.choices.values())).selector.rows, NoisyRows)

    @property
    def misfit(self) -> float:
        return max(choice.misfit for choice in self.choices.values())

    @property
    def plain_misfit(self) -> float:
        return max(choice.plain_misfit for choice in self.choices.values())

    @property
    def parts(self) -> list[Part]:
        return [part for choice in self.choices.values() for part in choice.parts]

    @property
    def left_over(self) -> float:
        return max(choice.left_over for choice in self.choices.values())

    @property
    def stepped(self) -> bool:
        return any(choice.stepping is not None for choice in self.choices.values())

    @property
    def cost(self) -> float:
        return sum(choice.cost for choice in self.choices.values())

    @property
    def explained(self) -> bool:
        """Whether the law is short, and leaves nothing in the training rows for a richer one to explain."""
        if not self.noisy:
            return self.misfit < (5e-4 if self.stepped else 1e-5) and all(
                choice.cost < 12 for choice in self.choices.values()
            )
        short = 3.6 + 2 * self.dimensions
        return all(
            (choice.cost < short or (choice.prior is not None and len(choice.parts) <= 2 + self.dimensions))
            and choice.squares < 1.1 * choice.residual.size + 3 * choice.residual.size**0.5
            for choice in self.choices.values()
        )

    def reads(self, names: Sequence[str]) -> bool:
        return any(symbol.name in names for symbol in self.law.symbols())

    def accuracy(self, judge: Candidate) -> float:
        """The choices' total score: misfit plus the cost of their parts."""
        return sum(choice.score(judge.choices[name].selector.rows) for name, choice in self.choices.items())

    def score(self, judge: Candidate) -> float:
        return self.accuracy(judge) + (_NOISY_SCHEME_COSTS if self.noisy else _SCHEME_COSTS)[self.law.scheme]


def strictest(candidates: Sequence[Candidate]) -> Candidate:
    """The candidate whose design comes closest to pure noise, and so sets the price of a term for all."""
    return min(candidates, key=lambda one: sum(choice.selector.rows.unit for choice in one.choices.values()))


def shortlisted(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those worth integrating, the most promising first.

    Weights discount fronts, which is right for choosing terms but hides what a finer scheme gains there.
    So beside the best come the stencil, and then the spectral scheme, that clearly fit the fronts better.
    """
    judge = strictest(candidates)
    best = min(candidates, key=lambda one: one.score(judge))
    if best.noisy:
        return [best]
    plain = {one: one.plain_misfit for one in candidates if one.cost < best.cost + 0.5}
    stencil = min(plain, key=lambda one: (one.law.scheme == "spectral", plain[one]))
    chosen = [stencil, best] if plain[stencil] < 0.6 * plain[best] else [best]
    spectral = [one for one in candidates if one.law.scheme == "spectral" and one not in chosen]
    return chosen + [
        one
        for one in spectral
        if plain.get(one, 1.0) < 0.6 * plain[stencil] or one.accuracy(judge) < best.accuracy(judge) - 1
    ]


def runners_up(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The best candidate with each of the next two sets of terms."""
    judge = strictest(candidates)
    distinct: dict[tuple, Candidate] = {}
    for one in sorted(candidates, key=lambda one: one.score(judge)):
        distinct.setdefault(tuple(choice.parts for choice in one.choices.values()), one)
    return list(distinct.values())[1:3]
