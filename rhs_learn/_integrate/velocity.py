"""The velocity at which a law of second order in time must start, to pass through given snapshots."""

from __future__ import annotations

import numpy as np

from rhs_learn._grid.stencils import difference_weights
from rhs_learn._integrate.choice import System
from rhs_learn._integrate.rollout import roll_out

_SURE = 1e-5  # of the velocity's spread: differences that the last snapshot changes by less are converged
_SHOTS, _STALLED = 12, 0.98  # integrations at most, and the share of the misfit at which two more are futile


def launched(
    system: System, states: np.ndarray, times: np.ndarray, pairs: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """The first of `states` (times, fields, points), with better velocities than differences gave it.

    `pairs` (count, 2) holds the places of each field and its velocity. Differences fail on waves that turn
    far between snapshots, and amplify noise. So each shot corrects the velocity by what the last one missed,
    and the result is the mix of all shots that misses least (Anderson's acceleration).
    """
    (fields, velocities), start, lags = pairs.T, states[0].copy(), times - times[0]
    seen, scale = states[:, fields] - states[0, fields], spreads[fields, None]
    shorter = np.tensordot(difference_weights(lags[:-1], 1), seen[:-1], 1)
    stepped = getattr(system, "leapfrog", None)  # whose velocity is no derivative
    if (
        not stepped
        and np.sqrt(np.mean(((shorter - start[velocities]) / spreads[velocities, None]) ** 2)) < _SURE
    ):
        return start.ravel()
    first, spread = start[velocities], np.repeat(spreads, start.shape[1])

    def missed(velocity: np.ndarray) -> np.ndarray | None:
        start[velocities] = velocity
        shot = roll_out(system, start.ravel(), times, spread, tolerance=1e-7, max_steps=300 * times.size)
        return None if shot.failure else (states - shot.states.reshape(states.shape))[:, fields] / scale

    # A wave answers its velocity as sin(ωt)/ω: fast ones show at the first snapshot, slow ones at the last.
    weights = [np.eye(lags.size)[1] / lags[1], lags / (lags @ lags)]
    tried, misses, sizes = [], [], [np.inf] * 3
    best, trial = first, seen[1] / lags[1]
    for shot in range(_SHOTS):
        if (miss := missed(trial)) is None:
            break
        tried.append(trial)
        misses.append(miss)
        changes = np.reshape([miss - one for one in misses[:-1]], (shot, miss.size))
        shares = np.linalg.lstsq(changes.T, miss.ravel(), rcond=1e-8)[0]
        shares = np.append(shares, 1 - shares.sum())
        best, left = np.tensordot(shares, tried, 1), np.tensordot(shares, misses, 1)
        sizes.append(float(np.sqrt(np.mean(left**2))))
        if shot > 1 and (sizes[-1] > _STALLED * sizes[-3] or sizes[-1] < _SURE / 100):
            break
        trial = best + scale * np.tensordot(weights[shot % 2], left, 1) if shot else first
    start[velocities] = best
    return start.ravel()
