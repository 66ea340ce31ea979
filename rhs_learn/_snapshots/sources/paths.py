"""The files that a path, a pattern or a folder stands for."""

from __future__ import annotations

import glob
import os
import re
from pathlib import Path

from rhs_learn._errors import DataError
from rhs_learn._model_file import VERSION_ATTRIBUTE
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.formats.stored import open_hdf5, opened
from rhs_learn._snapshots.formats.zarr_store import is_store

_DEEPEST = 3  # levels of folders that are searched for files
# Text that may hold rows of numbers, but never snapshots.
_PROSE = re.compile(
    r"(?i).*\.(log|md|rst|py|m|jl|sh|f90|c|cpp|json|ya?ml|toml|ini|cfg|nml|xml|xdmf|ipynb|bak)|.*~"
)


def matching_paths(text: str) -> list[Path]:
    """The file that `text` names, or those that it matches as a pattern, in natural order."""
    if re.match(r"(\[.*\])?[A-Za-z][\w+.:-]+://", text):
        raise DataError(f"{text}: only local files are read. Download it first, and give its path.")
    expanded = os.path.expanduser(text)  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if os.path.exists(expanded):  # noqa: PTH110 (Path.exists raises for an overlong name)
        return [Path(expanded).absolute()]
    matches = glob.glob(expanded, recursive=True) if "\0" not in text else []  # noqa: PTH207
    if not matches:
        problem = "no file matches this pattern" if re.search(r"[*?\[]", text) else "no such file"
        raise DataError(f"{text}: {problem}. Check the path.")
    return [Path(match).absolute() for match in sorted(matches, key=names.natural_order)]


def is_folder(path: Path) -> bool:
    """Whether a path is a folder of files, rather than a file or a Zarr store."""
    return path.is_dir() and not is_store(path)


def folder_files(folder: Path, depth: int = _DEEPEST) -> list[Path]:
    """The files in a folder and below it that may hold data, in natural order."""
    try:
        entries = sorted(folder.iterdir(), key=names.natural_order)
    except OSError as error:
        raise DataError(
            f"{folder}: it cannot be listed ({error.strerror}). Check its owner and mode."
        ) from error
    found = []
    for entry in entries:
        if entry.name.startswith((".", "~$", "__")):
            continue
        if is_folder(entry):
            found += folder_files(entry, depth - 1) if depth > 1 else []
        elif (
            (entry.is_dir() or entry.is_file()) and not _PROSE.fullmatch(entry.name) and not _is_model(entry)
        ):
            found.append(entry)
    return found


def _is_model(path: Path) -> bool:
    try:
        with opened(open_hdf5, path) as file:
            return VERSION_ATTRIBUTE in file.attrs
    except OSError:
        return False
