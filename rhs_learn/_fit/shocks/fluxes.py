"""Searching for a conservation law in the balances of cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rhs_learn._fit.families import conserved, formulas, learned
from rhs_learn._fit.families.position import SEVERAL_RUNS
from rhs_learn._fit.rows import sample_rows
from rhs_learn._fit.runs import Run
from rhs_learn._fit.search import LawSearch, Shortlist, follow, variants
from rhs_learn._fit.search.scouts.formulas import Formulas
from rhs_learn._fit.shocks.balances import Balances
from rhs_learn._fit.shocks.biases import SchemeBiases
from rhs_learn._fit.shocks.schemes import LAX
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.grid import Grid
from rhs_learn._law.capturing import Capturing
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
    plan = plan_of(found)
    schemes = (*_KINDS * (not plan.sampled), *[LAX] * inviscid)
    for _ in range(_PASSES):
        before = found.best
        found = _again(found, SchemeBiases(before.law, schemes, plan.survey), inviscid)
        if found.best.parts == before.parts and found.best.explained:
            break
    return found


def as_samples(found: Shortlist) -> Shortlist:
    runs, survey = found.laws.sample.runs, plan_of(found).survey
    return beside_schemes(_search(runs, Balances.of(runs, survey, True), found.laws.wishes))


def beside_trajectories(found: Shortlist, law: Law, walls: Grid) -> Shortlist:
    """The same, blind also to what happens between snapshots if the law holds, with its scheme and walls."""
    biases = plan_of(found).biases
    assert isinstance(biases, SchemeBiases)
    return _again(found, replace(biases, law=law, walls=walls), LAX in biases.schemes)


def _again(found: Shortlist, biases: SchemeBiases, inviscid: bool) -> Shortlist:
    laws = found.laws
    _learn(found := _search(laws.sample.runs, replace(plan_of(found), biases=biases), laws.wishes, inviscid))
    return found


def plan_of(found: Shortlist) -> Balances:
    plan = found.laws.sample.plan
    assert isinstance(plan, Balances)
    return plan


def _search(runs: Sequence[Run], plan: Balances, wishes: Wishes, inviscid: bool = False) -> Shortlist:
    laws = LawSearch(sample_rows(runs, plan, wishes.seed), plan.survey, wishes)
    if inviscid:
        laws.terms[conserved.FAMILY] = [one for one in laws.terms[conserved.FAMILY] if not is_viscous(one)]
    return Shortlist(laws)


def _learn(found: Shortlist) -> None:
    """Offer formulas and learned functions, if the residual or a series of powers points to them."""
    laws, may_learn = found.laws, learned.FAMILY in found.waiting
    found.waiting = [one for one in found.waiting if one is formulas.FAMILY]
    follow(found, [Formulas])
    if may_learn and not found.best.explained:
        # A run's states may lie along a curve, where a function of several fields can imitate any law.
        most = len(laws.inventory.fields) if laws.inventory.runs >= SEVERAL_RUNS else 1
        blocks = [one for one in laws.blocks[learned.FAMILY] if conserved.holds(one, laws.inventory)]
        found.grow(
            learned.FAMILY,
            [one for one in blocks if sum(bool(z.orders) for z in one.features.inputs) <= most],
        )
    if laws.wishes.method == "local":
        found.best = variants.promoted(laws, found.best)
