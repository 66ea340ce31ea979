"""From what the user passed to a list of stored sources.

`paths` and `objects` find and open the items. `coordinate_files` sets apart those that only hold times or
positions for the others, and `field_files` puts together those that hold one field each.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import NotSnapshots, Raw
from rhs_learn._snapshots.formats import Opened, blaming, open_file, sources_in
from rhs_learn._snapshots.options import Options, listed
from rhs_learn._snapshots.sources import coordinate_files
from rhs_learn._snapshots.sources.field_files import with_fields_merged
from rhs_learn._snapshots.sources.objects import FORMAT, OBJECTS, PATHS, open_object, source_paths
from rhs_learn._snapshots.sources.paths import folder_files, is_folder, matching_paths

__all__ = ["FORMAT", "PATHS", "folder_files", "is_folder", "matching_paths", "read_sources", "source_paths"]


def read_sources(source: Any, options: Options) -> list[Raw]:
    """Every file, group and object in `source`, in the order given."""
    given = list(_flattened(source))
    if not given:
        raise DataError("The list of sources is empty. Give at least one file or Dataset.")
    folders = {item: folder_files(item) for item in given if isinstance(item, Path) and is_folder(item)}
    items = [
        one for item in given for one in (folders.get(item, [item]) if isinstance(item, Path) else [item])
    ]
    # What the user did not name may be passed over.
    optional = {path for paths in folders.values() for path in paths}
    passed: dict[Path, NotSnapshots] = {}
    options, named = coordinate_files.with_coordinates_read(options)
    opened: list[tuple[Path | None, Opened]] = []
    for number, item in enumerate(items, 1):
        if not isinstance(item, Path):
            opened.append((None, open_object(item, number if len(items) > 1 else None, options)))
        elif item not in named or len(items) == 1:
            try:
                opened.append((item, open_file(item, options)))
            except NotSnapshots as error:
                if item not in optional:
                    raise
                passed[item] = error
    beside = coordinate_files.find(opened, options)
    sources = []
    for path, content in opened:
        if path in beside:
            continue
        own, used = coordinate_files.options_for(path, content, beside, options)
        try:
            with blaming(path) if path else nullcontext():
                found = sources_in(content, own)
        except NotSnapshots as error:
            if path not in optional:
                raise
            passed[path] = error
            continue
        for raw in found:
            if used:
                raw.notes.append(f"Coordinates are taken from {listed(one.name for one in used)}.")
            paths = (*([path] if path else raw.paths), *used, *named)
            sources.append(replace(raw, paths=paths, settled={"coords": own.coords, **raw.settled}))
    if any(map(_has_space, sources)):  # then series in a folder are logs
        for raw in [
            one for one in sources if not _has_space(one) and one.paths[:1] and one.paths[0] in optional
        ]:
            passed[raw.paths[0]] = NotSnapshots(f"{raw.label}: it holds only series in time.")
            sources = [one for one in sources if one is not raw]
    _check_folders(folders, sources, passed)
    sources = coordinate_files.with_times_dealt(with_fields_merged(sources, options))
    if passed:
        sources[0].notes.append(
            f"Passed over, as they hold no snapshots: {listed(p.name for p in sorted(passed))}."
        )
    return sources


def _has_space(raw: Raw) -> bool:
    return any(not (names.is_record(dim) or names.is_run(dim, {})) for dim in raw.data.dims)


def _check_folders(
    folders: dict[Path, list[Path]], sources: list[Raw], passed: dict[Path, NotSnapshots]
) -> None:
    read = {path for raw in sources for path in raw.paths}
    for folder, paths in folders.items():
        if read.isdisjoint(paths):
            causes = [str(passed[path]) for path in paths if path in passed]
            advice = " ".join(causes[:2]) or "Give the files, or the folder that holds them."
            raise DataError(f"{folder} is a folder without a file of snapshots. {advice}")


def _flattened(source: Any) -> Iterator[Any]:
    if isinstance(source, OBJECTS):
        yield source
    elif isinstance(source, str | os.PathLike):
        yield from matching_paths(os.fsdecode(source))
    elif isinstance(source, Iterable) and not isinstance(source, bytes) and not hasattr(source, "read"):
        for item in source:
            yield from _flattened(item)
    else:
        raise DataError(
            f"Snapshots cannot be read from a value of type {type(source).__name__}. Give a path, a glob, "
            "an xarray Dataset or DataArray, a pandas DataFrame, a mapping of arrays, or a list of these."
        )
