"""Fields that follow from a model's state at each time, such as a velocity from its vorticity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rhs_learn._grid.grid import Grid
from rhs_learn._integrate.choice import System
from rhs_learn._law.content import law_from_content, law_to_content
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.text import PRESSURE, as_text


@dataclass(frozen=True, eq=False)
class Follower:
    """The `relation`'s one equation gives the field. In training it missed by `error` of `spread`."""

    relation: Law
    spread: float
    error: float

    @property
    def floats(self) -> bool:
        """Whether its level is arbitrary, as a pressure's or a stream function's is, but not a velocity's."""
        (equation,) = self.relation.equations.values()
        return not all(term.order for term in equation.terms())

    def text(self, axes: Sequence[str]) -> str:
        (name,), (line,) = self.relation.equations, as_text(self.relation, axes)
        return f"{name} = {line.removeprefix(f'{name}_t = ')}"

    def values(self, system: DiscreteLaw, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """At these states (times, fields * points), as (times, *grid)."""
        names, grid = list(system.fields), Grid(system.grid.axes)
        if any(symbol.name == PRESSURE for symbol in self.relation.symbols()):
            pressures = [system.pressure(*one).ravel() for one in zip(times, states, strict=False)]
            names, states = [*names, PRESSURE], np.hstack([states, pressures])
        fields = dict.fromkeys(names, Equation((), np.zeros(0)))
        law = Law(fields, self.relation.scheme, self.relation.functions)
        relation = DiscreteLaw(law, grid, {}, list(self.relation.equations.values()))
        return np.array([relation.sums(0.0, state).reshape(grid.shape) for state in states])

    def to_content(self) -> dict[str, Any]:
        relation = law_to_content(self.relation, lambda symbol: np.zeros(0))
        return {"relation": relation, "spread": self.spread, "error": self.error}

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Follower:
        return cls(law_from_content(content["relation"], {}, ""), content["spread"], content["error"])


def follow(
    followers: Mapping[str, Follower], system: System, times: np.ndarray, states: np.ndarray
) -> dict[str, np.ndarray]:
    if not isinstance(system, DiscreteLaw):
        return {}
    return {name: one.values(system, times, states) for name, one in followers.items()}
