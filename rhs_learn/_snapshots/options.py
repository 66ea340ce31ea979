"""The reader's options, checked once and brought to one form."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._numbers import plain_number

EVERY = "*"  # the key under which a single value for all axes, or for the only field, is kept


@dataclass(frozen=True)
class Options:
    """What the user said about a source. `open_snapshots` documents each entry."""

    fields: tuple[str, ...] = ()
    time: str | None = None
    dt: float | None = None
    spacing: Mapping[str, float] = field(default_factory=dict)
    trim: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    coarsen: Mapping[str, int] = field(default_factory=dict)
    rates: Mapping[str, str] = field(default_factory=dict)
    forcing: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    run: tuple[str, ...] = ()
    group: str | None = None
    component: str | None = None
    dims: tuple[str, ...] = ()
    coords: Mapping[str, Any] = field(default_factory=dict)  # Variables, and Paths until `sources` reads them

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables that are given a role."""
        return (*self.fields, *self.rates.values(), *self.forcing, *self.parameters)

    @property
    def named(self) -> set[str | None]:
        """All names of variables and dimensions that the options use."""
        axes = (*self.run, *self.dims, *self.spacing, *self.trim, *self.coarsen, *self.coords)
        return {*self.variables, *axes, self.time, self.component}

    @property
    def lone_field(self) -> str:
        """What to call an array that has no name of its own."""
        return self.fields[0] if len(self.fields) == 1 else "u"

    @property
    def time_axis(self) -> int | None:
        """`time`, if it is the number of an axis."""
        return int(self.time) if self.time and re.fullmatch(r"-?\d{1,9}", self.time) else None


def flag(name: str) -> str:
    """Both spellings of an option, for a message."""
    return f"{name}= (--{name})"


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Quoted names for a message, cut off after `limit`."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest if quoted else "none"


def parse_options(**given: Any) -> Options:
    """Check the options. Numbers may come as text, as they do from the command line."""
    parsed: dict[str, Any] = {}
    for name, value in given.items():
        if name not in _PARSERS:
            raise TypeError(f"unknown option {name!r}; the reader's options are {listed(_PARSERS)}")
        if value is None:
            continue
        parser, expected = _PARSERS[name]
        try:
            parsed[name] = parser(value)
        except (TypeError, ValueError, OverflowError):
            raise DataError(f"{flag(name)} must be {expected}, not {value!r}.") from None
    options = Options(**parsed)
    named = options.variables
    if twice := sorted({name for name in named if named.count(name) > 1}):
        raise DataError(
            f"{listed(twice)} is named more than once among fields, rates, forcing and parameters. "
            "Give each variable one role."
        )
    return options


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise TypeError
    return value


def _names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(_name, [value] if isinstance(value, str) else value)))


def _name_or_axis(value: Any) -> str:
    return _name(value) if isinstance(value, str) else str(_whole(value))


def _number(value: Any) -> float:
    return float(value if isinstance(value, str) else plain_number(value))


def _whole(value: Any) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError
    return int(number)


def _positive(value: Any) -> float:
    number = _number(value)
    if not 0 < number < math.inf:
        raise ValueError
    return number


def _factor(value: Any) -> int:
    return _whole(_positive(value))


def _ends(value: Any) -> tuple[int, int]:
    parts = re.split("[,:]", value) if isinstance(value, str) else value
    counts = [_whole(part) for part in (parts if np.iterable(parts) else [parts])]
    if len(counts) not in (1, 2) or min(counts) < 0:
        raise ValueError
    return counts[0], counts[-1]


def _coordinates(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise TypeError
    parsed: dict[str, Any] = {}
    for name, entry in value.items():
        if isinstance(entry, str | os.PathLike):
            parsed[_name(name)] = Path(entry)
            continue
        values = np.squeeze(np.asarray(entry))
        if not values.ndim or values.dtype.kind in "cbV":
            raise ValueError
        attrs = entry.attrs if isinstance(entry, xr.DataArray | xr.Variable) else {}
        parsed[_name(name)] = xr.Variable([f"axis{n}" for n in range(values.ndim)], values, attrs)
    return parsed


def _each(parser: Any) -> Any:
    def parse(value: Any) -> dict[str, Any]:
        entries = value if isinstance(value, Mapping) else {EVERY: value}
        return {_name(key): parser(entry) for key, entry in entries.items()}

    return parse


_PARSERS = {
    "fields": (_names, "a variable's name or a list of names"),
    "time": (_name_or_axis, "the name of a variable or dimension, or the number of an array's axis"),
    "dt": (_positive, "a positive number"),
    "spacing": (_each(_positive), "a positive number, or one for each axis name"),
    "trim": (_each(_ends), "a count of points or a pair of counts, or one for each axis name"),
    "coarsen": (_each(_factor), "a whole number from 1 up, or one for each axis name, as in x=4,y=2"),
    "rates": (_each(_name), "a variable's name, or one for each field name"),
    "forcing": (_names, "a variable's name or a list of names"),
    "parameters": (_names, "a name or a list of names"),
    "run": (_names, "a dimension's name or a list of names"),
    "group": (_name, "the path of a group"),
    "component": (_name, "a dimension's name"),
    "dims": (_names, "a list of names, one for each axis of the arrays"),
    "coords": (_coordinates, "a mapping from names of axes to arrays, or to files with one array each"),
}
