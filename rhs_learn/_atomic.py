"""Writing a file so that it is either whole or absent."""

from __future__ import annotations

import os
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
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
    real = Path(os.path.realpath(target))
    if real.is_symlink():
        raise DataError(f"{target} is a loop of symbolic links. Remove it, or choose another output name.")
    if not real.parent.is_dir():
        folder = real.parent if target.is_symlink() else target.parent
        raise DataError(f"{target}: the folder {folder} does not exist. Create it first.")
    for source in map(Path, inputs):
        if not source.exists():
            continue
        if (target.exists() and target.samefile(source)) or source.resolve() in real.parents:
            raise DataError(f"{target} is an input and will not be overwritten. Choose another output name.")
    return target


@contextmanager
def atomic_write(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` once the block has succeeded.

    As with a plain write, a symbolic link is followed, and a file that exists keeps its permissions.
    """
    target = check_writable(path, inputs)
    real = target.resolve()
    scratch = real.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        old = real.stat() if real.exists() else None
        if old:
            scratch.touch(0o600)  # what replaces a private file is private while it is written, too
        yield scratch
        if old:
            _inherit(scratch, old)
        scratch.replace(real)
    except (OSError, RuntimeError) as error:  # the latter is how netCDF4 reports a full disk
        raise DataError(
            f"{target} could not be written ({getattr(error, 'strerror', None) or error}). "
            "Check the folder's permissions and free space."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _inherit(path: Path, old: os.stat_result) -> None:
    """Give `path` the group, the owner and the mode of `old`, as far as the user and the file system may."""
    if hasattr(os, "chown"):
        for owner, group in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))
