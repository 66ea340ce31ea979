"""Training on observations that each have their own location.

The unknowns W (branch features × trunk features) are too many for a direct solver, and the matrix, whose
rows are the products B_i(u) T_k(y), too large to store. So LSQR applies it as two factors. Both are rotated
to their singular vectors, in which Tikhonov's problem is nearly diagonal and a diagonal preconditioner
undoes the ill-conditioning. The strength is lowered step by step for as long as held-out samples gain.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from rhs_learn._errors import DataError
from rhs_learn._kernels.observations import observe, spread
from rhs_learn._least_squares.solvers import right_singular
from rhs_learn._operator.branch import Branch, InputCloud, norm
from rhs_learn._operator.branch_map import BranchMap
from rhs_learn._operator.search import CLEAR_GAIN, check_can_choose, families, held_out_last
from rhs_learn._operator.settings import Settings
from rhs_learn._operator.tanh import PAPER_FEATURES, Modes, TanhFeatures
from rhs_learn._operator.trunk import Trunk, sampled_bounds

MAX_OBSERVATIONS = 500_000, 200_000  # on a line, and in more dimensions
_TRUNK_FEATURES = PAPER_FEATURES, 500
_RESOLUTIONS = (30.0, 10.0, 100.0), (3.0, 10.0)
_SCALES = (3e-3, 0.3)
_STRENGTHS = tuple(10.0**-power for power in range(1, 16))
_BRANCH_VALUES = 50_000_000
_BASIS_ROWS = 4000
_SCREEN_SAMPLES = 10_000
_NO_RIVAL = 1e-5  # a screening error that no other branch need try to beat
_ITERATIONS = {"screen": 15, "descend": 60, "finish": 300}


def fit_unaligned(
    inputs: np.ndarray, values: np.ndarray, points: np.ndarray, asked: Settings
) -> tuple[BranchMap, Trunk]:
    """Fit `values` (samples, n) observed at `points` (samples, n, dims), for `inputs` (samples, sensors)."""
    scattered = points.shape[-1] > 1
    if values.size > MAX_OBSERVATIONS[scattered]:
        raise DataError(
            f"Unaligned training takes at most {MAX_OBSERVATIONS[scattered]:,} observations in "
            f"{points.shape[-1]}-D, and there are {values.size:,}. Reduce the samples or their points, "
            "or interpolate the outputs onto one grid, which has no such limit."
        )
    if asked.solver != "tikhonov":
        raise DataError(
            f"solver={asked.solver!r} needs outputs on one grid. Leave it out for unaligned data."
        )
    data = _Observations.split(inputs, values, points, asked)
    cloud = InputCloud(data.inputs)

    settings, resolution = _choose(data.thinned(), cloud, asked)
    drawn, features = cloud.draw(settings), data.draw_trunk(resolution, asked.seed)
    branch, trunk = data.branch_modes(drawn), _Factor.of(features, data.points)
    error, strength, core = _descend(data, branch, trunk, asked.regularisation, "descend")
    core = _solve(data, len(data.values), branch, trunk, strength, core, _ITERATIONS["finish"])

    # One more mode, the constant feature, carries the mean.
    rank, modes = core.shape
    weights = np.pad(branch.mixing[:, :rank] @ core * data.size, ((0, 0), (0, 1)))
    mixing = np.hstack([trunk.mixing[:, :modes], np.eye(len(trunk.mixing), 1)]).copy(order="C")
    used = replace(settings, regularisation=strength)
    mean = np.append(np.zeros(modes), data.mean)
    fitted = BranchMap(drawn, weights, mean, used, error if data.held else None)
    return fitted, Trunk((Modes(features, mixing),), sampled_bounds(data.points), (0.0,))


def _choose(data: _Observations, cloud: InputCloud, asked: Settings) -> tuple[Settings, float]:
    """The branch, and then the trunk's resolution, that do best in short fits."""
    settings, *rivals = families(asked, _SCALES)
    resolution, *others = _RESOLUTIONS[data.points.shape[1] > 1]
    if not data.held:
        return settings, resolution

    def trunk_modes(resolution: float) -> _Factor:
        return _Factor.of(data.draw_trunk(resolution, asked.seed), data.points)

    def screen(branch: _Factor, trunk: _Factor) -> float:
        return _descend(data, branch, trunk, asked.regularisation, "screen")[0]

    branch, trunk = data.branch_modes(cloud.draw(settings)), trunk_modes(resolution)
    least = screen(branch, trunk)
    for rival in rivals:
        if least < _NO_RIVAL:
            break
        modes = data.branch_modes(cloud.draw(rival))
        if (error := screen(modes, trunk)) < CLEAR_GAIN * least:
            least, settings, branch = error, rival, modes
    del trunk
    for other in others:
        if (error := screen(branch, trunk_modes(other))) < least:
            least, resolution = error, other
    return settings, resolution


@dataclass(frozen=True)
class _Observations:
    """(value − `mean`) / `size` at `points`, for the distinct `inputs` that `owners` index; `held` last."""

    inputs: np.ndarray
    owners: np.ndarray
    points: np.ndarray
    values: np.ndarray
    mean: float
    size: float
    held: int

    @classmethod
    def split(
        cls, inputs: np.ndarray, values: np.ndarray, points: np.ndarray, asked: Settings
    ) -> _Observations:
        # Tables with a row for each observation repeat each input function many times.
        seen: dict[bytes, int] = {}
        samples = np.array([seen.setdefault(blake2b(row.tobytes()).digest(), len(seen)) for row in inputs])
        distinct = inputs if len(seen) == len(inputs) else inputs[np.unique(samples, return_index=True)[1]]
        order, held = held_out_last(len(distinct), None, asked.seed)
        check_can_choose(asked, held, len(distinct))
        owners = np.repeat(samples, values.shape[1])
        ranks = np.argsort(order)[owners]
        rows = np.argsort(ranks, kind="stable")
        mean = float(values.mean())
        size = norm(values - mean) or 1.0
        return cls(
            distinct,
            owners[rows],
            points.reshape(values.size, -1)[rows],
            (values.ravel()[rows] - mean) / size,
            mean,
            size,
            int(np.count_nonzero(ranks >= len(distinct) - held)),
        )

    def thinned(self) -> _Observations:
        """The observations of few enough samples to try many settings on."""
        stride = -(-len(self.inputs) // _SCREEN_SAMPLES)
        rows = self.owners % stride == 0
        return replace(
            self,
            inputs=self.inputs[::stride],
            owners=self.owners[rows] // stride,
            points=self.points[rows],
            values=self.values[rows],
            held=int(np.count_nonzero(rows[len(rows) - self.held :])),
        )

    def draw_trunk(self, resolution: float, seed: int) -> TanhFeatures:
        return TanhFeatures.draw(self.points, _TRUNK_FEATURES[self.points.shape[1] > 1], resolution, seed)

    def branch_modes(self, branch: Branch) -> _Factor:
        """No more modes than fit in memory, or than the observations could determine."""
        most = min(_BRANCH_VALUES // len(self.inputs), max(len(self.values) // 20, 20))
        return _Factor.of(branch.features, self.inputs, most)


@dataclass(frozen=True)
class _Factor:
    """A network's `values` (rows, modes) = features @ `mixing`, with root-mean-square sizes `spreads`."""

    values: np.ndarray
    mixing: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(
        cls, features: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, most: int | None = None
    ) -> _Factor:
        some = rows[np.random.default_rng(0).permutation(len(rows))[:_BASIS_ROWS]]
        singular, axes = right_singular(features(some))
        rank = np.count_nonzero(singular[:most] > 1e-16 * singular[0])
        mixing = axes[:rank].T * (np.sqrt(len(some)) / singular[0])
        values = np.empty((len(rows), rank))
        for start in range(0, len(rows), _BASIS_ROWS):
            values[start : start + _BASIS_ROWS] = features(rows[start : start + _BASIS_ROWS]) @ mixing
        return cls(values, mixing, np.sqrt(np.einsum("ij,ij->j", values, values) / len(rows)))

    def rank(self, strength: float) -> int:
        """The number of modes that are not damped away."""
        return 1 + int(np.flatnonzero(self.spreads >= min(strength / 10, self.spreads[0]))[-1])


def _descend(
    data: _Observations, branch: _Factor, trunk: _Factor, given: float | None, effort: str
) -> tuple[float, float, np.ndarray]:
    """The held-out error, the strength and the weights at the best strength, or at the `given` one."""
    if given is None and not data.held:
        given = 1e-8
    kept = len(data.values) - data.held
    strengths = _STRENGTHS if given is None else (*(each for each in _STRENGTHS if each > given), given)
    core, stalled = np.zeros((0, 0)), 0
    best = np.inf, strengths[0], core
    for strength in strengths:
        core = _solve(data, kept, branch, trunk, strength, core, _ITERATIONS[effort])
        predicted = observe(branch.values[:, : len(core)] @ core, data.owners[kept:], trunk.values[kept:])
        error = norm(predicted - data.values[kept:]) / (norm(data.values[kept:]) or 1.0)
        stalled = stalled + 1 if error > CLEAR_GAIN * best[0] else 0
        if given is not None or error < best[0]:
            best = error, strength, core
        if given is None and (stalled > 3 or error > 2 * best[0]):
            break
    return best


def _solve(
    data: _Observations,
    count: int,
    branch: _Factor,
    trunk: _Factor,
    strength: float,
    start: np.ndarray,
    iterations: int,
) -> np.ndarray:
    """Improve the weights `start` (branch modes, trunk modes) on the first `count` observations."""
    shape = branch.rank(strength), trunk.rank(strength)
    core = np.pad(start, [(0, new - old) for new, old in zip(shape, start.shape, strict=True)])
    left, owners = branch.values[:, : shape[0]], data.owners[:count]
    damping = strength * np.sqrt(count)
    scaling = 1 / np.hypot(np.outer(branch.spreads[: shape[0]], trunk.spreads[: shape[1]]), strength)

    def stacked(weights: np.ndarray) -> np.ndarray:
        return np.append(observe(left @ weights, owners, trunk.values), damping * weights)

    def transposed(residual: np.ndarray) -> np.ndarray:
        gathered = np.zeros((len(left), shape[1]))
        spread(residual, owners, trunk.values, gathered)
        return (scaling * (left.T @ gathered + damping * residual[count:].reshape(shape))).ravel()

    operator = LinearOperator(
        (count + core.size, core.size),
        lambda step: stacked(scaling * step.reshape(shape)),
        transposed,
        dtype=float,
    )
    residual = np.append(data.values[:count], np.zeros(core.size)) - stacked(core)
    size = norm(residual) or 1.0
    step = lsqr(operator, residual / size, atol=0.03 / iterations, btol=0, conlim=0, iter_lim=iterations)[0]
    return core + size * scaling * step.reshape(shape)
