"""Naming the axes of an array by matching their lengths to those of coordinate vectors."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import xarray as xr

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.formats.time_axis import chosen_time_axis
from rhs_learn._snapshots.options import flag

_FEW_COMPONENTS = 6

Shape = tuple[int, ...]


def matched_dims(
    raw: Raw,
    fields: Sequence[xr.Variable],
    lengths: Mapping[str, int],
    places: Mapping[str, int],
    timeless: bool,
) -> list[str]:
    """A name for each axis, given the `lengths` of the coordinates and the `places` already known.

    Doubt about the time axis is an error, unless the values settle it. Doubt about the order of the space
    axes is noted.
    """
    shape = fields[0].shape
    matches = _matches(shape, lengths, places)
    if not timeless and "time" not in (*lengths, *places):
        for match in matches:
            rest = [axis for axis in range(len(shape)) if axis not in match]
            timeless = not rest
            if len(rest) == 1:
                match[rest[0]] = "time"
    time_axes = {next((axis for axis, dim in match.items() if dim == "time"), None) for match in matches}
    if not timeless and len(time_axes) > 1 and None not in time_axes:
        axis = chosen_time_axis(raw, fields, sorted(axis for axis in time_axes if axis is not None), None)
        if axis is not None:
            matches, time_axes = [match for match in matches if match.get(axis) == "time"], {axis}
    elif not timeless and time_axes == {None} and len(set(shape)) == 1:
        axis = chosen_time_axis(raw, fields, range(len(shape)), None)
        if axis is not None:
            return matched_dims(raw, fields, lengths, {**places, "time": axis}, timeless)
    if not matches or not (timeless or (len(time_axes) == 1 and None not in time_axes)):
        vectors = ", ".join(f"{dim}: {length}" for dim, length in lengths.items()) or "none"
        raise raw.error(
            f"it is unclear which axis of the arrays, of shape {shape}, is time (lengths of the coordinates "
            f"found: {vectors}). Give that axis's number, counted from 0, with {flag('time')}, or name all "
            f"axes with {flag('dims')}."
        )
    if len(matches) > 1:
        raw.notes.append(
            f"Space axes of equal length are assumed to be in the order x, y, z. If not, set {flag('dims')}."
        )
    return _with_other_axes(shape, matches[0])


def _matches(shape: Shape, lengths: Mapping[str, int], places: Mapping[str, int]) -> list[dict[int, str]]:
    """The likeliest ways to give each coordinate its own axis, the one in x, y, z order first."""
    free = [axis for axis in range(len(shape)) if axis not in places.values()]
    choices = {dim: [axis] for dim, axis in places.items()}
    for dim in sorted(set(lengths) - set(places), key=lambda dim: (names.axis_number(dim, {}) or 0, dim)):
        # A vector may have one entry more: the edges of cells, or a final time that was not saved.
        exact, longer = ([axis for axis in free if shape[axis] + extra == lengths[dim]] for extra in (0, 1))
        if exact or longer:
            choices[dim] = exact or longer
    matches = [
        dict(zip(axes, choices, strict=True))
        for axes in itertools.product(*choices.values())
        if len(set(axes)) == len(axes)
    ]
    if "time" not in choices or len(choices) == 1:
        return matches
    # An axis without a coordinate is plausible if it comes first, as runs do, or is short, as components are.
    odd = [
        sum(shape[axis] > _FEW_COMPONENTS for axis in range(1, len(shape)) if axis not in m) for m in matches
    ]
    return [match for match, count in zip(matches, odd, strict=True) if count == min(odd)]


def _with_other_axes(shape: Shape, match: Mapping[int, str]) -> list[str]:
    """Name the axes that have no coordinate: runs before the others, components among or after them."""
    dims = dict(match)
    has_space = bool(set(match.values()) - {"time"})
    for axis in (axis for axis in range(len(shape)) if axis not in match):
        if axis == 0 and len(shape) > 2 and (has_space or match.get(1) == "time"):
            fitting = ["run"]
        elif shape[axis] <= _FEW_COMPONENTS and len(shape) > 2:
            fitting = ["component"]
        else:
            fitting = ["x", "y", "z"]
        dims[axis] = next((name for name in fitting if name not in dims.values()), f"axis{axis}")
    return [dims[axis] for axis in range(len(shape))]


def dims_like(shape: Shape, sizes: Mapping[str, int]) -> tuple[str, ...] | None:
    """The dimensions of an array beside the fields, if its shape leaves no doubt."""
    for arrange in (itertools.combinations, itertools.permutations):
        if fits := [dims for dims in arrange(sizes, len(shape)) if tuple(sizes[d] for d in dims) == shape]:
            return fits[0] if len(fits) == 1 else None
    return None
