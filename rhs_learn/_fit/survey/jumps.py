"""Recognising jumps: steps from one point to the next that the grid does not resolve."""

from collections.abc import Sequence

import numpy as np

_BENT = (
    0.12  # second over first differences: a front of a dozen cells, as first-order schemes smear a weak shock
)
_LONE = 3.0  # times the upper quartile of the steps, which no wave reaches however short
_CLEAR = 6.0  # times the noise


def has_jumps(stretches: Sequence[np.ndarray], noise: float) -> bool:
    """Whether a field has one at the end of any of these stretches (snapshots, *grid)."""
    for state in (one[-1] for one in stretches):
        for axis in range(state.ndim):
            steps, bends = (np.nan_to_num(np.abs(np.diff(state, order, axis))) for order in (1, 2))
            least = max(_LONE * np.quantile(steps, 0.75), _CLEAR * noise)
            if steps.max() > least and bends.max() > _BENT * steps.max():
                return True
    return False
