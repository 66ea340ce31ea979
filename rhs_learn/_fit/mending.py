"""Finding spikes in snapshots, and filling holes, from nothing but the snapshots at hand.

Arrays are (time, *grid), and `points` holds the coordinates along each of those axes.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import product

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

Points = Sequence[np.ndarray]

_ORDERS = (2, 4, 6)  # of the differences that a fill keeps small: low ones suit noise, high ones exact data
_NEARBY = 21  # differences along a line that show how smooth it is there
_STILLEST = 1e-8  # of the usual squares: a line that never changes, such as a wall, cannot outweigh more
_ROUND_OFF = 1e-13  # of the values
_REACH, _CROWD = 2, 0.85  # a front fills more of the box within this reach than lies above this quantile
_SPIKE = 5.0  # times that quantile: more than noise, a kink or a jump reaches
_PROMINENT = 3.0  # times the mean in the box: a cheap test that even a cluster of spikes passes
_FAINTEST = 1e-6  # of the values' range: a simulator's own tolerance
_ROUNDS = 4  # each uncovers the spikes that larger ones hid
_SAMPLE = 9973  # values that give a quantile well enough
_RIDGE = 1e-14  # keeps holes that the rows cannot tell apart finite
_MOST_STEPS = 150  # of conjugate gradients
_GATHERED = 2**22  # neighbours in memory at once


def differences(points: np.ndarray, order: int, lag: int = 1) -> sparse.csr_array:
    """Divided differences of points `lag` apart, as rows scaled so that white noise keeps its size."""
    columns = np.arange(points.size - order * lag)[:, None] + lag * np.arange(order + 1)
    gaps = points[columns][:, :, None] - points[columns][:, None, :]
    weights = 1 / (gaps / gaps[:, -1:, :1] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    starts = np.arange(len(columns) + 1) * (order + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(columns), points.size))


def along(matrix: sparse.sparray, values: np.ndarray, axis: int) -> np.ndarray:
    lines = np.moveaxis(values, axis, 0)
    return np.moveaxis((matrix @ lines.reshape(len(lines), -1)).reshape(-1, *lines.shape[1:]), 0, axis)


def smoothly_filled(values: np.ndarray, holes: np.ndarray, points: Points) -> np.ndarray:
    """The values with the smoothest fill in their `holes`. Any other NaN is a mask, and stays.

    The fill minimises differences along every axis, each weighted by how small its intact neighbours are.
    So it leans on time where fronts are sharp, and on space where snapshots are far apart.
    """
    if not holes.any():
        return values
    centre = np.nanmean(intact := np.where(holes, np.nan, values))
    intact, places = intact - centre, np.nonzero(holes)
    start, least = np.where(holes, 0.0, intact), (_ROUND_OFF * np.nanmax(np.abs(values)) or 1.0) ** 2
    best = [_best_differences(intact, points[axis], axis) for axis in range(values.ndim)]
    least += _STILLEST * min((found[2] for found in best if found), default=0.0)
    blocks, targets = [], []
    for axis, (matrix, squares, usual) in ((axis, found) for axis, found in enumerate(best) if found):
        entries = matrix.T.tocsr()[places[axis]].tocoo()  # (holes, differences along the axis)
        where = tuple(entries.col if a == axis else one[entries.row] for a, one in enumerate(places))
        rows, row = np.unique(np.ravel_multi_index(where, squares.shape), return_inverse=True)
        total, share = (
            ndimage.correlate1d(one, np.ones(_NEARBY), axis).ravel()[rows]
            for one in (np.nan_to_num(squares), 1.0 * np.isfinite(squares))
        )
        target = along(matrix, start, axis).ravel()[rows]
        local = np.where(share > 2, total / np.maximum(share, 1), usual)
        weights = np.isfinite(target) / np.sqrt(local + least)
        shape = (rows.size, places[0].size)
        blocks.append(sparse.csr_array((entries.data * weights[row], (row, entries.row)), shape))
        targets.append(-np.nan_to_num(target) * weights)
    result = values.copy()
    result[places] = centre + _solve(blocks, targets) if blocks else centre
    return result


def roughness(values: np.ndarray, points: Points) -> np.ndarray:
    """How far each value is from what its neighbours predict, along the axis where they predict best."""
    misses = []
    for axis in (axis for axis, size in enumerate(values.shape) if size > 2):
        steps = np.diff(points[axis]) / np.diff(points[axis]).min()
        misses.append(np.abs(along(_misses(steps.round(9).tobytes()), values, axis)))
    return np.nan_to_num(reduce(np.minimum, misses)) if len(misses) > 1 else np.zeros(values.shape)


@lru_cache(maxsize=8)
def _misses(steps: bytes) -> sparse.sparray:
    """The matrix that takes from each value the fill that it would get, on points with these steps."""
    points = np.cumsum(np.r_[0.0, np.frombuffer(steps)])
    matrix = differences(points, min(4, points.size - 1))
    square = matrix.T @ matrix
    return (sparse.diags_array(1 / square.diagonal()) @ square).tocsr()


def spikes_in(rough: np.ndarray, span: float) -> np.ndarray:
    """Where the `roughness` of values with the range `span` stands alone, unlike that of a front."""
    floor = _FAINTEST * span + float(np.median(rough.ravel()[:: 1 + rough.size // _SAMPLE]))
    found = rough > _SPIKE * floor
    if found.any():
        found &= rough > _PROMINENT * ndimage.uniform_filter(rough, 2 * _REACH + 1, mode="mirror")
    if not found.any():
        return found
    # At an edge the box moves inward, since in a mirror image two spikes would look like a crowd.
    sides, places = np.minimum(2 * _REACH + 1, rough.shape), np.argwhere(found)
    strides = np.cumprod([1, *rough.shape[:0:-1]])[::-1]
    box = np.array(list(product(*map(range, sides)))) @ strides
    rank = int(np.ceil(_CROWD * (box.size - 2)))  # among the neighbours, which a spike exceeds
    for some in np.array_split(places, 1 + len(places) * box.size // _GATHERED):
        corners = np.clip(some - _REACH, 0, rough.shape - sides) @ strides
        crowd = np.partition(rough.ravel()[corners[:, None] + box], rank, axis=1)[:, rank]
        found[tuple(some.T)] = rough[tuple(some.T)] > _SPIKE * crowd
    return found


def without_spikes(values: np.ndarray, holes: np.ndarray, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The values with their holes and spikes filled, and where the spikes were."""
    mended, spikes = smoothly_filled(values, holes, points), np.zeros(values.shape, bool)
    span = float(np.ptp(np.nanquantile(mended.ravel()[:: 1 + mended.size // _SAMPLE], [0.05, 0.95])))
    for _ in range(_ROUNDS):
        found = spikes_in(rough := roughness(mended, points), span) & ~(holes | spikes)
        if not found.any():
            break
        mended = smoothly_filled(values, holes | spikes | found, points)
        # A spike moves by about its roughness. A value that does not was rough only for its neighbours.
        moved = np.abs(mended - values)
        spikes |= (confirmed := found & (2 * moved > rough) & (moved < _SPIKE * rough))
        mended = np.where(holes | spikes, mended, values)
        if not confirmed.any():
            break
    return mended, spikes


def _best_differences(
    intact: np.ndarray, points: np.ndarray, axis: int
) -> tuple[sparse.csr_array, np.ndarray, float] | None:
    """Of the order that predicts best along an axis: the matrix, the squared differences, and their mean."""
    lines = np.moveaxis(intact, axis, 0).reshape(points.size, -1)
    lines, best, least = lines[:, :: 1 + lines.size // (2 * _SAMPLE) | 1], None, np.inf
    for order in (order for order in _ORDERS if order < points.size):
        some = ((matrix := differences(points, order)) @ lines) ** 2
        # Under noise all orders tie, and the lowest amplifies it least.
        if np.isfinite(some).any() and 2 * (typical := np.nanmedian(some)) < least:
            best, least = matrix, typical
    if best is None:
        return None
    squares = along(best, intact, axis) ** 2
    return best, squares, float(np.nanmean(squares))


def _solve(blocks: Sequence[sparse.sparray], targets: Sequence[np.ndarray]) -> np.ndarray:
    """Least squares over the rows of each axis. Holes that no row reaches are NaN.

    One axis tends to outweigh the others, and its rows couple holes only along lines, so they are factorised
    to precondition conjugate gradients.
    """
    normals = [block.T @ block for block in blocks]
    diagonals = np.array([one.diagonal() for one in normals])
    total, leading = diagonals.sum(axis=0), int(np.argmax(np.median(diagonals, axis=1)))
    scales = np.where(total > 0, total, 1.0) ** -0.5
    scale, ridge = sparse.diags_array(scales), _RIDGE * sparse.eye_array(total.size)
    lines = normals[leading] + sparse.diags_array(np.delete(diagonals, leading, axis=0).sum(axis=0))
    factors = splu((scale @ lines @ scale + ridge).tocsc())
    solution = cg(
        (scale @ sum(normals) @ scale + ridge).tocsr(),
        scales * sum(block.T @ target for block, target in zip(blocks, targets, strict=True)),
        rtol=_ROUND_OFF,
        maxiter=_MOST_STEPS,
        M=LinearOperator(lines.shape, factors.solve),
    )[0]
    return np.where(total > 0, scales * solution, np.nan)
