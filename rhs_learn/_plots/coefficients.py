"""Drawing a law's coefficient functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rhs_learn._atomic import PathLike
from rhs_learn._plots.figure import caption, colour_bar, drawing, label, new_figure, save


@drawing()
def plot_curves(curves: Sequence[xr.DataArray], path: PathLike | None, inputs: Sequence[PathLike]) -> Figure:
    """One panel per function: a line for one argument, a map for two."""
    columns = min(3, len(curves))
    figure, panels = new_figure(-(-len(curves) // columns), columns)
    for axes, curve in zip(panels.flat, curves, strict=False):
        captions = [caption(dim, curve[dim].attrs) for dim in curve.dims]
        points = [curve[dim].values for dim in curve.dims]
        low, high = float(curve.min()), float(curve.max())
        if high - low < 0.02 * max(abs(low), abs(high)):
            # Round-off in a constant must not look like structure.
            low, high = low - 0.1 * abs(low), high + 0.1 * abs(high)
        if curve.ndim == 1:
            axes.plot(points[0], curve.values)
            axes.update_datalim(np.column_stack([points[0][[0, -1]], [low, high]]))
            axes.grid(alpha=0.3)
        else:
            colour_bar(
                axes, axes.pcolormesh(*points, curve.values.T, vmin=low, vmax=high, rasterized=True), ""
            )
        label(axes, captions[0], "".join(captions[1:]), "".join(filter(str.isprintable, str(curve.name))))
    for axes in panels.flat[len(curves) :]:
        axes.set_visible(False)
    return save(figure, path, inputs)
