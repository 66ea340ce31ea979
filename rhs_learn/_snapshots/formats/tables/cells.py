"""The numbers, dates and durations that the cells of a table spell, in any of the usual ways."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from rhs_learn._errors import DataError

_DIGITS = r"(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)"
_GROUPED = r"[1-9]\d{0,2}(?:[.,'’ ]\d{3})+(?:[.,]\d+)?"
_UNSIGNED = rf"(?:{_GROUPED}|{_DIGITS})(?:[ed][+-]?\d+)?"
REAL = rf"[+-]?{_DIGITS}(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(
    rf"[+-]?(?:{_UNSIGNED}|inf(?:inity)?)|\(?(?:[+-]?{_UNSIGNED} ?(?=[+-]))?[+-]? ?{_UNSIGNED}[ij]\)?", re.I
)
_MISSING = re.compile(r"|[+-]?nan|#?n/?a|<na>|nat|null|none|missing|-{1,3}|[?.–—]", re.I)
_CLOCK = r"\d+:\d\d(?::\d\d(?:[.,]\d+)?)?"
_DAY_AND_MONTH = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d\d)(?!\d)"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?:\d{{4}}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-](?:\d{{4}}|\d\d)|\d\d?\.?[ -]{_MONTH}[ -]\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})(?:(?:[t_]|,? +){_CLOCK} ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?)?",
    re.I,
)
_DURATION = re.compile(rf"(?:\d+ days?,? )?{_CLOCK}|\d+ days?|\d\d?:\d\d(?::\d\d)? ?[ap]m", re.I)
_WITH_UNIT = re.compile(rf"{REAL}(?: [^\d\s]\S{{0,5}}|[cmkµ]?[ms]|%|°C?)")
_EITHER_MARK = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 and 1.234 may each be a thousand times the other


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual word for a missing value."""
    return bool(_MISSING.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether a cell spells a date, with or without a time of day."""
    return bool(_DATE.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell spells a number, a date or a duration."""
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell) or _DURATION.fullmatch(cell))


def typed(frame: pd.DataFrame, source: str, row_word: str) -> pd.DataFrame:
    """The frame with its columns of text as numbers, dates or durations, where most of their cells are."""
    texts = {key: _present(column) for key, column in frame.items() if column.dtype.kind in "OUST"}
    kinds = {key: _kind(cells, source, row_word) for key, cells in texts.items()}
    marks = _decimal_marks({key: texts[key] for key in texts if kinds[key] is _NUMBER}, source, row_word)
    columns = dict(frame.items())
    for key, cells in texts.items():
        try:
            if kinds[key] is _NUMBER:
                cells = _numbers(cells, marks[key])
            elif kinds[key] is _DATE:
                cells = dates(cells, source)
            elif kinds[key] is _DURATION:
                cells = _durations(cells)
        except DataError:
            raise
        except (ValueError, OverflowError) as error:
            raise DataError(
                f"{source}: the column that begins with {cells.iloc[0]!r} cannot be read ({error}). "
                "Correct that value."
            ) from error
        columns[key] = cells.reindex(frame.index)
    return pd.DataFrame(columns, index=frame.index)


def _present(column: pd.Series) -> pd.Series:
    cells = column.dropna().map(str).astype(object).str.strip().str.removeprefix("'")
    return cells[~cells.str.fullmatch(_MISSING).astype(bool)]


def _kind(cells: pd.Series, source: str, row_word: str) -> re.Pattern[str] | None:
    """The pattern that the cells follow, or None for words."""
    sample = cells.iloc[:: max(1, cells.size // 50)]
    for pattern, word in (_NUMBER, "number"), (_DATE, "date"), (_DURATION, "duration"):
        if 2 * sum(bool(pattern.fullmatch(cell)) for cell in sample) < sample.size:
            continue
        if (odd := cells[~cells.str.fullmatch(pattern).astype(bool)]).size:
            raise DataError(
                f"{source}: {row_word} {odd.index[0]} holds {odd.iloc[0][:40]!r} in a column of {word}s. "
                f"Write a plain {word} there, or delete the {row_word}."
            )
        return pattern
    if all(map(_WITH_UNIT.fullmatch, sample)):
        raise DataError(
            f"{source}: {row_word} {cells.index[0]} holds {cells.iloc[0]!r}. Write plain numbers, and their "
            "unit in the heading, as in 'x (m)'."
        )
    return None


def _marks_shown(cells: pd.Series) -> dict[str, pd.Series]:
    """For the point and the comma, the cells in which it cannot be a separator of thousands."""
    clear = cells[~cells.str.fullmatch(_EITHER_MARK).astype(bool)]
    found = {mark: clear[clear.str.contains(rf"^[^{mark}]*[{mark}][^.,]*$").astype(bool)] for mark in ".,"}
    return {mark: examples for mark, examples in found.items() if examples.size}


def _decimal_marks(columns: dict[Any, pd.Series], source: str, row_word: str) -> dict[Any, str]:
    """Each column's decimal mark, as its own cells show it, or else those of the other columns."""
    if not any("," in "".join(cells) for cells in columns.values()):
        return dict.fromkeys(columns, ".")
    shown = {key: _marks_shown(cells) for key, cells in columns.items()}
    everywhere = {mark for own in shown.values() for mark in own}
    marks = {}
    for key, cells in columns.items():
        fitting = set(shown[key]) or everywhere
        examples = list(shown[key].values()) or [cells[cells.str.contains("[.,]").astype(bool)]]
        if len(fitting) != 1 and examples[0].size:
            places = " and ".join(f"{one.iloc[0]!r} on {row_word} {one.index[0]}" for one in examples)
            raise DataError(
                f"{source}: it is unclear which sign marks decimals or thousands ({places}). "
                "Save the numbers with a decimal point and no other marks."
            )
        marks[key] = min(fitting, default=".")
    return marks


def _numbers(cells: pd.Series, mark: str) -> pd.Series:
    grouping = dict.fromkeys("'’ " + ("," if mark == "." else "."))
    spelling = str.maketrans({**grouping, mark: ".", "d": "e", "D": "e"})
    plain = [cell.translate(spelling) for cell in cells]
    if plain and all(len(cell) < 19 and cell.lstrip("+-").isdecimal() for cell in plain):
        return pd.Series(list(map(int, plain)), cells.index)
    if any(cell[-1] in "ijIJ)" for cell in plain):
        return pd.Series([complex(re.sub(r"[iI](?=\)?$)", "j", cell)) for cell in plain], cells.index)
    return pd.Series(list(map(float, plain)), cells.index, float)


def dates(cells: pd.Series, source: str) -> pd.Series:
    """Dates in UTC. The order of day and month must be plain from the cells."""
    parts = cells.str.extract(_DAY_AND_MONTH).dropna()
    if parts.size:
        first, second = parts[0].astype(int), parts[2].astype(int)
        day_first = bool(first.max() > 12 or ((parts[1] == ".").all() and second.max() <= 12))
        # Within a single day, the order changes no interval.
        several = len(parts.drop_duplicates()) > 1
        if not day_first and second.max() <= 12 and several and (first != second).any():
            raise DataError(
                f"{source}: in dates such as {cells[(first != second).idxmax()]!r}, the day cannot be told "
                "from the month. Write them as year-month-day."
            )
        cells = cells.str.replace(_DAY_AND_MONTH, r"\3/\1/\4" if day_first else r"\1/\3/\4", regex=True)
    distinct = cells.drop_duplicates()
    parsed = pd.to_datetime(distinct.str.replace("_", " "), format="mixed", utc=True).dt.tz_convert(None)
    return pd.Series(parsed.to_numpy()[pd.Index(distinct).get_indexer(cells)], cells.index)


def _durations(cells: pd.Series) -> pd.Series:
    if cells.str.contains("[ap]m", case=False).any():
        return pd.to_datetime("1970-01-01 " + cells, format="mixed") - np.datetime64("1970-01-01")
    whole = cells.str.replace(r"(?<![:\d])(\d+:\d\d)$", r"\1:00", regex=True)
    return pd.to_timedelta(whole.str.replace(r"(?<=\d),", ".", regex=True))
