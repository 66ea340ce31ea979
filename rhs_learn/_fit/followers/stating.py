"""Adding the fields that follow to a model's record; the pressure is related to the law's own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.followers.relations import Found, Relation, Relations
from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.survey.region import snapshots_of
from rhs_learn._grid.grid import Grid
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.terms import Term
from rhs_learn._law.text import PRESSURE
from rhs_learn._model.followers import Follower
from rhs_learn._model.record import Record
from rhs_learn._model.training import kept_attributes

_ASTRAY = 0.1  # of the pressure: a relation that misses more does not reproduce it


def with_followers(record: Record, found: Found, runs: Sequence[Run], survey: Survey) -> Record:
    """`runs` and `survey` still hold those fields."""
    followers, warnings = {}, list(record.report["warnings"])
    for name, relation in found.items():
        relation = relation or _pressure(name, record, runs, survey)
        if relation:
            noise = survey.errors.levels[name] / survey.spreads[name]
            followers[name] = Follower(relation.law, survey.spreads[name], relation.misfit + noise)
        if found[name] is None and (relation is None or relation.misfit > _ASTRAY + noise):
            warnings.append(
                f"{name} is a pressure, but not the one that the law gives, so a force may be missing from "
                "the law. Give any saved force with forcing=."
            )
    attrs = {name: kept_attributes(runs[0].data[name].attrs) for name in followers}
    training = replace(record.training, followers=followers, attrs={**record.training.attrs, **attrs})
    return replace(record, training=training, report={**record.report, "warnings": warnings})


def _pressure(name: str, record: Record, runs: Sequence[Run], survey: Survey) -> Relation | None:
    law, grid = record.law, record.training.grid
    if not isinstance(law, Law) or law.flow is None:
        return None
    run = replace(runs[0], grid=Grid(grid.axes))
    ((_, values),) = snapshots_of([run])
    pressures = []
    for index in range(len(values[name])):
        now = {key: one[min(index, len(one) - 1)] for key, one in values.items()}
        state = np.concatenate([now[field].ravel() for field in law.equations])
        pressures.append(DiscreteLaw(law, Grid(grid.axes), now).pressure(run.times[0], state)[0])
    relations = Relations([(grid, {**values, PRESSURE: np.array(pressures)})], survey, law.flow.ends)
    offers = relations.offers
    # A buoyancy that is counted from a reference profile leaves a hydrostatic part.
    heights = [offers.symbol(axis.name) for axis in grid.axes if not axis.periodic]
    terms = [offers.term(PRESSURE), *(Term.of(*[one] * power) for one in heights for power in (1, 2))]
    terms.append(Term.sum((1.0, offers.term(one).times(offers.symbol(one))) for one in law.flow.velocities))
    return relations.levelled(relations.explain(name, offers.term(name), terms), terms[:1])
