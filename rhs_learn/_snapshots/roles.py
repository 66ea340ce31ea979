"""What only all runs together can tell: which fields evolve, and which numbers are parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots import lazy, names
from rhs_learn._snapshots.decoding import number
from rhs_learn._snapshots.options import Options, flag, listed
from rhs_learn._snapshots.run import CANDIDATE, Run, probes

# Imaginary parts below this share of the real ones are what inverse FFTs leave behind over a long run.
_ROUND_OFF = {"complex64": 1e-5, "complex128": 1e-7}


def with_real_fields(runs: Sequence[Run]) -> list[Run]:
    """The runs with complex fields made real where their imaginary parts are only round-off."""
    result = list(runs)
    for name in runs[0].fields:
        stored = [run.fields[name] for run in runs if run.fields[name].dtype.kind == "c"]
        if not stored or any(run.marked for run in runs) or not all(map(_is_real, stored)):
            continue
        for index, run in enumerate(result):
            fields, extras = (
                {key: _real(v) if key == name or v.attrs.get("of") == name else v for key, v in group.items()}
                for group in (run.fields, run.extras)
            )
            note = f"{name!r} is stored as complex, but its imaginary part is round-off and was dropped."
            result[index] = replace(run, fields=fields, extras=extras).noting(note)
    return result


def _is_real(variable: xr.Variable) -> bool:
    sizes = [
        [np.abs(part[np.isfinite(part)]).max(initial=0) for part in (v.real, v.imag)]
        for v in probes(variable)
    ]
    real, imaginary = np.max(sizes, axis=0)
    return bool(imaginary <= _ROUND_OFF[variable.dtype.name] * real)


def _real(variable: xr.Variable) -> xr.Variable:
    return lazy.mapped(_real_part, np.finfo(variable.dtype).dtype, variable.sizes, variable)


def _real_part(values: np.ndarray) -> np.ndarray:
    return values.real.copy()


def without_constant_fields(runs: Sequence[Run], options: Options) -> list[Run]:
    """The runs without unnamed fields that never change, provided that another one does."""
    first = runs[0]
    if options.fields or len(first.fields) == 1 or any(run.marked for run in runs):
        return list(runs)
    constant = [name for name in first.fields if not any(_changes(run.fields[name]) for run in runs)]
    if len(constant) in (0, len(first.fields)):
        return list(runs)
    result = []
    for run in runs:
        extras = {name: v for name, v in run.extras.items() if v.attrs.get("of") not in constant}
        for name in constant:
            extras[name] = run.fields[name][0]
            extras[name].attrs = extras[name].attrs | {"role": CANDIDATE}
        fields = {name: variable for name, variable in run.fields.items() if name not in constant}
        note = f"Not among the fields, since they never change: {listed(constant)}."
        result.append(replace(run, fields=fields, extras=extras).noting(note))
    return result


def _changes(variable: xr.Variable) -> bool:
    first = variable[0].values
    return any(((block != first) & ~(np.isnan(block) & np.isnan(first))).any() for block in probes(variable))


def with_static_fields(runs: Sequence[Run]) -> list[Run]:
    """The runs with each candidate either made a static field or left out."""
    pending = dict.fromkeys(n for run in runs for n, v in run.extras.items() if v.attrs["role"] == CANDIDATE)
    if not pending:
        return list(runs)
    static = [
        name
        for name in pending
        if all(name in run.extras and _holds_still(run, run.extras[name]) for run in runs)
        and any(_may_be_coefficient(run, name) for run in runs)
    ]
    result = []
    for run in runs:
        extras = {name: variable for name, variable in run.extras.items() if name not in pending}
        for name in static:
            extras[name] = run.extras[name].isel(time=0, missing_dims="ignore")
            extras[name].attrs = extras[name].attrs | {"role": "static"}
        run = replace(run, extras=extras)
        if static:
            run = run.noting(f"Kept as static fields, which may be coefficients: {listed(static)}.")
        if rest := [name for name in pending if name not in static]:
            run = run.noting(f"Left out, as neither fields nor possible coefficients: {listed(rest)}.")
        result.append(run)
    return result


def _holds_still(run: Run, variable: xr.Variable) -> bool:
    return "time" not in variable.dims or run.times.size == 1 or not _changes(variable)


def _may_be_coefficient(run: Run, name: str) -> bool:
    """Whether a variable varies in space, and is neither a position nor a copy of a field's first or last state."""
    variable = run.extras[name].isel(time=0, missing_dims="ignore")
    values = variable.values
    states = [field[row].values for field in run.fields.values() for row in (0, -1)]
    known = values[~np.isnan(states[0])]
    if values.dtype.kind != "f" or not known.size or not np.isfinite(known).all():
        return False
    scale = np.abs(known).max()
    if np.ptp(known) <= 4 * np.finfo(values.dtype).eps * scale:
        return False
    positions = [axis.set_dims(variable.dims).values for axis in run.axes.values()]
    copies = positions + (states if run.times.size > 1 else [])
    return not any(np.allclose(values, copy, rtol=0, atol=1e-6 * scale, equal_nan=True) for copy in copies)


def _scalar(run: Run, name: str) -> float | int | None:
    if name in run.extras and run.extras[name].attrs["role"] == "parameter":
        return float(run.extras[name].values)
    return number(run.attrs.get(name))


def differing_scalars(runs: Sequence[Run], options: Options) -> list[str]:
    """The numbers that all runs have, that differ among them, and that are not bookkeeping."""
    found = []
    for name in dict.fromkeys([*runs[0].extras, *runs[0].attrs]):
        values = [value for run in runs if (value := _scalar(run, name)) is not None]
        if len(values) < len(runs) or math.isclose(min(values), max(values), rel_tol=1e-7):
            continue
        declared = name in options.parameters or any(name in (*run.extras, *run.varying) for run in runs)
        if declared or names.is_parameter(name) or not _is_bookkeeping(name, values, runs):
            found.append(name)
    return found


def _is_bookkeeping(name: str, values: Sequence[float], runs: Sequence[Run]) -> bool:
    whole = all(isinstance(value, int) for value in values)
    counter = whole and (np.diff(sorted(values)) == 1).all()
    own = [[run.times[0], run.times[-1], run.times.size] for run in runs]
    repeats_times = np.isclose(np.array(values, float)[:, None], own, rtol=1e-6, atol=0).all(0).any()
    return bool(names.is_bookkeeping(name) or counter or repeats_times)


def with_parameters(runs: Sequence[Run], options: Options) -> list[Run]:
    """The runs with the named and the differing numbers as parameters."""
    found = differing_scalars(runs, options) if len(runs) > 1 else []
    stated = [name for run in runs for name, v in run.extras.items() if v.attrs["role"] == "parameter"]
    # Naming parameters is also the way to say that the other differing numbers are none.
    chosen = list(dict.fromkeys(options.parameters or [*stated, *found]))
    result = []
    for run in runs:
        extras = {name: v for name, v in run.extras.items() if name in chosen or name not in stated}
        for name in chosen:
            value = _scalar(run, name)
            if value is None and name in options.parameters:
                value = _from_text(run.attrs.get(name))
            if value is None or name in (*run.fields, *run.axes):
                numbers = [key for key in run.attrs if _scalar(run, key) is not None]
                raise run.error(
                    f"the parameter {name!r} is not a single finite number here (those are {listed(numbers)}). "
                    f"Add it as an attribute, or correct {flag('parameters')}."
                )
            attrs = run.extras[name].attrs if name in run.extras else {}
            extras[name] = xr.Variable((), float(value), attrs | {"role": "parameter"})
        run = replace(run, extras=extras, attrs={k: v for k, v in run.attrs.items() if k not in chosen})
        if guessed := [name for name in chosen if name not in (*options.parameters, *stated)]:
            run = run.noting(f"Taken as parameters, since they differ from run to run: {listed(guessed)}.")
        if ignored := [name for name in found if name not in chosen]:
            run = run.noting(
                f"Not taken as parameters, though they differ from run to run: {listed(ignored)}."
            )
        result.append(run)
    return result


def _from_text(value: object) -> float | None:
    try:
        return number(float(str(value)))
    except ValueError:
        return None
