"""Checks of times and values: unwritten records, repeated times, masks and missing values."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from rhs_learn._errors import DataError
from rhs_learn._snapshots.checks.fills import with_fills_settled
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.names import DROPPED
from rhs_learn._snapshots.core.raw import NoSnapshots
from rhs_learn._snapshots.core.run import Run, blocks, probe_rows, probes
from rhs_learn._snapshots.options import flag, listed

MASKED = "masked_points"  # in a variable's encoding: how many of how many points are NaN at all times
_SEARCH_VALUES = 2**28  # how far back the search for the last written record goes one record at a time
_WIDEST_HOLE = {
    1: 12,
    2: 5,
}  # points along each axis that are too many to mend, by the number of axes; else 4
_MOST_MISSING = 0.5  # of a snapshot's values


def without_unwritten(run: Run, named: bool) -> Run:
    """The run without what a crash left empty, and without the snapshots that pad it to other runs' times."""
    run = with_fills_settled(run)
    blank = [name for name, v in run.fields.items() if all(np.isnan(block).all() for block in probes(v))]
    if 0 < len(blank) < len(run.fields):
        if named:
            raise run.error(
                f"{listed(blank)} holds only NaN or fill values. Leave it out of {flag('fields')}."
            )
        fields = {name: variable for name, variable in run.fields.items() if name not in blank}
        run = replace(run, fields=fields).noting(f"Left out, as they hold only NaN: {listed(blank)}.")
    count, written = run.times.size, _written_records(run)
    if not written:
        raise NoSnapshots(f"{run.label}: it holds no snapshots, only NaN or fill values.")
    if written < count:
        run = run.select(slice(written))
        if not (run.own and run.gaps):
            run = run.noting(
                f"{run.label}: dropped the last {count - written} of {count} records, as half written "
                f"or {DROPPED}."
            )
    suspects = [variable for variable in run.fields.values() if run.gaps or _may_lack_snapshots(variable)]
    absent = np.logical_or.reduce([np.zeros(run.times.size, bool), *map(_all_missing, suspects)])
    if absent.all():
        raise run.error(f"no snapshot holds all the fields. Choose fewer with {flag('fields')}.")
    if absent.any() and not run.gaps:
        run = run.noting(
            f"{run.label}: left out {absent.sum()} of {absent.size} snapshots in which a field is missing "
            f"(all NaN), the first at time={run.times[absent.argmax()]:g}."
        )
    elif absent.any() and not run.own:
        run = run.noting(f"Snapshots that are {DROPPED} are taken as absent from their run.")
    return run.select(np.flatnonzero(~absent)) if absent.any() else run


def _may_lack_snapshots(variable: xr.Variable) -> bool:
    """A source on disk is searched only if a probe is blank, and a huge one never."""
    flat = (block.reshape(len(block), -1) for block in probes(variable))
    affordable = lazy.in_memory(variable) or variable.size <= _SEARCH_VALUES
    return affordable and any(np.isnan(one[np.isnan(one[:, 0])]).all(1).any() for one in flat)


def _written_records(run: Run) -> int:
    count = run.times.size
    dated = np.flatnonzero(~np.isnan(run.times))
    if dated.size and dated[-1] + 2 < count and _is_empty(run, dated[-1] + 2):
        count = int(dated[-1]) + 2
    points = max(math.prod(axis.size for axis in run.axes.values()), 2**17)
    searched = count - max(4, _SEARCH_VALUES // points)
    while count > max(searched, 0) and _is_empty(run, count - 1):
        count -= 1
    if count == searched:
        count = bisect.bisect_left(range(count), True, key=lambda row: _is_empty(run, row))
    # The record that was being written may lack its time, or some of its values.
    if count > 1 and (_is_half_written(run, count - 1) or (dated.size and dated[-1] == count - 2)):
        count -= 1
    return count


def _is_half_written(run: Run, row: int) -> bool:
    """Whether a field lacks a large part at one end of a snapshot, though the first snapshot has it."""
    for variable in run.fields.values():
        missing = np.isnan(variable[row].values).ravel()
        if missing[0] or missing[-1]:
            lost = np.count_nonzero(missing & ~np.isnan(variable[0].values).ravel())
            if missing.all() or lost > max(2, missing.size / 8):
                return True
    return False


def _is_empty(run: Run, row: int) -> bool:
    snapshots = [variable[row].values for variable in run.fields.values()]
    # HDF5 and preallocated arrays hold zeros, the time too, where nothing was written.
    zeroed = row > 0 and run.times[row] == 0 and run.times[row - 1] >= 0 and not any(map(np.any, snapshots))
    return zeroed or all(np.isnan(snapshot).all() for snapshot in snapshots)


def _all_missing(variable: xr.Variable) -> np.ndarray:
    """Which snapshots are all NaN. One point of each rules most out without reading them."""
    if lazy.in_memory(variable):
        return np.isnan(variable.values).reshape(variable.shape[0], -1).all(1)
    point = np.unravel_index(np.isnan(variable[-1].values).argmin(), variable.shape[1:])
    missing = np.isnan(variable[(slice(None), *map(int, point))].values)
    for row in np.flatnonzero(missing):
        missing[row] = np.isnan(variable[row].values).all()
    return missing


def in_time_order(run: Run) -> Run:
    """The run with strictly ascending times."""
    times = run.times
    remedy = f"If the times are wrong, name others with {flag('time')}, or replace them with {flag('dt')}."
    if not np.isfinite(times).all():
        raise run.error(
            f"the time of snapshot {np.isfinite(times).argmin()} is missing or infinite. {remedy}"
        )
    back = np.flatnonzero(np.diff(times) <= 0)
    if not back.size:
        return run
    order = np.argsort(times, kind="stable")
    if (repeated := np.flatnonzero(np.diff(times[order]) == 0)).size:
        first = repeated[order[repeated + 1].argmin()]
        raise run.error(
            f"the time {times[order[first]]:g} is repeated, in snapshots {order[first]} and "
            f"{order[first + 1]}. Drop repeats with xarray's drop_duplicates, or pass the parts of the run "
            f"as a list. {remedy}"
        )
    # Sorting long stretches that overlap would shuffle different runs into one.
    if 4 * back.size < times.size and np.count_nonzero(np.diff(order) != 1) > 3 * back.size:
        raise run.error(
            f"the time goes back from {times[back[0]]:g} to {times[back[0] + 1]:g} at snapshot "
            f"{back[0] + 1}. Pass the parts as a list if they are runs or restarts, or else sort them with "
            "xarray's sortby."
        )
    return run.select(order).noting("The snapshots are out of order in the source and were sorted by time.")


def checked(run: Run) -> Run:
    """The run with masks and holes noted, once its values pass: all if in memory, else a few snapshots."""
    axes = {dim: axis.values for dim, axis in run.axes.items()}
    groups: list[dict[str, xr.Variable]] = [dict(run.fields), dict(run.extras)]
    for group in groups:
        for name, variable in group.items():
            if "time" not in variable.dims:
                continue
            rows = slice(None) if lazy.in_memory(variable) else probe_rows(run.times.size)
            masked, holes = _check(run.label, name, variable[rows], {"time": run.times[rows]} | axes, None)
            points = math.prod(variable.shape[1:])
            group[name] = variable.copy(deep=False)
            group[name].encoding = {MASKED: (masked, points)}
            if masked and not any(note.startswith(f"{name!r} is masked") for note in run.notes):
                run = run.noting(f"{name!r} is masked (NaN at all times) at {masked} of {points} points.")
            if holes and not any(note.startswith(f"{name!r} has scattered") for note in run.notes):
                run = run.noting(f"{name!r} has scattered missing values (NaN), which a fit fills in.")
    return replace(run, fields=groups[0], extras=groups[1])


def check_values(snapshots: xr.Dataset) -> list[str]:
    """The variables with holes in a run from `open_runs`, or in some times of it.

    Raises a DataError for infinite values, and for holes too large to mend. Opening a large source checks
    only a few snapshots, so call this on each block once it is loaded.
    """
    damaged = []
    if "time" not in snapshots.dims:
        snapshots = snapshots.expand_dims("time")
    coordinates = {dim: snapshots[dim].values for dim in snapshots.dims}
    for name, variable in snapshots.variables.items():
        if "time" in variable.dims and name != "time" and variable.size:
            label = snapshots.attrs.get("source", "the dataset")
            ordered = variable if variable.dims[0] == "time" else variable.transpose("time", ...)
            damaged += [str(name)] * _check(label, str(name), ordered, coordinates, _masked(variable))[1]
    return damaged


def holes_in(variable: xr.Variable) -> np.ndarray:
    """Where loaded snapshots lack values that can be filled in: not in their mask, nor on its shore."""
    missing = np.isnan(variable.values)
    if _masked(variable) == 0:
        return missing
    return missing & ~ndimage.binary_dilation(missing.all(variable.get_axis_num("time"), keepdims=True))


def _masked(variable: xr.Variable) -> int | None:
    """The number of masked points, if that is known."""
    masked, points = variable.encoding.get(MASKED, (None, None))
    return masked if points == variable.size // variable.sizes["time"] else None


def _check(
    label: str, name: str, variable: xr.Variable, coordinates: Mapping[Any, np.ndarray], masked: int | None
) -> tuple[int, bool]:
    """The number of masked points, which is `masked` if that is known, and whether there are holes."""
    if not masked and all(np.isfinite(values).all() for _, values in blocks(variable)):
        return 0, False
    lacking = sum(np.isnan(values).sum(0) for _, values in blocks(variable))
    always = np.array(lacking == variable.shape[0])
    if masked and (
        always.all() or not masked <= always.sum() <= masked + _MOST_MISSING * (always.size - masked)
    ):
        raise DataError(
            f"{label}: {name!r} has {always.sum()} missing points from time={coordinates['time'][0]:g} "
            f"on, but {masked} at other times. Fill them, or cut off those times with {flag('trim')}."
        )
    if masked == 0 or always.all() or (masked is None and _by_chance(np.array(lacking), variable.shape[0])):
        always[...] = False
    count, first, holes = 0, None, False
    for start, values in blocks(variable):
        missing = np.isnan(values) & ~always
        bad, holes = np.isinf(values) | _beyond_mending(missing, always), holes or bool(missing.any())
        if first is None and bad.any():
            row, *point = np.unravel_index(bad.argmax(), bad.shape)
            first = (start + row, *point)
        count += int((missing | bad).sum())
    if first is not None:
        place = ", ".join(
            f"{dim}={coordinates[dim][i]:g}" for dim, i in zip(variable.dims, first, strict=True)
        )
        choice = (
            f"the times before {coordinates['time'][first[0]]:g}: trim={{'time': (0, n)}} "
            "(--trim time=0:n) drops the last"
            if first[0] or masked is not None
            else "later times: trim={'time': (n, 0)} (--trim time=n:0) drops the first"
        )
        raise DataError(
            f"{label}: {name!r} has {count} missing or infinite value{'s' * (count > 1)} (NaN or inf). Only "
            f"small holes can be mended, and these cannot, the first at {place}. Fill them, or select "
            f"{choice} n snapshots. "
            "Fill values, and values outside a variable's valid range, count as missing."
        )
    return int(always.sum()), holes


def _by_chance(lacking: np.ndarray, snapshots: int) -> bool:
    """Whether scattered holes explain the points that are `lacking` in every one of a few snapshots."""
    always = lacking == snapshots
    expected = lacking.size * (lacking[~always].mean() / snapshots) ** snapshots
    return bool(always.sum() <= 2 * expected + 5 * expected**0.5 + (expected > 1e-3))


def _beyond_mending(missing: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Those of the missing values (time, *grid) that are in wide holes, or in snapshots with too many."""
    if not mask.ndim or not missing.any():
        return missing
    box = [1, *(min(size, _WIDEST_HOLE.get(mask.ndim, 4)) for size in mask.shape)]
    wide = ndimage.binary_opening(missing, np.ones(box))
    counts = missing.sum(tuple(range(1, missing.ndim)), keepdims=True)
    return wide | (missing & (counts > _MOST_MISSING * np.count_nonzero(~mask)))
