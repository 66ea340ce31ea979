"""Tables whose rows are measured on demand: checking targets, printing, and pasting into a page."""

import re
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass


class Unavailable(Exception):
    """A row cannot run here, for want of a file or a package."""


@dataclass(frozen=True)
class Check:
    """A cell that holds a figure and its target."""

    figure: str
    target: str
    met: bool

    def __str__(self):
        return f"{self.figure} ({self.target})" if self.met else f"**{self.figure} ({self.target}: missed)**"


@dataclass(frozen=True)
class Table:
    """`rows` maps the leading cells of each row to a function that measures the others."""

    name: str
    header: Sequence[str]
    rows: Mapping[tuple[str, ...], Callable[[], Sequence[str | Check]]]


@dataclass(frozen=True)
class Row:
    line: str
    missed: bool = False
    skipped: bool = False


def number(value, unit=""):
    """Two or three significant digits, as in 0.25, 12 and 3.1e-7."""
    plain = value == 0 or 0.01 <= abs(value) < 1e4
    text = f"{float(f'{value:.{3 if abs(value) >= 1 else 2}g}'):g}" if plain else f"{value:.1e}"
    return f"{text.replace('.0e', 'e').replace('e-0', 'e-').replace('e+0', 'e')} {unit}".strip()


def at_most(value, target, unit=""):
    """NaN misses any target. With a target of None the figure stands alone."""
    figure = number(value, unit)
    return figure if target is None else Check(figure, f"≤ {number(target)}", value <= target)


def at_least(value, target, unit=""):
    figure = number(value, unit)
    return figure if target is None else Check(figure, f"≥ {number(target)}", value >= target)


def show(table, wanted, conditions):
    """Measure and print the rows that any text in `wanted` names, and return them by label."""
    rows = {}
    for label, measure in table.rows.items():
        if any(text.lower() in " ".join([table.name, *label]).lower() for text in wanted):
            if not rows:
                print(f"\n### {table.name}\n\n{conditions}\n\n{_head(table)}", flush=True)
            rows[label] = _measured(label, measure, len(table.header))
            print(rows[label].line, flush=True)
    return rows


def paste(page, table, rows, conditions):
    """Replace the table between its marks in `page`. Rows that did not run keep their lines."""
    opening, closing = f"<!-- {table.name} -->", f"<!-- /{table.name} -->"
    text = page.read_text(encoding="utf-8")
    found = re.search(f"{opening}(.*?){closing}", text, re.DOTALL)
    if not found:
        raise SystemExit(f"{page} lacks the marks {opening} and {closing}. Add them where the table belongs.")
    old = found[1].splitlines() if _head(table) in found[1] else []
    lines = []
    for label in table.rows:
        kept = [line for line in old if line.startswith(_line(label))]
        row = rows.get(label)
        lines += [row.line] if row and not (row.skipped and kept) else kept
    block = "\n".join(["", _head(table), *lines, "", conditions, ""])
    draft = page.with_suffix(".draft")
    draft.write_text(text[: found.start(1)] + block + text[found.end(1) :], encoding="utf-8")
    draft.replace(page)


def _measured(label, measure, width):
    padding = [""] * (width - len(label) - 1)
    try:
        cells = measure()
    except Unavailable as reason:
        return Row(_line([*label, f"skipped: {reason}", *padding]), skipped=True)
    except Exception as error:
        traceback.print_exc()
        return Row(_line([*label, f"**failed: {type(error).__name__}**", *padding]), missed=True)
    return Row(_line([*label, *cells]), missed=any(isinstance(one, Check) and not one.met for one in cells))


def _head(table):
    return f"{_line(table.header)}\n|{'---|' * len(table.header)}"


def _line(cells):
    return f"| {' | '.join(map(str, cells))} |"
