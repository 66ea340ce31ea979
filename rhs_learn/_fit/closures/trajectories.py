"""Refining a closure's weights by Gauss-Newton on integrated pieces, where errors feed back on themselves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from rhs_learn._budget import SHARPENING, checkpoint, optional
from rhs_learn._fit.closures.lessons import Lessons
from rhs_learn._fit.closures.rates import RateFit, by_field, by_patch
from rhs_learn._fit.judge.held_out import Window
from rhs_learn._integrate.choice import spectral_radius
from rhs_learn._law.closure import Closure
from rhs_learn._law.sites import DiscreteClosure

_ROUNDS = 6  # each on the next few pieces
_WORK, _PER_STEP = 1.8e7, 1.2e4  # values of sensitivities in a round; and what a step costs besides
_STABLE = 2.0  # a step times the bound on the eigenvalues
_CAUTION = (0.03, 0.3, 3.0)  # how much a change of the rates counts, beside what it does to trajectories
_LOST = 0.3  # of the spread: a trajectory that strays further says nothing about small changes
_WORTHWHILE = 0.93  # of the checked squares: a round that leaves more is the last


def refined(closure: Closure, rates: RateFit) -> Closure:
    """Steps are kept short in the rates' own measure, and taken only if the checks gain by them."""
    lessons, fields = rates.lessons, len(rates.lessons.spreads)
    weights = by_field(closure, fields)
    shooter = _Shooter(closure, lessons, weights != 0)
    waiting, checks = list(lessons.taught), shooter.affordable(lessons.checks, 2 * _WORK)
    if not (checks and shooter.affordable(waiting[:1], _WORK)):
        return closure
    grams = zip(rates.normals(closure), shooter.active, strict=True)
    metric = linalg.block_diag(*(normal.gram[np.ix_(own, own)] for normal, own in grams))
    metric += 1e-8 * np.diag(metric).mean() * np.eye(len(metric))
    with optional("fitting the closure to trajectories", SHARPENING):
        best = shooter.squares(closure, checks)
        for _ in range(_ROUNDS):
            taught = shooter.affordable(waiting, _WORK)
            waiting = waiting[len(taught) :] + taught
            hessian, gradient = shooter.normal(closure, taught)
            if not (np.isfinite(hessian).all() and hessian.any()):
                break
            gains, directions = linalg.eigh(hessian, metric)
            gains, trials = np.maximum(gains, 0.0), []
            for caution in _CAUTION:
                step = np.zeros_like(weights)
                step[shooter.active] = directions @ (gradient @ directions / (gains + caution * gains.mean()))
                moved = by_field(closure, fields) + step * lessons.spreads[:, None]
                trial = closure.with_weights(by_patch(closure, moved))
                trials.append((shooter.squares(trial, checks), trial))
            squares, trial = min(trials, key=lambda one: one[0])
            closure = trial if squares < best else closure
            if squares > _WORTHWHILE * best:
                break
            best = squares
    return closure


class _Shooter:
    """Integrates pieces in fixed steps. Only the `active` weights, (fields, each one's), are unknowns."""

    def __init__(self, closure: Closure, lessons: Lessons, active: np.ndarray) -> None:
        self.lessons, self.active, self._first = lessons, active, closure
        self._spread = np.repeat(lessons.spreads, lessons.grid.size)
        self._sites = DiscreteClosure(
            closure, lessons.grid, lessons.survey.fields, lessons.givens[lessons.taught[0]]
        ).sites
        self._steps: dict[Window, int] = {}
        self._spreadings = [
            [sites.spreading[:, own] for own in np.split(np.arange(sites.cells[0].size), len(patch.weights))]
            for patch, sites in zip(closure.patches, self._sites, strict=True)
        ]

    def affordable(self, pieces: Sequence[Window], work: float) -> list[Window]:
        chosen = []
        for piece in pieces:
            own, base, state = (
                self._on(self._first, piece),
                self.lessons.systems[piece],
                piece.states[-1].ravel(),
            )
            radius = np.abs(np.linalg.eigvals(own.bounds(state))).max()
            radius += spectral_radius(base, base.stiffness(piece.times[-1], state))
            steps = np.ceil(radius * np.diff(piece.times).max() / _STABLE + 1e-9)
            work -= steps * (piece.times.size - 1) * (_PER_STEP + state.size * self.active.sum())
            if not work > 0:
                break
            chosen.append(piece)
            self._steps[piece] = int(steps)
        return chosen

    def squares(self, closure: Closure, pieces: Sequence[Window]) -> float:
        total = 0.0
        for piece in pieces:
            for _, _, _, miss in self._march(self._on(closure, piece), piece):
                total += 0.0 if miss is None else float(np.fmin(np.mean(miss**2), 1.0))
        return total

    def normal(self, closure: Closure, pieces: Sequence[Window]) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Newton's matrix and right side. Sensitivities follow each step with its middle's Jacobian."""
        count = int(self.active.sum())
        hessian, gradient = np.zeros((count, count)), np.zeros(count)
        for piece in pieces:
            own, base, rows, misses = self._on(closure, piece), self.lessons.systems[piece], [], []
            moves = np.zeros((self._spread.size, count))
            for time, step, middle, miss in self._march(own, piece):
                if not np.isfinite(middle).all() or (miss is not None and not np.std(miss) < _LOST):
                    break
                slopes: list[Any] = [own.jacobian(middle)]
                slopes += [base.jacobian(time, middle)] if self.lessons.has_terms else []

                def times_jacobian(changes: np.ndarray, slopes: list[Any] = slopes) -> np.ndarray:
                    return self.lessons.free.reshape(-1, 1) * sum(one @ changes for one in slopes)

                change = times_jacobian(moves) + self._by_weights(own, middle)
                moves = moves + step * (
                    change + step / 2 * times_jacobian(change + step / 3 * times_jacobian(change))
                )
                if miss is not None:
                    rows.append(moves / self._spread[:, None])
                    misses.append(miss)
            if rows:
                design = np.vstack(rows)
                hessian += design.T @ design
                gradient += np.concatenate(misses) @ design
        return hessian, gradient

    def _on(self, closure: Closure, piece: Window) -> DiscreteClosure:
        lessons = self.lessons
        return DiscreteClosure(
            closure, lessons.grid, lessons.survey.fields, lessons.givens[piece], self._sites
        )

    def _by_weights(self, system: DiscreteClosure, state: np.ndarray) -> np.ndarray:
        """The rate's derivatives by the active weights, which count in units of their field's spread."""
        features = [patch.features(z) for patch, z in zip(system.patches, system.sensors(state), strict=True)]
        columns = []
        for field, active in enumerate(self.active):
            for patch, own, spreadings in zip(system.patches, features, self._spreadings, strict=True):
                for slot in range(patch.stencil.slots):
                    used, active = active[: patch.width], active[patch.width :]
                    columns.append(spreadings[field * patch.stencil.slots + slot] @ own[:, used])
        return np.hstack(columns) * (self._spread * self.lessons.free.ravel())[:, None]

    def _march(
        self, system: DiscreteClosure, piece: Window
    ) -> Iterator[tuple[float, float, np.ndarray, np.ndarray | None]]:
        """Each Runge-Kutta step's middle time, length and middle state; at a snapshot, the miss too."""
        base, count = self.lessons.systems[piece], self._steps[piece]
        states = piece.states.reshape(piece.times.size, -1)

        def rate(time: float, state: np.ndarray) -> np.ndarray:
            own = system.rate(base.driving.placed(time, state)).reshape(self.lessons.free.shape)
            return base.hold(time, own + base.sums(time, state) if self.lessons.has_terms else own).ravel()

        state = states[0]
        for start, step, truth in zip(piece.times, np.diff(piece.times) / count, states[1:], strict=False):
            for number in range(count):
                checkpoint()
                time = start + (number + 0.5) * step
                first = rate(time - step / 2, state)
                second = rate(time, state + step / 2 * first)
                third = rate(time, middle := state + step / 2 * second)
                fourth = rate(time + step / 2, state + step * third)
                state = state + step / 6 * (first + 2 * (second + third) + fourth)
                yield time, step, middle, (truth - state) / self._spread if number == count - 1 else None
