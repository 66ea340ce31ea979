"""A run with no space axis: each field and its error over time, beside phase portraits."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rhs_learn._plots.figure import caption, label, legend, new_figure
from rhs_learn._plots.panels import shared_range
from rhs_learn._plots.views import View

_TRUTH = {"color": "0.65", "linewidth": 2.5}
_FEW_SNAPSHOTS = 40  # lines through so few would show a course that nobody saved
_PANEL = (4.2, 2.3)


def draw_series(
    shown: Sequence[View], title: str, spare: int = 0
) -> tuple[Figure, np.ndarray, Callable[[int], None]]:
    """The figure; its axes, with `spare` empty rows; and a function that ends the lines at a snapshot."""
    count, time = len(shown), shown[0].truth["time"]
    figure, grid = new_figure(count + spare, 2 + (count > 1), _PANEL, title)
    dots = {"marker": "o", "linestyle": ""} if time.size <= _FEW_SNAPSHOTS else {}
    lines: list[tuple[Line2D, np.ndarray, np.ndarray]] = []

    def draw(axes: Axes, x: np.ndarray, y: np.ndarray, **style: object) -> Line2D:
        lines.append((axes.plot(x, y, **style)[0], x, y))  # type: ignore[arg-type]
        return lines[-1][0]

    clock, own = caption("time", time.attrs), {"color": "C0", "linewidth": 1.1, "marker": "." * bool(dots)}
    for view, (left, middle, *_) in zip(shown, grid, strict=False):
        truth = draw(left, time.values, view.truth.values, **_TRUTH, **dots)
        prediction = draw(left, time.values, view.prediction.values, **own)
        left.set_ylim(_limits(view))
        draw(middle, time.values, view.error.values, **own)
        first = view is shown[0]
        label(left, clock, view.name, "truth and prediction" * first)
        label(middle, clock, view.name, "prediction − truth" * first)
        if first:
            legend(left, [(truth, "truth"), (prediction, "prediction")])
    for index, axes in enumerate(_portraits(figure, grid, count)):
        across, up = shown[index], shown[(index + 1) % count]
        draw(axes, across.truth.values, up.truth.values, **_TRUTH, **dots)
        draw(axes, across.prediction.values, up.prediction.values, **own)
        axes.plot(across.truth.values[0], up.truth.values[0], "ko", markersize=4)
        axes.set(xlim=_limits(across), ylim=_limits(up))
        label(axes, across.name, up.name, "phase portrait, from the dot" * (not index))

    def move(snapshot: int) -> None:
        for line, x, y in lines:
            line.set_data(x[: snapshot + 1], y[: snapshot + 1])

    return figure, grid, move


def _portraits(figure: Figure, grid: np.ndarray, count: int) -> list[Axes]:
    """One for each field with the next. Two fields make a single pair, which takes the room of both."""
    if count != 2:
        return list(grid[:count, 2:].flat)
    for axes in grid[:2, 2]:
        axes.remove()
    return [figure.add_subplot(grid[0, 0].get_gridspec()[:2, 2])]


def _limits(view: View) -> tuple[float, float]:
    low, high = shared_range(view)[0]
    return low - 0.05 * (high - low), high + 0.05 * (high - low)
