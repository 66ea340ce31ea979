"""A model's report: the equation, the verdict, and what they rest on."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rhs_learn._grid.grid import MASK
from rhs_learn._law.readable.digits import significant, written
from rhs_learn._law.velocities import rate_label, velocity_name

_TITLES = {"sparse": "Sparse equation", "local": "Local RandONet", "global": "Global RandONet"}
_WIDTH, _MARGIN = 110, 13
_EXACT = 1e-4  # of the fields' spread: no figure shows a smaller error
_FIRM = 0.9  # the share of resamplings that keep a term which surely belongs
_VAGUE = 0.5  # of a coefficient: a half-width that leaves little but its sign
_CONDEMNING = ("Held-out windows are predicted badly", "A held-out window could not be integrated")
_UNTESTED = "the fit saw these too"

Units = Mapping[str, Mapping[str, str]]


def summary_text(summary: Mapping[str, Any], units: Mapping[str, str], coefficient_units: Units) -> str:
    """`units` are those of the fields, axes and time; `coefficient_units` go by field and term."""
    per = f"; rates per {summary['time_unit']}" if summary["time_unit"] else ""
    spacing = " × ".join(f"{one:.6g}" for one in summary.get("spacing", {}).values())
    title = f"Closure for this grid (cells of {spacing})" if spacing else _TITLES[summary["method"]]
    lines = [f"{title}, fitted to {summary['source']}{per}", *(f"  {one}" for one in summary["readable"])]
    if units:
        lines.append("  units: " + ", ".join(f"{name} in {unit}" for name, unit in units.items()))
    lines += [f"{'Verdict':<{_MARGIN}}{_verdict(summary)}"]
    for cause in summary["warnings"]:
        lines += _wrapped("WARNING", cause)
    lines.append("")
    for number, row in enumerate(_table(summary["uncertainty"], coefficient_units)):
        lines.append(f"{'' if number else 'Coefficients':<{_MARGIN}}{row}")
    for label, entries in _sections(summary):
        for number, entry in enumerate(entries):
            lines += _wrapped("" if number else label, entry)
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)


def _wrapped(label: str, text: str) -> list[str]:
    first, others = f"{label:<{_MARGIN}}", " " * (_MARGIN + 2)
    return textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False)


def _verdict(summary: Mapping[str, Any]) -> str:
    error, causes = summary["held_out_error"], summary["warnings"]
    if error == math.inf or any(one.startswith(_CONDEMNING) for one in causes):
        return "Do not predict with it: it fails on snapshots that were held out."
    if causes:
        return f"Use it with care: see the {f'{len(causes)} warnings' if causes[1:] else 'warning'} below."
    if error is None or _UNTESTED in summary["validation"]:
        return "Test it on another run: there are no warnings, but no snapshots were held out."
    size = "almost exactly" if error < _EXACT else f"to about {significant(100 * error, 1):g} %"
    found = f"no warnings, and it predicts held-out snapshots {size}"
    intervals = [one for terms in summary["uncertainty"].values() for one in terms.values()]
    if any(_in_doubt(one) for one in intervals if one["high"] > one["low"]):
        return f"Some terms are in doubt; {found}."
    return f"Good for states like the data's: {found}."


def _in_doubt(interval: Mapping[str, float]) -> bool:
    ends = interval["low"], interval["high"]
    return ends[1] - ends[0] > _VAGUE * abs(sum(ends)) or interval["inclusion"] < _FIRM


def _left_out(interval: Mapping[str, float]) -> bool:
    return interval["low"] == interval["high"] == 0


def _table(uncertainty: Mapping[str, Mapping[str, Mapping[str, float]]], units: Units) -> list[str]:
    """A row for each term. A column that would say the same in every row is left out."""
    rows = []
    for name, terms in uncertainty.items():
        shown = {t: one for t, one in terms.items() if one["high"] > one["low"] or t != velocity_name(name)}
        for number, (term, one) in enumerate(shown.items()):
            kept = f"{one['inclusion']:.0%} of resamplings" if one["inclusion"] < 1 or _left_out(one) else ""
            rate = "" if number else rate_label(name, uncertainty)
            rows.append((rate, term, _interval(one), units.get(name, {}).get(term, ""), kept))
    headings = ("rate", "term", "95 % interval", "unit", "kept in")
    columns = [
        [heading, *column]
        for heading, column in zip(headings, zip(*rows, strict=True), strict=False)
        if sum(map(bool, column)) > (heading == "rate")
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _interval(interval: Mapping[str, float]) -> str:
    """Such as 0.0998 ± 0.0007, with the value's digits down to the first of the half-width."""
    value, half = (interval["high"] + interval["low"]) / 2, (interval["high"] - interval["low"]) / 2
    if not half > 0 or not math.isfinite(half):
        return "left out" if _left_out(interval) else f"{written(value)}, not fitted"
    half = significant(half, 1)
    return f"{written(round(value, -math.floor(math.log10(half))) + 0.0)} ± {written(half)}"


def _boundaries(boundaries: Mapping[str, Any]) -> list[str]:
    """Axes and fields that have the same conditions share a line."""
    periodic = [axis for axis, conditions in boundaries.items() if conditions == "periodic"]
    lines = [f"{', '.join(periodic)}: periodic"] if periodic else []
    for axis in (one for one in boundaries if one not in periodic):
        fields = defaultdict(list)
        for name, (low, high) in boundaries[axis].items():
            ends = f"{low}, at both ends" if low == high else f"low end {low}; high end {high}"
            fields[low if axis == MASK else ends].append(name)
        place = "edge of the mask" if axis == MASK else axis
        lines += [f"{place}, {' and '.join(names)}: {text}" for text, names in fields.items()]
    return lines


def _sections(summary: Mapping[str, Any]) -> list[tuple[str, list[str]]]:
    weighed = [one for one in summary["candidates"] if not one.endswith("not needed")]
    return [
        ("Held out", [summary["validation"]]),
        ("Boundaries", _boundaries(summary["boundaries"])),
        ("Data", [summary["data"]]),
        ("Settings", summary["settings"]),
        ("Weighed", weighed if weighed[1:] else []),  # a lone kind's error is the held-out one
        ("Notes", summary["notes"]),
    ]
