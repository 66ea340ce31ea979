"""Files that hold one field each and are named after it, such as 'u.npy' and 'v.npy', as one source."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import xarray as xr

from rhs_learn._snapshots.core.raw import Raw
from rhs_learn._snapshots.options import Options, flag, listed

_QUANTITY = re.compile(
    r"(?i)[^\W\d_]|[uvwbejmp][xyzr]|rho|phi|psi|eta|zeta|theta|omega|temp(erature)?|density|pressure"
    r"|velocity|vorticity|concentration|height|salinity|prey|predator|activator|inhibitor"
)

Key = tuple[Path, tuple[str, ...]]  # a folder, and the words of a file's name other than its field


def with_fields_merged(sources: list[Raw], options: Options) -> list[Raw]:
    """The sources, with those whose names differ only in the field that they hold as one."""
    sets: dict[Key, list[tuple[int, str]]] = {}
    for index, raw in enumerate(sources):
        if (found := _field_and_rest(raw, options)) is not None:
            sets.setdefault((raw.paths[0].parent, found[1]), []).append((index, found[0]))
    result: dict[int, Raw] = dict(enumerate(sources))
    for members in sets.values():
        named = {name: sources[index] for index, name in members}
        if len(named) == len(members) > 1 and (merged := _merged(named)) is not None:
            for index, _ in members[1:]:
                del result[index]
            result[members[0][0]] = merged
    loose = [raw for raw in result.values() if raw.nameless and raw.paths]
    if not options.fields and len({re.sub(r"\d+", "", raw.paths[0].stem) for raw in loose}) > 1:
        loose[0].notes.append(
            "Files with one array each are taken to hold the same field. If they are fields of one run, "
            f"give the files' names without their endings to {flag('fields')}."
        )
    return list(result.values())


def _field_and_rest(raw: Raw, options: Options) -> tuple[str, tuple[str, ...]] | None:
    """The field that a file's name shows it to hold, and the name's other words."""
    if not raw.paths or raw.format == "xarray":
        return None
    stem = raw.paths[0].stem
    words = re.findall(r"[^\W\d_]+|\d+", stem)
    if raw.nameless and stem in options.variables:
        return stem, ()
    if not raw.nameless:
        own = [str(name) for name, array in raw.data.data_vars.items() if array.ndim]
        fitting = [name for name in own if name == stem or name in words]
    elif len(options.variables) == len(options.fields) == 1:
        fitting = []
    else:
        fitting = [word for word in words if word in options.variables]
        # In 'run_a' and 'case_b', the letter tells runs apart.
        fitting = fitting or [word for word in words[:1] if _QUANTITY.fullmatch(word)]
        fitting = fitting or [
            word
            for word in words[1:]
            if word in ("u", "v", "w") or (len(word) > 1 and _QUANTITY.fullmatch(word))
        ]
    if len(fitting) != 1:
        return None
    return fitting[0], tuple(word for word in words if fitting[0] not in (word, stem))


def _merged(named: dict[str, Raw]) -> Raw | None:
    """One source from several, if they are on one grid and no variable of one belies another's."""
    parts = [
        raw.data.rename(dict.fromkeys(raw.data.data_vars, name)) if raw.nameless else raw.data
        for name, raw in named.items()
    ]
    if any(sum(name in part for part in parts) > 1 for name in named):
        return None
    try:
        data = xr.merge(parts, join="exact", compat="override", combine_attrs="drop_conflicts")
    except ValueError:
        return None
    main = max(named.values(), key=lambda raw: len(raw.data.dims))
    files = [raw.paths[0].name for raw in named.values()]
    notes = [note for raw in named.values() for note in raw.notes]
    return replace(
        main,
        data=data,
        label=f"{files[0]} and {len(files) - 1} more",
        paths=tuple(dict.fromkeys(path for raw in named.values() for path in raw.paths)),
        notes=[*notes, f"{listed(files)} are taken as the variables {listed(named)} of one run."],
        nameless=False,
    )
