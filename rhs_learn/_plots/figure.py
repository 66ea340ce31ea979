"""Making, labelling and saving figures. All text goes through here, so that none is read as markup."""

from __future__ import annotations

import io
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rhs_learn._atomic import PathLike, atomic_write
from rhs_learn._errors import DataError
from rhs_learn._process import keeping_filters

_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 32
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_DPI = 150
_matplotlib = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """One thread at a time: all figures share Matplotlib's settings and its parser of tick labels."""
    with keeping_filters(), _matplotlib:
        yield


class _Figure(Figure):
    """A figure that pyplot does not hold: it needs no display, is freed, and a notebook shows it once."""

    def draw(self, renderer: Any) -> None:
        with drawing():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with drawing():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window."""
        from matplotlib import pyplot

        pyplot.figure(FigureClass=lambda *args, **kwargs: self)  # type: ignore[arg-type]
        pyplot.show()


def new_figure(
    rows: int = 1, columns: int = 1, panel: tuple[float, float] = (4.2, 2.9), title: str = ""
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, shape (rows, columns). `panel` is the size of each in inches."""
    figure = _Figure(
        figsize=(columns * panel[0], rows * panel[1] + 0.3 * bool(title)),
        layout=ConstrainedLayoutEngine(w_pad=0.1),
    )
    if title:
        heading(figure, title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def caption(name: object, attrs: Mapping[Any, Any] | None = None) -> str:
    """A name with the units that its attributes give, as in "x [m]"."""
    attrs = attrs or {}
    units = plain(attrs.get("units", ""))
    if "origin" in attrs:
        units += f" since {plain(attrs['origin'])}"
    return f"{plain(name)} [{units}]" if units not in ("", "1") else plain(name)


def heading(figure: Figure, text: str) -> None:
    """Set or replace the text above all panels."""
    figure.suptitle(text, **_LITERAL)


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(x, **_LITERAL)
    axes.set_ylabel(y, **_LITERAL)
    axes.set_title(title, fontsize="medium", **_LITERAL)


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    # The texts are set afterwards, since Matplotlib hides those that begin with an underscore.
    box = axes.legend([artist for artist, _ in entries], ["-"] * len(entries), fontsize="small")
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set(text=words, **_LITERAL)


def annotate(axes: Axes, text: str, point: tuple[float, float], offset: tuple[int, int], colour: str) -> None:
    """Write beside a point, on the side that `offset` (in points) leads to."""
    sides: dict[str, Any] = {
        "ha": "left" if offset[0] > 0 else "right",
        "va": "bottom" if offset[1] > 0 else "top",
    }
    box = {"facecolor": "w", "edgecolor": "none", "alpha": 0.7, "pad": 1}
    axes.annotate(
        text,
        point,
        offset,
        textcoords="offset points",
        fontsize="small",
        color=colour,
        bbox=box,
        **sides,
        **_LITERAL,
    )


def colour_bar(axes: Axes, image: ScalarMappable, text: str, extend: str = "neither") -> None:
    """Put a colour bar beside `axes`, of the same height whatever their aspect."""
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), extend=extend)
    bar.set_label(text, **_LITERAL)
    # A common factor above the bar then starts at its left edge, clear of the panel's title.
    bar.formatter.set_powerlimits((-3, 4))  # type: ignore[attr-defined]
    bar.ax.yaxis.set_offset_position("left")


def check_suffix(path: PathLike, suffixes: Sequence[str] = _PICTURES) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise DataError(
            f"{path}: this kind of file cannot be written. End the name in {', '.join(suffixes)}."
        )


def save(figure: Figure, path: PathLike | None, inputs: Iterable[PathLike] = ()) -> Figure:
    """Write the figure if there is a `path`, whole or not at all and never over `inputs`, and return it."""
    if path is not None:
        check_suffix(path)
        with atomic_write(path, inputs) as scratch:
            figure.savefig(scratch, dpi=_DPI)
    return figure


def plain(value: object) -> str:
    """A name from a file as one short line of printable text."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(value)).strip()
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
