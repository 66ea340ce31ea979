"""Letting the residual lead: fit the plain terms, then grow only the families that it points to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rhs_learn._fit.families import FAMILIES
from rhs_learn._fit.rows import Rate, Sample
from rhs_learn._fit.search import variants
from rhs_learn._fit.search.candidate import Candidate, ranked, shortlisted
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.promise import promise
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Term
from rhs_learn._least_squares.triangular import triangle

_SECOND_ORDER = 0.3  # the first derivative leaves more than this, and the second less than this share of that
_ROWS_PER_TERM = 3  # with fewer, anything fits


@dataclass(frozen=True)
class Shortlist:
    """Groups of candidates to integrate, each most promising first; and the plain ones under every scheme."""

    groups: list[list[Candidate]]
    plain: list[Candidate]
    laws: LawSearch


def search(sample: Sample, survey: Survey, wishes: Wishes) -> Shortlist | None:
    """Grow until nothing is left to explain, or no family promises to. A global model needs no search."""
    method, tell = wishes.method, wishes.progress
    if method == "global":
        return None
    tell("Selecting terms", 0.1)
    laws, grown = LawSearch(sample, survey, wishes), [family for family in FAMILIES if family.plain]
    plain = laws.closed_form(laws.terms_of(grown))
    waiting = [one for one in FAMILIES if not (one.plain or (method == "sparse" and laws.blocks[one]))]
    groups, pilot = [shortlisted(plain)], ranked(plain, any_scheme=True)[0]
    best = pilot
    blocks: dict[Block, Block] = {}
    while waiting and not (best.explained and best.thorough):
        promises = {family: promise(laws, family, grown, best) for family in waiting}
        family = max(promises, key=lambda one: promises[one].gain)
        if promises[family].gain < 0:
            break
        waiting.remove(family)
        tell(f"Trying {family.name}", 0.6 - 0.4 * len(waiting) / len(FAMILIES))
        blocks |= {one: laws.blocks[family][one] for one in promises[family].blocks}
        terms = laws.terms_of([*grown, family])
        found = laws.with_functions(terms, blocks, pilot) if blocks else laws.closed_form(terms)
        group = shortlisted(found)
        groups.append(variants.regularised(laws, variants.continued(laws, group)) if blocks else group)
        if (leader := ranked([best, *found], any_scheme=True)[0]) is not best:
            best, pilot, grown = leader, pilot if blocks else leader, [*grown, family]
    if method == "local":
        leaders = [group[0] for group in groups]
        by_scheme = {one.law.scheme: one for one in groups[leaders.index(ranked(leaders)[0])]}
        groups = [variants.regularised(laws, [variants.promoted(laws, one) for one in by_scheme.values()])]
    return Shortlist(groups, plain, laws)


def is_second_order(estimate: Estimate, terms: Sequence[Term]) -> bool:
    """Whether simple terms explain the field's second derivative in time far better than its first."""
    rows, left = estimate.rows, []
    simple = [term for term in terms if len(term.factors) == 1 or not term.order]
    for order in (1, 2):
        factor = triangle(rows.design.of([*simple, Rate(rows.target.field, order)])[rows.strong])
        left.append(abs(factor[-1, -1]) / (np.linalg.norm(factor[:, -1]) or 1.0))
    enough = rows.strong.sum() > _ROWS_PER_TERM * len(simple)
    return bool(enough and left[0] > _SECOND_ORDER and left[1] < _SECOND_ORDER * left[0])
