"""Screening formulas on the sensitivities of integrated windows, in place of rates."""

from dataclasses import replace

import numpy as np

from rhs_learn._fit.refine.descent import Misfit, Shot
from rhs_learn._fit.refine.selection import field_rows
from rhs_learn._fit.refine.shooting import Unknown
from rhs_learn._fit.search import Candidate, LawSearch
from rhs_learn._fit.search.formulas import adopted, promise_of
from rhs_learn._fit.search.screening import Proposal, Screen, allowed
from rhs_learn._fit.search.series import WAVES, Fourier, imitated, summed
from rhs_learn._law.law import spans
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import ridge_solve

_MOST_SLOTS = 2  # per equation, as each takes a member of the integration for every wave


def with_formula(laws: LawSearch, misfit: Misfit, shot: Shot, best: Candidate) -> Shot | None:
    """The shot with formulas in place of the series in its law, `best`, if any are promising."""
    laws.adopt(shot.guess.law.functions)
    series, blocks = Fourier(laws, laws.sample.few_segments, best), {}
    for name, estimate in best.estimates.items():
        slots = [
            one for one in imitated(laws, estimate) if not one.diffused and allowed(laws, estimate.rows, one)
        ]
        blocks[name] = series.blocks(slots[:_MOST_SLOTS], WAVES)
    free: list[Unknown] = [(name, one) for name in blocks for own in blocks[name].values() for one in own]
    if not free:
        return None
    low = [
        (t.field, one) for t in laws.targets for one in laws.inventory.monomials(0, 2) if laws.allows(t, one)
    ]
    unknowns = list(dict.fromkeys([*shot.guess.unknowns, *low, *free]))
    proposals: dict[str, Proposal] = {}
    for rows in field_rows(misfit, shot, misfit.linearise(shot, unknowns), laws.targets):
        if own := summed(rows.design, blocks[name := rows.target.field]):
            terms = [part for field, part in unknowns if field == name and isinstance(part, Term)]
            found = Screen(laws, rows, terms, best.estimates[name], own, series.ranges).proposal()
            proposals |= {name: found} if found and found.gain > 0 else {}
    if not promise_of(proposals, best).gain > 0:
        return None
    wanted = [(name, part) for name, parts in adopted(laws, best, proposals).items() for part in parts]
    guess = replace(shot.guess, law=replace(shot.guess.law, functions=laws.inventory.functions))
    unknowns = list(dict.fromkeys([*wanted, *guess.unknowns]))
    linear, now = misfit.linearise(replace(shot, guess=guess), unknowns), guess.values_of(unknowns)
    count, values = spans([part for _, part in wanted])[-1].stop, np.zeros(now.size)
    whole = np.column_stack([linear.matrix[:, :count], linear.residual + linear.matrix @ now])
    values[:count] = ridge_solve(whole, np.zeros(count))
    return misfit.descend(
        misfit.shoot(misfit.moved(guess, linear, values - now, 1.0).with_terms(wanted, values[:count]))
    )
