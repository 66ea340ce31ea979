"""Adding and dropping terms under the misfit of integrated windows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rhs_learn._fit.families import cost, formulas
from rhs_learn._fit.refine.descent import Linear, Misfit, Shot, eliminated
from rhs_learn._fit.refine.shooting import Guess, OutOfWork, Unknown
from rhs_learn._fit.rows import Design, Rate, Rows, Target
from rhs_learn._fit.rows.design import places_of
from rhs_learn._fit.search import LawSearch
from rhs_learn._fit.search.laws import constants_cost
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Block, spans, width
from rhs_learn._law.terms import FORMULA, Term
from rhs_learn._least_squares.subsets import MAX_TERMS, SubsetSearch
from rhs_learn._least_squares.triangular import ridge_solve, triangle

_WORTHWHILE = 0.02  # of a term: a lesser gain is no reason to change the terms


class Selection:
    """A search among the `library`, whose columns are linearised about the best shot so far."""

    def __init__(self, laws: LawSearch, terms: Sequence[Term]) -> None:
        self.laws = laws
        self.library = [(one.field, term) for one in laws.targets for term in terms if laws.allows(one, term)]

    def usual(self) -> list[Unknown]:
        """Reactions, advection and diffusion: few enough to fit together, and hard to make ill-posed."""
        inventory = self.laws.inventory
        usual: list[Unknown] = []
        reactions = inventory.monomials(0, 3 if len(inventory.fields) <= 2 else 2)
        for name, term in self.library:
            own = [one for one in inventory.linear() if one.factors[0].name == name or one.order == 1]
            carried = [
                one.times(value)
                for one in own
                if one.order == 1
                for value in inventory.plain(inventory.fields)
            ]
            usual += [(name, term)] * (term in (*reactions, *own, *carried))
        return usual

    def score(self, misfit: Misfit, shot: Shot) -> float:
        guess = shot.guess
        length = (
            sum(cost(part) for _, part in guess.unknowns)
            + self.laws.sample.plan.scheme_costs[guess.law.scheme]
        )
        if any(name.startswith(FORMULA) for name in guess.law.used_functions()):
            length += formulas.FAMILY.cost + constants_cost(guess.law)
        return float(misfit.loss(shot.squares)) + length if np.isfinite(shot.squares) else np.inf

    def linearised(self, misfit: Misfit, shot: Shot) -> Linear:
        """With the guess's learned functions first, and then the library."""
        own = shot.guess.unknowns
        blocks = [one for one in own if isinstance(one[1], Block)]
        return misfit.linearise(shot, list(dict.fromkeys([*blocks, *self.library, *own])))

    def improved(self, misfit: Misfit, shot: Shot, linear: Linear, schemes: Sequence[Scheme]) -> Shot:
        """The best of the equations that the linearisation proposes, each tried by a short descent."""
        with suppress(OutOfWork):
            for hope, guess in sorted(self._proposals(misfit, shot, linear, schemes), key=lambda one: one[0]):
                if hope < self.score(misfit, shot) - _WORTHWHILE:
                    shot = min(
                        shot, self._tried(misfit, guess, shot), key=lambda one: self.score(misfit, one)
                    )
        return shot

    def _tried(self, misfit: Misfit, guess: Guess, old: Shot) -> Shot:
        """Far from the answer, the linear model's coefficients may be worse than the old ones."""
        shot = misfit.shoot(guess)
        if shot.squares > old.squares:
            cautious = replace(old.guess, law=guess.law).with_terms(
                guess.unknowns, old.guess.values_of(guess.unknowns)
            )
            shot = min(shot, misfit.shoot(cautious), key=lambda one: one.squares)
        return misfit.descend(shot, 3)

    def _proposals(
        self, misfit: Misfit, shot: Shot, linear: Linear, schemes: Sequence[Scheme]
    ) -> list[tuple[float, Guess]]:
        """Guesses with the score that each hopes for: the best of all, and the best that is little longer."""
        guess, unknowns = shot.guess, linear.unknowns
        now, fixed = guess.values_of(unknowns), [one for one in unknowns if isinstance(one[1], Block)]
        count, terms = sum(width(part) for _, part in fixed), unknowns[len(fixed) :]
        others = [
            replace(guess, law=replace(guess.law, scheme=one)) for one in schemes if one != guess.law.scheme
        ]
        shots = [shot, *(one for one in map(misfit.shoot, others) if np.isfinite(one.squares))]
        shifts = [
            np.concatenate(
                [w * (b - a) for w, a, b in zip(shot.weights, shot.misses, one.misses, strict=True)]
            )
            for one in shots
        ]
        whole = triangle(
            np.column_stack([linear.matrix, *(linear.residual + linear.matrix @ now + one for one in shifts)])
        )
        misfit.standard.row_error(whole[now.size, now.size] ** 2)
        current = tuple(index for index, one in enumerate(terms) if one in guess.unknowns)
        found: dict[int, tuple[float, Guess]] = {}
        own = [*range(count), *(count + index for index in current)]
        kept = replace(linear, unknowns=[*fixed, *(terms[index] for index in current)])
        penalty = misfit.penalty(
            kept, triangle(np.column_stack([linear.matrix[:, own], linear.residual])), now[own]
        )[:count]
        costs, norms = (
            np.array([cost(part) for _, part in terms]),
            np.linalg.norm(whole[:, count : now.size], axis=0),
        )
        for place, one in enumerate(shots):
            factor = whole[:, [*range(now.size), now.size + place]]
            rest = triangle(np.vstack([factor, np.eye(count, now.size + 1) * penalty[:, None]]))[
                count:, count:
            ]
            search = SubsetSearch(
                rest[:, :-1], rest[:, -1], costs, misfit.loss, norms, MAX_TERMS * len(guess.law.equations)
            )
            path = search.path()
            modest = next(
                support for support in path if len(support) <= len(current) + len(guess.law.equations)
            )
            extra = (
                sum(cost(part) for _, part in fixed)
                + self.laws.sample.plan.scheme_costs[one.guess.law.scheme]
            )
            best = min(search.climb(current), search.climb(path[0]), key=search.score)
            if not guess.grid.axes:
                best = search.regrown(best, np.array([name for name, _ in terms]))
            for kind, support in enumerate([best, modest]):
                if (hope := search.score(support) + extra) < found.get(kind, (np.inf,))[0]:
                    chosen, values = (
                        [*range(count), *(count + index for index in support)],
                        np.zeros(now.size),
                    )
                    values[chosen] = ridge_solve(factor[:, [*chosen, -1]], np.pad(penalty, (0, len(support))))
                    moved = misfit.moved(one.guess, linear, values - now, 1.0)
                    found[kind] = (
                        hope,
                        moved.with_terms([*fixed, *(terms[index] for index in support)], values[chosen]),
                    )
        distinct = {(one.law.scheme, *one.unknowns): (hope, one) for hope, one in found.values()}
        return list(distinct.values())


def field_rows(misfit: Misfit, shot: Shot, linear: Linear, targets: Sequence[Target]) -> Iterator[Rows]:
    """Each field's linearised problem as ordinary rows, with the other fields' coefficients eliminated."""
    places = dict(zip(linear.unknowns, spans([part for _, part in linear.unknowns]), strict=True))
    every, now = np.arange(linear.matrix.shape[1]), shot.guess.values_of(linear.unknowns)
    for target in targets:
        own = [one for one in linear.unknowns if one[0] == target.field]
        chosen = [index for one in own for index in every[places[one]]]
        others = [
            index for one in shot.guess.unknowns if one[0] != target.field for index in every[places[one]]
        ]
        rate = linear.residual + linear.matrix[:, chosen] @ now[chosen]
        rows = eliminated(linear.matrix[:, others], np.column_stack([linear.matrix[:, chosen], rate]))[0]
        # Known terms are inside the integration already, and time steps leave no trace of their own here.
        columns = [*(part for _, part in own), Rate(target.field), *target.steppings, *target.known]
        matrix = np.pad(rows, ((0, 0), (0, len(target.steppings) + len(target.known))))
        labels = linear.windows, np.zeros(rate.size, int), np.arange(rate.size) * 64 // rate.size
        yield misfit.rows(Design(places_of(columns), matrix, *labels), target)
