"""Searching for a conservation law in the balances of cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from rhs_learn._fit.families import conserved, learned
from rhs_learn._fit.rows import Segment, sample_rows
from rhs_learn._fit.runs import Run
from rhs_learn._fit.search import LawSearch, Shortlist, variants
from rhs_learn._fit.shocks.balances import Balances
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.grid import Grid
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law, Part
from rhs_learn._law.terms import Term

_HOPELESS = 0.15  # of the rate: more than any scheme adds to a law's, or a few terms miss of a curved flux
_SAMPLES = 10.0  # times the misfit as samples, beyond which the values are no averages
_PASSES = 2  # since what a scheme adds depends on the law
# Between them they span the diffusion of most simulators, wherever the fields are smooth.
_KINDS = (
    Capturing("first-order", "rusanov"),
    Capturing("first-order", "upwind"),
    Capturing("minmod", "upwind"),
    Capturing("minmod", "rusanov"),
    Capturing("mc", "rusanov"),
    Capturing("weno", "upwind"),
)
_UNIFORM = Capturing("first-order", "lax-friedrichs")
_MEMORY: WeakKeyDictionary[Segment, dict] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SchemeBiases:
    """What each scheme adds to a law's centred rates, and what centring takes from the exact ones."""

    law: Law
    schemes: Sequence[Capturing]

    def __call__(self, segment: Segment) -> np.ndarray:
        memory = _MEMORY.setdefault(segment, {})
        if self not in memory:
            others = [
                replace(self.law, scheme=4),
                *(replace(self.law, capturing=one) for one in self.schemes),
            ]
            centred = _mean_rates(self.law, segment)
            rows = np.array(
                [segment.project(np.nan_to_num(_mean_rates(one, segment) - centred)) for one in others]
            )
            memory[self] = rows.reshape(len(others), len(centred), -1).swapaxes(0, 1)
        return memory[self]


def _mean_rates(law: Law, segment: Segment) -> np.ndarray:
    """(fields, windows, *grid). Sources are the same under every scheme, so their givens may stand still."""
    values, grid = segment.values, Grid(segment.grid.axes)
    givens = {name: one[0] for name, one in values.items() if name not in law.equations}
    states = np.array([values[name] for name in law.equations])
    rates = DiscreteLaw(law, grid, givens).sums(0.0, states.ravel()).reshape(*states.shape[:2], -1)
    return (segment.time.mean @ rates).reshape(len(states), -1, *grid.shape)


def is_flux(part: Part) -> bool:
    flux = (part if isinstance(part, Term) else part.carrier).flux
    return flux is not None and flux[1] == 1


def is_viscous(part: Part) -> bool:
    return isinstance(part, Term) and part.order > 1


def has_flux(law: Law) -> bool:
    return any(is_flux(part) for one in law.equations.values() for part in (*one.parts, *one.known))


def first_search(runs: Sequence[Run], survey: Survey, wishes: Wishes) -> Shortlist | None:
    """With the values as averages over cells or as samples, whichever fits; None if no flux comes near."""
    found, sampled = (_search(runs, Balances.of(runs, survey, one), wishes) for one in (False, True))
    if found.best.left_over > min(_SAMPLES * sampled.best.misfit, _HOPELESS):
        found = sampled
    return found if has_flux(found.best.law) and found.best.left_over < _HOPELESS else None


def beside_schemes(found: Shortlist, inviscid: bool = False) -> Shortlist:
    """The search again, blind to what a scheme would add; if `inviscid`, to any constant diffusion too."""
    sample, wishes = found.laws.sample, found.laws.wishes
    plan = plan_of(found)
    for _ in range(_PASSES):
        biases = SchemeBiases(found.best.law, (*_KINDS * (not plan.sampled), *[_UNIFORM] * inviscid))
        found = _search(sample.runs, replace(plan, biases=biases, inviscid=inviscid), wishes)
        _learn(found)
    return found


def plan_of(found: Shortlist) -> Balances:
    plan = found.laws.sample.plan
    assert isinstance(plan, Balances)
    return plan


def _search(runs: Sequence[Run], plan: Balances, wishes: Wishes) -> Shortlist:
    laws = LawSearch(sample_rows(runs, plan, wishes.seed), plan.survey, wishes)
    if plan.inviscid:
        laws.terms[conserved.FAMILY] = [one for one in laws.terms[conserved.FAMILY] if not is_viscous(one)]
    return Shortlist(laws)


def _learn(found: Shortlist) -> None:
    """Offer learned fluxes and sources, unless a short law leaves nothing."""
    laws = found.laws
    if learned.FAMILY in found.waiting and not found.best.explained:
        blocks = [one for one in laws.blocks[learned.FAMILY] if is_flux(one) or one.carrier == Term()]
        found.grow(learned.FAMILY, blocks)
    if laws.wishes.method == "local":
        found.best = variants.promoted(laws, found.best)
