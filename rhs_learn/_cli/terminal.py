"""Everything that the commands print. Text goes out as it is, never as markup or as control characters."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from rhs_learn._law.readable.spelling import encodable

Tell = Callable[[str, float | None], None]
"""Called with the stage in hand and the share done, or None if that is unknown."""


def report(values: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print a command's result on stdout: `values` as strict JSON, or else `text`."""
    _write(json.dumps(_finite(values), indent=2, allow_nan=False) if as_json else text, sys.stdout)


def complain(text: str) -> None:
    """Print a warning or an error on stderr."""
    _write(text, sys.stderr)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of equal length as left-aligned columns. Unlike a rich table, it never cuts a number short."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def sections(entries: Mapping[str, Sequence[str]]) -> str:
    """Lines beside their headings. A heading with no lines is left out."""
    return columns(
        [("" if n else heading, line) for heading, lines in entries.items() for n, line in enumerate(lines)]
    )


@contextmanager
def progress(stage: str) -> Iterator[Tell]:
    """A bar on stderr that vanishes afterwards, and never appears unless stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(stage, total=None)

        def tell(stage: str, share: float | None) -> None:
            # A task that reaches its total stops its clock, though another stage may follow.
            done = {} if share is None else {"total": 1.001, "completed": share}
            bar.update(task, description=_printable(stage), **done)  # type: ignore[arg-type]

        yield tell


def _write(text: str, stream: TextIO) -> None:
    print(encodable(_printable(text), stream), file=stream, flush=True)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def _finite(value: Any) -> Any:
    """`value` as plain JSON values, with null for numbers that JSON cannot hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
