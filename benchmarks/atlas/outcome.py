"""What was measured in one fit, and the verdict on it."""

from dataclasses import dataclass, field

import numpy as np

RIGHT = "right"
RIGHT_WARNED = "right with a warning"
WRONG_WARNED = "wrong with a warning"
REFUSED = "refused"
WRONG_SILENT = "wrong with no warning"
TOO_SLOW = "too slow"
CRASHED = "crashed"
SKIPPED = "skipped"
OUTCOMES = (RIGHT, RIGHT_WARNED, WRONG_WARNED, REFUSED, WRONG_SILENT, TOO_SLOW, CRASHED)


@dataclass
class Result:
    """What is not known stays None. `stopped` is the outcome of a trial that did not reach its end."""

    limit: float | None = None
    error: float | None = None
    right_terms: bool | None = None
    coefficient_error: float | None = None
    seconds: float | None = None
    gigabytes: float | None = None
    method: str | None = None
    equations: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    stopped: str | None = None
    message: str = ""

    @property
    def outcome(self):
        if self.stopped:
            return self.stopped
        if not self.error <= self.limit:
            return WRONG_WARNED if self.warnings else WRONG_SILENT
        if "time" in self.missed:
            return TOO_SLOW
        return RIGHT_WARNED if self.warnings else RIGHT


def spread_error(prediction, truth, fields):
    """The worst field's root mean square error over its standard deviation; of several runs, the median.

    Points that the truth masks are left out. Any other value that is absent or not finite makes it infinite.
    """
    if "run" in truth.dims:
        pairs = ((prediction.isel(run=run), truth.isel(run=run)) for run in range(truth.sizes["run"]))
        return float(np.median([spread_error(*pair, fields) for pair in pairs]))
    errors = []
    for name in fields:
        true = truth[name]
        if name not in prediction or dict(prediction[name].sizes) != dict(true.sizes):
            return np.inf
        known = np.isfinite(true.values)
        with np.errstate(all="ignore"):
            difference = (prediction[name].transpose(*true.dims).values - true.values)[known]
            errors.append(np.sqrt(np.mean(np.abs(difference) ** 2)) / true.values[known].std())
    return float(max(errors)) if np.isfinite(errors).all() else np.inf
