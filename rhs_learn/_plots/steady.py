"""A steady state, and its eigenvalues."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rhs_learn._atomic import PathLike
from rhs_learn._plots.figure import caption, colour_bar, drawing, label, new_figure, save
from rhs_learn._plots.panels import draw_map

_FLAT = 1e-6  # of a field's size, or of 1e-3 if that is more: round-off must not look like structure


@drawing()
def plot_state(state: xr.Dataset, title: str, path: PathLike | None, inputs: Sequence[PathLike]) -> Figure:
    """A curve or a map for each field, through the middle of a third axis. Plain numbers share one panel."""
    fields: dict[str, xr.DataArray] = {}
    for name, one in state.data_vars.items():
        parts = {f"Re {name}": one.real, f"Im {name}": one.imag} if one.dtype.kind == "c" else {name: one}
        fields |= {caption(key, one.attrs): part for key, part in parts.items()}
    if not state.dims:
        figure, grid = new_figure(panel=(5, 1.2 + 0.35 * len(fields)), title=title)
        grid[0, 0].barh(range(0, -len(fields), -1), list(map(float, fields.values())), 0.6)
        grid[0, 0].set_yticks(range(0, -len(fields), -1), list(fields), parse_math=False, usetex=False)
        return save(figure, path, inputs)
    columns = min(3, len(fields))
    figure, grid = new_figure(-(-len(fields) // columns), columns, (4.8, 3.4), title)
    for axes, (name, field) in zip(grid.flat, fields.items(), strict=False):
        cut = {dim: field.sizes[dim] // 2 for dim in sorted(map(str, field.dims))[2:]}
        field = field.isel(cut)
        low, high = float(field.min()), float(field.max())
        if high - low < _FLAT * (size := max(abs(low), abs(high), 1e-3)):
            low, high = low - 0.1 * size, high + 0.1 * size
        if field.ndim == 1:
            along = field[field.dims[0]]
            axes.plot(along.values, field.values)
            axes.update_datalim(np.column_stack([along.values[[0, -1]], [low, high]]))
            axes.grid(alpha=0.3)
            axes.locator_params("x", nbins=6)
            label(axes, caption(along.name, along.attrs), name)
        else:
            where = ", ".join(f"{caption(dim)} = {float(field[dim]):.4g}" for dim in cut)
            draw_map(axes, field, Normalize(low, high), "viridis", where)
            colour_bar(axes, axes.collections[0], name)
    for axes in grid.flat[len(fields) :]:
        axes.set_visible(False)
    return save(figure, path, inputs)


@drawing()
def plot_eigenvalues(
    values: xr.DataArray, growing: np.ndarray, title: str, path: PathLike | None, inputs: Sequence[PathLike]
) -> Figure:
    """The complex plane, with the axis that parts decay from growth."""
    figure, grid = new_figure(panel=(6, 4), title=title)
    axes = grid[0, 0]
    axes.axvline(0, color="0.4", linewidth=1)
    axes.scatter(values.real, values.imag, c=np.where(growing, "C3", "C0"), alpha=0.8, zorder=3)
    reach = max(np.abs(values.values.imag).max(), 0.1 * np.abs(values.values).max()) or 1.0
    axes.set_ylim(-1.2 * reach, 1.2 * reach)
    axes.grid(alpha=0.3)
    parts = (caption(f"{part} part", values.attrs) for part in ("real", "imaginary"))
    label(axes, next(parts), next(parts), f"growing: {growing.sum()} of {growing.size}")
    return save(figure, path, inputs)
