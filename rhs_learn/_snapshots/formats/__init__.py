"""File formats, told apart by their first bytes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from rhs_learn._errors import DataError
from rhs_learn._snapshots.formats.netcdf import read_netcdf
from rhs_learn._snapshots.formats.stored import damaged
from rhs_learn._snapshots.options import Options
from rhs_learn._snapshots.raw import Raw


def read_file(path: Path, options: Options) -> list[Raw]:
    """The sources in one file."""
    try:
        return [replace(raw, paths=(path,)) for raw in read_netcdf(path, options)]
    except DataError:
        raise
    except OSError as error:
        raise damaged(path, error) from error
