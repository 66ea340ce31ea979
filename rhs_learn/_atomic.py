"""Writing a file so that it is either whole or absent."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rhs_learn._errors import DataError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse a destination that is a folder, has no folder, or is (or lies in) one of `inputs`."""
    target = Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib raises for an unknown user)
    if target.is_dir():
        raise DataError(f"{target} is a folder. Give the name of a file to write.")
    if target.exists() and not target.is_file():
        raise DataError(f"{target} is not a regular file. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise DataError(f"{target}: the folder {target.parent} does not exist. Create it first.")
    for source in map(Path, inputs):
        if not source.exists():
            continue
        if (target.exists() and target.samefile(source)) or source.resolve() in target.resolve().parents:
            raise DataError(f"{target} is an input and will not be overwritten. Choose another output name.")
    return target


@contextmanager
def atomic_write(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once the block has succeeded."""
    target = check_writable(path, inputs)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except (OSError, RuntimeError) as error:  # the latter is how netCDF4 reports a full disk
        raise DataError(
            f"{target} could not be written ({getattr(error, 'strerror', None) or error}). "
            "Check the folder's permissions and free space."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
