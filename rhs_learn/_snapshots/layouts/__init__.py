"""The conventions of particular simulation programs. A new one is a module, and a `Layout` listed here."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from rhs_learn._snapshots.core.groups import Hierarchy
from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.layouts.bout import is_bout, read_bout, stitched
from rhs_learn._snapshots.layouts.dedalus import is_dedalus, read_dedalus
from rhs_learn._snapshots.layouts.oceananigans import is_oceananigans, read_oceananigans
from rhs_learn._snapshots.layouts.py_pde import is_py_pde, read_py_pde
from rhs_learn._snapshots.layouts.wrf import is_wrf, read_wrf
from rhs_learn._snapshots.options import Options

__all__ = ["DATASET_LAYOUTS", "HDF5_LAYOUTS", "Layout", "recognised", "stitched"]

Source = TypeVar("Source", Hierarchy, Raw)


@dataclass(frozen=True)
class Layout(Generic[Source]):
    """How one program arranges its output.

    `recognises` judges from names and attributes alone, and never raises. `read` gives the source with named
    dimensions, the coordinates that the program implies, and the program's name as its `format`. It leaves
    the fields' values unread, notes what it guessed or left out, and refuses with a `DataError`.
    """

    recognises: Callable[[Source], bool]
    read: Callable[[Source, Options], Raw]


# Programs that write bare HDF5 arrays. These are tried as the file is opened.
HDF5_LAYOUTS = (
    Layout(is_dedalus, read_dedalus),
    Layout(is_py_pde, read_py_pde),
    Layout(is_oceananigans, read_oceananigans),
)
# Programs that name their dimensions. These are tried once a source of any format is decoded.
DATASET_LAYOUTS = (Layout(is_bout, read_bout), Layout(is_wrf, read_wrf))


def recognised(layouts: Iterable[Layout[Source]], source: Source) -> Layout[Source] | None:
    """The first of `layouts` that recognises `source`."""
    return next((layout for layout in layouts if layout.recognises(source)), None)
