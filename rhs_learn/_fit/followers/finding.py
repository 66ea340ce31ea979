"""Finding the fields that follow from others: what a velocity or a vorticity gives, and elliptic ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, permutations, product

from rhs_learn._fit.followers.relations import Found, Relation, Relations
from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey import Survey, read_boundaries
from rhs_learn._fit.survey.region import read_region, snapshots_of, velocities
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.terms import Flow, Term

_MOST_FIELDS = 9  # a velocity, its curl, the pressure and two scalars
_LOOSE = 0.05  # of a field: what interpolation from a staggered grid leaves, beside a velocity
_TIGHT = 2e-4  # the same elsewhere, where a field that only relaxes quickly must keep its own law
_ONE_SCALE = 0.99  # the cosine between a field and its Laplacian, beyond which any relation fits


def set_followers_aside(runs: Sequence[Run], survey: Survey, wishes: Wishes) -> tuple[Sequence[Run], Found]:
    """The runs without those fields, and how each follows."""
    real = set(survey.fields) == set(runs[0].data.data_vars)
    boxed = bool(runs[0].grid.axes) and not survey.masked
    if wishes.method == "global" or not (real and boxed and 1 < len(survey.fields) <= _MOST_FIELDS):
        return runs, {}
    # A field that was differenced afterwards need not join across a seam, so the velocity shows the box.
    telling = list(velocities(*snapshots_of(runs)[0], survey.fields)) or survey.fields
    bounded = read_boundaries(runs, replace(survey, fields=telling), wishes.requests)[0]
    if not (region := read_region(bounded, survey)).ends:
        return runs, {}
    relations = Relations(region.samples, survey, region.ends)
    asked = {*(wishes.known or ()), *wishes.conserved}
    free = [name for name in survey.fields if name not in asked]
    if flow := region.flow:
        found = _from_velocity(relations, flow, free)
        if region.periodic:
            found = _from_vorticity(relations, flow, free, found) or found
    else:
        found = _elliptic(relations, free, region.periodic)
    return [_without(run, list(found)) for run in runs], found


def _from_vorticity(relations: Relations, flow: Flow, free: Sequence[str], others: Found) -> Found:
    """In the plane one field is cheaper than two, if there is no mean flow and no pressure to reproduce."""
    offers = relations.offers
    if len(flow.velocities) != 2 or None in others.values() or not set(flow.velocities) <= set(free):
        return {}
    for name in others:
        stream = offers.transform("inv_laplacian", offers.term(name))
        terms = [offers.term(stream, *along) for along in ((), (0,), (1,))]
        rest = [one for one in (*flow.velocities, *others) if one != name]
        found = {one: relations.levelled(relations.explain(one, offers.term(one), terms)) for one in rest}
        drifting = any(Term() in found[one].terms for one in flow.velocities)
        if not drifting and all(one.misfit < _TIGHT + relations.noise for one in found.values()):
            return found
    return {}


def _from_velocity(relations: Relations, flow: Flow, free: Sequence[str]) -> Found:
    offers, speeds = relations.offers, flow.velocities
    slopes = {(a, b): offers.term(speeds[a], b) for a, b in product(offers.axes, repeat=2)}
    curls = [Term.sum([(1.0, slopes[b, a]), (-1.0, slopes[a, b])]) for a, b in combinations(offers.axes, 2)]
    energy = Term.sum((1.0, offers.term(one).times(offers.symbol(one))) for one in speeds)
    streams = []
    if len(speeds) == 2:  # between walls, the flux along the channel adds a slope
        streams = [offers.term(offers.transform("inv_laplacian", curls[0]))] + [
            offers.term(offers.transform(kind, offers.term(one))).times(offers.symbol(across))
            for kind in ("trapezoid_mean", "mean")
            for one, across in zip(speeds, offers.inventory.axes[::-1], strict=True)
        ]
    stirring = Term.sum((1.0, one.times(*slopes[b, a].factors)) for (a, b), one in slopes.items())
    scalars = [name for name in offers.inventory.fields if name not in speeds]
    found: dict[str, Relation | None] = {}
    for name in (one for one in scalars if one in free):
        value, allowed = offers.term(name), _LOOSE + relations.noise
        best = min(
            relations.explain(name, value, [*curls, energy]),
            relations.explain(name, value, streams),
            key=lambda one: one.misfit,
        )
        pushes = [offers.term(one, axis) for one in scalars if one != name for axis in offers.axes]
        sources = [stirring, *pushes, Term.sum(_curvature(relations, speeds))]
        if best.misfit < allowed:
            found[name] = relations.levelled(best, list(map(offers.term, speeds)))
        elif (poisson := relations.explain(name, offers.laplacian(name), sources)).misfit < allowed:
            found |= {name: None} if stirring in poisson.terms else {}
    return found


def _curvature(relations: Relations, speeds: Sequence[str]) -> list[tuple[float, Term]]:
    """Half the Laplacian of the squared speed, which some codes count with the pressure."""
    offers = relations.offers
    return [
        (1.0, term)
        for name, axis in product(speeds, offers.axes)
        for term in (
            offers.term(name, axis, axis).times(offers.symbol(name)),
            offers.term(name, axis).times(offers.symbol(name, axis)),
        )
    ]


def _elliptic(relations: Relations, free: Sequence[str], periodic: bool) -> Found:
    """Fields f with a Δf + b f = g, such as a stream function, a potential or a fast chemical."""
    offers, allowed = relations.offers, _TIGHT + relations.noise
    found: dict[str, Relation] = {}
    for name, other in permutations(offers.inventory.fields, 2):
        value, curvature, source = offers.term(name), offers.laplacian(name), offers.term(other)
        read = {one.name for relation in found.values() for one in relation.law.symbols()}
        if name not in free or name in (*found, *read) or other in found:
            continue
        local = relations.explain(other, source, [curvature, value])
        if (
            local.misfit > allowed
            or curvature not in local.terms
            or relations.alike(value, curvature) > _ONE_SCALE
        ):
            continue
        if value not in local.terms:
            inverse = offers.transform("inv_laplacian", source)
        elif periodic and (length := -local.terms[curvature] / local.terms[value]) > 0:
            inverse = offers.transform("inv_helmholtz", source, length)
        else:
            continue
        whole = relations.explain(name, value, [offers.term(inverse)])
        if whole.misfit < _LOOSE + relations.noise:
            found[name] = relations.levelled(whole)
    return found


def _without(run: Run, names: Sequence[str]) -> Run:
    rates = [name for name in run.named("rate") if run.data[name].attrs["of"] in names]
    return replace(run, data=run.data.drop_vars([*names, *rates]))
