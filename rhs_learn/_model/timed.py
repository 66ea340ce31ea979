"""The times at which a law that reads the time may be trusted."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np

from rhs_learn._errors import TrustWarning
from rhs_learn._law.clock import TIME, Oscillation, clock
from rhs_learn._law.law import Law
from rhs_learn._model.givens import Givens
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.record import Record

_SLACK = 0.02  # of the training times
_REPEATS = 1.5  # periods that show a course to repeat
_EXACT = 1e-5  # a held-out error at which a lone sinusoid is no imitation, however little of it was seen


def reads_time(law: Law | GlobalLaw) -> bool:
    return isinstance(law, Law) and TIME in law.symbols()


def frequencies(law: Law) -> list[float]:
    """The law's distinct frequencies, or none if it reads the time in any other way."""
    parts = [part for one in law.equations.values() for part in (*one.parts, *one.known)]
    calls = [one.call for one in law.used_functions().values() if TIME in one.inputs]
    if any(TIME in part.symbols for part in parts) or not all(isinstance(one, Oscillation) for one in calls):
        return []
    return sorted({abs(one.harmonic * one.frequency) for one in calls if isinstance(one, Oscillation)})


def beyond_training(record: Record, first: float, last: float) -> list[str]:
    """A warning if these times leave those of the training data, unless the law is known to repeat."""
    law, ranges = record.law, record.training.ranges
    if not (isinstance(law, Law) and TIME.name in ranges):
        return []
    start, stop = ranges[TIME.name]
    slack = _SLACK * (stop - start)
    if (start - slack <= first and last <= stop + slack) or _repeats(record, law, stop - start):
        return []
    return [
        f"The law varies in time, and these times are outside the range of the training data "
        f"({start:.12g} to {stop:.12g}), where its course is a guess. Train on data that cover them, or give "
        "the cause as a forcing."
    ]


def watched(record: Record, givens: Givens) -> Givens:
    """With a clock that gives that warning once, for calls whose times are not known beforehand."""
    read, warned = clock(len(record.training.grid.axes)), False

    def watch(time: float) -> np.ndarray:
        nonlocal warned
        for cause in () if warned or not math.isfinite(time) else beyond_training(record, time, time):
            warned = True
            warnings.warn(cause, TrustWarning, stacklevel=2)
        return read(time)

    return replace(givens, values=givens.values | {TIME.name: watch}) if reads_time(record.law) else givens


def _repeats(record: Record, law: Law, span: float) -> bool:
    if not (found := frequencies(law)):
        return False
    exact = len(found) == 1 and (record.report["held_out_error"] or 0.0) < _EXACT
    return exact or found[0] * span > 2 * math.pi * _REPEATS
