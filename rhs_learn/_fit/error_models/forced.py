"""Random forcing inside the simulation: the values are exact, but each step adds a kick that stays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rhs_learn._fit.error_models.colour import quiet_part
from rhs_learn._fit.error_models.contract import NEGLIGIBLE, ErrorModel, Glimpse
from rhs_learn._fit.error_models.modes import FEWEST_SNAPSHOTS, Modes, ModeSegment
from rhs_learn._fit.error_models.variances import independent_rows
from rhs_learn._fit.mending import along, differences
from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run, Values
from rhs_learn._grid.grid import Grid

_ORDER = 4  # of differences in time, which leave little of the motion that the law drives
_TRIALS = ((6, 1), (6, 2), (4, 3))  # other orders and lags, in which a random walk takes steps of that size
_SAME = (0.7, 1.4)  # their variances over the first; damping lowers them, and noise gives 1 / lag
_FEWEST = 24  # snapshots, to tell a random walk from a signal
_HEAVY_TAILS = 6.0  # kurtosis; Gaussian kicks have 3, and a passing shock far more
_STRONGEST = 0.5  # of the change between snapshots; stronger kicks bias the law, as the state follows them
_QUIETEST = 0.03  # of the strongest mode's variance: other modes are trusted no further
_MARGIN = 1.2  # on each mode's variance, which few snapshots measure


@dataclass(frozen=True, kw_only=True)
class Forced(ErrorModel):
    """`kicks` is the standard deviation that each field gains per snapshot; `shared` points feel one kick."""

    pointwise, span = True, 1
    kicks: Mapping[str, float]
    shared: float

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Forced | None:
        if glimpse.points[0].size < _FEWEST:
            return None
        found = {name: _kick(glimpse.block[name], glimpse.points[0]) for name in glimpse.spreads}
        kicks = {name: kick for name, kick in found.items() if kick > NEGLIGIBLE * glimpse.spreads[name]}
        if not kicks:
            return None
        steps = [_steps(glimpse.block[name], glimpse.points[0]) for name in kicks]
        powers = [np.mean(np.abs(np.fft.fftn(one, axes=range(1, one.ndim))) ** 2, axis=0) for one in steps]
        shared = max(float(np.sum(power**2) / np.sum(power) / power.mean()) for power in powers)
        return cls(dict.fromkeys(glimpse.spreads, 0.0), glimpse.spreads, kicks=kicks, shared=shared)

    def plan(self, runs: Sequence[Run]) -> Plan:
        short = np.median([run.length for run in runs]) <= FEWEST_SNAPSHOTS
        levels = {name: kick * self.shared**0.5 for name, kick in self.scales().items()}
        return Windows(runs) if short else _KickedModes(levels, {})

    def cleaned(self, values: Values, grid: Grid) -> tuple[Values, Mapping[str, float]]:
        """The values stand, but drift from any solution as the kicks add up."""
        return values, {n: self.kicks.get(n, 0.0) * (len(values[n]) / 2) ** 0.5 for n in self.spreads}

    def misfit_rows(self, design: Design, target: Target) -> Rows:
        return independent_rows(design, target, self.shared)

    def scales(self) -> dict[str, float]:
        """A field that is not kicked still follows those that are."""
        least = _QUIETEST * min(kick / self.spreads[name] for name, kick in self.kicks.items())
        return {name: self.kicks.get(name, least * spread) for name, spread in self.spreads.items()}

    def words(self) -> list[str]:
        sizes = ", ".join(f"{kick:.2g} in {name}" for name, kick in self.kicks.items())
        return [f"random forcing of {sizes} per snapshot, which the law leaves out"]


@dataclass(frozen=True, eq=False)
class _KickedSegment(ModeSegment):
    """`kicks` is each spatial mode's gain in variance per unit of time, and `steps` are those in time."""

    kicks: Values = field(default_factory=dict)
    steps: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def draw(self, rng: np.random.Generator, picks: np.ndarray | slice = slice(None)) -> Values:
        return {}

    def rate_variance(self, name: str) -> np.ndarray:
        return np.outer(_walk_variances(self.time.first, self.steps), self.kicks[name]).ravel()


class _KickedModes(Modes):
    """The terms are exact, and the rate has an error that is white in time, with any spectrum in space."""

    def describe(self) -> str:
        return "weak form on the modes that stand out of the forcing"

    def widening(self, law: object, pilots: Sequence, runs: Sequence[Run], seed: int) -> list[np.ndarray]:
        """The state follows the kicks, so the rows are not independent of their errors."""
        return [np.full(pilot.coefficients.size, 2.0) for pilot in pilots]

    def _segment(self, run: Run, budget: int, caution: float = 1.0) -> ModeSegment:
        one, kicks, steps = super()._segment(run, budget, caution), {}, np.diff(run.times)
        values = one.values | {name: one.values[name] + part for name, part in one.removed.items()}
        for name, level in self.levels.items():
            variances = np.mean(_steps(one.project(values[name]), run.times) ** 2, axis=0)
            kicks[name] = np.maximum(_MARGIN * variances, _QUIETEST * level**2) / steps.mean()
        return replace(_KickedSegment(**one.parts()), values=values, removed={}, kicks=kicks, steps=steps)


def _walk_variances(rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The variances of sums, (rows, snapshots), over a random walk whose steps have these variances."""
    return np.cumsum(rows, axis=1)[:, :-1] ** 2 @ steps


def _steps(values: np.ndarray, times: np.ndarray, order: int = _ORDER, lag: int = 1) -> np.ndarray:
    """Differences in time, scaled to the size of the steps of a random walk between snapshots."""
    matrix = differences(times, order, lag)
    gains = _walk_variances(matrix.toarray(), np.diff(times) / np.diff(times).mean())
    return along(matrix / np.sqrt(gains)[:, None], values, 0)


def _kick(values: np.ndarray, times: np.ndarray) -> float:
    """The size of the steps of a random walk that the values take everywhere and all the time; else 0."""
    squares = (steps := _steps(values, times)) ** 2
    variance = float(np.mean(squares))
    if not 0 < variance < _STRONGEST**2 * np.mean(np.diff(values, axis=0) ** 2):
        return 0.0
    if np.mean(squares**2) > _HEAVY_TAILS * variance**2:
        return 0.0
    ratios = (np.mean(_steps(values, times, order, lag) ** 2) / variance for order, lag in _TRIALS)
    walks = all(_SAME[0] < ratio < _SAME[1] for ratio in ratios)
    return variance**0.5 if walks and quiet_part(steps) is not None else 0.0
