"""Directions in which steady states are not isolated: conserved integrals, and symmetries."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhs_learn._analysis.linear import bordered, orthonormal, outside
from rhs_learn._analysis.system import STRIDE, Jacobian, Stuck, System

_PROBE = 0.05  # the size of the changes of state that test the law
_VARIANTS, _SIGMAS = 12, 4.0
_VAGUEST = 0.05  # of a rate: a law that is less certain than this shows nothing to be conserved
_TRACE = 0.02  # of the largest weight in an integral: a smaller one may be an error of the fit
_IDLE = 1e-8  # of the fastest pace
_UNIFORM = 1e-7  # a state that a symmetry moves by less is left in place by it


@dataclass(frozen=True, eq=False)
class Neutral:
    """What a system leaves undecided.

    Attributes
    ----------
    integrals, levels
        Orthonormal bases (n, k) of the weights of conserved integrals, and of further constants that can be
        added to the fields with no effect.
    paces
        How fast each field responds to a smooth change of state of size 1.
    """

    system: System
    integrals: np.ndarray
    levels: np.ndarray
    paces: np.ndarray

    @classmethod
    def of(cls, system: System, state: np.ndarray, values: Sequence[float]) -> Neutral:
        """What holds around the mean of `state` at all these values of the parameter."""
        trial = _Trial(system, state, values)
        weights = [trial.uniform * system.volumes[:, None]]
        if (jacobian := system.jacobian(trial.bases[-1], values[0])).sketch is None and trial.has_grid:
            with suppress(Stuck):  # the scheme's own quadrature, which walls and metrics make uneven
                weights.append(_left_vectors(jacobian, trial.uniform))
        integrals = max(map(trial.conserved, weights), key=lambda one: one.shape[1])
        levels = trial.idle()
        if levels.size and integrals.size:  # a level that an integral fixes needs no condition of its own
            _, sizes, mixes = np.linalg.svd(integrals.T @ levels)
            levels = levels @ mixes[np.count_nonzero(sizes > _TRACE) :].T
        # The median leaves out the walls, beside which no probe is smooth.
        paces = (
            np.array([np.median(np.abs(trial.changes[own > 0]), axis=0).max() for own in trial.uniform.T])
            / _PROBE
        )
        return cls(system, integrals, orthonormal(outside(integrals, levels)), paces)

    @property
    def pace(self) -> float:
        """That of the slowest field that moves."""
        return float(self.paces[self.paces >= _IDLE * self.paces.max()].min())

    def at(self, state: np.ndarray, moving: bool = True, more: np.ndarray | None = None) -> np.ndarray:
        """An orthonormal basis of them at a state, with the symmetries if it may be `moving`, and `more`."""
        basis = np.hstack([self.integrals, self.levels])
        if moving and (motions := list(self.system.symmetries(state).values())):
            least = _UNIFORM * np.sqrt(state.size)
            basis = np.hstack([basis, orthonormal(outside(basis, np.transpose(motions)), least)])
        return basis if more is None else np.hstack([basis, orthonormal(outside(basis, more), _TRACE)])

    def unrest(
        self, state: np.ndarray, value: float, jacobian: Jacobian, critical: np.ndarray | None = None
    ) -> float:
        """The rate, as a multiple of what rounding and the errors of the fit can account for.

        Those may break a conservation law or a symmetry, or part two branches along the `critical` modes.
        """
        system, rate, basis = self.system, self.system.rate(state, value), self.at(state, more=critical)
        own = np.abs(jacobian.operator @ (state - _means(system, state)))
        sizes = np.maximum(self.paces, _largest(system, own))
        rounding = jacobian.rounding * max(np.abs(state).max(), 1.0) + 1e-300
        rest = np.max(_largest(system, np.abs(outside(basis, rate))) / (system.accuracy * sizes + rounding))
        drift = np.linalg.norm(basis.T @ rate) / np.sqrt(state.size)
        allowed = system.accuracy * sizes.max() + rounding
        if drift > allowed:
            moves = [basis.T @ (one.rate(state, value) - rate) for one in self._variants]
            doubt = np.linalg.norm(moves) / np.sqrt(state.size) / STRIDE
            allowed += min(_SIGMAS * doubt, _VAGUEST * sizes.max())
        return float(np.max([rest, drift / allowed]))

    @cached_property
    def _variants(self) -> list[System]:
        return list(self.system.variants(_VARIANTS))


class _Trial:
    """How the rate changes (n, probes) as uniform and rippled states do."""

    def __init__(self, system: System, state: np.ndarray, values: Sequence[float]) -> None:
        rng, count = np.random.default_rng(0), system.fields.max() + 1
        self.uniform = 1.0 * (system.fields[:, None] == np.arange(count))
        self.has_grid = count < state.size
        mean = _means(system, state)
        mean += _PROBE * (self.uniform @ rng.uniform(0.5, 1.0, count))  # off zero, where terms vanish
        self.bases = [mean, mean + _PROBE * system.ripple(rng)]
        steps = [*self.uniform.T, *(system.ripple(rng) for _ in range(3))]

        def changes(one: System) -> np.ndarray:
            found = []
            for value in values:
                for base in self.bases:
                    rate = one.rate(base, value)
                    found += [one.rate(base + _PROBE * step, value) - rate for step in steps]
            return np.nan_to_num(np.transpose(found), posinf=0.0, neginf=0.0)

        self.changes, self._steps, self._accuracy = changes(system), len(steps), system.accuracy
        self._doubts = [(changes(one) - self.changes) / STRIDE for one in system.variants(_VARIANTS)]
        rounding = system.jacobian(mean, values[0]).rounding * max(np.abs(mean).max(), 1.0)
        self._rounding = np.nan_to_num(rounding) + 1e-300

    def conserved(self, weights: np.ndarray) -> np.ndarray:
        """The combinations of these integrals (n, fields) whose rates no probe changes."""
        sizes = np.abs(weights).T @ np.abs(self.changes)
        doubt = np.sqrt(sum((weights.T @ one) ** 2 for one in self._doubts) + 0 * sizes)
        allowed = self._accuracy * sizes + self._rounding * np.abs(weights).sum(axis=0)[:, None]
        allowed += np.minimum(_SIGMAS * doubt, _VAGUEST * sizes.max(axis=1, keepdims=True))
        found = weights @ _cancelling(weights.T @ self.changes, allowed)
        return orthonormal(found / np.linalg.norm(found, axis=0))

    def idle(self) -> np.ndarray:
        """The fields whose level has no effect on any rate."""
        count = self.uniform.shape[1]
        effects = np.abs(self.changes).max(axis=0).reshape(-1, self._steps).max(axis=0)[:count]
        return orthonormal(self.uniform[:, effects <= self._rounding])


def _cancelling(rows: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Combinations (m, k) of rows (m, probes) that vanish to within the errors `allowed` in each entry."""
    scale = allowed.max(axis=1, keepdims=True)
    across = np.linalg.norm(allowed / scale, axis=0)
    rows, allowed = rows / scale / across, allowed / scale / across
    found = []
    for mix in np.linalg.svd(rows, full_matrices=False)[0].T:
        for one in np.where(np.abs(mix) > _TRACE * np.abs(mix).max(), mix, 0.0), mix:
            if (np.abs(one @ rows) <= np.abs(one) @ allowed).all():
                found.append(one)
                break
    return np.reshape(found, (-1, len(rows))).T / scale


def _left_vectors(jacobian: Jacobian, uniform: np.ndarray) -> np.ndarray:
    """Weights (n, fields) whose span holds the left null vectors that have a total in some field."""
    size, count = uniform.shape
    solve = bordered(Jacobian(jacobian.operator.T), uniform)
    found = np.transpose([solve(side)[:size] for side in np.eye(count, size + count, size)])
    if not np.isfinite(found).all():
        raise Stuck("the Jacobian is singular")
    return found


def _means(system: System, state: np.ndarray) -> np.ndarray:
    totals = np.bincount(system.fields, state)
    return (totals / np.maximum(np.bincount(system.fields), 1))[system.fields]


def _largest(system: System, sizes: np.ndarray) -> np.ndarray:
    """Per field."""
    found = np.zeros(system.fields.max() + 1)
    np.maximum.at(found, system.fields, sizes)
    return found
