"""What only all runs together can tell: which fields are real, which evolve, and which are static."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.checks import residue
from rhs_learn._snapshots.checks.impostors import without_impostors
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.names import CONSTANT
from rhs_learn._snapshots.core.run import CANDIDATE, SET_ASIDE, Run, probes
from rhs_learn._snapshots.options import flag, listed

# Imaginary parts below this share of the real ones are what inverse FFTs leave behind over a long run.
_ROUND_OFF = {"complex64": 1e-5, "complex128": 1e-7}
_ROUNDINGS = 4  # by which a constant may waver
_SAME = 1e-6  # the share of its size by which a copy may differ, having passed through float32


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
            note = (
                f"{name!r} is stored as complex, but its imaginary part is round-off and was dropped. "
                f"To keep it, save it as a variable of its own, and name both with {flag('fields')}."
            )
            result[index] = replace(run, fields=fields, extras=extras).noting(note)
    return result


def _is_real(variable: xr.Variable) -> bool:
    """Whether the imaginary part of complex snapshots (time, ...) is round-off or solver residue."""
    real = _real(variable)
    imaginary = lazy.mapped(np.imag, real.dtype, variable.sizes, variable)
    round_off = residue.size_of(imaginary) <= _ROUND_OFF[variable.dtype.name] * residue.size_of(real)
    return round_off or residue.is_residue(imaginary, real)


def _real(variable: xr.Variable) -> xr.Variable:
    return lazy.mapped(_real_part, np.finfo(variable.dtype).dtype, variable.sizes, variable)


def _real_part(values: np.ndarray) -> np.ndarray:
    return values.real.copy()


def without_constant_fields(runs: Sequence[Run], named: bool) -> list[Run]:
    """The runs without unnamed fields that never change, or that are copies, residue or stored rates."""
    if named or len(runs[0].fields) == 1:
        return list(runs)
    first = runs[0]
    constant = [name for name in first.fields if not any(_changes(run.fields[name]) for run in runs)]
    if len(constant) == len(first.fields):
        return list(runs)
    constant = [name for name in constant if name not in first.own]
    return without_impostors(_with_candidates(runs, constant) if constant else runs)


def _with_candidates(runs: Sequence[Run], constant: Sequence[str]) -> list[Run]:
    """The runs with their `constant` fields as candidates for static ones."""
    result = []
    for run in runs:
        extras = {name: v for name, v in run.extras.items() if v.attrs.get("of") not in constant}
        for name in constant:
            extras[name] = run.fields[name][0]
            extras[name].attrs = extras[name].attrs | {"role": CANDIDATE}
        fields = {name: variable for name, variable in run.fields.items() if name not in constant}
        note = f"{SET_ASIDE} {listed(constant)}, since they {CONSTANT}. {flag('fields')} keeps those named."
        result.append(replace(run, fields=fields, extras=extras).noting(note))
    return result


def _changes(variable: xr.Variable) -> bool:
    first = variable[0].values
    jitter = _ROUNDINGS * np.finfo(variable.dtype).eps
    return not all(np.allclose(block, first, jitter, 0, equal_nan=True) for block in probes(variable))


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
            run = run.noting(
                f"Left out, as neither fields nor possible coefficients: {listed(rest)}. A saved snapshot is "
                f"none. Name any that the law depends on with {flag('forcing')}."
            )
        result.append(run)
    return result


def _holds_still(run: Run, variable: xr.Variable) -> bool:
    return "time" not in variable.dims or run.times.size == 1 or not _changes(variable)


def _may_be_coefficient(run: Run, name: str) -> bool:
    """Whether a variable varies in space, and is no copy of a position or of a snapshot."""
    variable = run.extras[name].isel(time=0, missing_dims="ignore")
    values = variable.values
    known = values[~np.isnan(next(iter(run.fields.values()))[0].values)]
    if values.dtype.kind != "f" or not known.size or not np.isfinite(known).all():
        return False
    scale = np.abs(known).max()
    if np.ptp(known) <= _ROUNDINGS * np.finfo(values.dtype).eps * scale:
        return False
    positions = [axis.set_dims(variable.dims).values for axis in run.axes.values()]
    fields = run.fields.values() if run.times.size > 1 else ()
    copies = itertools.chain(positions, (_likeliest_snapshot(field, values) for field in fields))
    return not any(np.allclose(values, copy, rtol=0, atol=_SAME * scale, equal_nan=True) for copy in copies)


def _likeliest_snapshot(field: xr.Variable, values: np.ndarray) -> np.ndarray:
    """The snapshot nearest to `values`, at the points where the first and the last are farthest."""
    distances = np.zeros(field.shape[0])
    for row in (0, -1):
        farthest = np.nan_to_num(np.abs(field[row].values - values)).argmax()
        point = tuple(map(int, np.unravel_index(farthest, values.shape)))
        distances += np.abs(field[(slice(None), *point)].values - values[point])
    return field[int(np.nan_to_num(distances, nan=np.inf).argmin())].values
