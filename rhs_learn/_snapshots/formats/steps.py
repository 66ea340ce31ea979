"""An array for each snapshot, such as 'u/100', 'u_0003' or 'step_3/u', brought to one for each field."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.decoding import is_numeric, number
from rhs_learn._snapshots.core.groups import Group, Tree
from rhs_learn._snapshots.core.steps import along_time
from rhs_learn._snapshots.options import Options, listed

_NUMBER = re.compile(r"\d{1,18}(?:\.\d+)?(?:[eE][+-]\d{1,3})?")
_FEWEST_UNTIMED = 5  # with no times to count against, fewer numbered arrays are taken for fields
_STEP_WORD = re.compile(r"(?i)|arr|data(set)?|cycle|dump|n|t")

Place = tuple[str, str]  # a group and a name in it


@dataclass(frozen=True)
class _Series:
    """Arrays of one shape whose paths differ in one number, and the place of the whole."""

    members: dict[float, Place]
    group: str
    name: str
    prefix: str
    shape: tuple[int, ...]


def with_steps_joined(tree: Tree, options: Options) -> Tree:
    """The tree with each series of snapshots as one array, whose first dimension is called 'time'."""
    found = sorted(_numbered(tree, options), key=lambda series: -len(series.members))
    clocks = {series.group: series for series in found if not series.shape and _is_time(series.name, options)}
    times, positions = _coordinate_lengths(tree, options)
    chosen: dict[str, list[_Series]] = {}
    used: set[Place] = set()
    for series in found:
        if not series.shape or not used.isdisjoint(series.members.values()):
            continue
        timed = series.group in clocks or _stated_times(tree, series, list(series.members)) is not None
        if timed or _counts_snapshots(series, times, positions, options):
            chosen.setdefault(series.group, []).append(series)
            used |= set(series.members.values())
    if not chosen:
        return tree
    used |= {place for series in found if series.group in chosen for place in series.members.values()}
    result = {
        path: replace(group, variables={k: v for k, v in group.variables.items() if (path, k) not in used})
        for path, group in tree.items()
    }
    for path, members in chosen.items():
        variables, notes = _joined(tree, members, clocks.get(path), bool(times))
        group = result[path]
        result[path] = Group(group.variables | variables, group.attrs, (*group.notes, *notes))
    # What the groups of single steps still hold, such as their own time, does not describe the whole.
    emptied = {path for path, _ in used} - set(chosen) - {"/"}
    return {path: group for path, group in result.items() if path not in emptied or group.variables}


def _numbered(tree: Tree, options: Options) -> Iterator[_Series]:
    families: dict[tuple[str, str], dict[float, Place]] = {}
    for path, group in tree.items():
        for name, variable in group.variables.items():
            whole = f"{path.rstrip('/')}/{name}"
            for match in (
                _NUMBER.finditer(whole) if is_numeric(variable) and name not in options.named else ()
            ):
                before, after = whole[: match.start()], whole[match.end() :]
                # A numbered group that states its own time is a source of its own, joined later.
                if "/" not in after or not _has_time(group, options):
                    families.setdefault((before, after), {})[float(match[0])] = path, name
    for (before, after), members in families.items():
        shapes = {
            tuple(n for n in tree[path].variables[name].shape if n != 1) for path, name in members.values()
        }
        if len(members) < 2 or len(shapes) > 1:
            continue
        parent, _, prefix = before.rpartition("/")
        suffix, *below = after.split("/")
        prefix = re.sub(r"^[\W_]+|[\W_]+$", "", f"{prefix}_{suffix}")
        stem = re.sub(r"(?i)[\W_]+(t|time|step|it|iter)$", "", prefix)
        home, shape = PurePosixPath(parent or "/"), shapes.pop()
        if below:
            name = below[-1]
        elif (_STEP_WORD.fullmatch(stem) or names.is_record(stem)) and (shape or not _is_time(stem, options)):
            home, name = home.parent, home.name
            name = name if name and not (shape and names.is_record(name)) else options.lone_field
        else:
            name = stem
        yield _Series(dict(sorted(members.items())), str(home), name, prefix, shape)


def _is_time(name: str, options: Options) -> bool:
    return name == options.time or (name != "T" and bool(names.time_rank(name, {})))


def _has_time(group: Group, options: Options) -> bool:
    stated = any(key in group.attrs for key in names.TIME_ATTRIBUTES)
    return stated or any(_is_time(name, options) for name in group.variables)


def _coordinate_lengths(tree: Tree, options: Options) -> tuple[set[int], list[int]]:
    """The lengths of the vectors of times, and of those of positions."""
    shapes = {name: v.shape for group in tree.values() for name, v in group.variables.items()}
    shapes |= {name: np.shape(values) for name, values in options.coords.items()}
    vectors = {
        name: max(shape) for name, shape in shapes.items() if math.prod(shape) == max(shape or [0]) > 1
    }
    times = {size for name, size in vectors.items() if _is_time(name, options)}
    return times, [size for name, size in vectors.items() if names.is_position(name)]


def _counts_snapshots(series: _Series, times: set[int], positions: list[int], options: Options) -> bool:
    """Whether numbered arrays are snapshots, rather than fields or runs with a time axis of their own."""
    if names.is_run(series.prefix, {}) or series.name in options.run or names.is_position(series.name):
        return False
    spatial = all(series.shape.count(size) <= positions.count(size) for size in series.shape)
    if times:
        return len(series.members) in times and (spatial or times.isdisjoint(series.shape))
    own_axis = options.time_axis is not None or len(options.dims) == len(series.shape)
    if own_axis and len(series.shape) > 1 and (not options.dims or any(map(names.is_record, options.dims))):
        return False
    many = len(series.members) >= _FEWEST_UNTIMED and (spatial or not positions or len(series.shape) == 1)
    return many or names.is_record(series.prefix)


def _stated_times(tree: Tree, series: _Series, steps: list[float]) -> list[float] | None:
    """The times that the arrays have as an attribute."""
    attrs = [tree[path].variables[name].attrs for path, name in map(series.members.__getitem__, steps)]
    for key in (key for key in attrs[0] if names.time_rank(key, {}) or key == "timestamp"):
        values = [value for own in attrs if (value := number(own.get(key))) is not None]
        if len(set(values)) == len(steps):
            return values
    return None


def _joined(
    tree: Tree, members: list[_Series], clock: _Series | None, has_times: bool
) -> tuple[dict[str, xr.Variable], list[str]]:
    """The series of one group, the longest first, at the steps that they share; and notes."""
    # A run that was stopped may have written its last step for only some of the fields.
    whole = [series for series in members if len(series.members) >= len(members[0].members) - 1]
    each = [set(series.members) for series in (*whole, *filter(None, [clock]))]
    steps = sorted(set.intersection(*each))
    if not steps:
        whole, clock, steps = members[:1], None, list(members[0].members)
    notes = [
        f"{listed(series.name for series in whole)} is joined from an array for each of {len(steps)} steps."
    ]
    if partial := len(set.union(*each)) - len(steps):
        notes.append(f"Steps that lack a field or a time are left out: {partial}.")
    if rare := [series.name for series in members if series not in whole]:
        notes.append(f"Left out, as they are saved at other steps: {listed(rare)}.")

    def parts(series: _Series) -> list[xr.Variable]:
        return [tree[path].variables[name] for path, name in map(series.members.__getitem__, steps)]

    variables = {series.name: along_time(parts(series)) for series in whole}
    if clock is not None:
        variables[clock.name] = xr.Variable("time", [part.values.item() for part in parts(clock)])
    elif (stated := _stated_times(tree, whole[0], steps)) is not None:
        variables["time"] = xr.Variable("time", stated)
    elif not has_times and any(step % 1 for step in steps):
        notes.append("The times are taken from the names of the arrays.")
        variables["time"] = xr.Variable("time", steps)
    elif not has_times and len(set(np.diff(steps))) > 1:
        notes.append("The arrays' numbers are unevenly spaced, so their times may be too.")
    return variables, notes
