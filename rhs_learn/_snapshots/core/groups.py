"""The groups of a file, and the choice of those that hold snapshots."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.options import Options, flag, listed


@dataclass(frozen=True)
class Group:
    """The variables and attributes of one group, and notes on how it was chosen."""

    variables: dict[str, xr.Variable]
    attrs: dict[str, Any]
    notes: tuple[str, ...] = ()


Tree = Mapping[str, Group]  # by absolute path; the root is "/"
Scales = Sequence[
    tuple[str, Sequence[str]]
]  # for each axis of an array, its label and the paths of its scales


@dataclass(frozen=True)
class Hierarchy:
    """An HDF5 file whose arrays have no dimension names yet. `scales` is keyed by the arrays' paths."""

    tree: Tree
    scales: Mapping[str, Scales]
    label: str


def choose_groups(
    tree: Tree, label: str, options: Options, is_field: Callable[[str, xr.Variable, Group], bool]
) -> dict[str, Group]:
    """The groups with snapshots, by label, each with the coordinates and attributes that others hold for it.

    Several groups with the same fields are runs, or parts of one. Groups with different fields need a choice.
    """
    contents = {
        path: {name for name, variable in group.variables.items() if is_field(name, variable, group)}
        for path, group in tree.items()
    }
    homes = [path for path in sorted(tree, key=names.natural_order) if contents[path]]
    chosen = [path for path in homes if set(options.fields) <= contents[path]] or homes
    if options.group is not None:
        wanted = "/" + options.group.strip("/")
        if wanted not in tree:
            raise DataError(
                f"{label}: there is no group {options.group!r}. Set {flag('group')} to one of {listed(tree)}."
            )
        below = [path for path in chosen if PurePosixPath(path).is_relative_to(wanted)]
        chosen = below if below and wanted not in homes else [wanted]
    elif not chosen or "/" in chosen:
        chosen = ["/"]
    if any(contents[path] != contents[chosen[0]] for path in chosen):
        raise DataError(
            f"{label}: the groups {listed(chosen)} hold different variables. Choose one with {flag('group')}."
        )
    helpers = [path for path in tree if not contents[path] and path not in chosen]
    others = [path for path in homes if path not in chosen]
    notes = (
        (f"Other groups, which {flag('group')} selects, are left out: {listed(others)}.",) if others else ()
    )
    return {
        label if len(chosen) == 1 else f"{label}:{path}": replace(
            _completed(tree, path, helpers, set(homes)), notes=(*tree[path].notes, *notes)
        )
        for path in chosen
    }


def _completed(tree: Tree, path: str, helpers: list[str], homes: set[str]) -> Group:
    """A group with what its ancestors hold, and groups such as 'grid' or 'parameters' beside or below it."""
    lineage = [path, *map(str, PurePosixPath(path).parents)]
    nearby = [
        other for ancestor in lineage for other in helpers if (other.rpartition("/")[0] or "/") == ancestor
    ]
    variables: dict[str, xr.Variable] = {}
    attrs: dict[str, Any] = {}
    for other in dict.fromkeys([path, *nearby, *lineage]):
        for name, variable in tree[other].variables.items():
            if other == path or other not in homes or variable.ndim < 2:
                variables.setdefault(name, variable)
        attrs = tree[other].attrs | attrs
    return Group(variables, attrs)
