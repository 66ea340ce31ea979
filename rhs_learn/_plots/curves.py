"""Line plots: the error over time, and profiles along one axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from rhs_learn._atomic import PathLike
from rhs_learn._compare import errors
from rhs_learn._errors import DataError
from rhs_learn._plots.figure import caption, drawing, label, legend, new_figure, save
from rhs_learn._plots.views import middle, nearest, one_run, position, read_pair, summary, views
from rhs_learn._snapshots import source_paths

_METRICS = ("relative_l2", "rms_error", "max_error")
_PROFILES = 4
_FEW_SNAPSHOTS = 20


@drawing()
def plot_error(
    prediction: Any,
    truth: Any = None,
    *,
    metric: str = "relative_l2",
    path: PathLike | None = None,
    **options: Any,
) -> Figure:
    """Draw the error over time, with a colour for each field and a line for each run.

    Parameters
    ----------
    prediction, truth
        As for `compare`. Or give its report alone, in place of both.
    metric : {"relative_l2", "rms_error", "max_error"}
    path : path, optional
        A picture file to write, such as ``error.png``.
    **options
        As for `compare`.
    """
    if metric not in _METRICS:
        raise DataError(f"metric cannot be {metric!r}. Choose from {', '.join(_METRICS)}.")
    if truth is not None:
        pair, inputs = read_pair(prediction, truth, options)
        report = errors(pair)
    elif isinstance(prediction, xr.Dataset) and metric in prediction and "field" in prediction.dims:
        report, inputs = prediction, source_paths(prediction)
    else:
        raise DataError("plot_error needs a prediction and its truth, or the report that compare returns.")
    figure, axes = new_figure(panel=(7, 3.8))
    draw_error(axes[0, 0], report[metric])
    return save(figure, path, inputs)


def draw_error(axes: Axes, error: xr.DataArray) -> None:
    """Draw one variable of a report, dims (field, [run,] time)."""
    time, entries = error["time"], []
    logarithmic = bool(((error > 0) & np.isfinite(error)).any())
    for number, field in enumerate(error["field"].values):
        runs = error.isel(field=number).transpose(..., "time").values.reshape(-1, time.size)
        for values in runs:
            drawn = values > 0 if logarithmic else np.isfinite(values)
            (line,) = axes.plot(
                time.values[drawn],
                values[drawn],
                color=f"C{number}",
                marker="." if drawn.sum() <= _FEW_SNAPSHOTS else "",
                alpha=max(0.2, len(runs) ** -0.3),
            )
        entries.append((line, caption(field)))
    axes.set_yscale("log" if logarithmic else "linear")
    low, high = axes.get_ylim()
    if logarithmic and high < 10 * low:
        # Less than a decade would magnify the wiggles of a steady error into a trend.
        axes.set_ylim(low / 3, high * 3)
    axes.grid(alpha=0.3)
    label(axes, caption("time", time.attrs), caption(error.attrs.get("long_name", error.name), error.attrs))
    legend(axes, entries)


@drawing()
def plot_profiles(
    prediction: Any,
    truth: Any,
    *,
    times: ArrayLike | None = None,
    at: Mapping[str, Any] | None = None,
    path: PathLike | None = None,
    **options: Any,
) -> Figure:
    """Draw each field along one axis at a few times, the prediction dashed over the truth, beside the error.

    Parameters
    ----------
    prediction, truth, path, **options
        As for `plot_comparison`.
    times : array_like, optional
        The nearest snapshots are drawn. By default four, from the first to the last.
    at : mapping, optional
        The run, and coordinates on the axes to hold fixed. The profile follows the first other axis by name,
        through the middle of any that remain.
    """
    pair, inputs = read_pair(prediction, truth, options)
    if not pair.space:
        raise DataError("These fields have no space axis, and so no profile. Use plot_comparison.")
    pair, chosen = one_run(pair, at)
    clock, free = pair.truth["time"], sorted(dim for dim in pair.space if dim not in chosen)
    if times is not None:
        rows = [nearest(clock, time) for time in np.ravel(times)]
    elif "time" in chosen:
        rows = [chosen["time"]]
    else:
        rows = np.linspace(0, clock.size - 1, _PROFILES).round().astype(int).tolist()
    if not free or not rows:
        raise DataError("A profile needs a time and an axis. Give some times, and leave an axis out of at=.")
    rows = sorted(set(rows))
    shown = list(views(pair, [{**chosen, **middle(pair, free[1:]), "time": rows}]))
    along = pair.truth[free[0]]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(rows)))

    figure, grid = new_figure(len(shown), 2, panel=(5.6, 3.3), title=summary(pair, errors(pair)))
    for (left, right), view in zip(grid, shown, strict=True):
        entries = []
        for row, colour in enumerate(colours):
            left.plot(along, view.truth[row], color=colour, linewidth=4, alpha=0.35)
            left.plot(along, view.prediction[row], color=colour, linestyle="--")
            (line,) = right.plot(along, view.error[row], color=colour)
            entries.append((line, position(view.truth["time"][row])))
        for axes, title in (left, "truth and prediction"), (right, "prediction − truth"):
            label(axes, caption(along.name, along.attrs), view.name, view.title(title))
        legend(right, entries)
    wide, dashed = (
        Line2D([], [], color="k", linewidth=4, alpha=0.35),
        Line2D([], [], color="k", linestyle="--"),
    )
    legend(grid[0, 0], [(wide, "truth"), (dashed, "prediction")])
    return save(figure, path, inputs)
