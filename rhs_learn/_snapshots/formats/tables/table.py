"""A table of typed columns, from a text file or a DataFrame."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rhs_learn._errors import DataError
from rhs_learn._snapshots.formats.tables.labels import Label


@dataclass(frozen=True)
class Table:
    """Columns numbered from 0, with a label each unless there is no header.

    The frame's index gives each row's place in the source, where it is called a `row_word`. `attrs` holds
    what the lines above the header state.
    """

    frame: pd.DataFrame
    labels: list[Label] | None
    source: str
    format: str
    row_word: str = "line"
    attrs: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def error(self, message: str) -> DataError:
        """An error that names this table."""
        return DataError(f"{self.source}: {message}")
