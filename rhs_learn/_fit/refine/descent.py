"""Gauss-Newton on the misfit of integrated windows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from rhs_learn._fit.refine.shooting import Guess, Number, OutOfWork, Shooter, Unknown
from rhs_learn._fit.refine.windows import Batch
from rhs_learn._fit.rows import Design, Rate, Rows, Target
from rhs_learn._fit.rows.weak_form import slow_modes
from rhs_learn._fit.search.constants import Constants
from rhs_learn._fit.search.priors import likeliest_priors
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._law.law import Block, width
from rhs_learn._least_squares.triangular import newton_step, triangle

_PROGRESS, _FUTILE = 0.1, 0.01  # of a term's price: a gain that ends the descent, and one not worth a trial
CLOSE = 0.3  # of the change: a law that misses more says nothing about walls, and is no better than rates
_DAMPINGS = (0.0, 0.003, 0.03, 0.2, 1.0)  # of each column's norm
_TYPICAL = 3.0  # windows whose misfit is beyond this multiple of the median count for less


@dataclass(frozen=True, eq=False)
class Shot:
    """A guess with its misfit: per window, data less prediction in units of the expected error."""

    guess: Guess
    misses: list[np.ndarray]
    damping: int = 0  # the place in `_DAMPINGS` of the step that led here

    @property
    def sizes(self) -> np.ndarray:
        return np.array([np.sqrt(np.mean(one**2)) for one in self.misses])

    @property
    def weights(self) -> np.ndarray:
        """Per window, so that one with a step or a transient in it does not spoil the others."""
        return 1 / np.maximum(
            self.sizes / (_TYPICAL * np.quantile(self.sizes, 0.5, method="lower") + 1e-300), 1
        )

    @property
    def squares(self) -> float:
        with np.errstate(all="ignore"):
            total = float(self.weights**2 @ [np.sum(one**2) for one in self.misses])
        return total if np.isfinite(total) else np.inf


@dataclass(frozen=True, eq=False)
class Linear:
    """The misfit near a shot, with the starts, the walls' values and the inner constants eliminated.

    `matrix` (rows, coefficients) @ step should equal `residual`. For each window, `starts` maps (-step of the
    coefficients and the walls, 1) to the step of its start; `on_walls` maps (-step, 1) to that of the walls.
    The constants count as the last of the `walls`. `whole` holds the rows [coefficients | walls | residual].
    """

    unknowns: Sequence[Unknown]
    walls: Sequence[Number]
    matrix: np.ndarray
    residual: np.ndarray
    windows: np.ndarray
    starts: list[np.ndarray]
    on_walls: np.ndarray
    whole: np.ndarray

    @classmethod
    def of(
        cls,
        unknowns: Sequence[Unknown],
        walls: Sequence[Number],
        blocks: Sequence[np.ndarray],
        starts: list[np.ndarray],
    ) -> Linear:
        """From each window's part of `whole`."""
        whole, own = np.vstack(blocks), np.s_[-1 - len(walls) : -1]
        rows, on_walls = eliminated(whole[:, own], np.delete(whole, own, axis=1))
        windows = np.repeat(np.arange(len(blocks)), [len(one) for one in blocks])
        return cls(unknowns, walls, rows[:, :-1], rows[:, -1], windows, starts, on_walls, whole)


class Misfit:
    """The misfit of a shooter's windows: everywhere, or in the modes up to the wavenumber `band`.

    A band says too little about the starts to move them.
    """

    moves_constants = True

    def __init__(self, shooter: Shooter, free_walls: Sequence[WallKey], band: int | None = None) -> None:
        self.shooter, self.band, self._free_walls = shooter, band, free_walls
        errors = shooter.survey.errors
        scales = np.array(list(errors.scales().values()))
        self._counted = np.flatnonzero(np.isfinite(scales))
        self._scales = scales[self._counted].reshape(-1, 1, 1, 1)
        change = np.concatenate(
            [
                one[:, 0]
                for b in shooter.batches
                for one in self._rows(b, b.states[:, :, None] - b.starts[:, None])
            ]
        )
        self.standard = self.rows(
            Design({Rate(""): slice(0, 1)}, change[:, None], *np.zeros((3, change.size), int)), Target("", {})
        )

    def rows(self, design: Design, target: Target) -> Rows:
        return self.shooter.survey.errors.misfit_rows(design, target)

    def loss(self, squares: np.ndarray | float) -> np.ndarray:
        return self.standard.joint_loss(squares, len(self._scales))

    def is_close(self, shot: Shot) -> bool:
        return shot.squares - self.standard.expected < (CLOSE * self.standard.size) ** 2

    def hope(self, shot: Shot) -> float:
        """The share of the squares beyond random errors that a step of the coefficients should leave."""
        linear, expected = self.linearise(shot, shot.guess.unknowns), self.standard.expected
        now, least = (
            np.sum(one**2)
            for one in (linear.residual, eliminated(linear.matrix, linear.residual[:, None])[0])
        )
        return float(max(least - expected, 0.1 * expected) / max(now - expected, 1e-300))

    def shoot(self, guess: Guess) -> Shot:
        # Random errors average out over the rows, and an integrator's do not.
        accuracy = min(0.02, self.standard.independent**-0.5)
        pairs = zip(self.shooter.batches, self.shooter.states(guess, accuracy), strict=True)
        return Shot(
            guess, [one[:, 0] for b, got in pairs for one in self._rows(b, b.states[:, :, None] - got)]
        )

    def linearise(
        self, shot: Shot, unknowns: Sequence[Unknown], slopes: list[np.ndarray] | None = None
    ) -> Linear:
        """`slopes` may be the sensitivities of a shot nearby."""
        walls, count = self._movable(shot), sum(width(part) for _, part in unknowns)
        slopes = slopes or self.shooter.sensitivities(shot.guess, unknowns, walls, not self.band)
        pairs, blocks, starts = zip(self.shooter.batches, slopes, strict=True), [], []
        every = (
            one for batch, own in pairs for one in self._rows(batch, np.nan_to_num(own, posinf=0, neginf=0))
        )
        for own, miss, weight in zip(every, shot.misses, shot.weights, strict=True):
            shared = count + len(walls)
            rows, on_start = eliminated(own[:, shared:], np.column_stack([own[:, :shared], miss]))
            blocks.append(weight * rows)
            starts.append(on_start)
        return Linear.of(unknowns, walls, blocks, starts)

    def descend(self, shot: Shot, steps: int = 12) -> Shot:
        """The best shot with the same terms that so many steps find, or that the work allows."""
        with suppress(OutOfWork):
            for _ in range(steps if np.isfinite(shot.squares) and shot.guess.unknowns else 0):
                shot, gain = self._step(shot, self.linearise(shot, shot.guess.unknowns))
                if not gain > _PROGRESS * (not shot.damping):
                    break
        return shot

    def converged(self, shot: Shot) -> tuple[Shot, Linear]:
        """From a shot near the best, one so near that the rest is linear; and that linearisation."""
        unknowns = shot.guess.unknowns
        slopes = self.shooter.sensitivities(shot.guess, unknowns, self._movable(shot), free=True)
        linear = self.linearise(shot, unknowns, slopes)
        with suppress(OutOfWork):
            for _ in range(3):
                better, gain = self._step(shot, linear)
                if not gain > _PROGRESS:
                    break
                shot, linear = better, self.linearise(better, unknowns, slopes)
        return shot, linear

    def _movable(self, shot: Shot) -> list[Number]:
        walls = [one for one in fitted_numbers(shot.guess.grid) if one[0] in self._free_walls]
        return [*walls, *range(Constants.of(shot.guess.law).values.size * self.moves_constants)]

    def _step(self, shot: Shot, linear: Linear) -> tuple[Shot, float]:
        """The shot after one step, with Levenberg's damping if need be, and the gain in its score."""
        now, factor = shot.guess.coefficients, triangle(np.column_stack([linear.matrix, linear.residual]))
        penalty = self.penalty(linear, factor, now)
        before, norms = self._objective(shot, penalty), np.linalg.norm(factor, axis=0)
        for damping in _DAMPINGS[max(shot.damping - 1, 0) :]:
            step = newton_step(np.vstack([factor, damping * np.diag(norms)[:-1]]), now, penalty) - now
            hoped = np.sum((factor @ np.append(step, -1)) ** 2) + np.sum((penalty * (now + step)) ** 2)
            if before - self.loss(hoped) < _FUTILE:
                break
            trial = self.shoot(self.moved(shot.guess, linear, step, 1 / (1 + damping)))
            if (gain := before - self._objective(trial, penalty)) > 0:
                return replace(trial, damping=_DAMPINGS.index(damping)), gain
        return shot, 0.0

    def penalty(self, linear: Linear, factor: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The likeliest prior's penalty on the learned functions, given the triangle of the rows."""
        parts = [part for _, part in linear.unknowns]
        if not any(isinstance(part, Block) for part in parts):
            return np.zeros(coefficients.size)
        whole = np.column_stack([factor[:, :-1], factor @ np.append(coefficients, 1.0)])
        prior = likeliest_priors(parts, whole, self.standard.independent)[0][0]
        return prior.penalty(parts, np.linalg.norm(factor[:, :-1], axis=0))

    def moved(self, guess: Guess, linear: Linear, step: np.ndarray, share: float) -> Guess:
        """The guess after a step of the coefficients, and a share of what it implies for walls and starts."""
        lift = linear.on_walls @ np.append(-step, 1.0)
        shifts, starts = iter(linear.starts), []
        for batch, start in zip(self.shooter.batches, guess.starts, strict=True):
            amounts = np.array([next(shifts) @ np.r_[-step, -lift, 1.0] for _ in range(start.shape[1])])
            patterns = amounts.reshape(start.shape[1], len(start), -1).swapaxes(0, 1)
            starts.append(start + share * patterns @ batch.freedom[: patterns.shape[2]])
        placed = replace(guess, starts=starts).with_numbers(
            dict(zip(linear.walls, share * lift, strict=True))
        )
        return placed.with_terms(linear.unknowns, guess.values_of(linear.unknowns) + step)

    def _objective(self, shot: Shot, penalty: np.ndarray) -> float:
        squares = shot.squares + np.sum((penalty * shot.guess.coefficients) ** 2)
        return float(self.loss(squares)) if np.isfinite(squares) else np.inf

    def _rows(self, batch: Batch, values: np.ndarray) -> Iterator[np.ndarray]:
        """From (snapshots, fields, members, windows, points), each window's rows (rows, members)."""
        values, grid = (
            values[0 if len(batch.freedom) and not self.band else 1 :, self._counted] / self._scales,
            batch.run.grid,
        )
        if self.band:
            values = slow_modes(grid, self.band, values.reshape(*values.shape[:-1], *grid.shape))
        rows = values.shape[0] * values.shape[1] * values.shape[4]
        return (one.reshape(rows, values.shape[2]) for one in values.transpose(3, 0, 1, 4, 2))


def fitted_numbers(grid: Grid) -> list[tuple[WallKey, str]]:
    """The walls' numbers that are unknowns. A value of zero or a gain of one was chosen, and stays."""
    usual = {"value": 0.0, "transfer": 0.0, "gain": 1.0}
    numbers = [(key, name) for key, wall in grid.walls.items() if wall.takes_value for name in usual]
    return [
        (key, name)
        for key, name in numbers
        if isinstance(one := getattr(grid.walls[key], name), float) and one != usual[name]
    ]


def eliminated(nuisances: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the `nuisances` leave of the rows, and their coefficients for each column."""
    if not nuisances.shape[1]:
        return rows, np.zeros((0, rows.shape[1]))
    factor, count = triangle(np.hstack([nuisances, rows])), nuisances.shape[1]
    amounts = linalg.lstsq(factor[:count, :count], factor[:count, count:], cond=1e-9)[0]
    return rows - nuisances @ amounts, amounts
