"""The spectra and distributions of a prediction and its truth."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhs_learn._atomic import PathLike
from rhs_learn._compare import with_statistics
from rhs_learn._errors import DataError
from rhs_learn._plots.figure import caption, drawing, label, legend, new_figure, save
from rhs_learn._plots.views import read_pair
from rhs_learn._snapshots import source_paths

_STYLES: dict[str, dict[str, Any]] = {
    "truth": {"color": "k", "linewidth": 3, "alpha": 0.35},
    "prediction": {"color": "C0", "linewidth": 1.3},
}
_DEPTH = 1e-16  # below a spectrum's peak: round-off further down would flatten what matters
_ROOM = 1.25  # the axis ends at this multiple of the last wavenumber that shows


@drawing()
def plot_statistics(
    prediction: Any, truth: Any = None, *, path: PathLike | None = None, **options: Any
) -> Figure:
    """Draw each field's spectrum and distribution of values, over all runs and times.

    Parameters
    ----------
    prediction, truth
        As for `compare`. Or give its report alone, in place of both.
    path : path, optional
        A picture file to write, such as ``statistics.png``.
    **options
        As for `compare`.
    """
    if truth is not None:
        pair, inputs = read_pair(prediction, truth, options)
        report = with_statistics(pair)
    elif isinstance(prediction, xr.Dataset) and "spectrum" in prediction and "field" in prediction.dims:
        report, inputs = prediction, source_paths(prediction)
    else:
        raise DataError("plot_statistics needs a prediction and its truth, or the report of compare.")
    figure, grid = new_figure(report.sizes["field"], 2, panel=(5.6, 3.3))
    for index, (left, right) in enumerate(grid):
        one = report.isel(field=index)
        name = one["field"].item()
        _draw_spectra(left, one, caption(name))
        for source, style in _STYLES.items():
            right.plot(one["value"], one["distribution"].sel(source=source), drawstyle="steps-mid", **style)
        right.set_ylim(bottom=0)
        modulus = name in one["value"].attrs.get("moduli", "").splitlines()
        label(
            right, f"|{caption(name)}|" if modulus else caption(name), "density", _title(one, "distribution")
        )
        legend(right, list(zip(right.lines, _STYLES, strict=True)))
    return save(figure, path, inputs)


def _draw_spectra(axes: Axes, one: xr.Dataset, name: str) -> None:
    along = one[one["spectrum"].dims[-1]]
    power = one["spectrum"].where((along > 0) & (one["spectrum"] > 0) & np.isfinite(one["spectrum"]))
    label(axes, caption(along.name, along.attrs), f"variance of {name}", _title(one, "spectrum"))
    if not power.notnull().any():
        axes.text(0.5, 0.5, "no spectrum", ha="center", transform=axes.transAxes)
        return
    for source, style in _STYLES.items():
        drawn = power.sel(source=source).dropna(along.name)
        axes.loglog(drawn[along.name], drawn, marker="." if drawn.size == 1 else "", **style)
    peaks = power.max([along.name])
    floor = max(float(power.min()) / 3, _DEPTH * float(peaks.min()))
    axes.set_ylim(floor, 3 * float(peaks.max()))
    if (last := along[(power >= floor).any("source")][-1]) < along[-1]:
        axes.set_xlim(right=_ROOM * float(last))
    if along[-1] >= 10 * along[along > 0][0]:  # within two decades their labels would overlap
        axes.tick_params("x", which="minor", labelbottom=False)
    axes.grid(alpha=0.3)


def _title(one: xr.Dataset, kind: str) -> str:
    distance, halves = (float(one[f"{kind}_{gap}"]) for gap in ("distance", "halves"))
    beside = "" if np.isnan(halves) else f" (the truth's halves: {halves:.2g})"
    return kind if np.isnan(distance) else f"{kind}: distance {distance:.2g}{beside}"
