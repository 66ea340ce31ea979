"""WRF output: coordinates from its attributes and level variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._snapshots.core.decoding import number
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.options import Options, flag

_SPACINGS = {"west_east": "DX", "south_north": "DY"}
_LEVELS = {"bottom_top": "ZNU", "bottom_top_stag": "ZNW"}
_LATITUDE_LONGITUDE = 6  # a value of MAP_PROJ


def is_wrf(raw: Raw) -> bool:
    """Whether the source has WRF's horizontal dimensions, with spacings instead of coordinates."""
    data = raw.data
    return any(
        {dim, f"{dim}_stag"} & set(data.dims) and dim not in data.variables and number(data.attrs.get(key))
        for dim, key in _SPACINGS.items()
    )


def read_wrf(raw: Raw, options: Options) -> Raw:
    """The source with positions in metres on the map, and with eta levels if it holds them."""
    data = raw.data
    coordinates = {}
    for dim, key in _SPACINGS.items():
        if step := number(data.attrs.get(key)):
            for name, shift in ((dim, 0.5), (f"{dim}_stag", 0.0)):
                if name in data.dims:
                    attrs = {"units": "m"} | ({"cell_centred": 1} if shift else {})
                    coordinates[name] = xr.Variable(name, (np.arange(data.sizes[name]) + shift) * step, attrs)
    raw.notes.append(
        "Horizontal positions are built from DX and DY: distances on the map, without map factors."
    )
    if data.attrs.get("MAP_PROJ") == _LATITUDE_LONGITUDE:
        for coordinate in coordinates.values():
            coordinate.attrs["angular"] = 1
    for dim, name in _LEVELS.items():
        if name in data.variables and dim in data.variables[name].dims and data.variables[name].size:
            coordinates[dim] = xr.Variable(
                dim, data.variables[name].isel(Time=0, missing_dims="ignore").values
            )
            raw.notes.append(
                "Vertical positions are eta levels, which follow the terrain and are not heights."
            )
    if _moves(data):
        raw.notes.append("The grid moves in time (a moving nest), so a grid point is not a fixed place.")
    data = data.assign_coords(coordinates)
    vertical = [
        dim
        for dim in _LEVELS
        if dim in data.dims and data.sizes["bottom_top" if "bottom_top" in data.dims else dim] > 1
    ]
    placed = any(dim in coordinates or dim in options.spacing for dim in vertical) or "*" in options.spacing
    flat = [n for n, v in data.data_vars.items() if set(v.dims) == {"Time", *_SPACINGS}]
    if vertical and not placed and not options.fields and flat:
        raw.notes.append(
            "The file has no vertical coordinate (ZNU), so only surface fields are read. For the others, "
            f"give the distance between levels with {flag('spacing')}, for 'bottom_top'."
        )
        data = data.drop_dims(vertical)
    return replace(raw, data=data, format="WRF")


def _moves(data: xr.Dataset) -> bool:
    grids = [data.variables[name] for name in ("XLAT", "XLONG") if name in data.variables]
    corners = [grid.isel(dict.fromkeys(_SPACINGS, 0), missing_dims="ignore").values for grid in grids]
    return any(corner.size > 1 and np.ptp(corner) > 0 for corner in corners)
