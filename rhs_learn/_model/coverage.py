"""Where the training data lie, jointly in the fields and the given quantities: a thinned cloud of points."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import KDTree

_FINEST = 1 / 64  # of each range: the cell from which one point is kept
_MOST_NUMBERS = 2**14  # in a cloud
_OFF_HULL = (
    1e3  # what missing the parameters' values costs, against the distance of the runs that are blended
)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Training `points` (n, names), as shares of the ranges. No other point is beyond `reach` of them.

    A distance is the largest among the quantities, so beyond a range it is what that range alone would give.
    """

    names: Sequence[str]
    points: np.ndarray
    reach: float

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        runs: Sequence[np.ndarray],
        parameters: Collection[str],
        unseen: float = 0.0,
    ) -> Coverage:
        """Thin the runs' points as little as the size allows. Every value of the parameters stays.

        `unseen` is how far from them the training data that were not sampled lie.
        """
        points, reach = np.concatenate(runs), _FINEST
        exact = [name in parameters for name in names]
        sites = np.unique(points[:, exact], axis=0, return_inverse=True)[1].reshape(-1, 1)
        labelled = np.hstack([points - points.min(axis=0), 1e3 * sites])
        while len(kept := one_per_cell(labelled, reach)) > max(_MOST_NUMBERS // len(names), len(runs)):
            reach *= 1.25
        return cls(list(names), points[kept], reach + unseen)

    def gaps(self, names: Sequence[str], points: np.ndarray, parameters: Collection[str]) -> np.ndarray:
        """How far `points` (n, names), which share their parameters' values, lie beyond the cloud's reach."""
        cloud = self.points[:, [self.names.index(name) for name in names]]
        gaps = _nearest(cloud, points)[0]
        fixed = np.array([name in parameters for name in names])
        if fixed.any() and (gaps > self.reach).any():
            gaps = np.minimum(gaps, _between_runs(cloud, points, fixed))
        return np.maximum(gaps - self.reach, 0.0)


def shares(values: Mapping[str, np.ndarray], ranges: Mapping[str, tuple[float, float]]) -> np.ndarray:
    """Values that broadcast together, as rows (n, quantities) of shares of their ranges; none with a NaN."""
    scaled = [(one - ranges[name][0]) / np.ptp(ranges[name]) for name, one in values.items()]
    rows = np.column_stack([one.ravel() for one in np.broadcast_arrays(*scaled)])
    return rows[np.isfinite(rows).all(axis=1)]


def one_per_cell(points: np.ndarray, cell: float) -> np.ndarray:
    """The index of one of the points in each cube of this side."""
    cells = np.floor(np.clip(points / cell, -(2.0**40), 2.0**40)).astype(np.int64)
    # Sorting one hash is many times faster than sorting rows.
    keys = cells @ np.random.default_rng(0).integers(2**62, size=points.shape[1])
    return np.sort(np.unique(keys, return_index=True)[1])


def _nearest(cloud: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gaps, places = KDTree(cloud).query(points, p=np.inf)
    return gaps, cloud[places]


def _between_runs(cloud: np.ndarray, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The distance from a blend of the runs whose parameters surround those of the points."""
    sites, owners = np.unique(cloud[:, fixed], axis=0, return_inverse=True)
    weights = _surrounding(sites - points[0, fixed])
    gaps = np.full(len(points), np.abs(weights @ sites - points[0, fixed]).max())
    if fixed.all():
        return gaps
    points, chosen = points[:, ~fixed], np.flatnonzero(weights > 1e-9)
    parts = [weights[index] * cloud[owners.ravel() == index][:, ~fixed] for index in chosen]
    picks = [_nearest(part, weights[index] * points)[1] for index, part in zip(chosen, parts, strict=True)]
    for index, part in enumerate(parts):  # each run in turn makes up for what the others leave
        picks[index] = _nearest(part, points - sum(picks) + picks[index])[1]
    return np.maximum(gaps, np.abs(points - sum(picks)).max(axis=1))


def _surrounding(offsets: np.ndarray) -> np.ndarray:
    """Weights of the corners of the Delaunay simplex around the origin, or of the nearest outer face."""
    count, size = offsets.shape
    offsets = offsets / max(1.0, np.abs(offsets).max())
    costs = np.append((offsets**2).sum(axis=1), np.full(2 * size, _OFF_HULL))
    sums = np.block([[np.ones(count), np.zeros(2 * size)], [offsets.T, np.eye(size), -np.eye(size)]])
    return linprog(costs, A_eq=sums, b_eq=np.eye(1 + size)[0]).x[:count]
