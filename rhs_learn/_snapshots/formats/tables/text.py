"""A text file as a `Table`: its rows of values, told from the titles, comments and gaps around them."""

from __future__ import annotations

import io
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.raw import NotSnapshots
from rhs_learn._snapshots.formats.tables import header
from rhs_learn._snapshots.formats.tables.cells import REAL, is_missing, is_value, typed
from rhs_learn._snapshots.formats.tables.characters import read_lines
from rhs_learn._snapshots.formats.tables.labels import Label, number, read_label
from rhs_learn._snapshots.formats.tables.separators import SPACES, find_separator, split
from rhs_learn._snapshots.formats.tables.table import Table

_MAX_BYTES = 2**30
_SAMPLED_LINES = 25
_SUMMARY = re.compile(r'(?i)[\s",;]*(total|sum|mean|average|min|max)\b')
# Before version 3.1, pandas rounds numbers correctly only on request; since then, the request is deprecated.
_EXACT = {"float_precision": "round_trip"} if np.lib.NumpyVersion(pd.__version__) < "3.1.0" else {}
_BLANK = re.compile(r'[\s,;|"]*|[\s#%|+:=-]*[=-]{4}[\s|+:=-]*|"?sep=.*')
_TIME_LINE = re.compile(rf"[\s#%/!]*(?:t|[Tt]ime|TIME)\s*[=:]\s*({REAL})\s*([^\W\d]*)[\s,;]*")
_TIME_IN_NAME = re.compile(r"(?:^|[_ -])t(?:ime)?(?:=|_?(?=\d+\.\d))(\d+\.?\d*(?:e[+-]?\d+)?)$")

Lines = dict[int, str]  # by their number in the file


def read_text(path: Path) -> Table:
    """The table in a text file."""
    if path.stat().st_size > _MAX_BYTES:
        raise DataError(
            f"{path.name}: it is beyond the limit of {_MAX_BYTES:,} bytes for text, which is read whole. "
            "Save it as NetCDF, HDF5 or Zarr, which are read in parts."
        )
    every, notes = read_lines(path.read_bytes())
    lines = {place: line for place, line in enumerate(every, 1) if not _BLANK.fullmatch(line)}
    moments = {place: found for place, line in lines.items() if (found := _TIME_LINE.fullmatch(line))}
    rows = {n: line for n, line in lines.items() if n not in moments and not header.COMMENT.match(line)}
    while rows and _SUMMARY.match(rows[last := next(reversed(rows))]):
        notes.append(f"Line {last}, which sums up the table, is left out: {rows.pop(last)[:40]!r}.")
    separator, first, width = _find_rows(path, lines, rows)
    above = [line for place, line in lines.items() if place < first and place not in moments]
    repeats = set(above)
    body = {place: line for place, line in rows.items() if place >= first and line not in repeats}
    while not any(map(is_value, split(body[last := next(reversed(body))], separator))):
        notes.append(f"Line {last}, below the table, is left out: {body.pop(last)[:40]!r}.")
    frame = typed(_parsed(path, body, separator, width), path.name, "line")
    labels = header.find_labels(above, separator, frame.shape[1])
    if labels is None and above:
        notes.append(
            f"The lines above line {first} do not name the {frame.shape[1]} columns and are left out."
        )
    table = _without_empty_columns(
        Table(frame, labels, path.name, "text", "line", header.stated(above), notes)
    )
    if not moments and "t" not in table.attrs and (named := _TIME_IN_NAME.search(path.stem)):
        table.attrs.setdefault("time", float(named[1]))
    return _with_times(table, moments)


def _find_rows(path: Path, lines: Lines, rows: Lines) -> tuple[str, int, int]:
    """The separator, the line of the first row of values, and the number of columns."""
    later = list(rows.values())[(len(rows) + 2) // 4 if len(rows) > 1 else 0 :]
    sample = later[:: max(1, len(later) // _SAMPLED_LINES)]
    separator = find_separator(sample)
    cut = [cells for line in sample if any(map(is_value, cells := split(line, separator)))]
    width = Counter(map(len, cut)).most_common(1)[0][0] if cut else 0
    cut = [cells for cells in cut if len(cells) == width]
    words = [sum(not is_value(row[i]) and not is_missing(row[i]) for row in cut) for i in range(width)]
    columns = [index for index in range(width) if 2 * words[index] < len(cut)]
    filled = [index for index in columns if all(is_value(cells[index]) for cells in cut)]
    if 2 * len(cut) >= len(sample) and len(columns) >= min(width, 2):
        for place, line in rows.items():
            above = header.headings_in(lines.get(place - 1, ""), separator, width) or []
            headed = bool(above) and all(above) and not any(map(is_value, above))
            if _is_row(split(line, separator), filled or columns[:1], headed):
                return separator, place, width
    raise NotSnapshots(
        f"{path.name}: it is not a NetCDF, HDF5, MATLAB or NumPy file, and its text holds no table with "
        "as many numbers on each line. Save the data as CSV, or as NetCDF."
    )


def _is_row(cells: list[str], filled: list[int], headed: bool) -> bool:
    """Whether cells begin the rows, which have values in the columns `filled`. A faulty row counts too."""
    values = [index < len(cells) and is_value(cells[index]) for index in filled]
    if 2 * sum(values) <= len(values):
        return headed and any(values)
    if len(cells) <= filled[-1] and not headed:
        return not _is_monotonic(cells)  # headings may lack the corner
    if values[0] or len(cells) <= filled[0]:
        return True
    # A table with a column for each point or time has values in its header too, but none in the corner.
    corner = read_label(cells[filled[0]]).name
    if names.is_record(corner) or names.is_space(corner, {}):
        return False
    return headed or not _is_monotonic(cells[filled[0] + 1 :])


def _is_monotonic(cells: list[str]) -> bool:
    steps = np.diff([number(cell) for cell in cells if re.fullmatch(REAL, cell)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _parsed(path: Path, body: Lines, separator: str, width: int) -> pd.DataFrame:
    """The rows, with numbers where they are plainly written and text elsewhere."""
    for place, line in body.items():
        if separator != SPACES and '"' not in line and line.count(separator) + 1 == width:
            continue
        if line.count('"') % 2:
            raise DataError(f"{path.name}: line {place} has a quotation mark that is not closed. Correct it.")
        cells = split(line, separator)
        if len(cells) == width:
            continue
        if len(cells) < width - _ends_empty(body, separator) or any(cells[width:]):
            raise DataError(
                f"{path.name}: line {place} has {len(cells)} values, but most lines have {width}: "
                f"{line[:60]!r}. Correct or delete it; if it is the last, the file may be cut short."
            )
        body[place] = separator.join(f'"{cell}"' for cell in [*cells, ""][:width])
    text = "\n".join(body.values())
    # Where a cell may hold a comma, even 1.234 cannot be read before the decimal mark is known.
    commas = "," in text and (separator != "," or '"' in text)
    frame = pd.read_csv(
        io.StringIO(text),
        sep=r"\s+" if separator == SPACES else separator,
        header=None,
        names=range(width),
        dtype=object if commas else None,
        skipinitialspace=separator != "\t",
        low_memory=False,
        **_EXACT,
    )
    return frame.set_axis(list(body))


def _ends_empty(body: Lines, separator: str) -> bool:
    """Whether the lines end with a separator, which some may then lack."""
    ends = (line.rstrip(" ")[-1] for line, _ in zip(body.values(), range(_SAMPLED_LINES), strict=False))
    return separator in ends


def _without_empty_columns(table: Table) -> Table:
    """The table without its margins. Among unnamed columns, an empty one may stand for a masked point."""
    filled = table.frame.notna().any().to_numpy()
    if table.labels is None:
        kept = np.arange(filled.argmax(), filled.size - filled[::-1].argmax())
    else:
        kept = np.flatnonzero(filled | [bool(label.text) for label in table.labels])
    labels = table.labels and [table.labels[index] for index in kept]
    return replace(table, frame=table.frame.iloc[:, kept].set_axis(range(kept.size), axis=1), labels=labels)


def _with_times(table: Table, moments: dict[int, re.Match[str]]) -> Table:
    """The table with the times that lines such as '# t = 0.1' give to the rows below them."""
    times = np.array([number(found[1]) for found in moments.values()], float)
    blocks = np.searchsorted(list(moments), table.frame.index) - 1
    if blocks[-1] < 0:
        return table
    if blocks[0] < 0:
        raise table.error(f"line {min(moments)} states a time, but the rows above it have none. Add theirs.")
    if blocks[0] == blocks[-1]:
        return replace(table, attrs=table.attrs | {"time": times[blocks[0]]})
    frame = pd.concat([pd.Series(times[blocks], table.frame.index), table.frame], axis=1, ignore_index=True)
    label = Label("time", "time", next(iter(moments.values()))[2])
    return replace(table, frame=frame, labels=table.labels and [label, *table.labels])
