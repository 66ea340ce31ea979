"""Doubts about a closure for a coarse grid."""

from collections.abc import Iterator

import numpy as np

from rhs_learn._fit.judge.held_out import load_window
from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law

_SPANS, _LOOKS = 10, 20  # times the longest run; and states that are looked at along it
_ASTRAY = 0.5  # of a field's training range, beyond either end
_TOLERANCE, _STEPS = 1e-3, 30  # the steps are for each snapshot of those spans


def lone_run(fit: Fit) -> Iterator[str]:
    if fit.closure and len(fit.sample.runs) == 1:
        yield (
            "The closure was fitted to a single run, and tested only along it, where it could also imitate a "
            "missing field. Add runs from other states."
        )


def unbounded(fit: Fit) -> Iterator[str]:
    """Whether it keeps near the training states for far longer than any of the runs lasted."""
    if not (fit.closure and isinstance(law := fit.winner.law, Law)):
        return
    runs, survey, grid = fit.sample.runs, fit.survey, fit.winner.walls.grid
    span, length = max(float(np.ptp(run.times)) for run in runs), max(run.length for run in runs)
    spread = np.repeat([survey.spreads[name] for name in survey.fields], grid.size)
    low, high = np.repeat([survey.ranges[name] for name in survey.fields], grid.size, axis=0).T
    for stretch in fit.sample.held_out[:2]:
        window = load_window(runs[stretch.run], stretch, survey)
        # What is given is known only while the run lasts, so it stays as it was at the start.
        start = window.times[0]
        givens = {name: one(start) if callable(one) else one for name, one in window.givens(grid).items()}
        times, steps = start + np.linspace(0, _SPANS * span, _LOOKS + 1), _STEPS * _SPANS * length
        run = roll_out(
            DiscreteLaw(law, grid, givens),
            window.states[0].ravel(),
            times,
            spread,
            tolerance=_TOLERANCE,
            max_steps=steps,
        )
        if run.failure or (np.maximum(low - run.states, run.states - high) > _ASTRAY * (high - low)).any():
            yield (
                f"Over {_SPANS} times the span of the training runs, the closure does not stay near their "
                f"states: {run.failure or 'it leaves their range'}. Keep simulations short, or "
                "train on longer runs."
            )
            return
