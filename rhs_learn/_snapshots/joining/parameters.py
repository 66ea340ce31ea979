"""The numbers that the law depends on: those named, and those that differ from run to run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.decoding import number
from rhs_learn._snapshots.core.run import Run
from rhs_learn._snapshots.core.units import unit_key, unit_of, units_differ
from rhs_learn._snapshots.joining.units import in_one_unit
from rhs_learn._snapshots.options import Options, flag, listed


def _value(run: Run, name: str) -> float | int | None:
    if name in run.extras and run.extras[name].attrs["role"] == "parameter":
        return float(run.extras[name].values)
    value = run.attrs.get(name)
    try:
        return number(float(value) if isinstance(value, str) else value)
    except ValueError:
        return None


def differing_numbers(runs: Sequence[Run], options: Options) -> tuple[list[str], list[str]]:
    """The numbers that all runs have and that differ among them: parameters, and bookkeeping."""
    parameters, bookkeeping = [], []
    for name in dict.fromkeys([*runs[0].extras, *runs[0].attrs]):
        values = [value for run in runs if (value := _value(run, name)) is not None]
        if len(values) < len(runs):
            continue
        if math.isclose(min(values), max(values), rel_tol=1e-7) and not _units_differ(runs, name):
            continue
        declared = any(name in run.extras or (run.member and name in run.member.varying) for run in runs)
        if declared or name in options.parameters or names.is_parameter(name):
            parameters.append(name)
        elif isinstance(runs[0].attrs[name], str) or _is_bookkeeping(name, values, runs):
            bookkeeping.append(name)
        else:
            parameters.append(name)
    return parameters, bookkeeping


def _units_differ(runs: Sequence[Run], name: str) -> bool:
    units = {unit_of({"units": run.attrs.get(unit_key(name), "")}) for run in runs}
    return any(units_differ(*pair) for pair in itertools.combinations(units, 2))


def _is_bookkeeping(name: str, values: Sequence[float], runs: Sequence[Run]) -> bool:
    """By its name, by counting up in ones, or by repeating what the coordinates say."""
    if names.is_bookkeeping(name):
        return True
    if all(isinstance(value, int) for value in values) and (np.diff(sorted(values)) == 1).all():
        return True
    measures = []
    for run in runs:
        own = [run.times[0], run.times[-1], run.times.size]
        for axis in list(run.axes.values())[:1]:
            span = np.ptp(axis.values)
            own += [axis.size, span, span * axis.size / (axis.size - 1)]
        measures.append(own + [np.nan] * (6 - len(own)))
    return bool(np.isclose(np.array(values, float)[:, None], measures, rtol=1e-6, atol=0).all(0).any())


def with_parameters(runs: Sequence[Run], options: Options) -> list[Run]:
    """The runs with the named numbers as parameters, or else with those that differ."""
    found, bookkeeping = differing_numbers(runs, options)
    stated = dict.fromkeys(n for run in runs for n, v in run.extras.items() if v.attrs["role"] == "parameter")
    # Naming parameters is also the way to say that the other differing numbers are none.
    chosen = list(dict.fromkeys(options.parameters or [*stated, *found]))
    notes = []
    if guessed := [name for name in chosen if name not in (*options.parameters, *stated)]:
        notes.append(f"Taken as parameters, since they differ from run to run: {listed(guessed)}.")
    if ignored := [name for name in (*found, *bookkeeping) if name not in chosen]:
        notes.append(
            f"Not taken as parameters, though they differ from run to run: {listed(ignored)}. "
            f"Use {flag('parameters')} for any that the law depends on."
        )
    result = []
    for run in runs:
        extras = {name: v for name, v in run.extras.items() if name in chosen or name not in stated}
        for name in chosen:
            value = _value(run, name)
            if value is None or name in (*run.fields, *run.axes, "time", "run"):
                numbers = [key for key in run.attrs if _value(run, key) is not None]
                raise run.error(
                    f"the parameter {name!r} is not a single finite number here (unlike {listed(numbers)}). "
                    f"Add it as an attribute, or correct {flag('parameters')}."
                )
            unit = {"units": run.attrs[unit_key(name)]} if unit_key(name) in run.attrs else {}
            attrs = run.extras[name].attrs if name in run.extras else unit
            extras[name] = xr.Variable((), float(value), attrs | {"role": "parameter"})
        attrs = {
            key: value for key, value in run.attrs.items() if key not in (*chosen, *map(unit_key, chosen))
        }
        result.append(replace(run, extras=extras, attrs=attrs, notes=(*run.notes, *notes)))
    return in_one_unit(result)
