"""The design matrix: terms, blocks and rates, weighed by a segment's test functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from rhs_learn._fit.rows.evaluator import Change, Column, Evaluator, Rate
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.runs import Values
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Function, spans

_REMEMBERED = 2000  # columns of rows, or as much memory
_MEMORY: WeakKeyDictionary[Segment, dict] = WeakKeyDictionary()  # it goes with the segment


@dataclass(frozen=True, eq=False)
class Design:
    """Rows of several segments.

    Attributes
    ----------
    matrix
        (rows, coefficients), where `places` says which belong to which column.
    window, family, mode
        For each row: its test function in time, the family of its spatial one, and that one itself.
    """

    places: Mapping[Column, slice]
    matrix: np.ndarray
    window: np.ndarray
    family: np.ndarray
    mode: np.ndarray

    def indices(self, columns: Sequence[Column]) -> list[int]:
        return indices(self.places, columns)

    def of(self, columns: Sequence[Column]) -> np.ndarray:
        return self.matrix[:, self.indices(columns)]

    def like_own(self, matrix: np.ndarray) -> np.ndarray:
        """Further columns of the same segments, treated as its own were."""
        return matrix

    def beside(self, other: Design) -> Design:
        """With the columns of another design of the same rows after its own."""
        places = places_of([*self.places, *other.places])
        return replace(self, places=places, matrix=np.hstack([self.matrix, self.like_own(other.matrix)]))


class Columns:
    """Columns under one derivative scheme, ready to be evaluated on any segment."""

    def __init__(self, columns: Iterable[Column], scheme: Scheme, functions: Mapping[str, Function]) -> None:
        self.places = places_of(list(dict.fromkeys(columns)))
        self._scheme, self._functions = scheme, functions

    def on(self, segment: Segment) -> np.ndarray:
        """(coefficients, tests in time, tests in space)."""
        return Evaluator(segment, self._scheme, self._functions).rows(self.places)

    def change(self, singles: Segment, moved: Values) -> np.ndarray:
        """How `on` changes as some values of a segment of single snapshots become the `moved` ones."""
        base, then = (
            Evaluator(one, self._scheme, self._functions)
            for one in (singles, replace(singles, values=singles.values | moved))
        )
        out = np.empty(
            (max(one.stop for one in self.places.values()), len(singles.time.mean), singles.families().size)
        )
        if plain := [one for one in self.places if Change.serves(one)]:
            out[indices(self.places, plain)] = Change(base, then).rows(places_of(plain))
        if rest := [one for one in self.places if not Change.serves(one)]:
            out[indices(self.places, rest)] = then.rows(places_of(rest)) - base.rows(places_of(rest))
        return out

    def recalled(self, segment: Segment, method: Callable[[Columns], np.ndarray]) -> np.ndarray:
        """``method(self)``, for a method of the segment. Most columns recur in search after search."""
        memory = _MEMORY.setdefault(segment, {}).setdefault(method.__name__, {})
        keys = {column: (column, self._scheme, *self._read_by(column)) for column in self.places}
        found = {column: memory[key] for column, key in keys.items() if key in memory}
        if len(found) < len(keys):
            new = Columns([one for one in keys if one not in found], self._scheme, self._functions)
            values = method(new)
            found |= {column: values[place] for column, place in new.places.items()}
            room = _REMEMBERED * segment.families().size * len(segment.time.mean) // max(values[0].size, 1)
            if len(values) <= room:
                if sum(map(len, memory.values())) + len(values) > room:
                    memory.clear()
                memory.update({keys[column]: found[column] for column in new.places})
            if len(new.places) == len(keys):
                return values
        return np.concatenate([found[column] for column in keys])

    def _read_by(self, column: Column) -> list[Function | None]:
        """Its functions, which are replaced as their constants move."""
        return [] if isinstance(column, Rate) else [self._functions.get(one.name) for one in column.symbols]

    def design(self, segments: Sequence[Segment]) -> Design:
        blocks, labels = [], []
        windows = modes = 0
        for segment in segments:
            rows = self.recalled(segment, segment.rows)
            blocks.append(rows.reshape(len(rows), -1))
            window, mode = np.indices(rows.shape[1:]).reshape(2, -1)
            labels.append([windows + window, segment.families()[mode], modes + mode])
            windows, modes = windows + rows.shape[1], modes + rows.shape[2]
        return Design(self.places, np.concatenate(blocks, axis=1).T, *np.concatenate(labels, axis=1))


def places_of(columns: Sequence[Column]) -> dict[Column, slice]:
    return dict(zip(columns, spans(columns), strict=True))


def indices(places: Mapping[Column, slice], columns: Sequence[Column]) -> list[int]:
    return [index for column in columns for index in range(places[column].start, places[column].stop)]
