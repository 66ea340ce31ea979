"""A model's summary as text."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

_TITLES = {"sparse": "Sparse equation", "local": "Local RandONet", "global": "Global RandONet"}


def summary_text(summary: Mapping[str, Any]) -> str:
    lines = [
        f"{_TITLES[summary['method']]}, fitted to {summary['source']}",
        *(f"  {one}" for one in summary["equations"]),
        "",
    ]
    for label, entries in _sections(summary):
        for number, entry in enumerate(entries):
            first = f"{'' if number else label:<13}"
            lines += textwrap.wrap(
                entry, 110, initial_indent=first, subsequent_indent=" " * 15, break_on_hyphens=False
            )
    return "\n".join(lines)


def _sections(summary: Mapping[str, Any]) -> list[tuple[str, list[str]]]:
    boundaries = []
    for axis, conditions in summary["boundaries"].items():
        if conditions == "periodic":
            boundaries.append(f"{axis}: periodic")
            continue
        for name, (low, high) in conditions.items():
            boundaries.append(
                f"{axis}, {name}: "
                + (f"{low}, at both ends" if low == high else f"low end {low}; high end {high}")
            )
    intervals = [
        f"{name}_t, {term}: "
        + (f"{one['low']:.8g} to {one['high']:.8g}" if one["high"] > one["low"] else "not fitted")
        + f", included in {one['inclusion']:.0%}"
        for name, terms in summary["uncertainty"].items()
        for term, one in terms.items()
    ]
    unit = summary["time_unit"]
    return [
        ("Trust", [f"WARNING: {cause}" for cause in summary["warnings"]] or ["no warnings"]),
        ("Held out", [summary["validation"]]),
        ("Boundaries", boundaries),
        ("Settings", summary["settings"]),
        ("Time", [f"rates are per {unit}" if unit else "rates are per unit of the data's time"]),
        ("95% ranges", intervals),
        ("Data", [summary["data"]]),
        ("Weighed", summary["candidates"]),
        ("Notes", summary["notes"]),
    ]
