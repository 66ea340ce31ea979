"""A line for each fit, and the summary by kind."""

import textwrap
from collections import Counter, defaultdict
from functools import partial

from tables import Table, number

from atlas.outcome import CRASHED, OUTCOMES, SKIPPED

HEADER = ("Case", "Outcome", "Error", "Limit", "Terms", "CPU", "Memory")


def line(cells, width):
    return "{:{width}}  {:21}  {:>7}  {:>6}  {:14}  {:>7}  {:>7}".format(*cells, width=width)


def describe(variant, result, lost, width, verbose):
    def figure(value, unit=""):
        return "" if value is None else number(value, unit)

    terms = {None: "", True: f"right {figure(result.coefficient_error)}", False: "wrong"}[result.right_terms]
    crashed = result.outcome == CRASHED
    cells = [
        variant.label,
        "*** CRASHED ***" if crashed else result.outcome,
        figure(result.error),
        figure(result.limit),
        terms,
        figure(result.seconds, "s"),
        figure(result.gigabytes, "GB"),
    ]
    text = line(cells, width)
    if result.missed:
        text += f"  missed: {', '.join(result.missed)}"
    if lost:
        text += f"  LOST: {', '.join(lost)}"
    details = [*result.equations, *(f"Warning: {one}" for one in result.warnings)] if verbose else []
    if result.message and (verbose or crashed or result.outcome == SKIPPED):
        details.append(result.message)
    return "\n".join([text.rstrip(), *(textwrap.indent(one, "    ") for one in details)])


def summary(entries, cases):
    """Counts of outcomes: a row for each kind, and a total for each setting."""
    kinds = {case.name: case.kind for case in cases}
    groups = defaultdict(list, {case.kind: [] for case in cases})
    for one in entries.values():
        if not one["setting"]:
            groups[kinds[one["case"]]].append(one)
        groups[", ".join(filter(None, ["All", one["setting"]]))].append(one)
    rows = {(name,): partial(_counts, group) for name, group in groups.items() if group}
    return Table("atlas", ["Kind", "Fits", *map(str.capitalize, OUTCOMES), "Right terms"], rows)


def _counts(entries):
    counts = Counter(one["outcome"] for one in entries)
    known = [one["terms"] for one in entries if one["terms"] is not None]
    cells = [counts[outcome] for outcome in OUTCOMES]
    return [sum(cells), *(count or "" for count in cells), f"{sum(known)} of {len(known)}" if known else ""]
