"""Matching labelled inputs to a model's sensors, and labelling its predictions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._operator.arrays import Points, real_array
from rhs_learn._operator.fitted import FittedOperator
from rhs_learn._operator.labels import Labels, blank, is_position, numbers
from rhs_learn._operator.tanh import Interpolant


def default_labels(inputs: xr.DataArray, fitted: FittedOperator) -> Labels:
    """Labels for a model fitted to plain arrays: sensors last, and outputs along y, or y0, y1, …"""
    sensors = inputs.isel(dict.fromkeys(inputs.dims[: -len(fitted.input_shape)], 0), drop=True)
    shape, trunk = fitted.output_shape or (0,), fitted.trunk
    count = trunk.dims if trunk else len(shape)
    names = ("y",) if count == 1 else tuple(f"y{axis}" for axis in range(count))
    dims = names if count == len(shape) else ("point",)
    output = xr.DataArray(np.broadcast_to(0.0, shape), dims=dims)
    if trunk and dims == names:
        for name, basis in zip(names, trunk.bases, strict=True):
            if isinstance(basis, Interpolant):
                output.coords[name] = basis.nodes[:, 0]
    return Labels(sensors, output, names)


def arrange_inputs(labels: Labels, inputs: xr.DataArray) -> xr.DataArray:
    """`inputs` with the sensors last and in the training order."""
    trained = labels.input
    if any(inputs.sizes.get(dim) != size for dim, size in trained.sizes.items()):
        raise DataError(
            f"The input has sizes {dict(inputs.sizes)}, and the model's sensors {dict(trained.sizes)}. "
            "Rename the dimensions, or interpolate the input onto the sensors."
        )
    units = inputs.attrs.get("units"), trained.attrs.get("units")
    if all(units) and units[0] != units[1]:
        raise DataError(
            f"The input is in {units[0]!r}, and the model was trained in {units[1]!r}. Convert it."
        )
    for dim in (dim for dim in trained.dims if dim in trained.coords and dim in inputs.coords):
        expected = trained[dim].values
        if not _same(inputs[dim].values, expected):
            inputs = inputs.isel({dim: np.argsort(inputs[dim].values)[np.argsort(np.argsort(expected))]})
        if not _same(inputs[dim].values, expected):
            raise DataError(
                f"The input's {dim!r} coordinate differs from the training sensors ({expected[0]} to "
                f"{expected[-1]}). Interpolate the input onto them."
            )
    return inputs.transpose(..., *trained.dims)


def locate(labels: Labels, y: Any, batch: xr.DataArray) -> tuple[Points | None, xr.DataArray]:
    """The points that `y` names, and a template of the prediction there for the samples in `batch`."""
    trained = labels.output
    if y is None:
        return None, _product(batch, trained)
    asked = _by_name(labels, y, batch)
    for name, values in asked.items():
        if name not in labels.positions or (
            name in trained.dims and not is_position(trained, name) and trained.coords
        ):
            known = [each for each in labels.positions if is_position(trained, each)]
            raise DataError(
                f"The output has no numeric coordinate {name!r} to predict along. It has {known}."
            )
        if name in trained.coords:
            kind, wanted = values.dtype.kind, trained[name].dtype.kind
            if kind != wanted and {kind, wanted} & set("mM"):
                raise DataError(f"{name!r} was trained as {trained[name].dtype}. Give points of that type.")
            values.attrs = trained[name].attrs
    missing = [name for name in labels.positions if name not in asked and name not in trained.dims]
    if missing:
        raise DataError(f"The output points need {missing} too. Give y as a mapping with all of them.")
    coordinates = {
        name: asked[name] if name in asked else trained[name].variable for name in labels.positions
    }
    dims = [dim for each in coordinates.values() for dim in each.dims]
    own = {
        dim: size
        for each in coordinates.values()
        for dim, size in each.sizes.items()
        if dim not in batch.dims
    }
    shown = {name: each for name, each in coordinates.items() if name in asked or name in trained.coords}
    template = _product(batch, blank(trained, own)).assign_coords(shown)
    if len(dims) == len(own) and all(each.ndim <= 1 for each in coordinates.values()):
        return Points(tuple(numbers(each).reshape(-1) for each in coordinates.values())), template
    per_sample = any(dim in batch.dims for dim in dims)
    sizes = dict(template.sizes) if per_sample else own
    stacked = np.stack([numbers(each.set_dims(sizes)) for each in coordinates.values()], axis=-1)
    return Points(scattered=stacked.reshape(batch.size if per_sample else 1, -1, len(coordinates))), template


def _by_name(labels: Labels, y: Any, batch: xr.DataArray) -> dict[str, xr.Variable]:
    """Each coordinate that `y` gives. Plain 1-D values run along a dimension of their own, as on a grid."""
    names = labels.positions
    if isinstance(y, tuple) and len(y) == len(names) and all(np.ndim(axis) == 1 for axis in y):
        y = dict(zip(names, y, strict=True))
    elif not isinstance(y, Mapping) and len(names) == 1:
        y = {names[0]: y}
    elif not isinstance(y, Mapping):
        table = real_array("y", y)
        if table.ndim != 2 or table.shape[1] != len(names):
            raise DataError(
                f"y has shape {table.shape}. Give (points, {len(names)}), or a mapping from {names}."
            )
        y = {name: xr.DataArray(column, dims="point") for name, column in zip(names, table.T, strict=True)}
    asked = {}
    for name, values in y.items():
        shape = np.shape(values)
        dims = (name,)[: len(shape)] if len(shape) < 2 else (*batch.dims, "point")
        dims = getattr(values, "dims", dims)
        if len(dims) != len(shape) or any(
            batch.sizes.get(d, n) != n for d, n in zip(dims, shape, strict=True)
        ):
            raise DataError(
                f"{name!r} has shape {shape}. Give (points,), or a row for each of {batch.size} samples."
            )
        asked[name] = xr.Variable(dims, np.asarray(values))
    return asked


def _same(given: np.ndarray, expected: np.ndarray) -> bool:
    kinds = {given.dtype.kind, expected.dtype.kind}
    if kinds <= set("fiu"):
        single = np.float32 in (given.dtype, expected.dtype)
        return np.allclose(given, expected, rtol=2e-7 if single else 1e-14, atol=1e-6 * np.ptp(expected))
    if kinds in ({"m"}, {"M"}):
        return np.array_equal(given, expected)
    return np.array_equal(given.astype(str), expected.astype(str))


def _product(batch: xr.DataArray, one: xr.DataArray) -> xr.DataArray:
    """The template `one` for every sample in `batch`."""
    if clash := set(batch.dims) & set(one.dims):
        raise DataError(f"The input's dimension {clash.pop()!r} is also one of the output's. Rename it.")
    kept = {name: each.variable for name, each in batch.coords.items() if name not in one.dims}
    return blank(one, {**batch.sizes, **one.sizes}).assign_coords(kept).assign_coords(one.coords)
