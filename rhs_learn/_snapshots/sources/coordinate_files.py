"""Files that hold the times or positions for others, such as 'x.npy' beside 'u.npy'."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.coordinates import as_line
from rhs_learn._snapshots.core.raw import Raw, check_lengths
from rhs_learn._snapshots.formats import Opened, blaming, open_file
from rhs_learn._snapshots.formats.tables import Table, read_table
from rhs_learn._snapshots.formats.unlabelled import Unlabelled
from rhs_learn._snapshots.options import Options, flag, listed
from rhs_learn._snapshots.sources.paths import matching_paths

_POSITIONS = re.compile("(?i)grid|mesh|positions?|coords?|coordinates?|nodes|points")
_COUNTERS = ("", "i", "j", "k", "index", "step")

Coordinates = dict[str, xr.Variable]  # by dimension


def with_coordinates_read(options: Options) -> tuple[Options, list[Path]]:
    """The options with arrays for all of `coords`, the times under "time"; and the files that held some."""
    coords, paths = {}, []
    for name, entry in options.coords.items():
        dim = "time" if name == options.time or names.is_record(name) else name
        if isinstance(entry, Path):
            path, *others = matching_paths(str(entry))
            with blaming(path):
                arrays = {key: v for key, v in _arrays(open_file(path, Options())).items() if v.size > 1}
            fitting = [v for key, v in arrays.items() if len(arrays) == 1 or _dim(key, options) == dim]
            if others or len(fitting) != 1:
                raise DataError(
                    f"{entry}: it is unclear which array gives {name!r} (there are {listed(arrays)}). "
                    f"Give {flag('coords')} one file with a single array, or with one of that name."
                )
            entry = fitting[0]
            paths.append(path)
        coords[dim] = entry
    return replace(options, coords=coords), paths


def _arrays(content: Opened) -> dict[str, xr.Variable]:
    """All arrays of a file, without their axes of length 1."""
    content = read_table(content, Options()) if isinstance(content, Table) else content
    if isinstance(content, Unlabelled):
        arrays = {name: v for group in content.tree.values() for name, v in group.variables.items()}
        check_lengths(content.label, {name: max(v.shape, default=0) for name, v in arrays.items()})
    else:
        arrays = {str(name): v for raw in content for name, v in raw.data.variables.items()}
    return {name: variable.to_base_variable().squeeze() for name, variable in arrays.items()}


def _dim(name: str, options: Options) -> str | None:
    """The dimension whose coordinate an array or a file of this name may be."""
    if name in options.variables:
        return None
    if name in (options.time, "T"):
        return "time"
    if name in (*options.dims, *options.coords) and not names.is_record(name):
        return name
    return names.coordinate_dim(name)


def _words(path: Path) -> list[str]:
    return re.split(r"[\W_]+", path.stem)


def _dim_of_file(path: Path, options: Options) -> str | None:
    words = [word for word in _words(path) if not word.isdecimal()] or [""]
    dims = (_dim(name, options) for name in (path.stem, words[-1], words[0]) if name != "T" or words == ["T"])
    return next(filter(None, dims), "x" if _POSITIONS.fullmatch(words[-1]) else None)


def find(opened: Sequence[tuple[Path | None, Opened]], options: Options) -> dict[Path, Coordinates]:
    """The files that hold nothing but coordinates, provided that some others hold more."""
    found = {}
    for path, content in opened if len(opened) > 1 else ():
        if path is not None:
            with blaming(path):
                if coordinates := _coordinates(path, content, options):
                    found[path] = coordinates
    return found if len(found) < len(opened) else {}


def _coordinates(path: Path, content: Opened, options: Options) -> Coordinates:
    dim = _dim_of_file(path, options)
    if isinstance(content, Table):
        headings = [label.name if not label.at else "@" for label in content.labels or ()]
        if len(headings) > 1 and not all(name in _COUNTERS or _dim(name, options) for name in headings):
            return {}
        if not headings and dim is None:
            return {}
        try:
            content = read_table(replace(content, notes=[]), Options())
        except DataError:
            return {}  # reading it as snapshots will say what is wrong
    arrays = {name: variable for name, variable in _arrays(content).items() if variable.ndim}
    dims = {name: _dim(name, options) for name in arrays}
    if isinstance(content, Unlabelled) and content.nameless:
        dims = dict.fromkeys(arrays, _dim(content.heading, options) or dim)
    if not all(dims.values()) or any(as_line(variable) is None for variable in arrays.values()):
        return {}
    return {str(dims[name]): variable for name, variable in arrays.items()}


def options_for(
    path: Path | None, content: Opened, beside: Mapping[Path, Coordinates], options: Options
) -> tuple[Options, list[Path]]:
    """The options with the coordinates that a source lacks from the nearest files, and those files."""
    coords, used = dict(options.coords), []
    wanted = {dim for coordinates in beside.values() for dim in coordinates} - set(coords)
    for dim in sorted(wanted - _own_dims(content, options) if wanted else ()):
        nearness = {other: _nearness(path, other) for other in beside if dim in beside[other]}
        first, *rivals = (other for other in nearness if nearness[other] == max(nearness.values()))
        if any(not beside[other][dim].equals(beside[first][dim]) for other in rivals):
            raise DataError(
                f"{listed(one.name for one in (first, *rivals))} give different values of {dim!r}. "
                f"Name the right file with {flag('coords')}."
            )
        coords[dim] = beside[first][dim]
        used.append(first)
    return replace(options, coords=coords), list(dict.fromkeys(used))


def _own_dims(content: Opened, options: Options) -> set[str | None]:
    if isinstance(content, Table):
        own = [name for label in content.labels or () for name in (label.name, *label.at)]
    elif isinstance(content, Unlabelled):
        own = [name for group in content.tree.values() for name in group.variables]
    else:
        own = [str(name) for raw in content for name in raw.data.variables]
    return {_dim(name, options) for name in own if name != "T"}


def _nearness(path: Path | None, other: Path) -> tuple[bool, bool, int]:
    """Whether a file of coordinates is in a source's folder, or above it; and the words their names share."""
    if path is None:
        return False, False, 0
    shared = len(set(_words(path)) & set(_words(other)))
    return path.parent == other.parent, other.parent in path.parents, shared


def with_times_dealt(sources: list[Raw]) -> list[Raw]:
    """The sources with a time each, where they are lone snapshots and as many times were given."""
    hands: dict[int, list[int]] = {}
    for index, raw in enumerate(sources):
        if "time" in raw.settled["coords"] and not any(map(names.is_record, raw.data.dims)):
            hands.setdefault(id(raw.settled["coords"]["time"]), []).append(index)
    result = list(sources)
    for indices in hands.values():
        for place, index in enumerate(indices):
            settled = sources[index].settled
            if (times := settled["coords"]["time"]).shape == (len(indices),):
                coords = {**settled["coords"], "time": times[place]}
                result[index] = replace(sources[index], settled={**settled, "coords": coords})
    return result
