"""Fitting a branch network, and choosing its open settings on held-out samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from rhs_learn._budget import SEARCHING, optional
from rhs_learn._errors import DataError
from rhs_learn._least_squares.solvers import Trial, factorise, reduce_rows
from rhs_learn._operator.branch import Branch, InputCloud, norm
from rhs_learn._operator.branch_map import BranchMap
from rhs_learn._operator.settings import Settings

DEFAULT_SCALE = 3e-4  # what the paper's scaling comes to on its five cases
DEGREES = (2, 3)
ROUND_OFF = 1e-11  # a held-out error that no other branch need try to beat
CLEAR_GAIN = 0.9  # a costlier branch must cut the error to this share

_SCALES = (DEFAULT_SCALE, 3e-3, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_STRENGTHS = (1e-17, 1e-15, 1e-13, 1e-11, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_GOOD_ENOUGH = 1e-2  # above this error, a named branch looks for a stronger regularisation
_AMPLE_SAMPLES = 10  # per feature; with so many, overfitting adds at most 5 % to the error
_AS_GOOD = 1.03
_HOPELESS = 5.0  # if the likeliest Fourier scale is this much worse than a polynomial, no other is tried
_FEWEST_SAMPLES = 5
_SCREEN_FEATURES, _SCREEN_SAMPLES = 300, 800
_CHUNK_VALUES = 2**24


def fit_map(
    inputs: np.ndarray, outputs: np.ndarray, *, groups: np.ndarray | None = None, **options: Any
) -> BranchMap:
    """Fit `outputs` (samples, outputs) as a function of `inputs` (samples, sensors), both finite floats.

    `options` are the fields of `Settings`. Those left open are chosen on held-out samples: whole groups, if
    `groups` (samples,) labels them. The weights use every sample. The sensors are scaled as one, and so are
    the outputs, so fields in different units must be brought to one size first.
    """
    asked = Settings(**options)
    problem = _Problem.split(inputs, outputs, groups, asked)
    best = None
    for fit in _search(problem, asked):
        if best is None or fit.error < CLEAR_GAIN * best.error:
            best = fit
        if best.error < ROUND_OFF:
            break
    assert best is not None
    return best.finish()


def candidate_maps(
    inputs: np.ndarray,
    outputs: np.ndarray,
    *,
    groups: np.ndarray | None = None,
    stronger: Sequence[float] = (1.0, 1e2, 1e4, 1e6),
    **options: Any,
) -> list[BranchMap]:
    """The maps that `fit_map` chooses among, each with its best regularisation times each of `stronger`.

    They are in order of held-out error; a time limit may leave only the simplest.
    `fit_map(inputs, outputs, **asdict(map.settings))` refits one.
    """
    asked = Settings(**options)
    maps = []
    fits = _search(_Problem.split(inputs, outputs, groups, asked), asked)
    first = next(fits)
    maps.append(first.at(first.strength * stronger[0]).finish())
    with optional("the choice among global RandONets", SEARCHING):
        for fit in chain([first], fits):
            for factor in stronger[fit is first :]:
                if factor == 1 or fit.strength * factor < 1:
                    maps.append(fit.at(fit.strength * factor).finish())
    return sorted(maps, key=lambda each: each.error or 0.0)


def held_out_last(count: int, groups: np.ndarray | None, seed: int) -> tuple[np.ndarray, int]:
    """An order of the samples, and how many at its end to hold out: about a tenth, in whole groups."""
    if count < _FEWEST_SAMPLES:
        return np.arange(count), 0
    share = min(max(count // 10, 2), 2000)
    labels = np.arange(count) if groups is None else np.unique(groups, return_inverse=True)[1]
    if not labels.any():
        return np.arange(count), share
    ranks = np.random.default_rng(seed).permutation(labels.max() + 1)[labels]
    first_held = max(np.sort(ranks)[-share], 1)
    return np.argsort(ranks, kind="stable"), int(np.count_nonzero(ranks >= first_held))


def check_can_choose(asked: Settings, held: int, count: int) -> None:
    """Refuse to choose a branch with no held-out samples to choose by."""
    if asked.branch == "auto" and not held:
        raise DataError(
            f"branch='auto' needs at least {_FEWEST_SAMPLES} samples to hold some out, not {count}. "
            "Give more samples, or name a branch."
        )


def families(asked: Settings, scales: Sequence[float]) -> list[Settings]:
    """The branches that `asked` leaves open, simplest first, with `scales` for an open Fourier scale."""
    plain = replace(asked, degree=None, scale=None)
    found = [replace(plain, branch="jl")]
    found += [
        replace(plain, branch="polynomial", degree=d) for d in ([asked.degree] if asked.degree else DEGREES)
    ]
    found += [replace(plain, branch="fourier", scale=s) for s in ([asked.scale] if asked.scale else scales)]
    return [each for each in found if asked.branch in ("auto", each.branch)]


@dataclass(frozen=True)
class _Problem:
    """Samples with the `held` held-out ones last, and the outputs less their `mean`."""

    cloud: InputCloud
    inputs: np.ndarray
    outputs: np.ndarray
    mean: np.ndarray
    held: int

    @classmethod
    def split(
        cls, inputs: np.ndarray, outputs: np.ndarray, groups: np.ndarray | None, asked: Settings
    ) -> _Problem:
        order, held = held_out_last(len(inputs), groups, asked.seed)
        check_can_choose(asked, held, len(inputs))
        mean, centred = outputs.mean(axis=0), outputs[order]
        centred -= mean
        return cls(InputCloud(inputs), inputs[order], centred, mean, held)

    def screen(self, settings: Settings) -> _Fit:
        """A fit with few enough features and samples to try strengths across their whole range."""
        kept = len(self.inputs) - self.held
        fitted = np.arange(0, kept, -(-kept // _SCREEN_SAMPLES))
        held = np.arange(kept, len(self.inputs), -(-self.held * 4 // _SCREEN_SAMPLES))
        rows = np.concatenate([fitted, held])
        small = replace(self, inputs=self.inputs[rows], outputs=self.outputs[rows], held=len(held))
        narrow = replace(settings, n_features=min(settings.n_features, _SCREEN_FEATURES))
        return small.fit(narrow, _STRENGTHS[0]).strongest_of(_STRENGTHS[3::2])

    def fit(self, settings: Settings, strength: float) -> _Fit:
        branch = self.cloud.draw(settings)
        trials = factorise(*self._system(branch), settings.solver, self.held)
        return _Fit.of(self, branch, settings, trials, settings.regularisation or strength)

    def _system(self, branch: Branch) -> tuple[np.ndarray, np.ndarray]:
        """Features and outputs, with all but the last chunk reduced to a triangle to bound the memory."""
        step = max(_CHUNK_VALUES // branch.width, 2 * branch.width)
        edges = [*range(0, len(self.inputs) - self.held, step), len(self.inputs)]
        matrix, targets = branch.features(self.inputs[: edges[1]]), self.outputs[: edges[1]]
        for start, stop in pairwise(edges[1:]):
            matrix, targets = reduce_rows(matrix, targets)
            matrix = np.vstack([matrix, branch.features(self.inputs[start:stop])])
            targets = np.vstack([targets, self.outputs[start:stop]])
        return matrix, targets


@dataclass(frozen=True)
class _Fit:
    """One branch, factorised, at one strength. With nothing held out, `error` is 0."""

    problem: _Problem
    branch: Branch
    settings: Settings
    trials: Callable[[float], Trial]
    strength: float
    trial: Trial
    error: float

    @classmethod
    def of(
        cls,
        problem: _Problem,
        branch: Branch,
        settings: Settings,
        trials: Callable[[float], Trial],
        strength: float,
    ) -> _Fit:
        trial, error = trials(strength), 0.0
        if problem.held:
            error = norm(trial.held_out_residual()) / (norm(problem.outputs[-problem.held :]) or 1.0)
        return cls(problem, branch, settings, trials, strength, trial, error)

    def at(self, strength: float) -> _Fit:
        if strength == self.strength:
            return self
        return self.of(self.problem, self.branch, self.settings, self.trials, strength)

    def strongest_of(self, strengths: Sequence[float]) -> _Fit:
        """The last fit at the ascending `strengths` that is as good as any before it, or else this one.

        At equal error the stronger is safer: weak regularisation lets large weights fit the residual with
        directions that barely vary, and those amplify the rounding of a new input.
        """
        best, least = self, self.error
        for strength in strengths if self.settings.regularisation is None else ():
            fit = self.at(strength)
            if fit.error <= _AS_GOOD * least:
                best, least = fit, min(least, fit.error)
        return best

    def climb(self) -> _Fit:
        """Step to weaker strengths, or else to stronger ones, for as long as that helps."""
        if self.settings.regularisation is not None:
            return self
        best, index = self, _STRENGTHS.index(self.strength)
        for onwards in _STRENGTHS[:index][::-1], _STRENGTHS[index + 1 :]:
            for strength in onwards:
                step = best.at(strength)
                if _AS_GOOD * step.error >= best.error:
                    break
                best = step
            if best is not self:
                break
        return best

    def finish(self) -> BranchMap:
        settings = replace(self.settings, regularisation=self.strength)
        weights = np.ascontiguousarray(self.trial.weights())
        error = self.error if self.problem.held else None
        return BranchMap(self.branch, weights, self.problem.mean, settings, error)


def _search(problem: _Problem, asked: Settings) -> Iterator[_Fit]:
    """Each branch worth fitting, simplest first, at its best strength."""
    if asked.branch != "auto":
        yield _named(problem, families(asked, [DEFAULT_SCALE]))
        return
    options, least = families(asked, _SCALES), np.inf
    for settings in options:
        if settings.scale is None:
            fit = problem.fit(settings, problem.screen(settings).strength).climb()
            least = min(least, fit.error)
            yield fit
    screened = [problem.screen(settings) for settings in options if settings.scale is not None]
    for small in sorted(screened, key=lambda fit: fit.error)[:2]:
        fit = problem.fit(replace(small.settings, n_features=asked.n_features), small.strength).climb()
        yield fit
        if fit.error > _HOPELESS * least:
            break


def _named(problem: _Problem, options: list[Settings]) -> _Fit:
    """A named branch at the cost of one factorisation, unless the held-out error calls for more."""
    settings = options[0]
    if len(options) > 1 and problem.held:
        settings = min(options, key=lambda each: max(problem.screen(each).error, 1e3 * ROUND_OFF))
    if settings.solver != "tikhonov":
        problem = replace(problem, held=0)  # a check would cost these solvers a second factorisation
    fit = problem.fit(settings, _STRENGTHS[0])
    if fit.error > _GOOD_ENOUGH and len(problem.inputs) < _AMPLE_SAMPLES * fit.branch.width:
        return fit.strongest_of(_STRENGTHS[3::2]).climb()
    # What lies far below the error can be damped for free. A small scale shrinks the useful features too.
    harmless = 1e-5 * min(fit.error, 1.0) * min(settings.scale or 1.0, 1.0) ** 2
    return fit.strongest_of([each for each in _STRENGTHS[1:] if each <= harmless][-1:])
