"""Cutting the lines of a text table into cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence

from rhs_learn._snapshots.formats.tables.cells import REAL, is_missing, is_value

SPACES = " "  # any run of spaces and tabs
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # of two that serve equally well, the earlier is taken

# Between spaces, a heading takes in its unit and its settings, as in "u (m/s) @ t=0.1, k=2".
_HEADING = re.compile(
    r'"[^"]*"|[^\s@]+(?:\s+(?:\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]))?'
    rf"(?:\s*@\s*(?:\d+:\s*)?[\w.]+=\S+(?:(?<=[,;])\s+[\w.]+=\S+)*|\s+=\s*{REAL})?"
)


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without quotes or surrounding spaces."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split() if separator == SPACES else line.split(separator)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def headings(line: str, separator: str) -> list[str]:
    """The cells of a header line, in which a heading may hold spaces and commas."""
    if separator == SPACES:
        return [heading.strip('"') for heading in _HEADING.findall(line)]
    cells: list[str] = []
    for cell in split(line, separator):
        last = cells[-1] if cells else ""
        further_setting = "@" in last and "@" not in cell and "=" in cell
        if further_setting or (last.count("(") > last.count(")") and ")" in cell):
            cells[-1] += f", {cell}"
        else:
            cells.append(cell)
    return cells


def find_separator(lines: Sequence[str]) -> str:
    """The separator that cuts `lines` into the largest share of values."""

    def merit(separator: str) -> tuple[float, bool]:
        cells = [cell for line in lines for cell in split(line, separator)[:200]]
        present = [cell for cell in cells if not is_missing(cell)]
        return sum(map(is_value, present)) / max(len(present), 1), len(cells) > 1.5 * len(lines)

    return max(SEPARATORS, key=merit)
