"""How short waves fare under a law: they may grow, as under negative diffusion, or last."""

from collections.abc import Iterator, Sequence

import numpy as np

from rhs_learn._fit.rows import Sample
from rhs_learn._grid.grid import Grid
from rhs_learn._law.discrete import DiscreteLaw, Linearisation
from rhs_learn._law.law import Law

_RISING = 1.5  # the growth of the shortest wave over that of one twice as long
_HARMFUL = 5.0  # e-foldings over a run
_ROUND_OFF = 1e-7  # of a wave's frequency: slower growth is that of eigenvalues that coincide
_DAMPED = 0.1  # likewise under a shock-capturing scheme, which damps the shortest waves by 0.6 of it
_WIDESPREAD = 0.03  # the share of the points; fewer are the fringe of a learned function


def is_ill_posed(law: Law, sample: Sample) -> bool:
    """Whether, at states of the training data, the shortest waves grow fastest."""
    flagged = [
        np.mean((short > _RISING * np.maximum(longer, 0)) & (short > _HARMFUL))
        for short, longer in _e_foldings(law, sample, (1.0, 0.5))
    ]
    return bool(max(flagged, default=0.0) >= _WIDESPREAD)


def is_lasting(law: Law, sample: Sample) -> bool:
    """Whether waves of some dozen points neither fade nor grow much over a run."""
    return all(abs(np.mean(one)) < 1 for (one,) in _e_foldings(law, sample, (0.15,)))


def _e_foldings(law: Law, sample: Sample, shares: Sequence[float]) -> Iterator[list[np.ndarray]]:
    """Per state and axis, the growth over a run at each point, of waves at these shares of the shortest."""
    segment, duration = sample.segments[0], max(float(np.ptp(run.times)) for run in sample.runs)
    grid, slack = Grid(segment.grid.axes), _DAMPED if law.capturing else _ROUND_OFF
    for snapshot in np.unique(np.linspace(0, segment.shape[0] - 1, 3).astype(int)):
        now = {name: one[min(snapshot, len(one) - 1)] for name, one in segment.values.items()}
        state = np.concatenate([now.pop(name).ravel() for name in law.equations])
        linear = DiscreteLaw(law, grid, now).linearisation(0.0, state)
        linear = {key: one[:: 1 + grid.size // 300] for key, one in linear.items()}
        for wave in np.diag([np.pi / np.diff(axis.points).mean() for axis in grid.axes]) if linear else ():
            yield [duration * _growth(linear, wave * share, len(law.equations), slack) for share in shares]


def _growth(linear: Linearisation, wave: np.ndarray, count: int, slack: float) -> np.ndarray:
    """At each point, the fastest growth rate of a short wave under frozen coefficients."""
    matrices = np.zeros((len(next(iter(linear.values()))), count, count), complex)
    for (equation, field, orders), values in linear.items():
        matrices[:, equation, field] += values * np.prod((1j * wave) ** np.array(orders or 0))
    eigenvalues = np.linalg.eigvals(np.nan_to_num(matrices))
    return eigenvalues.real.max(axis=1) - slack * np.abs(eigenvalues).max(axis=1)
