"""A source as it is stored, and the limits on its declared size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names

MAX_POINTS = 2**24  # in one snapshot, and along any one dimension
MAX_RUNS = 2**17
MAX_VALUES = 2**28  # in a source that is read whole
SMALL_BYTES = 100 * 2**20  # sources up to this size in all are read at once


class NoSnapshots(DataError):
    """A source that its writer created but never filled. Beside others, it is passed over."""


class NotSnapshots(DataError):
    """A sound file that holds something else, such as a log. In a folder, it is passed over."""


@dataclass(frozen=True)
class Raw:
    """One file, group or Dataset, with named dimensions but not yet interpreted.

    `notes` collects what was guessed along the way. `guards` counts, for each dimension, the points at
    either end that the writing code declares to be outside the domain. `settled` replaces options that
    named something which the format's reader has since renamed. A `nameless` source holds one field,
    whose name is a stand-in.
    """

    data: xr.Dataset
    label: str
    format: str
    paths: tuple[Path, ...] = ()
    notes: list[str] = field(default_factory=list)
    guards: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    settled: Mapping[str, Any] = field(default_factory=dict)
    nameless: bool = False

    @property
    def marked(self) -> bool:
        """Whether this is the reader's own output, or made from it."""
        return any(names.MARK in variable.attrs for variable in self.data.variables.values())

    @property
    def own_fields(self) -> frozenset[str]:
        """The variables that an earlier reading found to be fields."""
        lists = (str(variable.attrs.get(names.FIELDS, "")) for variable in self.data.variables.values())
        return frozenset(name for text in lists for name in text.splitlines())

    def attrs_of(self, name: Any) -> Mapping[Any, Any]:
        """The attributes of a variable, or none for a dimension without a coordinate."""
        return self.data.variables[name].attrs if name in self.data.variables else {}

    def error(self, message: str) -> DataError:
        """An error that names this source."""
        return DataError(f"{self.label}: {message}")


def check_lengths(label: str, sizes: Mapping[Any, int]) -> None:
    """Refuse dimensions whose coordinates alone would fill the memory."""
    for name, size in sizes.items():
        if size > MAX_POINTS:
            raise DataError(
                f"{label}: {name!r} declares a length of {size:,}, beyond the limit of {MAX_POINTS:,}. "
                "If the file is not damaged, save a coarser or smaller part of it."
            )


def check_points(label: str, sizes: Mapping[Any, int]) -> None:
    """Refuse a grid whose snapshots are too large to work with."""
    if math.prod(sizes.values()) > MAX_POINTS:
        shape = " × ".join(f"{size:,}" for size in sizes.values())
        raise DataError(
            f"{label}: one snapshot has {shape} points, beyond the limit of {MAX_POINTS:,}. "
            "Cut the grid down with trim= (--trim), or select a coarser part with xarray's isel."
        )
