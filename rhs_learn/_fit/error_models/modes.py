"""Rows under noise: the modes in time and space in which the signal stands out."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from rhs_learn._fit.error_models.accelerations import AccelerationRows, TimeNoise
from rhs_learn._fit.error_models.colour import Colour
from rhs_learn._fit.error_models.variances import VarianceRows
from rhs_learn._fit.error_models.wiener import denoise, noise_map
from rhs_learn._fit.rows import Columns, Pilot, Plan, Segment, Target
from rhs_learn._fit.rows.sampling import SAMPLE_POINTS
from rhs_learn._fit.rows.segments import Evaluable
from rhs_learn._fit.rows.weak_form import DIFFERENCED, TimeTests, axis_modes, mode_tests, smooth_time_tests
from rhs_learn._fit.runs import Run, Stretch, Values, spread_evenly, whole_runs
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.stencils import time_derivative
from rhs_learn._kernels.threads import in_threads
from rhs_learn._law.law import Law

FEWEST_SNAPSHOTS = 5
_FEWEST_MODES, _ROWS = 4, 6000  # along each axis, and in all
_NUDGE = 1e-4  # the share of the noise by which terms are linearised
_ALLOWANCE = 1.2  # the usual widening, for laws where it is too costly to measure
_CACHED_POINTS = 2**15  # in single snapshots at once, whose derivatives then stay in the processor's cache
_NOISE_VALUES = 3 * 2**20  # drawn in all to measure it


@dataclass(frozen=True, eq=False)
class ModeSegment(Segment):
    """`values` are filtered; `removed` is what the filter took out, and `noise` the level at each point.

    Noise that is not white has its `colours`, and the `powers` that they give each spatial test function.
    Velocities have no noise of their own where they are the `derivative` of their `sources`.
    """

    removed: Values = field(default_factory=dict)
    noise: Values = field(default_factory=dict)
    colours: Mapping[str, Colour] = field(default_factory=dict)
    powers: Values = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    derivative: np.ndarray | None = None

    def parts(self) -> dict[str, Any]:
        """What a segment of a subclass takes over."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def rows(self, columns: Evaluable) -> np.ndarray:
        # Linear in the noise, so that it averages out instead of biasing products of the data.
        base = columns.on(self)
        return base + _slope(columns, self, base, self.removed)

    def response(self, columns: Evaluable) -> np.ndarray:
        """How the columns respond to fresh noise on single snapshots, (coefficients, modes, samples).

        Further samples, if there are `sources`, are for that noise in their velocities.
        """
        takers = [{name: name for name in self._singles[0][1]}, *[self.sources] * bool(self.sources)]
        moves = [
            (one, {name: one.values[name] + _NUDGE * noise[of] for name, of in taker.items()})
            for taker in takers
            for one, noise in self._singles
        ]
        changes = in_threads(lambda move: columns.change(*move), moves, 2 * prod(moves[0][0].shape))
        return np.divide(np.concatenate(changes, axis=1).swapaxes(1, 2), _NUDGE, order="C")

    def own_noise(self, name: str) -> np.ndarray:
        """The noise in a field to which that is the response, (modes, samples)."""
        return np.concatenate([self.project(noise[name]) for _, noise in self._singles]).T

    def draw(self, rng: np.random.Generator, picks: np.ndarray | slice = slice(None)) -> Values:
        """Fresh noise. Single snapshots get as much as the slow test functions in time would gather."""
        drawn = {name: one[picks] * rng.standard_normal(one[picks].shape) for name, one in self.noise.items()}
        for name, colour in self.colours.items():
            whole = isinstance(picks, slice)
            drawn[name] = colour.tint(drawn[name], not whole) * (
                1.0 if whole else colour.gain(slice(1)) ** 0.5
            )
        return self.differenced(drawn) if isinstance(picks, slice) else drawn

    def differenced(self, values: Values) -> Values:
        pairs = self.sources.items()
        return values | {name: np.tensordot(self.derivative, values[source], 1) for name, source in pairs}  # type: ignore[arg-type]

    def signal(self) -> np.ndarray:
        """Per row, the power of the fields over that of their noise."""
        return self._signal

    @cached_property
    def _signal(self) -> np.ndarray:
        scaled = [(self.values[n] - self.values[n].mean()) / _rms(one) for n, one in self.noise.items()]
        power = self.project(np.tensordot(self.time.mean, scaled, (1, 1))) ** 2
        for index, name in enumerate(self.noise):
            if name in self.colours:
                power[:, index] /= self._coloured(name, self.time.mean)
        return power.max(axis=1).ravel()

    def rate_variance(self, name: str) -> np.ndarray:
        """Per row, the variance that noise gives a field's rate."""
        return self._variance(name, self.time.first)

    def time_noise(self, name: str) -> TimeNoise:
        mean, first, second = (self._variance(name, self.time.derivative(order)) for order in range(3))
        unit = np.linalg.norm(self.time.second, axis=1, keepdims=True)
        more, less = (
            self._variance(name, self.time.second + sign * unit * self.time.mean) for sign in (1, -1)
        )
        shared = (more - less) / (4 * np.repeat(unit, self.families().size))
        # Errors that are not white may be louder than their level says.
        return TimeNoise(*(self.rate_variance(name) / first * one for one in (mean, first, second, shared)))

    @cached_property
    def _singles(self) -> list[tuple[Segment, Values]]:
        """Single snapshots, a few to a segment, and fresh noise for each."""
        samples = int(np.clip(SAMPLE_POINTS // self.grid.size, 12, 48))
        picks = np.resize(spread_evenly(self.shape[0], samples), samples)
        noise, singles = self.draw(np.random.default_rng(0), picks), []
        for own in np.array_split(
            np.arange(samples), min(samples, 1 + samples * self.grid.size // _CACHED_POINTS)
        ):
            values = {name: one[picks[own]] if len(one) > 1 else one for name, one in self.values.items()}
            segment = Segment(self.grid, values, TimeTests.single_snapshots(own.size), self.space)
            singles.append((segment, {name: one[own] for name, one in noise.items()}))
        return singles

    @cached_property
    def _squares(self) -> Values:
        """The noise's mean square in each snapshot."""
        return {name: np.mean(one.reshape(len(one), -1) ** 2, axis=1) for name, one in self.noise.items()}

    def _variance(self, name: str, in_time: np.ndarray) -> np.ndarray:
        squares = self._squares[name]
        if name in self.colours:
            return self._coloured(name, in_time * np.sqrt(squares)).ravel()
        return np.repeat(in_time**2 @ squares, self.families().size)

    def _coloured(self, name: str, in_time: np.ndarray) -> np.ndarray:
        return np.outer(self.colours[name].variances(0, in_time), self.powers[name])


class Modes(Plan):
    leading, unbroken = (8, 2), True
    glance = 1.0  # under noise, less data would hide what a law misses

    def __init__(self, levels: Mapping[str, float], colours: Mapping[str, Colour]) -> None:
        self.levels, self.colours = levels, colours
        self.sources: Mapping[str, str] = {}
        # Noise hides the simulator's stencil, and then an accurate one gives the least biased coefficients.
        self.scheme_costs = {2: 0.4, 4: 0.35, 6: 0.3, 8: 0.0, 16: 0.2, "spectral": 1.0}

    def sample(
        self, runs: Sequence[Run], stretches: Sequence[Stretch], seed: int, share: float = 1.0
    ) -> list:
        pieces = _pieces(stretches, runs[0].grid.size)
        count = int(np.clip(SAMPLE_POINTS // (runs[0].grid.size * pieces[0].length), 1, 8))
        count = max(count, min(len(runs), 6) if runs[0].named("parameter") else 1)
        pieces = [pieces[index] for index in spread_evenly(len(pieces), count)]
        return [self._segment(piece.of(runs), _ROWS // len(pieces)) for piece in pieces]

    def chunks(self, runs: Sequence[Run], columns: int, thin: bool) -> list[Stretch]:
        return _pieces(whole_runs(runs), runs[0].grid.size)

    def segment(self, run: Run, thin: bool, seed: int) -> Segment:
        return self._segment(run, _ROWS)

    def rows(self, segments: Sequence, columns: Columns, targets: Sequence[Target]) -> list:
        design, responses = (
            columns.design(segments),
            [columns.recalled(one, one.response) for one in segments],
        )
        parts = 1 + bool(self.sources)
        samples = min(one.shape[2] for one in responses) // parts
        response, *on_velocity = (
            np.ascontiguousarray(np.concatenate([one[..., :samples] for one in part], axis=1))
            for part in zip(*(np.split(one, parts, axis=2) for one in responses), strict=True)
        )
        signal = np.concatenate([one.signal() for one in segments])

        def rows_for(target: Target) -> VarianceRows:
            if not (source := self.sources.get(target.field)):
                variance = np.concatenate([one.rate_variance(target.field) for one in segments])
                return VarianceRows(design, target, response, variance, signal)
            own = np.concatenate([one.own_noise(source)[:, :samples] for one in segments])
            noise = TimeNoise(*np.concatenate([one.time_noise(source) for one in segments], axis=1))
            return AccelerationRows(design, target, response, on_velocity[0], own, noise, signal)

        return list(map(rows_for, targets))

    def with_differences(self, sources: Mapping[str, str]) -> Plan:
        plan = copy(self)
        plan.sources = sources
        return plan

    def describe(self) -> str:
        return "weak form on the modes that stand out of the noise"

    def widening(self, law: Law, pilots: Sequence[Pilot], runs: Sequence[Run], seed: int) -> list[np.ndarray]:
        """A nonlinear law correlates the rows' noise, so the scatter is measured on fresh draws of it."""
        if not law.closed_form:
            return [np.full(pilot.coefficients.size, _ALLOWANCE) for pilot in pilots]
        columns = Columns(
            [c for one in pilots for c in (*one.columns, *one.target.columns)], law.scheme, law.functions
        )
        segments, rng = self.sample(runs, whole_runs(runs), seed), np.random.default_rng(seed)
        draws = int(np.clip(_NOISE_VALUES // sum(np.prod(one.shape) for one in segments), 12, 64))
        changes = []  # per segment (draws, coefficients, rows)
        for one, base in zip(segments, map(columns.on, segments), strict=True):
            slopes = [_slope(columns, one, base, one.draw(rng)) for _ in range(draws)]
            changes.append(np.reshape(slopes, (draws, len(base), -1)))
        change, factors = np.concatenate(changes, axis=2).transpose(0, 2, 1), []
        for pilot, rows in zip(pilots, self.rows(segments, columns, [p.target for p in pilots]), strict=True):
            jacobian = rows.linearised(pilot.columns, pilot.coefficients)[:, :-1]
            inverse = np.linalg.pinv(jacobian / np.linalg.norm(jacobian, axis=0))
            fitted = change[..., rows.design.indices(pilot.columns)] @ pilot.coefficients
            residuals = pilot.target.combine(rows.design, change) - fitted
            steps = inverse @ (residuals / rows.deviations(pilot.columns, pilot.coefficients)).T
            student = 1 + 1.3 / draws
            factors.append(np.sqrt(np.mean(steps**2, axis=1)) / np.linalg.norm(inverse, axis=1) * student)
        return factors

    def _segment(self, run: Run, budget: int, caution: float = 1.0) -> ModeSegment:
        """With more `caution`, the filter keeps only what would stand out of so much louder noise."""
        values = run.load()
        noise, filtered = {}, {}
        for name, level in self.levels.items():
            one, colour = values[name], self.colours.get(name, Colour())
            noise[name] = np.full(one.shape, level) if colour.kernels else noise_map(one, level)
            filtered[name] = denoise(one, run.grid, caution * _rms(noise[name]), colour)
        bands = np.max([one.bands for one in filtered.values()], axis=0)
        sizes, space = np.array([run.length, *run.grid.shape]), [1.0] * len(run.grid.axes)
        counts = np.minimum(1.15 * bands * sizes + _FEWEST_MODES, sizes * np.array([0.5, *space]))
        while counts.prod() > budget and counts.max() > _FEWEST_MODES:
            # Fast modes in time carry the most noise, so they go first.
            counts[np.argmax(counts * np.array([3.0, *space]) * (counts > _FEWEST_MODES))] *= 0.9
        time = smooth_time_tests(run.times, int(counts[0]), 1 + bool(self.sources))
        tests = [mode_tests(run.grid, counts[1:].astype(int).tolist())]
        smooth = {name: one.values for name, one in filtered.items()}
        removed = {name: values[name] - one for name, one in smooth.items()}
        powers = {name: _powers(colour, run.grid, counts[1:]) for name, colour in self.colours.items()}
        segment = ModeSegment(run.grid, values, time, tests, None, removed, noise, self.colours, powers)
        if self.sources:  # linear in the noise, a velocity's difference too falls on the test functions
            segment = replace(
                segment, sources=self.sources, derivative=time_derivative(run.times, DIFFERENCED)
            )
        return replace(
            segment, values=segment.differenced(values | smooth), removed=segment.differenced(removed)
        )


def _powers(colour: Colour, grid: Grid, counts: np.ndarray) -> np.ndarray:
    """The variance that unit noise gives each of the `mode_tests`."""
    powers = np.ones(1)
    for index, (axis, count) in enumerate(zip(grid.axes, counts, strict=True)):
        powers = np.kron(powers, colour.variances(1 + index, axis_modes(axis, int(count)), axis.periodic))
    return powers


def _slope(columns: Evaluable, segment: Segment, base: np.ndarray, direction: Values) -> np.ndarray:
    """The derivative of the rows `base` of a segment as its values move in a direction."""
    moved = {name: segment.values[name] + _NUDGE * step for name, step in direction.items()}
    return (
        columns.on(Segment(segment.grid, segment.values | moved, segment.time, segment.space)) - base
    ) / _NUDGE


def _pieces(stretches: Sequence[Stretch], size: int) -> list[Stretch]:
    """The stretches in consecutive pieces that are short enough to filter in memory."""
    longest, pieces = int(np.clip(2 * SAMPLE_POINTS // size, 20, 320)), []
    for one in stretches:
        edges = np.linspace(one.start, one.stop, 1 + -(-one.length // longest)).round().astype(int)
        pieces += [Stretch(one.run, start, stop) for start, stop in pairwise(edges.tolist())]
    return [piece for piece in pieces if piece.length >= FEWEST_SNAPSHOTS]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
