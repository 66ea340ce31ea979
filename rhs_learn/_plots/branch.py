"""Bifurcation diagrams."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rhs_learn._atomic import PathLike
from rhs_learn._errors import DataError
from rhs_learn._plots.figure import annotate, caption, drawing, label, legend, new_figure, plain, save
from rhs_learn._plots.measures import MEASURES, separating
from rhs_learn._snapshots import source_paths
from rhs_learn._snapshots.output.branches import branch_fields, open_branch, special_steps

_MARKERS = {"fold": "o", "branch": "s", "hopf": "D"}
_WORDS = {"branch": "branch point", "hopf": "Hopf"}
_FAINT = 0.3
_VISIBLE = 0.015  # of a panel's side: what a marker hides
_LETTER = (0.012, 0.04)  # likewise, the width and the height of a label's letter


@drawing()
def plot_branch(
    branch: Any, path: PathLike | None = None, *, field: str | None = None, measure: str | None = None
) -> Figure:
    """Draw steady states against the parameter: solid where stable, dashed where not.

    Special points are marked, with their intervals, and what the training data did not cover is faint.

    Parameters
    ----------
    branch : xarray.Dataset or path, or a list of these
        Results of `Model.continuation` in one parameter, or their files.
    path : path, optional
        A picture file to write, such as ``diagram.png``.
    field : str, optional
        The field to draw. By default, the one that best separates the states.
    measure : {"max", "mean", "min", "rms"}, optional
        What stands for the field over space. By default the first of max, mean and min that separates the
        states, or else the value at a point, as the halves of a pitchfork need.
    """
    branches = [open_branch(one) for one in (branch if isinstance(branch, list | tuple) else [branch])]
    fields = _shared_fields(branches)
    if field is not None and field not in fields:
        raise DataError(f"There is no field {field!r} to draw. Choose from {', '.join(map(repr, fields))}.")
    if measure is not None and measure not in MEASURES:
        raise DataError(f"The measure cannot be {measure!r}. Choose from {', '.join(MEASURES)}.")
    chosen = separating(branches, fields if field is None else [field], measure)
    heights = [chosen.of(one) for one in branches]
    figure, grid = new_figure(panel=(7, 4.4))
    axes, parameter = grid[0, 0], branches[0].attrs["parameter"]
    styles: set[tuple[bool, bool]] = set()
    for index, (one, height) in enumerate(zip(branches, heights, strict=True)):
        styles |= _draw_line(axes, one, height, f"C{index}")
    if np.ptp(every := np.concatenate(heights)) < 1e-7 * (size := max(np.abs(every).max(), 1e-3)):
        # Round-off in a constant must not look like structure.
        axes.update_datalim([(float(branches[0][parameter][0]), every[0] + side * size) for side in (-1, 1)])
    axes.margins(0.13, 0.12)  # room for a label beside a fold
    _mark_points(axes, branches, heights)
    label(axes, caption(parameter, branches[0][parameter].attrs), chosen.text(branches[0]))
    axes.grid(alpha=0.3)
    entries = [
        (Line2D([], [], color="0.2", **_style(stable, True)), "stable" if stable else "unstable")
        for stable in sorted({stable for stable, _ in styles}, reverse=True)
    ]
    if not all(covered for _, covered in styles):
        entries.append((Line2D([], [], color="0.2", **_style(True, False)), "outside the training data"))
    legend(axes, entries)
    return save(figure, path, source_paths(branches))


def _shared_fields(branches: Sequence[xr.Dataset]) -> list[str]:
    if not branches:
        raise DataError("There is no branch to draw. Give at least one.")
    if len(names := {one.attrs["parameter"] for one in branches}) > 1:
        raise DataError(f"The branches vary different parameters, {sorted(names)}. Draw them separately.")
    first, own = branches[0], [branch_fields(one) for one in branches]
    fields = [name for name in own[0] if all(name in names for names in own)]
    if not fields or any(set(one[fields[0]].dims) != set(first[fields[0]].dims) for one in branches):
        raise DataError("The branches have no field on the same axes in common. Draw them separately.")
    return fields


def _style(stable: bool, covered: bool) -> dict[str, Any]:
    return {"linestyle": "-" if stable else "--", "linewidth": 1.8, "alpha": 1.0 if covered else _FAINT}


def _covered(branch: xr.Dataset) -> np.ndarray:
    return (
        branch["covered"].values.astype(bool) if "covered" in branch else np.ones(branch.sizes["step"], bool)
    )


def _draw_line(axes: Axes, branch: xr.Dataset, height: np.ndarray, colour: str) -> set[tuple[bool, bool]]:
    """Returns the pairs (stable, covered) that occur."""
    values, covered = branch[branch.attrs["parameter"]].values, _covered(branch)
    stable, special = branch["stable"].values.astype(bool), special_steps(branch)

    def style(step: int) -> tuple[bool, bool]:
        ends = [step, min(step + 1, values.size - 1)]
        # A special point is neither stable nor unstable, so its neighbour decides.
        deciding = [one for one in ends if one not in special] or ends
        return bool(stable[deciding].all()), bool(covered[ends].all())

    stretches = [(own, list(steps)) for own, steps in groupby(range(max(1, values.size - 1)), style)]
    for own, steps in stretches:
        span = slice(steps[0], steps[-1] + 2)
        axes.plot(values[span], height[span], color=colour, marker="." * (values.size == 1), **_style(*own))
    return {own for own, _ in stretches}


def _mark_points(axes: Axes, branches: Sequence[xr.Dataset], heights: Sequence[np.ndarray]) -> None:
    corner, sides = np.array([(low, high - low) for low, high in (axes.get_xlim(), axes.get_ylim())]).T
    parameter = branches[0].attrs["parameter"]
    paths = [np.column_stack([one[parameter], height]) for one, height in zip(branches, heights, strict=True)]
    ink = np.vstack([np.linspace(path[:-1], path[1:], 8).reshape(-1, 2) for path in paths])
    marked: list[tuple[np.ndarray, str]] = []
    labels: list[np.ndarray] = []
    for branch, path in zip(branches, paths, strict=True):
        for step, kind in special_steps(branch).items():
            (x, y), place = path[step], (path[step] - corner) / sides
            if any(own == kind and np.abs(place - other).max() < _VISIBLE / 3 for other, own in marked):
                continue  # where two branches meet
            marked.append((place, kind))
            colour, state = "k" if _covered(branch)[step] else "0.55", branch.isel(step=step)
            low, high = (float(state.get(f"{parameter}_{end}", x)) for end in ("low", "high"))
            if _VISIBLE * sides[0] < high - low < np.inf:
                axes.plot(
                    [low, high], [y, y], color=colour, linewidth=1.1, marker="|", markersize=8, zorder=3
                )
            axes.plot(x, y, _MARKERS.get(kind, "^"), color=colour, markersize=5.5, zorder=4)
            lines = [_WORDS.get(kind, plain(kind)), f"{x:.5g}"]
            half = np.array([_LETTER[0] * max(map(len, lines)), _LETTER[1] * len(lines)]) / 2
            side = _clearest_side(place, half, (ink - corner) / sides, labels)
            labels.append(place + side * (half + _VISIBLE))
            annotate(axes, "\n".join(lines), (x, y), (6 * side[0], 5 * side[1]), colour)


def _clearest_side(
    place: np.ndarray, half: np.ndarray, ink: np.ndarray, labels: Sequence[np.ndarray]
) -> np.ndarray:
    """The diagonal on which a label of this half size stays in the panel, clear of labels and lines."""

    def clutter(side: np.ndarray) -> tuple[bool, int, int]:
        middle = place + side * (half + _VISIBLE)
        overlaps = sum(bool((np.abs(middle - other) < 2 * half).all()) for other in labels)
        hidden = int((np.abs(ink - middle) < half).all(axis=1).sum())
        return bool((np.abs(middle - 0.5) + half > 0.5).any()), overlaps, hidden

    return min(np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)]), key=clutter)
