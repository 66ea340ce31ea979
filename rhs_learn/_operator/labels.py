"""The names, coordinates and units that a model keeps from labelled training data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._operator.arrays import real_array

_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name")


@dataclass(frozen=True, eq=False)
class Labels:
    """The training input and output, each as a template: one sample's dimensions, coordinates and names.

    `positions` names the output's coordinates that the trunk takes, in its order. The output template of an
    unaligned fit has no points.
    """

    input: xr.DataArray
    output: xr.DataArray
    positions: tuple[str, ...]

    def to_content(self) -> dict[str, Any]:
        return {"input": _describe(self.input), "output": _describe(self.output), "positions": self.positions}

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Labels:
        return cls(_rebuild(content["input"]), _rebuild(content["output"]), tuple(content["positions"]))


def is_position(array: xr.DataArray, name: str) -> bool:
    """Whether `name` is a coordinate along which it makes sense to interpolate."""
    return name in array.coords and array[name].dtype.kind in "fiumM"


def numbers(coordinate: xr.DataArray | xr.Variable) -> np.ndarray:
    """A coordinate as floats: dates and durations in seconds, and other labels by their index."""
    values = np.asarray(coordinate)
    if values.dtype.kind in "mM":
        values = (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
    elif values.dtype.kind not in "fiu":
        values = np.arange(values.size).reshape(values.shape)
    return real_array("y", values)


def kept_attributes(array: xr.DataArray) -> dict[str, str]:
    return {key: str(array.attrs[key]) for key in _KEPT_ATTRIBUTES if key in array.attrs}


def blank(like: xr.DataArray, sizes: Mapping[Any, int]) -> xr.DataArray:
    """A template of `sizes`, named and described as `like` is, that takes no memory."""
    values = np.broadcast_to(0.0, tuple(sizes.values()))
    name = None if like.name is None else str(like.name)
    return xr.DataArray(values, dims=tuple(sizes), name=name, attrs=kept_attributes(like))


def _describe(template: xr.DataArray) -> dict[str, Any]:
    coordinates = {}
    for name, each in template.coords.items():
        kind = each.dtype.kind
        stored = each.values.astype(str).tolist()
        if kind in "fiumM":
            stored = each.values.astype(float if kind == "f" else np.int64)
        dtype = each.dtype.str if kind in "fiumM" else "U"
        coordinates[name] = {"dims": each.dims, "values": stored, "dtype": dtype, "attrs": each.attrs}
    return {
        "name": template.name,
        "attrs": template.attrs,
        "sizes": dict(template.sizes),
        "coords": coordinates,
    }


def _rebuild(content: Mapping[str, Any]) -> xr.DataArray:
    coordinates = {
        name: (each["dims"], np.asarray(each["values"]).astype(each["dtype"]), each["attrs"])
        for name, each in content["coords"].items()
    }
    like = xr.DataArray(0.0, name=content["name"], attrs=content["attrs"])
    return blank(like, content["sizes"]).assign_coords(coordinates)
