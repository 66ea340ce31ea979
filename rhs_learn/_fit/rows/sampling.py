"""Splitting the snapshots: windows held out for the judge, and a sample of the rest for the search."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rhs_learn._fit.rows.design import Columns
from rhs_learn._fit.rows.segments import Segment
from rhs_learn._fit.rows.weights import Pilot, Rows, Target
from rhs_learn._fit.runs import Run, Stretch, spread_evenly, whole_runs
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Law

MANY_RUNS = 10  # from here on, whole runs are held out
SAMPLE_POINTS = 2**20
_SMALL_GRID, _LARGE_GRID = 2**12, 2**16  # points; beyond each, less is integrated
_SPARE = 5  # intervals in all; with fewer, the search needs even the one that is integrated
_LONG_RUN = 40  # snapshots; a shorter run has room for one window, at its end


class Plan(ABC):
    """An error model's way of making rows.

    Attributes
    ----------
    scheme_costs
        The derivative schemes worth trying, and what each must earn.
    leading
        Those under which wide searches are made, the most telling first.
    unbroken
        Whether the test functions need long stretches, so that fewer windows can be cut out.
    across_jumps
        Whether the rows hold across jumps, which they do only for terms in flux form.
    glance
        The share of the sample that is enough for a quick look.
    """

    scheme_costs: Mapping[Scheme, float]
    leading: Sequence[Scheme]
    unbroken = False
    across_jumps = False
    glance = 0.3

    @abstractmethod
    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list[Segment]:
        """Segments spread over the stretches, within a fixed budget or about a `share` of it."""

    @abstractmethod
    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        """Stretches that fit in memory and together give every row of the runs."""

    @abstractmethod
    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        """The segment of one chunk; with `thin`, perhaps from a spread of the points."""

    @abstractmethod
    def rows(self, segments: Sequence[Segment], columns: Columns, targets: Sequence[Target]) -> list[Rows]:
        """Each target's weighted rows."""

    @abstractmethod
    def describe(self) -> str:
        """How time is treated, for the report."""

    def with_differences(self, sources: Mapping[str, str]) -> "Plan":
        """The plan where some fields are the differences in time of others, their `sources`."""
        return self

    def closely(self) -> "Plan":
        """The same with rows at many more times, as a learned function of time needs."""
        return self

    def near_walls(self, scheme: Scheme, reach: int) -> "Plan | None":
        """The same for one scheme alone, with rows as near the walls as a stencil of this reach allows."""
        return None

    def thins(self, points: int) -> bool:
        """Whether `thin` leaves out points of a grid of this size."""
        return False

    def widening(self, law: Law, pilots: Sequence[Pilot], runs: Sequence[Run], seed: int) -> list[np.ndarray]:
        """Per equation and coefficient, its true scatter over that which independent rows would give."""
        return [np.ones(pilot.coefficients.size) for pilot in pilots]


@dataclass(frozen=True, eq=False)
class Sample:
    """The runs as the search sees them. `held_out` shares at most first snapshots with `training`."""

    runs: Sequence[Run]
    training: list[Stretch]
    held_out: list[Stretch]
    plan: Plan
    seed: int

    @property
    def tested(self) -> bool:
        """Whether the data could spare the held-out windows. If not, those are trained on too."""
        return sum(run.length - 1 for run in self.runs) >= _SPARE

    @cached_property
    def segments(self) -> list[Segment]:
        return self.plan.sample(self.runs, self.training, self.seed)

    @cached_property
    def few_segments(self) -> list[Segment]:
        """Enough for a quick look."""
        if (share := self.plan.glance) < 1:
            return self.plan.sample(self.runs, self.training, self.seed, share)
        return self.segments


def sample_rows(runs: Sequence[Run], plan: Plan, seed: int) -> Sample:
    held = _held_out(runs, plan.unbroken)
    training = []
    for index, run in enumerate(runs):
        cuts = [edge for window in held if window.run == index for edge in (window.start + 1, window.stop)]
        edges = np.reshape([0, *sorted(cuts), run.length], (-1, 2)).tolist()
        if not (cuts and len(runs) >= MANY_RUNS):
            training += [Stretch(index, start, stop) for start, stop in edges if stop - start > 1]
    sample = Sample(runs, training, held, plan, seed)
    return sample if sample.tested else replace(sample, training=whole_runs(runs))


def _held_out(runs: Sequence[Run], unbroken: bool) -> list[Stretch]:
    size = runs[0].grid.size
    most_steps = 20 if size <= _SMALL_GRID else 6
    if len(runs) >= MANY_RUNS:
        chosen = spread_evenly(len(runs), min(4, len(runs) // 5) + 2)[1:-1].tolist()
        return [Stretch(index, 0, min(runs[index].length, 3 * most_steps)) for index in chosen]
    enough = min(max(run.length for run in runs), 8)
    able = [index for index, run in enumerate(runs) if run.length >= enough]
    shares = ((1.0, 0.5, 1.0) if unbroken else (1.0, 0.25, 0.6))[: 3 if size <= _LARGE_GRID else 2]
    windows = []
    for place, share in enumerate(shares):
        index = able[-1 - place * len(able) // len(shares)]
        length = runs[index].length
        at_end = length < _LONG_RUN * (1 + unbroken)
        steps = int(np.clip(length // (6 if at_end else 10), 1, most_steps * (1 + unbroken)))
        stop = length if at_end else int(share * (length - steps)) + steps
        windows.append(Stretch(index, stop - steps - 1, stop))
    return list(dict.fromkeys(windows))
