"""A model's summary as text."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

from rhs_learn._grid.grid import MASK
from rhs_learn._law.velocities import rate_label, velocity_name

_TITLES = {"sparse": "Sparse equation", "local": "Local RandONet", "global": "Global RandONet"}


def summary_text(summary: Mapping[str, Any]) -> str:
    per = f"; rates per {summary['time_unit']}" if summary["time_unit"] else ""
    spacing = " × ".join(f"{one:.6g}" for one in summary.get("spacing", {}).values())
    title = f"Closure for this grid (cells of {spacing})" if spacing else _TITLES[summary["method"]]
    lines = [
        f"{title}, fitted to {summary['source']}{per}",
        *(f"  {one}" for one in summary["equations"]),
        *(f"  {one}  (follows from the state)" for one in summary["followers"].values()),
        "",
    ]
    for label, entries in _sections(summary):
        for number, entry in enumerate(entries):
            first = f"{'' if number else label:<13}"
            lines += textwrap.wrap(
                entry, 110, initial_indent=first, subsequent_indent=" " * 15, break_on_hyphens=False
            )
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)


def _sections(summary: Mapping[str, Any]) -> list[tuple[str, list[str]]]:
    boundaries = []
    for axis, conditions in summary["boundaries"].items():
        if conditions == "periodic":
            boundaries.append(f"{axis}: periodic")
            continue
        for name, (low, high) in conditions.items():
            if axis == MASK:
                boundaries.append(f"edge of the mask, {name}: {low}")
                continue
            boundaries.append(
                f"{axis}, {name}: "
                + (f"{low}, at both ends" if low == high else f"low end {low}; high end {high}")
            )
    intervals = [
        f"{rate_label(name, summary['uncertainty'])}, {term}: "
        + (f"{one['low']:.9g} to {one['high']:.9g}" if one["high"] > one["low"] else "not fitted")
        + f", included in {one['inclusion']:.0%}"
        for name, terms in summary["uncertainty"].items()
        for term, one in terms.items()
        if one["high"] > one["low"] or term != velocity_name(name)
    ]
    return [
        ("Trust", [f"WARNING: {cause}" for cause in summary["warnings"]] or ["no warnings"]),
        ("Held out", [summary["validation"]]),
        ("Boundaries", boundaries),
        ("Settings", summary["settings"]),
        ("95% ranges", intervals),
        ("Data", [summary["data"]]),
        ("Weighed", summary["candidates"]),
        ("Notes", summary["notes"]),
    ]
