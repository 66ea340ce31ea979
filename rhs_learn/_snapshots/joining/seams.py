"""Judging from the states whether one stretch of snapshots continues another."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rhs_learn._snapshots.core.run import Run

_SAMPLE_POINTS = 2**14
_ROUGHER = 4  # how much rougher than its surroundings a seam may be
_LONGEST_GAP = 2.5  # in units of the longest step nearby


def same_instant(before: Run, after: Run) -> float:
    """How far two records of one instant may differ, one of them perhaps in float32."""
    steps = np.concatenate([np.diff(before.times), np.diff(after.times)])
    return (
        float(min(2e-7 * abs(after.times[0]) + 1e-9 * steps.min(), 0.01 * steps.min())) if steps.size else 0.0
    )


def misfit(before: Run, after: Run, contested: bool) -> float:
    """How badly `after` continues `before`: up to 1 if it does. `contested`: others may precede it."""
    if after.times[0] <= before.times[-1] + same_instant(before, after):
        return _restart_misfit(before, after)
    if before.times.size == after.times.size == 1:
        # Lone snapshots give no step to judge by; `split_at_jumps` looks at them once they are lined up.
        distance = float(np.linalg.norm(sample(before, [0]) - sample(after, [0]))) if contested else 0.0
        return distance / (1 + distance)
    tail, head = before.select(slice(-3, None)), after.select(slice(3))
    times = np.concatenate([tail.times, head.times])
    steps, seam = np.diff(times), tail.times.size
    if steps[seam - 1] > _LONGEST_GAP * np.delete(steps, seam - 1).max():
        return math.inf
    states = np.concatenate([sample(part, range(part.times.size)) for part in (tail, head)])
    order = max(tail.times.size, head.times.size) - 1
    rough = roughness(times, states, order)
    across = np.array([row < seam <= row + order for row in range(rough.size)])
    round_off = 1e-6 * np.linalg.norm(states[seam]) / steps[seam - 1] ** order
    return _ratio(rough[across].max(), _ROUGHER * rough[~across].max() + round_off)


def _restart_misfit(before: Run, after: Run) -> float:
    """A restart repeats a snapshot, and runs on at least as far as the part before it."""
    tolerance = same_instant(before, after)
    row = int(np.abs(before.times - after.times[0]).argmin())
    if abs(before.times[row] - after.times[0]) > tolerance or after.times[-1] < before.times[-1] - tolerance:
        return math.inf
    (previous, ours), (theirs,) = sample(before, [max(row - 1, 0), row]), sample(after, [0])
    allowed = 2e-7 * np.linalg.norm(theirs) + 0.05 * np.linalg.norm(ours - previous)
    return _ratio(float(np.linalg.norm(ours - theirs)), float(allowed))


def _ratio(value: float, allowed: float) -> float:
    return value / allowed if allowed else (math.inf if value else 0.0)


def split_at_jumps(chain: list[Run]) -> list[list[Run]]:
    """Cut a line of lone snapshots where the state jumps, as it does where another run begins."""
    if len(chain) < 4 or any(piece.times.size > 1 for piece in chain):
        return [chain]
    jumps = np.array([np.linalg.norm(b - a) for a, b in itertools.pairwise(sample(p, [0]) for p in chain)])
    steps = np.diff([piece.times[0] for piece in chain])
    rates = jumps / np.where(steps > 0, steps, np.inf)
    isolated = np.ones(jumps.size - 2, bool)
    for size in (jumps, rates):
        isolated &= (size[1:-1] > _ROUGHER * np.maximum(size[:-2], size[2:])) & (size[:-2] * size[2:] > 0)
    cuts = [0, *(np.flatnonzero(isolated) + 2), len(chain)]
    return [chain[start:stop] for start, stop in itertools.pairwise(cuts)]


def roughness(times: np.ndarray, states: np.ndarray, order: int) -> np.ndarray:
    """The norms of the divided differences of an order, shape (len(times) - order,)."""
    for width in range(1, order + 1):
        states = np.diff(states, axis=0) / (times[width:] - times[:-width])[:, None]
    return np.linalg.norm(states, axis=1)


def sample(run: Run, rows: Sequence[int]) -> np.ndarray:
    """Points spread over all fields at some times, shape (len(rows), points), with zero where missing."""
    parts = []
    for variable in run.fields.values():
        stride = -(-math.prod(variable.shape[1:]) // _SAMPLE_POINTS)
        # Whole snapshots are read: the libraries serve strided reads many times more slowly.
        part = np.array([variable[row].values.ravel()[:: stride | 1].copy() for row in rows])
        parts.append(np.where(np.isfinite(part), part, np.float64(0)))
    return np.concatenate(parts, axis=1)
