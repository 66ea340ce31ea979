"""Integrating windows under a guess, with the sensitivities of the result to the guess's unknowns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rhs_learn._fit.refine.marches import March, marched
from rhs_learn._fit.refine.windows import Batch
from rhs_learn._fit.search.constants import Constants
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import Evidence, relative_noise
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.transfer import grid_like
from rhs_learn._integrate.batch import STAGES, Rate, Stepper
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law, Part, spans, width
from rhs_learn._parallel import Scheduler

Unknown = tuple[str, Part]  # a part of one field's equation
# An attribute of a wall, or the place of one of the law's inner constants. Its changes are relative.
Number = tuple[WallKey, str] | int

ROUGH = 3e-3  # of the fields' change: the accuracy that sensitivities need
_FINEST = 1e-11  # of their spread
NUDGE = 1e-5  # of their spread, or of a number: how far a sensitivity's member strays
_MOST_STEPS = 2**12  # per interval
_STIFFER = 4  # the factor by which a guess may need more steps for stability than the last good one took
_COEFFICIENTS = 20  # that double the cost of a rate, as a learned function's cosines do
_OVERHEAD = 2000  # points that cost as much as one call does
_VALUES_AT_ONCE = 2**18


class OutOfWork(Exception):
    """The refinement has used all the work that it may."""


@dataclass(frozen=True, eq=False)
class Guess:
    """A law, the grid with its walls, and each batch's first states."""

    law: Law
    grid: Grid
    starts: Sequence[np.ndarray]

    @property
    def unknowns(self) -> list[Unknown]:
        return [(name, part) for name, one in self.law.equations.items() for part in one.parts]

    @property
    def coefficients(self) -> np.ndarray:
        return np.concatenate([one.coefficients for one in self.law.equations.values()])

    def values_of(self, unknowns: Sequence[Unknown]) -> np.ndarray:
        """Their coefficients; zero for those that the law lacks."""
        own = self.unknowns
        values = {
            one: self.coefficients[span] for one, span in zip(own, spans([p for _, p in own]), strict=True)
        }
        return np.concatenate([[], *(values.get(one, np.zeros(width(one[1]))) for one in unknowns)])

    def with_numbers(self, changes: Mapping[Number, float]) -> Guess:
        walls, constants = dict(self.grid.walls), Constants.of(self.law)
        values = constants.values.copy()
        for number, change in changes.items():
            if isinstance(number, int):
                values[number] *= 1 + NUDGE * change
                continue
            key, name = number
            moved: dict[str, Any] = {name: float(getattr(walls[key], name) * (1 + NUDGE * change))}
            walls[key] = replace(walls[key], **moved)
        return replace(
            self, law=replace(self.law, functions=constants.at(values)), grid=self.grid.with_walls(walls)
        )

    def with_terms(self, unknowns: Sequence[Unknown], coefficients: np.ndarray) -> Guess:
        owners = np.array([name for name, part in unknowns for _ in range(width(part))])
        equations = {
            name: Equation(
                tuple(p for n, p in unknowns if n == name), coefficients[owners == name], one.known
            )
            for name, one in self.law.equations.items()
        }
        return replace(self, law=replace(self.law, equations=equations))


@dataclass(frozen=True, eq=False)
class _Sources:
    """What drives each member of a sensitivity: `pairs` of a field and a column, then the `moved` laws."""

    system: DiscreteLaw
    columns: DiscreteLaw
    pairs: np.ndarray
    moved: Sequence[DiscreteLaw]

    @property
    def count(self) -> int:
        return len(self.pairs) + len(self.moved)

    def __call__(self, time: np.ndarray, state: np.ndarray, members: np.ndarray) -> np.ndarray:
        pairs, fields = self.pairs, len(self.system.fields)
        values = np.zeros((fields, members.size, state.size // fields))
        own = members[members < len(pairs)]
        if own.size:
            values[pairs[own, 0], np.arange(own.size)] = self.columns.sums(time, state)[pairs[own, 1]]
        for place in np.flatnonzero((members >= len(pairs)) & (members < self.count)):
            moved = self.moved[members[place] - len(pairs)]
            values[:, place] = moved.sums(time, state) - self.system.sums(time, state)
        return values

    def rate(
        self, members: np.ndarray, nudges: np.ndarray, time: np.ndarray, state: np.ndarray
    ) -> np.ndarray:
        """Of a state that is left alone, and of these members after it."""
        rates = self.system.sums(time, state).reshape(len(self.system.fields), 1 + members.size, -1)
        if members[0] < self.count:
            rates[:, 1:] += nudges * self(time, state.reshape(rates.shape)[:, 0].ravel(), members)
        return self.system.hold(time, rates.reshape(len(rates), -1))


class Shooter:
    """Results are per batch (snapshots, fields, members, windows, points).

    `work` is what may still be spent, in evaluations of a rate at a point; `tell` hears of each expense.
    """

    def __init__(
        self,
        batches: Sequence[Batch],
        survey: Survey,
        work: float,
        tell: Callable[[float], None],
        scheduler: Scheduler = None,
    ) -> None:
        self.batches, self.survey, self.work = batches, survey, work
        self._tell, self._scheduler = tell, scheduler
        self._dearness = 1.0  # of the law at hand
        self._spreads = np.reshape(list(survey.spreads.values()), (-1, 1, 1, 1))
        self._change = {one: self._size(one.states[1:, :, None] - one.states[:1, :, None]) for one in batches}
        self._steps: dict[
            Batch, tuple[int, float]
        ] = {}  # the last count of steps, and the error that it left

    @contextmanager
    def sparing(self, kept: float) -> Iterator[None]:
        """Keep so much of the work for later."""
        self.work -= kept
        try:
            yield
        finally:
            self.work += kept

    def forget(self) -> None:
        """Choose the number of steps afresh, for a law unlike the last."""
        self._steps.clear()

    def states(self, guess: Guess, accuracy: float) -> list[np.ndarray]:
        """The predictions, to this share of their own misfit; NaN where the law cannot be integrated."""
        return [
            self._converged(guess, one, start, accuracy)
            for one, start in zip(self.batches, guess.starts, strict=True)
        ]

    def sensitivities(
        self, guess: Guess, unknowns: Sequence[Unknown], walls: Sequence[Number], free: bool
    ) -> list[np.ndarray]:
        """By each coefficient, each number and, if the starts are `free`, each field's patterns."""
        parts = list(dict.fromkeys(part for _, part in unknowns))
        outputs = [Equation((part,), unit) for part in parts for unit in np.eye(width(part))]
        first = dict(zip(parts, np.cumsum([0, *map(width, parts)]), strict=False))
        fields = self.survey.fields
        pairs = [(fields.index(name), first[part] + n) for name, part in unknowns for n in range(width(part))]
        plans = []
        for batch, start in zip(self.batches, guess.starts, strict=True):
            system, patterns = self._system(guess, batch), batch.freedom[: None if free else 0]
            columns = DiscreteLaw(guess.law, system.grid, batch.givens(system.grid), outputs or None)
            moved = [self._system(guess.with_numbers({one: 1.0}), batch) for one in walls]
            sources = _Sources(system, columns, np.reshape(pairs, (-1, 2)).astype(int), moved)
            plans.append(self._perturbed(batch, start, sources, patterns))
        results, found = iter(self._run([march for plan in plans for march, _ in plan])), []
        for batch, plan in zip(self.batches, plans, strict=True):
            slopes = [batch.states[:, :, None][:, :, :0]]  # an empty law has no unknowns
            for (_, nudges), got in zip(plan, results, strict=False):
                slopes.append((got[:, :, 1:] - got[:, :, :1]) / nudges[..., None])
            found.append(np.concatenate(slopes, axis=2))
        return found

    def evidence(self, guess: Guess, batch: Batch) -> Evidence:
        """What a batch says about trial walls: where its windows end up."""
        start, shape = (
            guess.starts[self.batches.index(batch)],
            (-1, len(self._spreads), *batch.run.grid.shape),
        )

        def samples(values: np.ndarray) -> np.ndarray:
            return values[1:].mean(axis=0).reshape(start.shape).swapaxes(0, 1).reshape(shape)

        def residual(grid: Grid) -> np.ndarray:
            got = self._converged(replace(guess, grid=grid), batch, start, 0.1)
            return np.nan_to_num(samples(batch.states[:, :, None] - got), nan=1e3 * self._spreads.max())

        givens = {
            name: one(batch.times[0, 0]) if callable(one) else one
            for name, one in batch.givens(guess.grid).items()
        }
        noise = relative_noise(self.survey) / np.sqrt(len(batch.times) - 1)
        return Evidence(samples(batch.states), samples(batch.states - start), residual, givens, noise)

    def _perturbed(
        self, batch: Batch, start: np.ndarray, sources: _Sources, patterns: np.ndarray
    ) -> list[tuple[March, np.ndarray]]:
        """Members that each get one source, or start off by one pattern; and by how much they are nudged."""
        count, forced, system = len(start), sources.count, sources.system
        if not forced + len(patterns):
            return []
        stepper, duration = Stepper.of(system, batch.times[0], start), np.ptp(batch.times, axis=0).max()
        steps = self._first_steps(batch, stepper, ROUGH * self._change[batch])
        self._afford(batch, start.size * (forced + count * len(patterns)), steps)
        kicks = np.kron(np.eye(count), patterns).reshape(-1, count, system.grid.size).swapaxes(0, 1)
        kicks = np.concatenate([np.zeros((count, forced, system.grid.size)), kicks], axis=1)[:, :, None]
        found = []
        for members in np.array_split(
            np.arange(kicks.shape[1]), 1 + start.size * kicks.shape[1] // _VALUES_AT_ONCE
        ):
            ends = [
                sources(batch.times[at], one.ravel(), members)
                for at, one in ((0, start), (-1, batch.states[-1]))
            ]
            effects = duration * np.abs(ends).max(axis=(0, 3)) + np.abs(kicks[:, members]).max(axis=(2, 3))
            effects = (effects / self._spreads[..., 0, 0]).max(axis=0, initial=0.0)
            nudges = (NUDGE / np.where(effects > 0, effects, 1.0))[:, None]
            rate = partial(sources.rate, members, nudges)
            states = np.concatenate(
                [start[:, None], start[:, None] + nudges[..., None] * kicks[:, members]], axis=1
            )
            found.append((self._booked(stepper, rate, states, batch, steps), nudges))
        return found

    def _converged(self, guess: Guess, batch: Batch, start: np.ndarray, accuracy: float) -> np.ndarray:
        """Double the steps until Richardson's estimate of the error is small, and then subtract it."""
        system, failed = self._system(guess, batch), np.full_like(batch.states[:, :, None], np.nan)
        stepper = Stepper.of(system, batch.times[0], start)
        affordable = _STIFFER * self._steps.get(batch, (_MOST_STEPS / _STIFFER / 4,))[0] + _MOST_STEPS / 32
        if not stepper.fewest_steps(np.diff(batch.times, axis=0).max()) < affordable:
            return failed

        def march(steps: int) -> np.ndarray:
            return self._run([self._booked(stepper, system.rate, start[:, None], batch, steps)])[0]

        steps = first = self._first_steps(batch, stepper, accuracy * self._change[batch])
        coarse = march(steps)
        while True:
            fine = march(2 * steps)
            error, misfit = self._size(fine - coarse) / 15, self._size(fine - batch.states[:, :, None])
            wanted = max(accuracy * min(misfit, self._change[batch]), _FINEST)
            if error < wanted or (np.isfinite(error) and 2 * steps > _MOST_STEPS / 2):
                if misfit < self._change[batch]:
                    self._steps[batch] = 2 * steps, error
                return fine + (fine - coarse) / 15
            if not np.isfinite(misfit) and steps > 2 * first:
                return failed
            # Far from the target, skip the counts between.
            leap = (
                int(min(np.log2(error / wanted) / 4, np.log2(_MOST_STEPS / steps) - 1))
                if np.isfinite(error)
                else 0
            )
            steps, coarse = (steps << leap, march(steps << leap)) if leap > 1 else (2 * steps, fine)

    def _first_steps(self, batch: Batch, stepper: Stepper, error: float) -> int:
        """The steps that stability needs, and that should leave this error in a method of fourth order."""
        steps, last = self._steps.get(batch, (1, error))
        stable = stepper.fewest_steps(np.diff(batch.times, axis=0).max())
        return int(np.ceil(max(stable, min(steps * (last / error) ** 0.25, steps), 1)))

    def _system(self, guess: Guess, batch: Batch) -> DiscreteLaw:
        axes, self._dearness = batch.run.grid.axes, 1 + guess.coefficients.size / _COEFFICIENTS
        state = dict(
            zip(self.survey.fields, batch.starts[:, 0].reshape(-1, *batch.run.grid.shape), strict=True)
        )
        grid = grid_like(guess.grid, axes, state)
        return DiscreteLaw(guess.law, grid, batch.givens(grid))

    def _booked(self, stepper: Stepper, rate: Rate, states: np.ndarray, batch: Batch, steps: int) -> March:
        """Paid for in advance."""
        self._afford(batch, states.size, steps)
        march = March(stepper, rate, states, batch.times, steps, bool(batch.run.grid.axes))
        self.work -= march.calls * self._price(states.size)
        return march

    def _run(self, marches: Sequence[March]) -> list[np.ndarray]:
        """What a blow-up leaves undone is paid back."""
        results = marched(marches, self._scheduler) if marches else []
        for march, (_, calls) in zip(marches, results, strict=True):
            self.work += (march.calls - calls) * self._price(march.states.size)
        self._tell(self.work)
        return [states for states, _ in results]

    def _price(self, values: int) -> float:
        return self._dearness * values + _OVERHEAD

    def _afford(self, batch: Batch, values: int, steps: int) -> None:
        if STAGES * steps * (len(batch.times) - 1) * self._price(values) > self.work:
            raise OutOfWork

    def _size(self, differences: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.sqrt(np.mean((differences / self._spreads) ** 2)))
