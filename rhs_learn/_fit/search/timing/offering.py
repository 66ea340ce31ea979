"""The families with the time in them that suit one fit."""

import numpy as np

from rhs_learn._fit.families import Family, courses
from rhs_learn._fit.families.courses import Offer, Period, Signs
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.timing.columns import TimedRows, steady_parts
from rhs_learn._fit.search.timing.scan import Scan
from rhs_learn._law.clock import TIME
from rhs_learn._law.terms import Term


def timed_families(laws: LawSearch, best: Candidate) -> list[Family]:
    """Families with the time in them that the residual of `best` points to; `laws` takes them up."""
    sample, signs = laws.sample, Signs()
    times = [run.times for run in sample.runs]
    step = float(np.median(np.concatenate([np.diff(one) for one in times])))
    if best.noisy:
        # A few modes in time cannot see a fast wave, and what leaks into them looks like anything.
        step = max(
            step, *(np.ptp(one.values[TIME.name]) / len(one.time.mean) / np.pi for one in sample.segments)
        )
    period = Period(float(min(one[0] for one in times)), float(max(one[-1] for one in times)), step)
    wanted = {}
    for target in laws.targets:
        estimate = best.estimates[target.field]
        own = [part for part in steady_parts(best, estimate) if isinstance(part, Term) and not part.force]
        every = [*courses.carriers(laws.inventory, target.field), *own * estimate.is_short(best.dimensions)]
        if not (
            estimate.is_short(best.dimensions)
            and estimate.rows.at_floor(estimate.squares, estimate.size, False)
        ):
            wanted[target.field] = [
                term for term in dict.fromkeys(every) if laws.allows(target, term.times(TIME))
            ]
    signs.carriers = list(dict.fromkeys(term for terms in wanted.values() for term in terms))
    for rows in laws.rows(sample.segments, signs.carriers, laws.leading[0], best) if wanted else ():
        if carriers := wanted.get(rows.target.field):
            Scan(TimedRows(laws, best, rows, carriers, period)).read(signs)
    offer = Offer(laws.inventory, sample.runs[0].grid.axes, period, str(len(laws.terms)))
    families = offer.families(signs)
    laws.adopt(offer.functions)
    for family in families:
        laws.terms[family] = list(dict.fromkeys(family.terms(laws.inventory)))
        laws.blocks[family] = family.blocks(laws.inventory)
    return [one for one in families if not (laws.blocks[one] and laws.wishes.method == "sparse")]
