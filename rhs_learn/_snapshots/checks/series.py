"""What is saved beside a state with no space axis: a solver's records, invariants and stored rates."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from rhs_learn._snapshots.core import names
from rhs_learn._snapshots.core.run import Run

_SOLVER = re.compile(
    r"(?i)(n_?)?(time_?)?steps?|n?_?iter(ation)?s?|dt|delta_?t|step_?size|nfev|cfl|frame"
    r"|(wall|cpu|elapsed|run)_?(time|clock)|elapsed"
)
_STEADY = 1e-6  # of its size: what a solver's tolerance lets an invariant, such as an energy, drift by
_FAINT = 1e-3  # of the other variables' change, each as a share of its size
_DETERMINED = 1e-5  # of a rate: what a polynomial of the state may leave, if the two were saved with 7 digits
_DEGREES, _ROWS_PER_TERM, _MOST_ROWS = (1, 2, 3), 4, 2000


def verdict(runs: Sequence[Run], name: str, fields: Sequence[str]) -> str | None:
    """What the variable `name` is, if it is no part of the state."""
    every = {one: [run.fields[one].values for run in runs] for one in fields}
    if not all(np.isfinite(one).all() for values in every.values() for one in values):
        return None  # a later check says where
    if _SOLVER.fullmatch(name):
        return "is named as a record of the solver"
    pairs = list(zip(every[name], runs, strict=True))
    if names.time_rank(name, {}) and all(_is_linear(values, run.times) for values, run in pairs):
        return "is the time again"
    drifts = {one: max(map(_drift, values)) for one, values in every.items()}
    if drifts[name] < min(_STEADY, _FAINT * max(drifts.values())):
        return f"changes by only {drifts[name]:.0e} of its size, as an invariant does"
    state = [one for one in fields if not any(names.is_rate_of(one, other) for other in fields)]
    for field in (one for one in state if names.is_rate_of(name, one)):
        if _is_polynomial({one: np.concatenate(every[one]) for one in (*state, name)}, name):
            return f"is named as the rate of {field!r}, and follows from the other variables"
    return None


def _drift(values: np.ndarray) -> float:
    return float(np.abs(values - values[0]).max() / (np.abs(values).max() or 1.0))


def _is_linear(values: np.ndarray, times: np.ndarray) -> bool:
    return times.size > 2 and _is_spanned(np.vander(times - times[0], 2), values)


def _is_polynomial(values: Mapping[str, np.ndarray], name: str) -> bool:
    rows = slice(None, None, 1 + values[name].size // _MOST_ROWS)
    parts = [(one[rows] - one.mean()) / (one.std() or 1.0) for key, one in values.items() if key != name]
    target = values[name][rows]
    degree = max(
        (n for n in _DEGREES if _ROWS_PER_TERM * math.comb(len(parts) + n, n) <= target.size), default=0
    )
    if not degree:
        return False
    factors = itertools.combinations_with_replacement([np.ones(target.size), *parts], degree)
    return _is_spanned(np.column_stack([math.prod(one) for one in factors]), target)


def _is_spanned(columns: np.ndarray, target: np.ndarray) -> bool:
    """Whether the columns leave next to nothing of the target."""
    residual = target - columns @ np.linalg.lstsq(columns, target)[0]
    return bool(np.std(residual) < _DETERMINED * np.std(target))
