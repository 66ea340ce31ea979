"""Shooting with no space axis: every interval is a window, and under noise each ends where the next begins.

The states at all snapshots are then unknowns, tied by the law. Eliminating them leaves misses whose errors
are correlated between neighbours only, so a banded factor whitens them. That is the likelihood of whole
runs, however chaotic, at the cost of integrating one interval (Gauss-Helmert; an iterated Kalman smoother).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from rhs_learn._fit.error_models.wiener import noise_map
from rhs_learn._fit.refine.descent import Linear, Misfit, Shot
from rhs_learn._fit.refine.shooting import Guess, Shooter, Unknown
from rhs_learn._fit.refine.windows import Batch
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import givens_of
from rhs_learn._grid.grid import WallKey
from rhs_learn._law.placing import Given
from rhs_learn._model.quantities import switches

_AT_REST = 1e-6  # of the spread, from one snapshot to the next
_QUIETEST = 0.1  # of the noisiest field's share of noise: linearising errs by more than a clean field does
_HOPELESS = 1e60  # misses and slopes beyond it would overflow in least squares
_FOLLOWS = 2.0  # times the squares of noise: a law that leaves more has no trajectory to move the states to


@dataclass(frozen=True, eq=False)
class Chain(Batch):
    """Single intervals, of which the `linked` ones begin where the one before them ends.

    `scales` (2, intervals, fields) are the sizes of the errors at their two ends.
    """

    linked: np.ndarray
    scales: np.ndarray


def load_chain(runs: Sequence[Run], pieces: Sequence[Stretch], survey: Survey) -> Chain:
    each = [_intervals(piece.of(runs), survey) for piece in pieces]
    times, states, starts, scales = (
        np.concatenate([one.arrays[n] for one in each], axis=-1) for n in range(4)
    )
    owners = np.concatenate([np.full(one.count, piece.run) for one, piece in zip(each, pieces, strict=True)])
    linked = np.r_[False, (owners[1:] == owners[:-1]) & (times[0, 1:] == times[1, :-1])]
    for one in (states, scales):  # two pieces may differ about the snapshot that they share
        one[0][:, linked] = one[1][:, np.roll(linked, -1)]
    ends = np.cumsum([one.count for one in each])
    givens = {
        name: partial(_by_piece, [one.givens[name] for one in each], ends)
        for name in set.intersection(*(set(one.givens) for one in each))
    }
    freedom = np.ones((int(not survey.errors.pointwise), 1))
    return Chain(
        runs[0],
        times,
        states[..., None],
        starts[..., None],
        lambda _: givens,
        freedom,
        linked,
        scales.swapaxes(1, 2),
    )


@dataclass(frozen=True)
class _Intervals:
    """The times, states, starts and errors of one piece's `count` intervals, along the arrays' last axis."""

    count: int
    arrays: Sequence[np.ndarray]
    givens: Mapping[str, Given]


def _intervals(piece: Run, survey: Survey) -> _Intervals:
    values = piece.load()
    cleaned = survey.errors.cleaned(values, piece.grid)[0]
    # Nothing says when in its interval an input was switched.
    unknown = [switches(values[name]) for name in piece.named("forcing") if len(values[name]) > 1]
    # At rest any law fits, and what remains is the solver's own error.
    moves = np.max([np.abs(np.diff(values[name])) / survey.spreads[name] for name in survey.fields], axis=0)
    resting = survey.errors.pointwise & (moves < min(_AT_REST, moves.max()))
    kept = np.flatnonzero(~np.any([resting, *unknown], axis=0))
    loudest = max(level / survey.spreads[name] for name, level in survey.errors.levels.items())
    states, starts = (np.array([one[name] for name in survey.fields]) for one in (values, cleaned))
    scales, rng = np.empty(states.shape), np.random.default_rng(0)
    for index, (name, level) in enumerate(survey.errors.scales().items()):
        if name in survey.differenced:  # it was not measured, which is as if it had been, but uselessly
            scales[index] = survey.spreads[name]
            states[index] += rng.normal(0, scales[index])
        else:
            scales[index] = noise_map(values[name], max(level, _QUIETEST * loudest * survey.spreads[name]))

    def at_ends(one: np.ndarray) -> np.ndarray:
        return np.array([one[..., kept], one[..., kept + 1]])

    arrays = at_ends(piece.times), at_ends(states), starts[:, kept], at_ends(scales)
    return _Intervals(kept.size, arrays, givens_of(piece.grid, piece.times, cleaned, survey.fields))


def _by_piece(givens: Sequence[Any], ends: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A given quantity at one time in each interval."""
    pairs = zip(givens, np.split(times, ends[:-1]), strict=True)
    return np.concatenate([one(own) if callable(one) else np.full(own.size, one) for one, own in pairs])


def misfit_of(shooter: Shooter, free_walls: Sequence[WallKey]) -> Misfit:
    noisy = isinstance(shooter.batches[0], Chain) and not shooter.survey.errors.pointwise
    return (ChainMisfit if noisy else Misfit)(shooter, free_walls)


class ChainMisfit(Misfit):
    """The misfit of one `Chain`. A guess's starts are the states about which the law is linearised."""

    @property
    def _chain(self) -> Chain:
        (chain,) = self.shooter.batches
        assert isinstance(chain, Chain)
        return chain

    def shoot(self, guess: Guess) -> Shot:
        chain, (starts,), scales = self._chain, guess.starts, self._chain.scales
        # An integrator's errors add up along the chain.
        (got,) = self.shooter.states(guess, 1 / self.standard.independent)
        failed = Shot(guess, [np.full(starts.size, np.inf)])
        if not np.isfinite(got).all():
            return failed
        maps = self._maps(self.shooter.sensitivities(guess, [], [], True)[0])
        if (factor := _factor(maps, chain.linked)) is None:
            return failed
        before, after = chain.states[..., 0].swapaxes(1, 2) / scales
        off = before - starts[..., 0].T / scales[0]
        misses = after - got[1, :, 0, :, 0].T / scales[1] - np.einsum("kij,kj->ki", maps, off)
        white = lapack.dtbtrs(factor, misses.ravel(), uplo="L")[0]
        if not np.abs(white).max() < _HOPELESS:
            return failed
        if white @ white < _FOLLOWS * white.size:
            pulls = lapack.dtbtrs(factor, white, uplo="L", trans="T")[0].reshape(misses.shape)
            noise = np.roll(pulls, 1, axis=0) * chain.linked[:, None] - np.einsum("kij,ki->kj", maps, pulls)
            guess = replace(guess, starts=[((before - noise) * scales[0]).T[..., None]])
        return Shot(guess, [white])

    def linearise(
        self, shot: Shot, unknowns: Sequence[Unknown], slopes: list[np.ndarray] | None = None
    ) -> Linear:
        numbers = self._movable(shot)
        (own,) = slopes or self.shooter.sensitivities(shot.guess, unknowns, numbers, True)
        own, scales, (misses,) = np.nan_to_num(own, posinf=0, neginf=0), self._chain.scales[1], shot.misses
        matrix = (own[1, :, : -len(own[1]), :, 0].transpose(2, 0, 1) / scales[..., None]).reshape(
            misses.size, -1
        )
        factor = _factor(self._maps(own), self._chain.linked)
        if matrix.size:
            matrix = 0 * matrix if factor is None else lapack.dtbtrs(factor, matrix, uplo="L")[0]
            matrix[:, ~(np.abs(matrix).max(axis=0) < _HOPELESS)] = 0.0
        return Linear.of(unknowns, numbers, [np.column_stack([matrix, misses])], [])

    def moved(self, guess: Guess, linear: Linear, step: np.ndarray, share: float) -> Guess:
        """Each shot moves the starts by itself."""
        lift = share * linear.on_walls @ np.append(-step, 1.0)
        guess = guess.with_numbers(dict(zip(linear.walls, lift, strict=True)))
        return guess.with_terms(linear.unknowns, guess.values_of(linear.unknowns) + step)

    def _rows(self, batch: Batch, values: np.ndarray) -> Iterator[np.ndarray]:
        """Only the fields' change is asked for. Whole runs are fitted, so that is from their mean."""
        later = batch.states[1, ..., 0]
        yield ((later - later.mean(axis=1, keepdims=True)).T / self._chain.scales[1]).reshape(-1, 1)

    def _maps(self, slopes: np.ndarray) -> np.ndarray:
        """How each interval's end moves with its start, in units of the noise: (intervals, end, start)."""
        before, after = self._chain.scales
        return slopes[1, :, -len(slopes[1]) :, :, 0].transpose(2, 0, 1) * before[:, None] / after[..., None]


def _factor(maps: np.ndarray, linked: np.ndarray) -> np.ndarray | None:
    """The banded Cholesky factor of the covariance of e[k + 1] - maps[k] e[k], for unit noise e."""
    count, size = maps.shape[:2]
    columns = np.zeros((count, 3 * size, size))
    with np.errstate(all="ignore"):
        columns[:, :size] = np.eye(size) + maps @ maps.swapaxes(1, 2)
        columns[:-1, size : 2 * size] = -maps[1:] * linked[1:, None, None]
    band = columns[:, np.arange(2 * size)[:, None] + np.arange(size), np.arange(size)]
    try:
        return linalg.cholesky_banded(band.swapaxes(0, 1).reshape(2 * size, -1), lower=True)
    except (ValueError, linalg.LinAlgError):
        return None
