"""Several states, or several nearby laws, as one system, so that they share the cost of each call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rhs_learn._grid.grid import Grid
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.placing import Given
from rhs_learn._law.terms import Symbol


class Members(DiscreteLaw):
    """Its flat state is (fields, members, points). Each member has one of `laws`, which `share_a_form`."""

    def __init__(self, laws: Sequence[Law], grid: Grid, givens: Mapping[str, Given]) -> None:
        first, equations = laws[0], {}
        departures: dict[str, Given] = {}
        for name, equation in first.equations.items():
            every, known = [law.equations[name].terms() for law in laws], dict(equation.known)
            for term, value in equation.terms().items():
                if (steps := np.array([one[term] for one in every]) - value).any():
                    departures[key := f"\0step {len(departures)}"] = steps.reshape(-1, *[1] * len(grid.axes))
                    known[term.times(Symbol(key))] = 1.0
            equations[name] = replace(equation, known=known)
        super().__init__(replace(first, equations=equations), grid, {**givens, **departures})
        self.members, self._own = len(laws), (laws, grid, givens)

    def jacobian(self, time: float, state: np.ndarray) -> sparse.csr_array:
        """For laws whose own is sparse."""
        places = np.arange(state.size).reshape(len(self.fields), self.members, -1).swapaxes(0, 1)
        blocks = [one.jacobian(time, state[at.ravel()]) for one, at in zip(self._each, places, strict=True)]
        order = np.argsort(places.ravel())
        return sparse.csr_array(sparse.block_diag(blocks, "csr"))[order][:, order]

    @cached_property
    def _each(self) -> list[DiscreteLaw]:
        laws, grid, givens = self._own
        systems = {law: DiscreteLaw(law, grid, givens) for law in dict.fromkeys(laws)}
        return [systems[law] for law in laws]


def share_a_form(laws: Sequence[Law]) -> bool:
    """Whether laws with the same parts differ in no more than the coefficients of closed-form terms."""
    first = laws[0]
    if all(law is first for law in laws):
        return True
    constants = {tuple(one.constants for one in law.functions.values()) for law in laws}
    return first.closed_form and not first.capturing and len(constants) == 1
