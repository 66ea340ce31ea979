"""BOUT++ output: coordinates from spacings, guard cells, and the tiles of a parallel run."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.decoding import number
from rhs_learn._snapshots.core.raw import Raw, check_points
from rhs_learn._snapshots.core.run import summary_label
from rhs_learn._snapshots.options import Options, flag, listed

_GEOMETRY = re.compile(
    r"d[xyz]|g_?\d\d|G[123](_\d\d)?|J|Bxy|zShift|ShiftTorsion|IntShiftTorsion|[RZ]xy|hthe|psixy"
)


def is_bout(raw: Raw) -> bool:
    """Whether the source has BOUT++'s bookkeeping as variables."""
    return (
        "MXG" in raw.data.variables
        and "MYG" in raw.data.variables
        and bool({"x", "y", "z"} & set(raw.data.dims))
    )


def _setting(raw: Raw, name: str, default: Any = None) -> Any:
    variable = raw.data.variables.get(name)
    value = number(variable.values) if variable is not None and variable.size == 1 else None
    return default if value is None else value


def _guards(raw: Raw, dim: str) -> int:
    """The guard cells at each end of `dim`. Collected output may have had them removed."""
    letter, size = dim.upper(), raw.data.sizes.get(dim, 0)
    width = int(_setting(raw, f"M{letter}G", 0))
    inner = _setting(raw, f"M{letter}SUB")
    whole = None if inner is None else inner * _setting(raw, f"N{letter}PE", 1)
    padded = inner is None or size - 2 * width in (inner, whole)
    return width if padded and size > 2 * width else 0


def stitched(sources: Sequence[Raw]) -> list[Raw]:
    """The sources with each complete set of tiles, the files of one folder, joined into one."""
    folders: dict[Any, list[Raw]] = {}
    for position, raw in enumerate(sources):
        tile = is_bout(raw) and _tile_count(raw) > 1
        folders.setdefault((raw.paths[0].parent if raw.paths else None) if tile else position, []).append(raw)
    return [tiles[0] if len(tiles) == 1 else _stitch(tiles) for tiles in folders.values()]


def _tile_count(raw: Raw) -> int:
    """How many files the run has, if this is one of them rather than collected output."""
    counts = [int(_setting(raw, f"N{dim.upper()}PE", 1)) for dim in "xy"]
    local = [
        raw.data.sizes.get(dim, 1) <= _setting(raw, f"M{dim.upper()}SUB", 0) + 2 * _guards(raw, dim)
        for dim in "xy"
    ]
    return counts[0] * counts[1] if all(local) else 1


def _stitch(tiles: Sequence[Raw]) -> Raw:
    first, count = tiles[0], _tile_count(tiles[0])
    ranks = {}
    for tile in tiles:
        numbered = re.search(r"\.(\d+)\.\w+$", tile.label)
        ranks[_setting(tile, "MYPE", int(numbered[1]) if numbered else None)] = tile
    if set(ranks) != set(range(count)) or len(tiles) != count:
        raise first.error(
            f"it is a tile of a BOUT++ run on {count} processes, but the {len(tiles)} files given are not "
            "those tiles. Give all of them, as in 'BOUT.dmp.*.nc', or a single one."
        )
    columns = int(_setting(first, "NXPE", 1))
    records = {"t": slice(min(tile.data.sizes.get("t", 0) for tile in tiles))}
    guards = {dim: _guards(first, dim) for dim in "xy"}

    def along(parts: Sequence[xr.Variable], dim: str) -> xr.Variable:
        if dim not in parts[0].dims:
            return parts[0]
        width, size, last = guards[dim], parts[0].sizes[dim], len(parts) - 1
        inner = [
            part.isel({dim: slice(width * (i > 0), size - width * (i < last))})
            for i, part in enumerate(parts)
        ]
        return lazy.joined(inner, dim)

    variables = {}
    for name in first.data.variables:
        if all(name in tile.data.variables for tile in tiles) and name not in (
            "x",
            "y",
            "PE_XIND",
            "PE_YIND",
        ):
            parts = [
                ranks[rank].data.variables[name].to_base_variable().isel(records, missing_dims="ignore")
                for rank in range(count)
            ]
            variables[name] = along(
                [along(parts[row : row + columns], "x") for row in range(0, count, columns)], "y"
            )
    return replace(
        first,
        data=xr.Dataset(variables, attrs=first.data.attrs),
        label=summary_label([tile.label for tile in tiles]),
        paths=tuple(path for tile in tiles for path in tile.paths),
        notes=[f"Joined the {count} tiles of a parallel run."],
    )


def read_bout(raw: Raw, options: Options) -> Raw:
    """The source with the coordinates and guard cells that its variables describe."""
    data = raw.data
    guards = {dim: (_guards(raw, dim),) * 2 for dim in "xyz" if dim in data.dims}
    check_points(raw.label, {dim: data.sizes[dim] - 2 * width for dim, (width, _) in guards.items()})
    planes = data.sizes.get("z", 1)
    if _setting(raw, "BOUT_VERSION", 0) < 3.5 and planes % 2 and planes > 1 and planes == _setting(raw, "MZ"):
        guards["z"] = (0, 1)  # before version 4, FFT work space
    if (count := _tile_count(raw)) > 1:
        raw.notes.append(
            f"This is one of {count} tiles, whose edges are not boundaries. Give all the files to join them."
        )
    coordinates = {}
    for dim, (low, high) in guards.items():
        widths = _cell_widths(raw, dim, guards)
        if widths is None or dim in data.variables:
            continue
        if dim == "z":
            values = np.cumsum(widths) - widths - widths[:low].sum()
            attrs = {"periodic": 1}
        else:
            offset = _setting(raw, f"PE_{dim.upper()}IND", 0) * _setting(raw, f"M{dim.upper()}SUB", 0)
            even = np.ptp(widths) == 0
            values = (
                (np.arange(widths.size) + 0.5 - low + offset) * widths[0]
                if even
                else np.cumsum(widths) - widths / 2 - widths[:low].sum()
            )
            attrs = {"cell_centred": 1}
            # Beyond the separatrix, field lines end on plates instead of closing.
            if dim == "y" and max(_setting(raw, "ixseps1", np.inf), _setting(raw, "ixseps2", -1)) <= 0:
                attrs["periodic"] = 0
        coordinates[dim] = xr.Variable(dim, values, attrs)
        if widths.size - low - high > 1:
            raw.notes.append(f"The positions along {dim!r} are built from 'd{dim}'.")
    _note_metric(raw, guards)
    named = (*options.fields, *options.forcing, *options.rates.values(), *options.parameters)
    shifted = [
        n
        for n, v in data.data_vars.items()
        if "t" in v.dims and str(v.attrs.get("cell_location", "")).endswith("LOW")
    ]
    if shifted and options.fields:
        if kept := [name for name in shifted if name in named]:
            raw.notes.append(f"{listed(kept)} lies on cell faces, half a cell below the positions given.")
    elif shifted:
        raw.notes.append(
            f"Left out, as they lie on cell faces: {listed(shifted)}. Read them with {flag('fields')}."
        )
    dropped = [
        name
        for name in data.data_vars
        if (name in shifted or _GEOMETRY.fullmatch(str(name)))
        and name not in named
        and (name in shifted or "t" not in data[name].dims)
    ]
    return replace(
        raw, data=data.drop_vars(dropped).assign_coords(coordinates), format="BOUT++", guards=guards
    )


def _interior(variable: xr.Variable, guards: dict[str, tuple[int, int]], whole: str = "") -> xr.Variable:
    inner = {dim: slice(low, -high or None) for dim, (low, high) in guards.items() if dim != whole}
    return variable.isel(inner | {"t": 0}, missing_dims="ignore")


def _cell_widths(raw: Raw, dim: str, guards: dict[str, tuple[int, int]]) -> np.ndarray | None:
    """The widths along `dim`, guard cells included; None unless they are the same on every line."""
    size = raw.data.sizes[dim]
    if f"d{dim}" not in raw.data.variables:
        return None
    stored = _interior(raw.data.variables[f"d{dim}"], guards, whole=dim)
    lines = (
        stored.values.reshape(-1, 1)
        if dim not in stored.dims
        else np.moveaxis(stored.values, stored.dims.index(dim), -1).reshape(-1, size)
    )
    low, high = guards[dim]
    inner = np.broadcast_to(lines, (len(lines), size))[:, low : size - high].astype(float)
    if not (inner > 0).all() or not np.allclose(inner, inner[0], rtol=1e-6, atol=0):
        return None
    return np.pad(inner[0], (low, high), mode="edge")


def _note_metric(raw: Raw, guards: dict[str, tuple[int, int]]) -> None:
    identity = {"g11": 1, "g22": 1, "g33": 1, "g12": 0, "g13": 0, "g23": 0, "J": 1}
    variables = raw.data.variables
    if curved := [
        n
        for n, value in identity.items()
        if n in variables
        and "t" not in variables[n].dims
        and not np.allclose(_interior(variables[n], guards).values, value)
    ]:
        raw.notes.append(
            f"The metric is not Cartesian ({listed(curved)}): derivatives are along the grid's coordinates, "
            "and learned coefficients absorb the metric."
        )
