"""Variables that are rearranged, combined and joined without being read, and without Dask.

xarray's own lazy arrays only support indexing: casting or concatenating one reads all of it, and transposing
one builds index arrays larger than the data. Everything here can be pickled.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

Key = tuple[Any, ...]  # for each axis, an ascending slice or an array of positions


class _Deferred(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Key], np.ndarray]) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.read = read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._get)

    def _get(self, key: Key) -> np.ndarray:
        single = tuple(axis for axis, part in enumerate(key) if isinstance(part, int | np.integer))
        key = tuple(slice(part, part + 1) if axis in single else part for axis, part in enumerate(key))
        shape = tuple(
            len(range(size)[part]) if isinstance(part, slice) else len(part)
            for part, size in zip(key, self.shape, strict=True)
        )
        values = np.asarray(self.read(key), self.dtype) if all(shape) else np.empty(shape, self.dtype)
        if values.shape != shape:
            values = np.broadcast_to(values, shape).copy()
        return values.squeeze(single)


def deferred(
    dims: Sequence[Hashable],
    shape: Sequence[int],
    dtype: Any,
    read: Callable[[Key], np.ndarray],
    attrs: Mapping[Any, Any] | None = None,
) -> xr.Variable:
    """A variable whose values come from `read(key)` each time that they are needed."""
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Deferred(tuple(shape), dtype, read)), attrs)


def in_memory(variable: xr.Variable) -> bool:
    """Whether the values are at hand, rather than in a file or a Dask graph."""
    return bool(variable._in_memory)


def loaded(variable: xr.Variable) -> xr.Variable:
    """The variable in memory, unless Dask holds it. The argument stays as it is."""
    if in_memory(variable) or variable.chunks is not None:
        return variable
    return xr.Variable(variable.dims, variable.values, variable.attrs, variable.encoding)


def mapped(
    function: Callable[..., np.ndarray], dtype: Any, sizes: Mapping[Any, int], *variables: xr.Variable
) -> xr.Variable:
    """`function` of `variables`, point by point, with the dimensions `sizes` and the first one's attrs."""
    dims, attrs = tuple(sizes), variables[0].attrs
    if any(variable.chunks is not None for variable in variables):
        spread = [variable.chunk().set_dims(dict(sizes)).data for variable in variables]
        first, *others = (array.rechunk(spread[0].chunks) for array in spread)
        return xr.Variable(
            dims, first.map_blocks(partial(_cast, function, dtype), *others, dtype=dtype), attrs
        )
    read = partial(_read_mapped, function, variables, dims)
    result = deferred(dims, tuple(sizes.values()), dtype, read, attrs)
    return loaded(result) if all(map(in_memory, variables)) else result


def _cast(function: Callable[..., np.ndarray], dtype: Any, *blocks: np.ndarray) -> np.ndarray:
    return np.asarray(function(*blocks), dtype)


def arranged(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """`variable` transposed and broadcast to the dimensions `sizes`."""
    if variable.dims == tuple(sizes):
        return xr.Variable(variable.dims, variable._data, variable.attrs)
    return mapped(np.asarray, variable.dtype, sizes, variable)


def _read_mapped(
    function: Callable[..., np.ndarray], variables: Sequence[xr.Variable], dims: tuple[Any, ...], key: Key
) -> np.ndarray:
    parts = [v.isel(dict(zip(dims, key, strict=True)), missing_dims="ignore") for v in variables]
    return function(*(xr.Variable(part.dims, part.values).set_dims(dims).values for part in parts))


def joined(variables: Sequence[xr.Variable], dim: str) -> xr.Variable:
    """Variables with the same dimensions, end to end along `dim`."""
    first = variables[0]
    if len(variables) == 1:
        return first
    if all(map(in_memory, variables)) or any(variable.chunks is not None for variable in variables):
        return xr.Variable.concat(variables, dim)
    axis = first.dims.index(dim)
    starts = np.cumsum([0, *(variable.shape[axis] for variable in variables)])
    shape = (*first.shape[:axis], int(starts[-1]), *first.shape[axis + 1 :])
    dtype = np.result_type(*{variable.dtype for variable in variables})
    return deferred(first.dims, shape, dtype, partial(_read_joined, variables, axis, starts), first.attrs)


def _read_joined(variables: Sequence[xr.Variable], axis: int, starts: np.ndarray, key: Key) -> np.ndarray:
    rows = np.arange(starts[-1])[key[axis]]
    owners = np.searchsorted(starts, rows, side="right") - 1
    parts = []
    for group in np.split(np.arange(rows.size), np.flatnonzero(np.diff(owners)) + 1):
        owner = owners[group[0]]
        local = as_slice(rows[group] - starts[owner])
        parts.append(variables[owner][(*key[:axis], local, *key[axis + 1 :])].values)
    return np.concatenate(parts, axis) if len(parts) > 1 else parts[0]


def padded(variable: xr.Variable, dim: str, positions: np.ndarray, size: int) -> xr.Variable:
    """`variable` at the ascending `positions` of a longer `dim`, with NaN elsewhere."""
    if positions.size == size:
        return variable
    present = np.isin(np.arange(size), positions)
    nearest = variable.isel({dim: np.maximum(np.cumsum(present) - 1, 0)})
    return mapped(_where_present, variable.dtype, nearest.sizes, nearest, xr.Variable(dim, present))


def _where_present(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    return np.where(present, values, np.nan)


def as_slice(rows: np.ndarray) -> slice | np.ndarray:
    """Consecutive positions as a slice, which gives a view of an array and one read of a file."""
    if rows.size and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows
