"""Incompressible flow, from its velocity or, in the plane, from its vorticity; and what it carries.

Pieces that a rotation turns into each other share their coefficient. Without that a velocity's terms would
not be unique, since the pressure absorbs any gradient.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

from rhs_learn._fit.families.contract import Family
from rhs_learn._fit.families.offers import Offers, functions_of, terms_of
from rhs_learn._law.terms import Flow, Force, Term

_FEW_FIELDS = 4  # beyond it, each field as a vorticity would swamp the search
_NOTHING = Term.sum(())


def by_velocity(offers: Offers) -> Iterator[Term]:
    inventory = offers.inventory
    if (flow := inventory.flow) is None:
        return

    def carried(name: str) -> Term:
        speeds = enumerate(flow.velocities)
        return Term.sum((1.0, offers.term(name, axis).times(offers.symbol(one))) for axis, one in speeds)

    def along(parts: dict[int, Term]) -> list[Term]:
        return [parts.get(axis, _NOTHING) for axis in offers.axes]

    scalars = [name for name in inventory.fields if name not in flow.velocities]
    speeds = list(map(offers.term, flow.velocities))
    pushes = [Term(), *map(offers.term, (*scalars, *inventory.coefficients))]
    vectors = [list(map(one, flow.velocities)) for one in (carried, offers.laplacian, offers.biharmonic)]
    vectors += [speeds, *(along({axis: push}) for axis in offers.axes for push in pushes)]
    if len(speeds) > 2:  # in the plane, the Coriolis force is a gradient
        turns = combinations(offers.axes, 2)
        vectors += [along({a: speeds[b], b: Term.sum([(-1.0, speeds[a])])}) for a, b in turns]
    for vector in vectors:
        for scaled in zip(*(offers.scaled([one]) for one in vector), strict=True):
            yield from _components(flow, scaled)
    yield from offers.scaled([*speeds, *pushes])
    for name in scalars:
        yield from offers.scaled([carried(name), offers.laplacian(name), offers.biharmonic(name)])


def by_vorticity(offers: Offers) -> Iterator[Term]:
    fields = offers.inventory.fields
    if len(offers.axes) != 2 or len(fields) > _FEW_FIELDS or offers.inventory.flow:
        return
    for name in fields:
        stream = offers.transform("inv_laplacian", offers.term(name))
        yield from (offers.stirred(one, other) for one in (stream, name) for other in fields if other != one)
        yield from (offers.term(stream, *along) for along in ((), (0,), (1,)))
        yield from offers.scaled([offers.laplacian(name), offers.biharmonic(name)])
    if len(fields) == 1:  # it may be the stream function
        (name,) = fields
        source = Term.sum(
            (sign, offers.laplacian(name, 1 - first).times(offers.symbol(name, first)))
            for first, sign in enumerate((1.0, -1.0))
        )
        yield offers.term(offers.transform("inv_laplacian", source))


def _components(flow: Flow, vector: Sequence[Term]) -> Iterator[Term]:
    for axis, term in enumerate(vector):
        yield Term.sum([(1.0, term)])._replace(force=Force(flow, axis, tuple(vector)))


VELOCITY = Family("incompressible flow", terms_of(by_velocity), leads=True)
VORTICITY = Family("stream functions", terms_of(by_vorticity), functions=functions_of(by_vorticity))
