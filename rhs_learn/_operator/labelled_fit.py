"""Taking labelled training data apart into plain arrays and their labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._operator.labels import Labels, blank, is_position, kept_attributes, numbers

_SAMPLE_NAMES = {"sample", "run", "member", "realization", "realisation", "ensemble", "case", "batch"}


def counts_samples(dim: str) -> bool:
    """Whether a dimension is named as one that counts samples."""
    return dim.lower().removesuffix("s") in _SAMPLE_NAMES


def sample_dimension(inputs: xr.DataArray, outputs: xr.DataArray, given: str | None) -> str:
    """The dimension along which `inputs` and `outputs` are paired."""
    shared = [str(dim) for dim in inputs.dims if dim in outputs.dims]
    if given in shared:
        return str(given)
    named = [dim for dim in shared if counts_samples(dim)]
    counted = [dim for dim in shared if inputs[dim].dtype.kind != "f"]
    for candidates in (shared, named, counted) if given is None else ():
        if len(candidates) == 1:
            return candidates[0]
    raise DataError(
        f"The input has dimensions {inputs.dims} and the output {outputs.dims}, and "
        + (f"they do not share {given!r}. " if given else "it is not clear which one counts the samples. ")
        + "Call that dimension 'sample' in both, or name it with sample_dim."
    )


def unlabel(
    inputs: xr.DataArray, outputs: xr.DataArray, y: Any, sample_dim: str | None
) -> tuple[Labels, Any, Any, Any]:
    """The labels, and U, V and y as `RandONet.fit` takes them in plain arrays."""
    sample = sample_dimension(inputs, outputs, sample_dim)
    inputs, outputs = inputs.transpose(sample, ...), outputs.transpose(sample, ...)
    both_indexed = sample in inputs.indexes and sample in outputs.indexes
    if (
        both_indexed
        and len(inputs) == len(outputs)
        and not inputs.indexes[sample].equals(outputs.indexes[sample])
    ):
        raise DataError(f"The input and the output have different {sample!r} coordinates. Align them first.")
    if y is not None:
        outputs = _with_points(outputs, y)
    positions = _positions(outputs)
    for name in positions:
        if sample in outputs[name].dims and (outputs[name] == outputs[name][{sample: 0}]).all():
            outputs = outputs.assign_coords({name: outputs[name].variable[{sample: 0}]})
    coordinates = [outputs[name] for name in positions]
    template = _template(outputs, sample)
    if not positions:
        y = None
    elif any(sample in each.dims for each in coordinates):
        y = np.stack(
            [numbers(each.broadcast_like(outputs).transpose(*outputs.dims)) for each in coordinates], -1
        )
        template = _template(outputs.isel({outputs.dims[1]: 0}), sample).expand_dims(point=0)
        template = template.assign_coords({name: _emptied(outputs[name]) for name in positions})
    elif len(positions) == outputs.ndim - 1:
        y = tuple(map(numbers, coordinates))
    else:
        y = np.stack([numbers(each) for each in coordinates], axis=-1)
    return Labels(_template(inputs, sample), template, positions), inputs, outputs, y


def _with_points(outputs: xr.DataArray, y: Any) -> xr.DataArray:
    """`outputs` with `y` in place of its own 1-D positions."""
    if outputs.ndim != 2 or np.shape(y) not in (outputs.shape, outputs.shape[1:]):
        raise DataError(
            f"y of shape {np.shape(y)} does not label the output {dict(outputs.sizes)}. "
            "Attach the points to the output as coordinates, and leave y out."
        )
    name = str(outputs.dims[1]) if np.ndim(y) == 1 else "y"
    outputs = outputs.drop_vars([key for key in outputs.coords if outputs.dims[1] in outputs[key].dims])
    if name in outputs.dims and np.ndim(y) == 2:
        outputs = outputs.rename({name: "point"})
    return outputs.assign_coords(
        {name: (outputs.dims[-np.ndim(y) :], np.asarray(y), getattr(y, "attrs", {}))}
    )


def _positions(outputs: xr.DataArray) -> tuple[str, ...]:
    """The coordinates that locate the outputs (sample, …): those of a list of points, or of a grid."""
    dims = tuple(map(str, outputs.dims[1:]))
    auxiliary = [str(name) for name in outputs.coords if name not in dims and is_position(outputs, str(name))]
    listed = tuple(name for name in auxiliary if set(dims) & set(outputs[name].dims))
    moving = [name for name in listed if outputs.dims[0] in outputs[name].dims]
    if moving and len(dims) > 1:
        raise DataError(
            f"The output's coordinate {moving[0]!r} varies by sample, so its points must lie along one "
            f"dimension, not {dims}. Stack them, or fit each component on its own."
        )
    if listed and len(dims) == 1 and (moving or _merely_counts(outputs[dims[0]].values)):
        return listed
    return dims if any(is_position(outputs, dim) for dim in dims) else ()


def _merely_counts(index: np.ndarray) -> bool:
    return index.dtype.kind not in "fmM" and (
        index.dtype.kind not in "iu" or bool(np.all(np.diff(index) == 1))
    )


def _emptied(coordinate: xr.DataArray) -> xr.Variable:
    return xr.Variable("point", np.empty(0, coordinate.dtype), kept_attributes(coordinate))


def _template(array: xr.DataArray, sample: str) -> xr.DataArray:
    coordinates = {
        str(name): (each.dims, each.values, kept_attributes(each))
        for name, each in array.coords.items()
        if each.dims and sample not in each.dims
    }
    return blank(array, {dim: size for dim, size in array.sizes.items() if dim != sample}).assign_coords(
        coordinates
    )
