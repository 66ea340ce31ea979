"""Fields on cell faces, moved to the cell centres."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.decoding import as_float
from rhs_learn._snapshots.core.raw import MAX_POINTS, Raw

FACES = "interpolated_from"  # the attribute that names the dimensions of faces which a field was stored on
_FACE = re.compile(r".+(stag|faces?|edges?|nodes?|half|p1|[fuvwqlg]|_[fa]{3})", re.I)


def centres_of_faces(raw: Raw, variables: Collection[xr.Variable], space: Collection[str]) -> dict[str, str]:
    """For each dimension of cell faces among `space`, the dimension of the centres between them."""
    pairs: dict[str, str] = {}
    for face, centre in itertools.permutations(sorted(space), 2):
        if any(face in variable.dims and centre in variable.dims for variable in variables):
            continue
        axes = {names.axis_number(dim, raw.attrs_of(dim)) for dim in (face, centre)}
        related = (len(axes) == 1 and None not in axes) or face.startswith(centre)
        if related and centre not in pairs and _are_faces(raw.data, face, centre):
            pairs.setdefault(face, centre)
    return {face: centre for face, centre in pairs.items() if centre not in pairs}


def _are_faces(data: xr.Dataset, face: str, centre: str) -> bool:
    extra = data.sizes[face] - data.sizes[centre]
    named = bool(_FACE.fullmatch(face))
    if _FACE.fullmatch(centre) and not named:
        return False  # these are the faces between the points of the main grid
    if not all(dim in data.variables and data.variables[dim].dtype.kind == "f" for dim in (face, centre)):
        return extra == 1 and named
    if extra not in (0, 1) or (extra == 0 and (not named or _FACE.fullmatch(centre))):
        return False
    faces, centres = data.variables[face].values, data.variables[centre].values
    inside = [
        (faces[:-1] - part) * (faces[1:] - part) < 0
        for part in (centres[: faces.size - 1], centres[1 - faces.size :])
    ]
    return any(between.all() for between in inside)


def centred(data: xr.Dataset, variable: xr.Variable, pairs: Mapping[str, str]) -> xr.Variable | None:
    """`variable` interpolated to the centres; None if a face is lacking and the axis does not wrap."""
    for face in [str(dim) for dim in variable.dims if dim in pairs]:
        centre, size = pairs[face], data.sizes[pairs[face]]
        sizes = {
            centre if dim == face else dim: size if dim == face else n for dim, n in variable.sizes.items()
        }
        variable = as_float(variable, variable.sizes)
        weight = np.full(size, 0.5)
        if variable.sizes[face] > size:
            sides = [variable.isel({face: part}) for part in (slice(0, -1), slice(1, None))]
            if all(dim in data.variables and data[dim].dtype.kind == "f" for dim in (face, centre)):
                faces = data.variables[face].values.astype(float)
                fraction = (data.variables[centre].values - faces[:-1]) / np.diff(faces)
                weight = np.where(np.abs(fraction - 0.5) < 1e-3, 0.5, fraction)
        elif _wraps(data, variable, face):
            faces = data.variables[face].values
            shift = -1 if (data.variables[centre].values[0] - faces[0]) * (faces[1] - faces[0]) > 0 else 1
            sides = [variable, variable.isel({face: np.roll(np.arange(size), shift)})]
        else:
            return None
        for side in sides:
            side.dims = tuple(sizes)
        variable = lazy.mapped(_between, variable.dtype, sizes, *sides, xr.Variable(centre, weight))
        variable.attrs[FACES] = f"{variable.attrs.get(FACES, '')} {face}".strip()
    return variable


def _between(low: np.ndarray, high: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return low + weight * (high - low)


def _wraps(data: xr.Dataset, variable: xr.Variable, face: str) -> bool:
    """Whether the axis is evenly spaced and the field runs on from its last face to its first."""
    steps = np.diff(data.variables[face].values.astype(float))
    if steps.size < 3 or np.ptp(steps) > 1e-3 * np.abs(steps).max():
        return False
    others = [dim for dim in variable.dims if dim != face]
    share = max(2, min(16, int((MAX_POINTS / variable.sizes[face]) ** (1 / max(len(others), 1)))))
    sample = {dim: np.unique(np.linspace(0, variable.sizes[dim] - 1, share).astype(int)) for dim in others}
    ends = variable.isel(sample).isel({face: [-3, -2, -1, 0, 1, 2]})
    bends = np.abs(np.diff(np.nan_to_num(np.moveaxis(ends.values, ends.dims.index(face), 0)), 2, axis=0))
    return bool(bends[1:3].sum() <= 4 * bends[[0, 3]].sum())
