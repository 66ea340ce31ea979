"""The lines above a table's rows: the headings of its columns, and stated numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.formats.tables.cells import REAL
from rhs_learn._snapshots.formats.tables.labels import Label, number, read_label, stacked_label
from rhs_learn._snapshots.formats.tables.separators import SEPARATORS, SPACES, headings

COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!)+ *')
LENGTH_UNIT = "length_unit"
_SEARCHED = 4  # lines above the rows, among which the header may be
_COUNTS = ("dimension", "nodes", "elements", "expressions")  # COMSOL's account of the file itself


def uncommented(line: str) -> str:
    """A line without the sign that makes it a comment."""
    sign = COMMENT.match(line)
    return '"' * ('"' in sign[0]) + line[sign.end() :] if sign else line


def find_labels(above: Sequence[str], separator: str, width: int) -> list[Label] | None:
    """The labels of `width` columns, if one of the last lines `above` the rows has as many headings."""
    rows = [headings_in(line, separator, width) for line in above[-_SEARCHED:]]
    if stacked := _stacked(rows):
        return stacked
    found = [list(map(read_label, row)) for row in rows if row and 2 * sum(map(bool, row)) >= width]
    if not found:
        return None
    place = max(range(len(found)), key=lambda index: (_names_a_coordinate(found[index]), index))
    if place + 1 == len(found) or any(label.at for label in found[place] + found[place + 1]):
        return found[place]
    units = [label.text.strip("()[]") for label in found[place + 1]]
    return [replace(label, unit=label.unit or unit) for label, unit in zip(found[place], units, strict=True)]


def headings_in(line: str, separator: str, width: int) -> list[str] | None:
    """The `width` headings of a line. People type a header with another separator than their program's."""
    line = re.sub(r"(?i)^(columns?|variables|fields)\s*[:=]\s*", "", uncommented(line))
    for candidate in (separator, *SEPARATORS):
        cells = headings(line, candidate)
        if candidate == SPACES and len(cells) != width:
            cells = re.split(r"\s{2,}|\t", line.strip()) if "  " in line.strip() else cells
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) == width and (candidate == separator or _names_a_coordinate(map(read_label, cells))):
            return cells
    # R and pandas may write no heading over the labels of the rows.
    cells = headings(line, separator)
    labels = list(map(read_label, cells))
    telling = _names_a_coordinate(labels) or all(label.at for label in labels)
    return ["", *cells] if len(cells) + 1 == width > 2 and telling else None


def _names_a_coordinate(labels: Any) -> bool:
    return any(names.time_rank(label.name, {}) or names.is_position(label.name) for label in labels)


def _stacked(rows: list[list[str] | None]) -> list[Label] | None:
    """pandas writes each level of the headings on a line, and then one with the names of the index alone."""
    *levels, last = [row for row in rows if row] or [[]]
    count = sum(map(bool, last))
    if len(levels) < 2 or not 0 < count < len(last) or any(last[count:]):
        return None
    levels = [row for row in levels if all(row[count:])]
    titles = [row[0] for row in levels]
    columns = [stacked_label(titles, [row[index] for row in levels]) for index in range(count, len(last))]
    return [*map(read_label, last[:count]), *columns] if all(label.at for label in columns) else None


def stated(above: Sequence[str]) -> dict[str, Any]:
    """The numbers that lines such as '# nu = 0.1' give, and COMSOL's unit of length."""
    found: dict[str, Any] = {}
    for line in map(uncommented, above):
        if unit := re.match(r'(?i)"?length unit[:,;"\s]+([^\s,;"]+)', line):
            found[LENGTH_UNIT] = unit[1]
        pairs = re.findall(rf"(?<![\w.])([^\W\d]\w*)\s*[=:]\s*({REAL})(?![\w:/.-])", line)
        if "@" not in line and len(dict(pairs)) == len(pairs):
            found |= {key: number(value) for key, value in pairs if key.lower() not in _COUNTS}
    return found
