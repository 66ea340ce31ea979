"""The convergence plots of the paper's benchmarks."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhs_learn._atomic import PathLike, atomic_write
from rhs_learn._cli.paper_benchmark import Row
from rhs_learn._errors import DataError

_STYLES = {
    "jl": ("JL", "#0072B2", "o"),
    "fourier": ("Fourier", "#D55E00", "s"),
    "polynomial": ("polynomial", "#009E73", "^"),
}


def plot_convergence(rows: Sequence[Row], table: Sequence[Row] = (), path: PathLike | None = None) -> Figure:
    """Draw `convergence_rows` against features and time, with the published figures from `table_rows`."""
    cases = list(dict.fromkeys(row["case"] for row in rows))
    figure = Figure(figsize=(max(3.2 * len(cases), 7), 6.6), layout="constrained")
    panels = figure.subplots(2, len(cases), sharey="col", squeeze=False)
    for case, (by_features, by_time) in zip(cases, panels.T, strict=True):
        for branch, (label, colour, marker) in _STYLES.items():
            line = [row for row in rows if (row["case"], row["branch"]) == (case, branch)]
            errors = [row["mse"] for row in line]
            for axes, key in (by_features, "n_features"), (by_time, "train_seconds"):
                axes.loglog(
                    [row[key] for row in line], errors, marker=marker, ms=4, color=colour, label=label
                )
                axes.grid(alpha=0.25)
        _mark_published(
            by_features, [row for row in table if (row["case"], row["training_share"]) == (case, 0.8)]
        )
        by_features.set(title=case, xlabel="branch features M")
        by_time.set(xlabel="training time (s)")
    for axes in panels[:, 0]:
        axes.set_ylabel("test MSE")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    if path is not None:
        with atomic_write(path) as scratch:
            if scratch.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
                raise DataError(f"{path} does not name a picture format. End it in .png, .pdf or .svg.")
            figure.savefig(scratch, dpi=130)
    return figure


def _mark_published(axes: Axes, table: Sequence[Row]) -> None:
    for row in table:
        if row["branch"] in _STYLES:
            label, colour, _ = _STYLES[row["branch"]]
            point = row["n_features"], row["published"]["mse"]
            axes.plot(*point, "*", ms=12, mfc="none", color=colour, label=f"{label}, published")
    if table:
        axes.axhline(
            table[0]["published"]["deeponet_mse"], ls="--", color="0.4", label="best DeepONet, published"
        )
