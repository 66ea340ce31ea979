"""What schemes and rare snapshots add to the balances of cells, as far as a first law can tell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from weakref import WeakKeyDictionary

import numpy as np

from rhs_learn._fit.judge.held_out import Window
from rhs_learn._fit.rows import Segment
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import givens_of
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.transfer import filled, grid_like
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._kernels.threads import in_threads
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.clock import TIME
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law

TOLERANCE = 1e-6  # for a law so stiff that the usual solvers take it
WORKING = 8  # values that a scheme's kernels work on, for each of a state
_MOST_STEPS = 2000
_IN_CACHE = 2**14  # values of the states whose rates are taken at once
_MEMORY: WeakKeyDictionary[Segment, dict] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SchemeBiases:
    """By how much the law's rate differs from its centred one: under each of `schemes`, and when exact.

    Given its `walls`, the law is also integrated over each window, which shows what the snapshots miss.
    """

    law: Law
    schemes: Sequence[Capturing]
    survey: Survey
    walls: Grid | None = None

    def __call__(self, segment: Segment) -> np.ndarray:
        memory, law = _MEMORY.setdefault(segment, {}), replace(self.law, capturing=None)
        if self not in memory:
            laws = [replace(law, scheme=4), *(replace(law, capturing=one) for one in self.schemes)]
            centred, *rates = in_threads(
                partial(_mean_rates, segment=segment), [law, *laws], prod(segment.shape)
            )
            rates += [self._integrated(self.walls, segment)] if self.walls else []
            rows = np.array([segment.project(np.nan_to_num(one - centred)) for one in rates])
            memory[self] = rows.reshape(len(rates), len(centred), -1).swapaxes(0, 1)
        return memory[self]

    def _integrated(self, walls: Grid, segment: Segment) -> np.ndarray:
        fields, found = self.survey.fields, []
        for mean, first in zip(segment.time.mean, segment.time.first, strict=True):
            values = {name: one[mean != 0] if len(one) > 1 else one for name, one in segment.values.items()}
            times, states = values[TIME.name].ravel(), np.stack([values[name] for name in fields], axis=1)
            givens = partial(givens_of, times=times, values=values, fields=fields)
            window = Window(segment.grid, times, states, givens, np.zeros(len(fields)))
            found.append(np.tensordot(first[mean != 0], followed(self.law, walls, window, self.survey), 1))
        return np.nan_to_num(np.stack(found, axis=1), nan=0.0, posinf=0.0, neginf=0.0)


def followed(law: Law, walls: Grid, window: Window, survey: Survey) -> np.ndarray:
    """The window's states as the law gives them from the first; infinite if it fails."""
    grid = grid_like(walls, window.grid.axes, dict(zip(survey.fields, window.states[0], strict=True)))
    system, spread = (
        DiscreteLaw(law, grid, window.givens(grid)),
        np.repeat([*survey.spreads.values()], grid.size),
    )
    start = filled(window.states[0]).ravel()
    rollout = roll_out(system, start, window.times, spread, tolerance=TOLERANCE, max_steps=_MOST_STEPS)
    return (
        np.full(window.states.shape, np.inf)
        if rollout.failure
        else rollout.states.reshape(window.states.shape)
    )


def _mean_rates(law: Law, segment: Segment) -> np.ndarray:
    """(fields, windows, *grid). Sources are the same under every scheme, so their givens may stand still."""
    values, grid = segment.values, Grid(segment.grid.axes)
    givens = {name: one[0] for name, one in values.items() if name not in law.equations}
    states = np.array([values[name] for name in law.equations])
    system, step = DiscreteLaw(law, grid, givens), 1 + _IN_CACHE // states[:, 0].size
    batches = (states[:, first : first + step].ravel() for first in range(0, states.shape[1], step))
    rates = np.hstack([system.sums(0.0, one) for one in batches]).reshape(*states.shape[:2], -1)
    return (segment.time.mean @ rates).reshape(len(states), -1, *grid.shape)
