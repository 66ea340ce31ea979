"""Regularising RandONet blocks: a Gaussian prior on the weights that decays with their frequency.

The decay is the feature scale, and the prior's overall size is the ridge. Both only rescale columns, so
every choice of them is tried on one triangular factor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy import linalg

from rhs_learn._budget import checkpoint
from rhs_learn._fit.rows import Column
from rhs_learn._law.clock import TIME
from rhs_learn._law.law import Block, spans
from rhs_learn._least_squares.triangular import triangle

_DECAYS = (2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0)  # e-foldings of the prior up to a draw's highest frequency
_SMALL_DRAW = 300  # features; larger draws can afford only the ridge to be varied
# Rows hardly weigh a run's first and last snapshots, where a function of time with a lesser ridge goes wild.
_LEAST_IN_TIME = 1e-7
_SVD = 15  # multiplications, in cubes of the size
_AFFINE = 1e-8  # the constant and linear parts are all but free


@dataclass(frozen=True)
class Prior:
    """`own` holds, for single blocks, a factor on the ridge and a decay in place of the common one."""

    decay: float
    ridge: float
    own: Mapping[Block, tuple[float, float]] = field(default_factory=dict)

    def penalty(
        self, columns: Sequence[Column], norms: np.ndarray, full: Mapping[Block, Block] | None = None
    ) -> np.ndarray:
        """The weight of each coefficient in the ridge term, given the norms of the weighted columns."""
        penalty = np.zeros(norms.size)
        for column, span in zip(columns, spans(columns), strict=True):
            if isinstance(column, Block):
                sizes = np.linalg.norm(column.features.frequencies, axis=1)
                highest = np.linalg.norm((full or {}).get(column, column).features.frequencies[-1])
                typical = np.sqrt(np.mean(norms[span][: column.features.affine + 8] ** 2)) or 1.0
                gain, decay = self.own.get(column, (1.0, self.decay))
                growth = self.ridge * gain * np.exp(decay * sizes / highest)
                penalty[span] = typical * np.concatenate([np.full(column.features.affine, _AFFINE), growth])
        return penalty


@dataclass(frozen=True)
class _Evidence:
    surprise: float  # minus twice the log of the marginal likelihood
    prior: Prior
    occam: float


def likeliest_priors(
    columns: Sequence[Column], factor: np.ndarray, independent: float
) -> list[tuple[Prior, float]]:
    """Per feature scale, the ridge of greatest marginal likelihood and its Occam factor; best first.

    `factor` is the triangle of the rows [columns | target], which hold `independent` independent errors.
    """
    norms = np.linalg.norm(factor[:, :-1], axis=0)
    cosines = np.zeros(norms.size, bool)
    for column, span in zip(columns, spans(columns), strict=True):
        if isinstance(column, Block):
            cosines[span.start + column.features.affine : span.stop] = True
    free = np.flatnonzero(~cosines)
    ordered = factor[:, [*free, *np.flatnonzero(cosines), -1]]
    anchor = np.eye(free.size, ordered.shape[1]) * Prior(0.0, 1.0).penalty(columns, norms)[free, None]
    rest = triangle(np.vstack([ordered, anchor]))[free.size :, free.size :]
    ridges, small = np.logspace(-14, 3, 52), len(rest) < _SMALL_DRAW
    if any(isinstance(one, Block) and TIME in one.features.inputs for one in columns):
        ridges = ridges[ridges > _LEAST_IN_TIME]

    def best_ridge(shape: Prior) -> _Evidence:
        scaled = rest[:-1, :-1] / replace(shape, ridge=1.0).penalty(columns, norms)[cosines]
        checkpoint(_SVD * len(scaled) ** 3)
        left, singular, _ = linalg.svd(scaled, lapack_driver="gesvd" if small else "gesdd")
        gains = (singular / ridges[:, None]) ** 2
        squares = rest[-1, -1] ** 2 + ((left.T @ rest[:-1, -1]) ** 2 / (1 + gains)).sum(axis=1)
        occam = np.log1p(gains).sum(axis=1)
        surprise = independent * np.log(squares + 1e-300) + occam
        best = int(np.argmin(surprise))
        return _Evidence(float(surprise[best]), replace(shape, ridge=float(ridges[best])), float(occam[best]))

    found = sorted((best_ridge(Prior(decay, 1.0)) for decay in _DECAYS), key=lambda one: one.surprise)
    # A block that is nearly linear should not be as free as a wiggly one beside it.
    blocks = [column for column in columns if isinstance(column, Block)]
    for block in blocks if len(blocks) > 1 else ():
        common = found[0].prior
        decays = [common.decay * factor for factor in ((1, 2, 4) if small else (1,))]
        shapes = [
            replace(common, own={**common.own, block: own}) for own in product((0.2, 1.0, 5.0, 25.0), decays)
        ]
        found[0] = min(map(best_ridge, shapes), key=lambda one: one.surprise)
    return [(one.prior, one.occam) for one in found]
