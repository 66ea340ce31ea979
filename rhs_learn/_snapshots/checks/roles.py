"""What only all runs together can tell: which fields are real, which evolve, and which are static."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.names import CONSTANT
from rhs_learn._snapshots.core.run import CANDIDATE, Run, probes
from rhs_learn._snapshots.options import listed

# Imaginary parts below this share of the real ones are what inverse FFTs leave behind over a long run.
_ROUND_OFF = {"complex64": 1e-5, "complex128": 1e-7}


def with_real_fields(runs: Sequence[Run]) -> list[Run]:
    """The runs with complex fields made real where their imaginary parts are only round-off."""
    result = list(runs)
    for name in runs[0].fields:
        stored = [run.fields[name] for run in runs if run.fields[name].dtype.kind == "c"]
        if not stored or any(name in run.own for run in runs) or not all(map(_is_real, stored)):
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


def without_constant_fields(runs: Sequence[Run], named: bool) -> list[Run]:
    """The runs without unnamed fields that never change, provided that another one does."""
    first = runs[0]
    if named or len(first.fields) == 1:
        return list(runs)
    constant = [name for name in first.fields if not any(_changes(run.fields[name]) for run in runs)]
    if len(constant) == len(first.fields):
        return list(runs)
    if not (constant := [name for name in constant if name not in first.own]):
        return list(runs)
    result = []
    for run in runs:
        extras = {name: v for name, v in run.extras.items() if v.attrs.get("of") not in constant}
        for name in constant:
            extras[name] = run.fields[name][0]
            extras[name].attrs = extras[name].attrs | {"role": CANDIDATE}
        fields = {name: variable for name, variable in run.fields.items() if name not in constant}
        note = f"Not among the fields, since they {CONSTANT}: {listed(constant)}."
        result.append(replace(run, fields=fields, extras=extras).noting(note))
    return result


def _changes(variable: xr.Variable) -> bool:
    first = variable[0].values
    return any(((block != first) & ~(np.isnan(block) & np.isnan(first))).any() for block in probes(variable))


def with_static_fields(runs: Sequence[Run], lenient: bool = False) -> list[Run]:
    """The runs with each candidate either made a static field or left out.

    With `lenient`, all that hold still are kept, since a model may ask an initial state for any of them.
    """
    pending = dict.fromkeys(n for run in runs for n, v in run.extras.items() if v.attrs["role"] == CANDIDATE)
    if not pending:
        return list(runs)
    static = [
        name
        for name in pending
        if all(name in run.extras and _holds_still(run, run.extras[name]) for run in runs)
        and (lenient or any(_may_be_coefficient(run, name) for run in runs))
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
    """Whether a variable varies in space, and is no copy of a position or of a first or last state."""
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
