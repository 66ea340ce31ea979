"""Runs and their survey, with velocities among the fields."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._fit.error_models import ErrorModel
from rhs_learn._fit.error_models.differenced import Differenced
from rhs_learn._fit.error_models.exact import Exact
from rhs_learn._fit.runs import Run, rate_name, spread_evenly, value_ranges, widest
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.stencils import time_derivative
from rhs_learn._law.law import Leapfrog
from rhs_learn._law.velocities import velocity_name
from rhs_learn._model.quantities import field_parts, joined_parts
from rhs_learn._model.training import time_unit_of
from rhs_learn._model.velocities import velocity_attrs
from rhs_learn._snapshots.core import lazy

InTime = Callable[[np.ndarray], np.ndarray]  # from times, a matrix that acts along them

WIDTH = 11  # snapshots in a difference, which errs by 1e-5 on a wave that is saved nine times a period
_CONTEXT = 30  # snapshots on each side that help to filter noise out first
_VALUES = 2**22  # of a velocity in memory at once


def lift(runs: Sequence[Run], survey: Survey, names: Sequence[str]) -> tuple[list[Run], Survey]:
    """The fields `names` get velocities: those that were saved, or else their differences in time."""
    parts = field_parts(runs[0].data)
    lifted = {name: own for name, own in parts.items() if set(own) & set(names)}
    velocities = {
        **survey.second_order,
        **{one: velocity_name(one) for own in lifted.values() for one in own},
    }
    missing = {name: own for name, own in lifted.items() if velocity_name(name) not in parts}
    # A velocity's walls follow from its field's.
    grids = {
        run.grid: replace(
            run.grid,
            walls={key: one for key, one in run.grid.walls.items() if key[0] not in velocities.values()},
        )
        for run in runs
    }
    runs, survey = (
        [replace(run, grid=grids[run.grid]) for run in runs],
        replace(survey, second_order=velocities),
    )
    if not missing:
        return runs, survey
    errors = survey.errors.measured if isinstance(survey.errors, Differenced) else survey.errors
    if errors.pointwise:  # what looked like random kicks were waves too fast to follow
        errors = Exact(errors.levels, errors.spreads, damage=errors.damage)
    runs = [_with_differences(without_rates(run), missing, errors) for run in runs]
    sources = {velocity_name(one): one for own in missing.values() for one in own}
    # Differences are one-sided at the ends of a run, and amplify whatever is rough.
    samples = [
        run.part(
            spread_evenly(run.length - 2 * (end := min(WIDTH // 2, run.length // 4)), count) + end
        ).load()
        for run in (runs[index] for index in spread_evenly(len(runs), 8))
        for count in [int(np.clip(_VALUES // (WIDTH * min(len(runs), 8) * run.grid.size), 2, 64))]
    ]
    spreads = {
        name: float(np.nanstd(np.concatenate([one[name].ravel() for one in samples])))
        or survey.spreads[source]
        for name, source in sources.items()
    }
    fields = [part for own in field_parts(runs[0].data).values() for part in own]
    spreads = {name: (survey.spreads | spreads)[name] for name in fields}
    ranges = widest(*(value_ranges({name: one[name] for name in sources}) for one in samples))
    return runs, replace(
        survey,
        fields=fields,
        ranges={**survey.ranges, **ranges},
        spreads=spreads,
        errors=Differenced.of(errors, sources := {**survey.differenced, **sources}, spreads),
        differenced=sources,
        rare=False,  # trajectories cannot make up for rates without a velocity to start from
    )


def without_rates(run: Run) -> Run:
    """Stored rates spare a first-order law its differences in time, but give no second derivative."""
    return replace(run, data=run.data.drop_vars(run.named("rate")))


def with_steps(runs: Sequence[Run], survey: Survey, steps: Leapfrog) -> tuple[list[Run], Survey]:
    """Lifted runs whose velocities and stored rates are leapfrog's own differences."""
    lifted, parts = [], field_parts(runs[0].data)
    fields = {name: own for name, own in parts.items() if own[0] in survey.second_order}
    unsaved = [
        velocity_name(name) for name, own in fields.items() if velocity_name(own[0]) in survey.differenced
    ]
    first = partial(_leaps, steps.step, np.array([-0.5, 0, 0.5]))
    second = partial(_leaps, steps.step, np.array([1, -2, 1]) / steps.step)
    for run in map(without_rates, runs):
        data, source = run.data, replace(run, data=run.data.drop_vars(unsaved))
        for name, own in fields.items():
            if (velocity := velocity_name(name)) in unsaved:
                data = data.assign({velocity: _weighed(source, name, own, None, first, data[velocity].attrs)})
            moving = data[velocity].variable.copy(deep=False)
            moving.attrs = {"role": "rate", "of": name}
            accelerating = _weighed(source, name, own, None, second, {"role": "rate", "of": velocity})
            data = data.assign_coords({rate_name(name): moving, rate_name(velocity): accelerating})
        lifted.append(replace(run, data=data))
    return lifted, replace(survey, leapfrog=steps, rare=False)


def _leaps(step: float, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The matrix that weighs the values a step before, at and a step after each time, over that step."""
    matrices = [time_derivative(times, WIDTH, 0, shift * step) for shift in (-1, 0, 1)]
    return np.tensordot(weights, matrices, 1) / step


def _with_differences(run: Run, fields: dict[str, list[str]], errors: ErrorModel) -> Run:
    per, matrix = time_unit_of(run.data["time"].attrs), partial(time_derivative, width=WIDTH)
    velocities = {
        velocity_name(name): _weighed(
            run, name, parts, errors, matrix, velocity_attrs(name, run.data[name].attrs, per)
        )
        for name, parts in fields.items()
    }
    return replace(run, data=run.data.assign(velocities))


def _weighed(
    run: Run, name: str, parts: Sequence[str], errors: ErrorModel | None, matrix: InTime, attrs: Mapping
) -> xr.Variable:
    """Differences of a field, once it is cleaned of any `errors`. Large ones are taken only when read."""
    like = run.data[name].transpose("time", *run.grid.names)
    read = partial(_differences, run, parts, errors if errors and not errors.pointwise else None, matrix)
    variable = lazy.deferred(like.dims, like.shape, np.result_type(like.dtype, float), read, attrs)
    return lazy.loaded(variable) if like.size <= _VALUES else variable


def _differences(
    run: Run, parts: Sequence[str], errors: ErrorModel | None, matrix: InTime, key: lazy.Key
) -> np.ndarray:
    """Those at `key`, from as few snapshots at a time as they need."""
    rows, found = np.arange(run.length)[key[0]], []
    reach = WIDTH - 1 if errors is None else int(np.clip(_VALUES // run.grid.size // 4, WIDTH, _CONTEXT))
    longest = int(np.clip(_VALUES // run.grid.size, 2 * reach, 8 * _CONTEXT))
    for group in np.split(
        rows, 1 + np.flatnonzero((np.diff(rows) > reach) | (np.diff(rows // longest) != 0))
    ):
        first = max(0, group.min() - reach)
        part = run.part(slice(first, group.max() + reach + 1))
        values = joined_parts(parts, errors.cleaned(part.load(), run.grid)[0] if errors else part.load())
        found.append(np.tensordot(matrix(part.times)[group - first], values - values[0], 1))
    whole = run.grid.untrim(np.concatenate(found))
    return xr.Variable(("time", *run.grid.names), whole)[(slice(None), *key[1:])].values
