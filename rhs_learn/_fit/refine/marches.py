"""Integrations that ignore each other, cut into pieces for threads or Dask."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rhs_learn._budget import checkpoint
from rhs_learn._integrate.batch import STAGES, Rate, Stepper
from rhs_learn._kernels.threads import FEWEST_VALUES
from rhs_learn._parallel import Scheduler, map_reduce

_WORTH_SENDING = 1e6  # evaluations of a rate at a point, which take about as long as a round trip to a worker

Marched = tuple[np.ndarray, int]  # the states at all snapshots, and how often the rate was evaluated


@dataclass(frozen=True, eq=False)
class March:
    """The arguments of `Stepper.march`. Windows are `separable` if the rate takes any few of them."""

    stepper: Stepper
    rate: Rate
    states: np.ndarray
    times: np.ndarray
    steps: int
    separable: bool

    @property
    def calls(self) -> int:
        """Of the rate, unless the states blow up."""
        return STAGES * self.steps * (len(self.times) - 1)

    def pieces(self) -> list[March]:
        """They depend on sizes alone, so that the result is the same wherever they run."""
        count = np.clip(self.states.size // FEWEST_VALUES, 1, self.times.shape[1] if self.separable else 1)
        pairs = zip(np.array_split(self.states, count, 2), np.array_split(self.times, count, 1), strict=True)
        return [replace(self, states=states, times=times) for states, times in pairs]


def marched(marches: Sequence[March], scheduler: Scheduler) -> list[Marched]:
    groups = [one.pieces() for one in marches]
    pieces = [piece for group in groups for piece in group]
    sent = len(pieces) > 1 and sum(one.calls * one.states.size for one in marches) > _WORTH_SENDING
    tasks, size = [partial(_run, one) for one in pieces], min(one.states.size for one in pieces)
    results = iter(map_reduce(tasks, [None] * len(tasks), operator.add, scheduler if sent else None, size))
    found = []
    for group in groups:
        states, calls = zip(*(next(results) for _ in group), strict=True)
        found.append((np.concatenate(states, axis=3), min(calls)))
    return found


def _run(march: March, _: None) -> list[Marched]:
    calls = 0

    def counted(time: np.ndarray, state: np.ndarray) -> np.ndarray:
        nonlocal calls
        checkpoint()
        calls += 1
        return march.rate(time, state)

    return [(march.stepper.march(counted, march.states, march.times, march.steps), calls)]
