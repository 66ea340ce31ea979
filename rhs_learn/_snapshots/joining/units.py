"""One unit for each quantity, in all runs and all their parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from rhs_learn._snapshots.core.run import CANDIDATE, Run
from rhs_learn._snapshots.core.units import only_scales_differ, unit_of, units_differ


def in_one_unit(runs: Sequence[Run]) -> list[Run]:
    """The runs, unless they state different units for a field, an axis or a given quantity.

    The first run stands for all in what follows, so it takes the units that only later ones state.
    """
    stated: dict[str, tuple[str, Run]] = {}
    for run in runs:
        _check_rates(run)
        for name, variable in _quantities(run).items():
            if (unit := unit_of(variable.attrs)) is None:
                continue
            first, source = stated.setdefault(name, (unit, run))
            if units_differ(unit, first):
                raise run.error(
                    f"{name!r} is in {unit!r}, but in {first!r} in {source.label}. Convert one of them, "
                    "or correct its attribute 'units'."
                )
    run = runs[0]
    for name, variable in _quantities(run).items():
        if name in stated and unit_of(variable.attrs) is None:
            unit, source = stated[name]
            run = _with_unit(run, name, unit).noting(
                f"{run.label} states no unit for {name!r}; that of {source.label}, {unit!r}, is assumed."
            )
    return [run, *runs[1:]]


def _quantities(run: Run) -> dict[str, xr.Variable]:
    extras = {name: variable for name, variable in run.extras.items() if variable.attrs["role"] != CANDIDATE}
    return {**run.fields, **run.axes, **extras}


def _with_unit(run: Run, name: str, unit: str) -> Run:
    variable = _quantities(run)[name].copy(deep=False)
    variable.attrs["units"] = unit
    fields, axes, extras = (
        {key: variable if key == name else one for key, one in group.items()}
        for group in (run.fields, run.axes, run.extras)
    )
    return replace(run, fields=fields, axes=axes, extras=extras)


def _check_rates(run: Run) -> None:
    """A stored rate must be in its field's unit per unit of the time."""
    for name, rate in run.extras.items():
        if rate.attrs["role"] != "rate" or rate.attrs["of"] not in run.fields:
            continue
        unit, per = unit_of(rate.attrs), unit_of(run.reference)
        own = unit_of(run.fields[rate.attrs["of"]].attrs)
        if unit and own and per and only_scales_differ(unit, f"({own})/({per})"):
            raise run.error(
                f"the rate {name!r} is in {unit!r}, but {rate.attrs['of']!r} is in {own!r} and the time in "
                f"{per!r}. Convert the rate to match them."
            )
