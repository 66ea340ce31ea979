"""The JLD2 output of Oceananigans: an array for each field and iteration, with or without halos."""

from __future__ import annotations

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.decoding import is_numeric, number
from rhs_learn._snapshots.core.groups import Hierarchy, Tree
from rhs_learn._snapshots.core.raw import NoSnapshots, Raw, check_lengths
from rhs_learn._snapshots.core.steps import along_time
from rhs_learn._snapshots.options import Options, listed

_SERIES = "/timeseries/"
_GRIDS = ("/grid/underlying_grid", "/grid")
_VELOCITIES = {"u": "x", "v": "y", "w": "z", "uh": "x", "vh": "y"}  # and the axis on whose faces each lies
# How successive versions name the centres along each axis; the faces have ᶠ or F for ᶜ or C.
_CENTRES = {"x": ("xᶜᵃᵃ", "xC", "λᶜᵃᵃ"), "y": ("yᵃᶜᵃ", "yC", "φᵃᶜᵃ"), "z": ("zᵃᵃᶜ", "zC", "cᵃᵃᶜ")}
_DEGREES = {"λ": "degrees_east", "φ": "degrees_north"}


def is_oceananigans(file: Hierarchy) -> bool:
    """Whether the file has an output writer's times, and a grid with its counts of cells."""
    counted = any(f"N{axis}" in _grid(file.tree) for axis in _CENTRES)
    return f"{_SERIES}t" in file.tree and counted


def _grid(tree: Tree) -> dict[str, xr.Variable]:
    paths = [path for grid in _GRIDS for path in (f"{grid}/z", grid) if path in tree]
    return {name: variable for path in reversed(paths) for name, variable in tree[path].variables.items()}


def read_oceananigans(file: Hierarchy, options: Options) -> Raw:
    """The fields without their halos, on the centres x, y, z and the faces x_face, y_face, z_face."""
    series = {
        path.removeprefix(_SERIES): {int(k): v for k, v in group.variables.items() if k.isdecimal()}
        for path, group in file.tree.items()
        if path.startswith(_SERIES) and path.count("/") == 2
    }
    clock = series.pop("t")
    series = {name: own for name, own in series.items() if own and all(map(is_numeric, own.values()))}
    steps = sorted(set(clock).intersection(*series.values()))
    if not steps:
        raise NoSnapshots(f"{file.label}: it holds no snapshots. Check that the run wrote its output.")
    notes = [f"Iterations that lack a field are left out: {n}." for n in [len(clock) - len(steps)] if n]
    grid = _grid(file.tree)
    check_lengths(file.label, {name: variable.size for name, variable in grid.items()})
    axes = {axis: _Axis(axis, grid) for axis in _CENTRES}
    variables, unplaced = {}, []
    for name, own in series.items():
        parts = [own[step] for step in steps]
        check_lengths(file.label, {name: max(parts[0].shape, default=0)})
        if len({part.shape for part in parts}) > 1:
            raise DataError(f"{file.label}: {name!r} changes its shape between iterations. Write it again.")
        if parts[0].ndim not in (0, 3):
            unplaced.append(name)
            continue
        # Julia stores (x, y, z) by columns, which HDF5 sees as (z, y, x).
        sizes = {axis: size for axis, size in zip("zyx", parts[0].shape, strict=False) if size > 1}
        places = [axes[axis].place(size, _VELOCITIES.get(name) == axis) for axis, size in sizes.items()]
        if None in places:
            unplaced.append(name)
            continue
        windows = dict(place for place in places if place)
        whole = along_time(parts)
        variables[name] = xr.Variable(("time", *windows), whole._data).isel(windows)
        if variables[name].shape != whole.shape:
            notes.append("The halos are cut off.")
    if unplaced:
        notes.append(f"Left out, as their shapes do not fit the grid: {listed(unplaced)}.")
    used = {dim for variable in variables.values() for dim in variable.dims}
    coords = {dim: line for axis in axes.values() for dim, line in axis.lines.items() if dim in used}
    if any(line.attrs.get("periodic") for line in coords.values()):
        notes.append(
            "Along periodic axes, u, v and w are taken to lie on their faces, and all else on centres."
        )
    coords["time"] = xr.Variable("time", [float(clock[step].values) for step in steps], {"units": "seconds"})
    settled = {"time": "time"} if options.time == "t" else {}
    return Raw(xr.Dataset(variables, coords), file.label, "Oceananigans", notes=notes, settled=settled)


class _Axis:
    """One direction of the grid: its cells, its halo, and the coordinates of its centres and faces."""

    def __init__(self, name: str, grid: dict[str, xr.Variable]) -> None:
        self.centre, self.face = name, f"{name}_face"
        self.cells, self.halo = (
            int(number(grid[key].values) or 0) if key in grid else 0 for key in (f"N{name}", f"H{name}")
        )
        self.lines: dict[str, xr.Variable] = {}
        key = next((key for key in _CENTRES[name] if key in grid and is_numeric(grid[key])), None)
        if key is None:
            return
        centres = lazy.loaded(grid[key]).values.ravel()
        stored = grid.get(key.replace("ᶜ", "ᶠ").replace("C", "F"))
        faces = np.empty(0) if stored is None else stored.values.ravel()
        attrs: dict[str, object] = {"units": _DEGREES[key[0]]} if key[0] in _DEGREES else {}
        if centres.size == self.cells + 2 * self.halo and faces.size - centres.size in (0, 1):
            # A bounded axis has one face more than it has cells.
            attrs["periodic"] = int(faces.size == centres.size)
            self.lines[self.face] = xr.Variable(self.face, faces[self.halo : faces.size - self.halo], attrs)
        if centres.size == self.cells + 2 * self.halo:
            centres = centres[self.halo : self.halo + self.cells]
        if centres.size == self.cells:
            self.lines[name] = xr.Variable(name, centres, attrs | {"cell_centred": 1})

    def place(self, size: int, is_normal: bool) -> tuple[str, slice] | None:
        """The dimension of an array's axis of this size, and its part within the domain."""
        periodic = self.face in self.lines and self.lines[self.face].size == self.cells
        for halo in (0, self.halo):
            extra = size - 2 * halo - self.cells
            if extra in (0, 1) and not (extra and periodic):
                return self.face if extra or (periodic and is_normal) else self.centre, slice(
                    halo, size - halo
                )
        return None
