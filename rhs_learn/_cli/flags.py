"""Options that several commands take, and their translation into the library's arguments."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from rhs_learn._errors import DataError

Texts = list[str] | None


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    """An option whose help states its default in words, where it has one worth stating."""
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def argument(text: str, metavar: str) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False)


Json = Annotated[bool, option("Print the report as JSON.", "--json")]
Output = Annotated[str, option("The NetCDF file to write.", "--output", "-o", metavar="FILE")]
Seed = Annotated[int, option("Fixes every random choice. By default 0.", metavar="N")]
Sources = Annotated[
    list[str],
    argument("NetCDF, HDF5, MATLAB, NumPy, Zarr or text files, folders, or quoted patterns.", "FILES"),
]
ModelFile = Annotated[str, argument("A file from rhs-learn fit.", "MODEL")]
Scheduler = Annotated[str | None, option("A Dask scheduler to run the work on.", metavar="ADDRESS")]
Boundary = Annotated[
    Texts,
    option(
        "periodic, dirichlet, neumann, robin, driven or open; with values, a place (node, face or beyond) "
        "and two ends, as in dirichlet=0@face,robin=2:1:0; for one axis or field, as in u.x:neumann; "
        "for the edge of a mask, as in mask:neumann. Repeatable.",
        metavar="CONDITION",
    ),
]


def _reader(text: str, metavar: str) -> Any:
    return option(f"Reading: {text}", metavar=metavar)


@dataclass(frozen=True)
class Reading:
    """The options of `open_snapshots`, as typed."""

    fields: Annotated[Texts, _reader("the evolving fields, as in u,v.", "NAMES")] = None
    time: Annotated[str | None, _reader("the time variable, dimension or axis number.", "NAME")] = None
    dt: Annotated[float | None, _reader("the time between snapshots.", "STEP")] = None
    spacing: Annotated[Texts, _reader("the distance between points: 0.1, or x=0.1.", "STEP")] = None
    trim: Annotated[Texts, _reader("points to cut off the ends: 2, x=2 or time=0,50.", "COUNTS")] = None
    coarsen: Annotated[Texts, _reader("average over blocks of points: 8, or x=8,y=4.", "FACTOR")] = None
    rates: Annotated[Texts, _reader("a stored time derivative: dudt, or u=dudt.", "NAME")] = None
    forcing: Annotated[Texts, _reader("variables that are given, not predicted.", "NAMES")] = None
    parameters: Annotated[Texts, _reader("numbers that the law depends on.", "NAMES")] = None
    run: Annotated[Texts, _reader("the dimensions that count runs.", "NAMES")] = None
    group: Annotated[str | None, _reader("the group or struct that holds the data.", "PATH")] = None
    component: Annotated[str | None, _reader("a dimension that lists several fields.", "NAME")] = None
    dims: Annotated[Texts, _reader("the axes of unlabelled arrays, as in x,time.", "NAMES")] = None
    coords: Annotated[Texts, _reader("files of coordinates, as in x=x.txt,time=t.npy.", "NAME=FILE")] = None

    def files(self) -> list[str]:
        """The files that the options name."""
        return list(assignments("coords", self.coords).values())

    def options(self) -> dict[str, Any]:
        """Those that were given, as `open_snapshots` takes them."""
        from rhs_learn._snapshots.options import EVERY

        options = given(asdict(self))
        for name in options.keys() & {"fields", "forcing", "parameters", "run", "dims"}:
            options[name] = names(options[name])
        for name in options.keys() & {"spacing", "trim", "coarsen", "rates"}:
            options[name] = assignments(name, options[name], bare=EVERY)
        if "coords" in options:
            options["coords"] = assignments("coords", options["coords"])
        return options


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None and value is not False}


def refuse(options: Mapping[str, Any], reason: str) -> None:
    """Fail if any of `options` was set, rather than ignore it."""
    if flags := [f"--{name.replace('_', '-')}" for name in given(options)]:
        raise DataError(f"{', '.join(flags)} cannot be used {reason}.")


def names(texts: Texts) -> list[str]:
    """The names in a repeatable, comma-separated option."""
    return [name.strip() for text in texts or () for name in text.split(",")]


def assignments(flag: str, texts: Texts, bare: str | None = None) -> dict[str, str]:
    """Entries such as ``x=1,2,y=3`` by name. One without a name gets the key `bare`, if there is one."""
    entries = []
    for entry in (part for text in texts or () for part in re.split(r",(?=[^,=]+=)", text)):
        name, _, value = entry.rpartition("=")
        key = name.strip() or bare
        if key is None:
            raise DataError(f"--{flag}: cannot read {entry!r}. Write it as name=value.")
        entries.append((key, value.strip()))
    return _distinct(flag, entries)


def number(flag: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise DataError(f"--{flag}: {text!r} is not a finite number. Give one such as 0.1 or -2e-3.")


def boundaries(texts: Texts) -> Any:
    """``--boundary`` as the library's `boundaries`, where the key None stands for every axis and field."""
    return _distinct("boundary", map(_keyed, texts)) if texts else None


def known_terms(texts: Texts) -> dict[str, Any] | None:
    """``--known`` as the library's `known`."""
    by_field: dict[Any, dict[str, float]] = {}
    for key, value in assignments("known", texts).items():
        field, term = _keyed(key)
        by_field.setdefault(field, {})[term] = number("known", value)
    if None in by_field and len(by_field) > 1:
        raise DataError("--known: name the field of every term, as in u:u_xx=0.1, or of none.")
    return by_field.get(None, by_field) or None


def _keyed(text: str) -> tuple[str | None, str]:
    """Colons after an equals sign separate numbers, as in ``x:robin=2:1:0``."""
    head, equals, tail = text.partition("=")
    key, _, rest = head.rpartition(":")
    return key.strip() or None, (rest + equals + tail).strip()


def _distinct(flag: str, entries: Iterable[Sequence[Any]]) -> dict[Any, str]:
    found: dict[Any, str] = {}
    for key, value in entries:
        if found.setdefault(key, value) != value:
            raise DataError(
                f"--{flag} gives both {found[key]!r} and {value!r} for the same thing. "
                "Keep one, or say by name what each is for."
            )
    return found
