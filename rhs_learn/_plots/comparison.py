"""Truth, prediction and error side by side, still or moving."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rhs_learn._atomic import PathLike, atomic_write
from rhs_learn._compare import errors
from rhs_learn._errors import DataError
from rhs_learn._numbers import plain_number
from rhs_learn._plots.curves import draw_error
from rhs_learn._plots.figure import check_suffix, drawing, heading, new_figure, save
from rhs_learn._plots.panels import draw_row
from rhs_learn._plots.series import draw_series
from rhs_learn._plots.views import headline, one_run, planes, position, read_pair, summary, views

_GIF_DPI = 80


class _Animation(FuncAnimation):
    def save(self, *args: Any, **kwargs: Any) -> None:
        with drawing():
            super().save(*args, **kwargs)

    def _repr_html_(self) -> str:
        return self.to_jshtml()


@drawing()
def plot_comparison(
    prediction: Any,
    truth: Any,
    *,
    at: Mapping[str, Any] | None = None,
    path: PathLike | None = None,
    **options: Any,
) -> Figure:
    """Draw truth, prediction and error with a row for each field, above the error over time.

    A 1-D run is drawn over space and time, a 2-D run at its last time, and a 3-D run on its three middle
    planes at its last time. A complex field has rows for its real and its imaginary part. With no space
    axis, each field is drawn over time, up to any time in `at`, beside phase portraits.

    Parameters
    ----------
    prediction, truth
        As for `compare`.
    at : mapping, optional
        Where to look, such as ``{"time": 2.0, "z": 0.5, "run": 3}``: the nearest coordinates, and the label
        of a run (by default the first).
    path : path, optional
        A picture file to write, such as ``comparison.png``.
    **options
        As for `compare`.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it, and its ``show`` method opens a window.
    """
    pair, inputs = read_pair(prediction, truth, options)
    pair, chosen = one_run(pair, at)
    report = errors(pair)
    if pair.space:
        if len(set(pair.space) - set(chosen)) > 1 or pair.truth.sizes["time"] == 1:
            chosen = {"time": -1} | chosen
        shown = list(views(pair, planes(pair, chosen)))
        figure, grid = new_figure(len(shown) + 1, 3, title=summary(pair, report))
        for row, view in zip(grid[:-1], shown, strict=True):
            draw_row(row, view)
    else:
        until = {"time": np.arange(chosen.get("time", pair.truth.sizes["time"] - 1) + 1)}
        figure, grid, _ = draw_series(list(views(pair, [until])), summary(pair, report), spare=1)
    for axes in grid[-1]:
        axes.remove()
    draw_error(figure.add_subplot(grid[0, 0].get_gridspec()[-1, :]), report["relative_l2"])
    return save(figure, path, inputs)


@drawing()
def animate(
    prediction: Any,
    truth: Any,
    *,
    at: Mapping[str, Any] | None = None,
    frames: int = 60,
    fps: float = 12,
    path: PathLike | None = None,
    **options: Any,
) -> FuncAnimation:
    """Animate truth, prediction and error side by side, on scales that stay fixed.

    Parameters
    ----------
    prediction, truth, at, **options
        As for `plot_comparison`, but `at` takes no time.
    frames : int
        The most snapshots to show, spread from the first to the last.
    fps : float
        Frames per second.
    path : path, optional
        A GIF file to write.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        A notebook displays it as a player.
    """
    most, fps = plain_number(frames), plain_number(fps)
    if not (most >= 1 and most % 1 == 0 and 0 < fps <= 100):
        raise DataError("frames must be a whole number of at least 1, and fps above 0 and at most 100.")
    if path is not None:
        check_suffix(path, [".gif"])
    pair, inputs = read_pair(prediction, truth, options)
    pair, chosen = one_run(pair, at)
    if "time" in chosen:
        raise DataError("An animation runs through all times. Leave 'time' out of at=.")
    errors(pair)  # refuses a prediction with holes, which would be drawn like a mask
    clock = pair.truth["time"]
    rows = np.linspace(0, clock.size - 1, min(int(most), clock.size)).round().astype(int)
    if pair.space:
        shown = list(views(pair, planes(pair, {**chosen, "time": rows})))
        figure, grid = new_figure(len(shown), 3, title="time")
        moves = [draw_row(row, view, animated=True) for row, view in zip(grid, shown, strict=True)]
    else:
        figure, _, extend = draw_series(list(views(pair, [{}])), "time")
        moves = [lambda frame: extend(rows[frame])]
    # Laying out every frame anew would be slow, and would make the panels jitter.
    figure.draw_without_rendering()
    figure.set_layout_engine(None)

    def show(frame: int) -> list[Artist]:
        for move in moves:
            move(frame)
        heading(figure, headline(pair, position(clock[rows[frame]])))
        return []

    animation = _Animation(figure, show, len(rows), interval=1000 / fps)
    if path is not None:
        with atomic_write(path, inputs) as scratch:
            animation.save(scratch, PillowWriter(fps), dpi=_GIF_DPI)  # type: ignore[arg-type]
    return animation
