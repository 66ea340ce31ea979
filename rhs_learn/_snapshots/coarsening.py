"""Block averages of fine output.

The coarse grid follows from the fine one and the factor alone, so every run and lone state gets the same.
The values can only refuse it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from rhs_learn._grid.seam import looks_periodic, repeats_end
from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.coordinates import is_uniform
from rhs_learn._snapshots.core.run import Run, lines_along
from rhs_learn._snapshots.options import EVERY, flag, listed

_READ_VALUES = 2**22
_LEAST_SHARE = 0.5 - 1e-9  # of a block that must have values: the coast of a mask goes with the majority
_TELLING_POINTS = 16  # fewer cannot show whether an axis is periodic


@dataclass(frozen=True)
class _Blocks:
    """The weights of each block's points, (blocks, factor); on nodes one more, shared with the next."""

    factor: int
    weights: np.ndarray

    @property
    def on_nodes(self) -> bool:
        return self.weights.shape[1] > self.factor

    def mean(self, values: np.ndarray, axis: int) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(values, self.weights.shape[1], axis)
        windows = np.moveaxis(windows, axis, -2)[..., :: self.factor, :]
        return np.moveaxis(np.einsum("...bp,bp->...b", windows, self.weights), -1, axis)


def coarsened(run: Run, factors: Mapping[str, int]) -> Run:
    """The run with all that varies in space averaged over blocks, of `factors` points by axis."""
    if unknown := [dim for dim in factors if dim != EVERY and dim not in run.axes]:
        raise run.error(
            f"{flag('coarsen')} names {listed(unknown)}, but the space axes are {listed(run.axes)}. "
            "Name only those."
        )
    if not run.axes and factors.get(EVERY, 1) > 1:
        raise run.error(f"there is no space axis to average along. Leave out {flag('coarsen')}.")
    each = {dim: factors.get(dim, factors.get(EVERY, 1)) for dim in run.axes}
    blocks = {dim: _blocks(run, dim, factor) for dim, factor in each.items() if factor > 1}
    if not blocks:
        return run
    axes = dict(run.axes)
    for dim, one in blocks.items():
        fine, count = axes[dim], len(one.weights)
        centres = one.mean(fine.values, 0)
        if is_uniform(fine.values):
            centres = np.linspace(centres[0], centres[-1], count)
        marks = {"cell_centred": 1, names.POINTS: count, names.COARSENED: one.factor}
        axes[dim] = xr.Variable(dim, centres, fine.attrs | marks)
        how = "intervals, by the trapezoidal rule" if one.on_nodes else "points"
        how += "" if is_uniform(fine.values) else ", weighted by length"
        run = run.noting(
            f"Coarsened {dim!r} from {fine.size} points to {count} cells, as asked: each is the average of "
            f"{one.factor} {how}."
        )
    fields, extras = (
        {name: _averaged(variable, blocks) for name, variable in group.items()}
        for group in (run.fields, run.extras)
    )
    return replace(run, axes=axes, fields=fields, extras=extras)


def _blocks(run: Run, dim: str, factor: int) -> _Blocks:
    points = run.axes[dim].values
    counts = _counts(run, dim)
    count = next((one for one in counts if one % factor == 0 and one >= 2 * factor), None)
    if count is None:
        usable = sorted({k for one in counts for k in range(2, one // 2 + 1) if one % k == 0})
        nearest = sorted(sorted(usable, key=lambda k: abs(math.log(k / factor)))[:8])
        repeat = "" if points.size in counts else ", of which the last repeats the first,"
        advice = f"Use one of {', '.join(map(str, nearest))}, or cut" if usable else "Cut"
        raise run.error(
            f"{flag('coarsen')}: the {points.size} points of {dim!r}{repeat} do not divide into two or more "
            f"blocks of {factor}. {advice} points off with {flag('trim')}."
        )
    if count == points.size:
        weights = np.gradient(points).reshape(-1, factor)
    else:
        steps = np.diff(points).reshape(-1, factor)
        weights = np.pad(steps, [(0, 0), (0, 1)]) + np.pad(steps, [(0, 0), (1, 0)])
    if is_uniform(points):
        weights = np.round(weights / (points[1] - points[0]))
    return _Blocks(factor, weights / weights.sum(1, keepdims=True))


def _counts(run: Run, dim: str) -> list[int]:
    """What blocks may be made of: the points, or the intervals between them if they reach both ends."""
    axis = run.axes[dim]
    points, size = axis.values, axis.size
    if axis.attrs.get("cell_centred") or math.isclose(3 * points[0], points[1], rel_tol=1e-6):
        return [size]
    periodic = axis.attrs.get("periodic")
    lines = [one for variable in run.fields.values() if (one := lines_along(variable, dim)).size]
    if periodic == 0 or size < _TELLING_POINTS or not lines:
        return [size, size - 1]
    votes = [repeats_end(one, points) for one in lines]
    if False in votes:
        return [size] if periodic or all(map(looks_periodic, lines)) else [size, size - 1]
    # Ends that are equal but never move may as well be walls.
    moving = any(np.ptp(one[..., 0], axis=0).max() > 1e-6 * np.ptp(one) for one in lines)
    return [size - 1] if True in votes and moving else [size, size - 1]


def _averaged(variable: xr.Variable, by_dim: Mapping[str, _Blocks]) -> xr.Variable:
    blocks = {axis: by_dim[str(dim)] for axis, dim in enumerate(variable.dims) if dim in by_dim}
    if not blocks:
        return variable
    shape = [len(blocks[axis].weights) if axis in blocks else n for axis, n in enumerate(variable.shape)]
    dtype = variable.dtype if variable.dtype.kind in "fc" else np.dtype(float)
    if variable.chunks is not None:
        whole = variable.data.rechunk({axis: -1 if axis in blocks else "auto" for axis in range(len(shape))})
        chunks = [(shape[axis],) if axis in blocks else own for axis, own in enumerate(whole.chunks)]
        means = whole.map_blocks(partial(_means, blocks, dtype), chunks=chunks, meta=np.empty(0, dtype))
        return xr.Variable(variable.dims, means, variable.attrs)
    result = lazy.deferred(
        variable.dims, shape, dtype, partial(_read, variable, blocks, dtype), variable.attrs
    )
    return lazy.loaded(result) if lazy.in_memory(variable) else result


def _read(variable: xr.Variable, blocks: Mapping[int, _Blocks], dtype: np.dtype, key: lazy.Key) -> np.ndarray:
    """The averages at `key`, from only the blocks that it spans, a few snapshots at a time."""
    window, spanned, wanted = list(key), {}, {}
    for axis, one in blocks.items():
        cells = np.arange(len(one.weights))[key[axis]]
        first, stop = cells.min(), cells.max() + 1
        window[axis] = slice(first * one.factor, stop * one.factor + one.on_nodes)
        spanned[axis], wanted[axis] = _Blocks(one.factor, one.weights[first:stop]), cells - first
    fine = variable[tuple(window)]
    step = max(1, _READ_VALUES * fine.shape[0] // fine.size) if 0 not in blocks else fine.shape[0]
    means = np.concatenate(
        [_means(spanned, dtype, fine[start : start + step].values) for start in range(0, fine.shape[0], step)]
    )
    for axis, cells in wanted.items():
        means = means.take(cells, axis)
    return means


def _means(blocks: Mapping[int, _Blocks], dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    """Each block's average over the points that have values, or NaN if most have none."""

    def mean(part: np.ndarray) -> np.ndarray:
        for axis, one in blocks.items():
            part = one.mean(part, axis)
        return part

    missing = np.isnan(values)
    if not missing.any():
        return mean(values).astype(dtype, order="C")
    share = mean(~missing)
    with np.errstate(invalid="ignore"):
        means = mean(np.where(missing, 0, values)) / np.where(share >= _LEAST_SHARE, share, np.nan)
    return means.astype(dtype, order="C")
