"""Whether steady states lie on the ground that the training data cover."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rhs_learn._law.law import Law
from rhs_learn._model.closures import unfamiliar
from rhs_learn._model.departures import extremes_of, fixed_extremes, pointwise, ranged
from rhs_learn._model.givens import Givens
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.ground import Extremes, Values, is_covered, untested
from rhs_learn._model.layout import Layout
from rhs_learn._model.non_local import other_waves
from rhs_learn._model.record import Record

_EXACT = 1e-5  # a held-out error at which a short equation is the law itself, and no imitation
_UNIFORM = 1e-6  # of a field's spread


def state_doubts(record: Record, layout: Layout, givens: Givens, state: xr.Dataset) -> list[str]:
    """What `simulate` would say of staying at this state."""
    law, states = record.law, state.expand_dims("time")
    ((extremes, values),) = _readings(record, layout, givens, states)
    found = untested(law, layout.training, extremes, values) + _strange(record, layout, givens, states)
    if isinstance(law, GlobalLaw) and law.is_unfamiliar(
        np.ravel([values[one] for one in layout.training.fields])
    ):
        found.append(
            "The steady state is of another shape than the training states, outside the range in which a "
            "global model knows the law. Train on states like it, or fit with method='local'."
        )
    return found


def with_coverage(
    record: Record, layout: Layout, givens: Givens, branch: xr.Dataset
) -> tuple[xr.Dataset, list[str]]:
    """The branch with `covered`, and one doubt each for its special points and its other steps."""
    law, training, name = record.law, record.training, branch.attrs["parameter"]
    states = branch.drop_vars("step").rename_dims(step="time")
    exact = isinstance(law, Law) and law.closed_form and (record.report["held_out_error"] or 0.0) < _EXACT
    covered, points, steps = [], {}, {}
    readings = _readings(record, layout, givens, states)
    for (extremes, values), value, kind in zip(
        readings, branch[name].values, branch["point"].values, strict=True
    ):
        extremes, values = {**extremes, name: (value, value)}, {**values, name: np.array(value)}
        covered.append(is_covered(law, training, extremes, values))
        if not covered[-1] and (kind or not exact) and (causes := untested(law, training, extremes, values)):
            if kind:
                points[f"{name}={value:.6g} ({kind})"] = causes[0]
            else:
                steps[len(covered)] = f"At {name}={value:.6g}, {causes[0]}"
    doubts = _strange(record, layout, givens, states)
    if points:
        first, cause = next(iter(points.items()))
        doubts.append(
            f"The special point at {first} may be misplaced or false"
            + (f", as may {', '.join(list(points)[1:])}" if len(points) > 1 else "")
            + f": {cause}"
        )
    if steps:
        doubts.append(
            f"The law is extrapolated at {len(steps)} of the branch's {len(covered)} steps; 'covered' marks "
            f"those that the data support. {list(steps.values())[len(steps) // 2]}"
        )
    return branch.assign(covered=("step", np.array(covered))), doubts


def _readings(
    record: Record, layout: Layout, givens: Givens, states: xr.Dataset
) -> Iterator[tuple[Extremes, Values]]:
    """Each state's extremes and pointwise values. In a steady state the givens are constant."""
    count = states.sizes["time"]
    fixed, own = (
        fixed_extremes(record.law, layout, givens),
        ranged(record.law, layout, states.transpose("time", ...)),
    )
    start = max([times[0] for times in givens.covered.values()], default=0.0)
    values = pointwise(layout, givens, states, np.full(count, start))
    for step in range(count):
        extremes = extremes_of({name: one[step] for name, one in own.items()})
        yield {**fixed, **extremes}, {name: one[step] for name, one in values.items()}


def _strange(record: Record, layout: Layout, givens: Givens, states: xr.Dataset) -> list[str]:
    """The doubts of laws that read more than values at a point."""
    if not isinstance(law := record.law, Law):
        return []
    found = unfamiliar(law.closure, layout, givens, states) if law.closure else []
    if not layout.dims:
        return found
    # Round-off in a uniform state holds every wavenumber.
    shaped = np.zeros(states.sizes["time"], bool)
    for name, parts in layout.training.parts.items():
        spread = states[layout.names[name]].std(layout.dims).values
        shaped |= spread > _UNIFORM * layout.training.spreads[parts[0]]
    return [*found, *(other_waves(law, layout, states.isel(time=shaped)) if shaped.any() else ())]
