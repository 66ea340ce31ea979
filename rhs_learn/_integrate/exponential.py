"""Choosing the lengths of exponential steps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rhs_learn._integrate.steps import Steps

_AIM = 0.5  # of the error that is allowed
_GROWTH, _SHRINKING = 4.0, 0.1  # the most by which a step changes at once
_SETTLED = 8  # steps that must be left before an output for a change of length to pay for its weights
_SHORTEST = 1e-18  # of the span
_EVEN, _SAME = 1e-10, 1e-12  # of an interval: the rounding of evenly spaced times, and of a sum of steps


class Progress(NamedTuple):
    """Where some `steps` have led, and the states at the `times` that they passed."""

    time: float
    state: np.ndarray
    steps: int
    passed: np.ndarray


def march(steps: Steps, state: np.ndarray, times: np.ndarray, tolerance: float) -> Iterator[Progress]:
    """From 0 through `times` to 1. It ends before that if no step is short enough.

    The weights of a step are costly. So steps land on every time, where no interpolation is needed, and
    divide its interval by one of a few numbers, so that their lengths recur.
    """
    intervals = np.diff(times)
    ends = np.flatnonzero(np.abs(np.diff(intervals, append=np.inf)) > _EVEN * intervals) + 1
    spectrum, wanted = steps.modes.forward(state), tolerance**0.3
    index, end, done, ask, last, error = 0, 0, 0.0, 1, 0.0, 0.0
    while index < intervals.size:
        if index == end:  # of a run of equal intervals
            end = int(ends[np.searchsorted(ends, index, side="right")])
            interval = float(times[end] - times[index]) / (end - index)
        left, alike = interval - done, end - index
        if not (done and error <= 1) or left > _SETTLED * last:
            # A step's middle serves as an output too.
            step = (
                2 * interval if wanted > 2 * interval and alike > 1 else interval / _rung(interval / wanted)
            )
        ask = min(2 * ask, steps.most) if error <= 1 and step < 2 * last else 1
        if step < max(_SHORTEST, 10 * math.ulp(times[index] + done)):
            return
        halves = math.floor(
            2 * left / step + _SAME * interval / step
        )  # of a step, that fit before the output
        if not done and halves <= 2 * ask:
            length, count, last = step, max(1, min(2 * ask // halves, alike) * halves // 2), step
        elif halves > 1:
            length, count, last = step, min(ask, halves // 2), step
        else:
            length, count, halves = left, 1, 2

        trail, error = steps.take(float(times[index] + done), spectrum, state, length, count)
        if error <= 1:
            wanted = min(_GROWTH * wanted, 1.0, length * (_AIM / (error + 1e-300)) ** 0.2)
        else:
            wanted = length * (max((_AIM / error) ** 0.25, _SHRINKING) if error < math.inf else _SHRINKING)
        if not len(trail):
            continue
        lands = abs(left - halves * length / 2) <= _SAME * interval
        passed = len(trail) // halves if lands else 0
        picks = sorted({*range(halves - 1, passed * halves, halves), len(trail) - 1})
        states = steps.modes.backward(
            trail[picks].swapaxes(0, 1).reshape(len(spectrum), -1, *spectrum.shape[2:])
        )
        states = states.reshape(len(spectrum), len(picks), -1).swapaxes(0, 1).reshape(len(picks), -1)
        spectrum, state, index = trail[-1], states[-1], index + passed
        done = (0.0 if passed else done) + (len(trail) - passed * halves) * length / 2
        yield Progress(float(times[index] + done), state, len(trail) // 2, states[:passed])


def _rung(count: float) -> int:
    """The next whole number that has at most three significant bits."""
    unit = 2 ** max(0, math.frexp(count)[1] - 3)
    return unit * math.ceil(count / unit)
