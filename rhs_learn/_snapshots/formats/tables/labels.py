"""What the heading of a column says: a name, a unit, and the time or place at which it holds."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from rhs_learn._snapshots.formats.tables.cells import REAL, is_date, is_missing

UNNAMED = ""  # the key in `Label.at` of a bare number or date, which does not say what it measures

_UNIT = r"[^\W\d_]{1,12}"
_BRACKETED = r"\s*(?:\((?P<round>.*)\)|\[(?P<square>.*)\])"
_SETTING = re.compile(rf"([^\W\d][\w.]*)\s*=\s*({REAL})(?: ?\[?({_UNIT})\b(?![\w.]*\s*=)\]?)?")
_ARGUMENTS = re.compile(r"[xyzrt](\s*[,;]\s*[xyzrt])*")


@dataclass(frozen=True)
class Label:
    """A heading. 'u (K) @ t=0.1' has the name 'u', the unit 'K', and is `at` {'t': 0.1}, in `at_units`."""

    text: str
    name: str = ""
    unit: str = ""
    at: dict[str, Any] = field(default_factory=dict)
    at_units: dict[str, str] = field(default_factory=dict)


def read_label(heading: Any) -> Label:
    """The label for a heading of any type. Dates given as text stay text, to be read all together."""
    if heading is None or is_missing(text := str(heading).strip()) or re.fullmatch(r"Unnamed: \d+", text):
        return Label("")
    if isinstance(heading, Real | datetime.date | datetime.timedelta) or is_date(text):
        return Label(text, at={UNNAMED: text if isinstance(heading, str) else heading})
    if bare := re.fullmatch(rf"({REAL}) ?\[?({_UNIT})?\]?", text):
        return Label(text, at={UNNAMED: number(bare[1])}, at_units={UNNAMED: bare[2] or ""})
    head, at, units = text, {}, {}
    if settings := list(_SETTING.finditer(text)):
        head = text[: settings[0].start()].partition("@")[0].rstrip(" ([,;_")
        for setting in settings:
            key = setting[1]
            if not head and (joined := re.fullmatch(r"(.+)_([txyz]|time)", key)):
                head, key = joined.groups()
            at[key], units[key] = number(setting[2]), setting[3] or ""
    name, unit = head, ""
    if found := re.fullmatch(rf"(?P<name>.+?){_BRACKETED}", head):
        name, unit = found["name"], (found["round"] or found["square"] or "").strip()
    elif found := re.fullmatch(r"(.+?)(?: / | in )(\S+)", head):
        name, unit = found.groups()
    return Label(text, name.strip(), "" if _ARGUMENTS.fullmatch(unit) else unit, at, units)


def stacked_label(levels: list[Any], headings: list[Any]) -> Label:
    """The label of a column with several headings, such as ('u', 0.1) under the levels (None, 'x')."""
    parts = [read_label(heading) for heading in headings]
    named = next((part for part in parts if part.name), Label(""))
    at, units = {}, {}
    for level, part in zip(map(read_label, levels), parts, strict=True):
        for key, value in part.at.items():
            at[key or level.name], units[key or level.name] = value, part.at_units.get(key) or level.unit
    text = " ".join(part.text for part in parts if part.text)
    return Label(text, named.name, named.unit, at, units)


def number(text: str) -> float | int:
    """A number in a heading, where a comma can only mark decimals."""
    return int(text) if re.fullmatch(r"[+-]?\d{1,18}", text) else float(text.replace(",", "."))
