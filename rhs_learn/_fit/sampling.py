"""Splitting the snapshots: windows held out for validation, and a sample of the rest for selection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rhs_learn._fit.runs import Run, spread_evenly
from rhs_learn._fit.segments import MIN_NOISY_SNAPSHOTS, Segment, mode_segment, window_segment
from rhs_learn._fit.survey import Survey

MANY_RUNS = 10  # from here on, whole runs are held out
MODE_ROWS = 6000
_SAMPLE_POINTS = 2**20
_SEGMENT_POINTS = 2**18


@dataclass(frozen=True)
class Stretch:
    """The snapshots `start` to `stop - 1` of one run."""

    run: int
    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def snapshots(self) -> slice:
        return slice(self.start, self.stop)


@dataclass(frozen=True)
class Split:
    """`held_out` windows share at most their first snapshot with `training`.

    `modal` says that rows are built from modes, for noisy data, and not from windows of `width` snapshots.
    """

    training: list[Stretch]
    held_out: list[Stretch]
    modal: bool
    width: int


def whole_runs(runs: Sequence[Run]) -> list[Stretch]:
    return [Stretch(index, 0, run.length) for index, run in enumerate(runs)]


def split_runs(runs: Sequence[Run], survey: Survey) -> Split:
    typical = np.quantile([run.length for run in runs], 0.5, method="lower")
    modal = bool(survey.noisy and not survey.masked and typical >= MIN_NOISY_SNAPSHOTS + 1)
    size = runs[0].grid.size
    most_steps = 20 if size <= 4096 else 6
    if len(runs) >= MANY_RUNS:
        chosen = spread_evenly(len(runs), min(4, len(runs) // 5) + 2)[1:-1].tolist()
        held = [Stretch(index, 0, min(runs[index].length, 3 * most_steps)) for index in chosen]
        training = [Stretch(index, 0, run.length) for index, run in enumerate(runs) if index not in chosen]
    else:
        held = _held_out_windows(runs, modal, 3 if size <= 2**16 else 2, most_steps)
        training = []
        for index, run in enumerate(runs):
            cuts = [
                edge for window in held if window.run == index for edge in (window.start + 1, window.stop)
            ]
            edges = np.reshape([0, *sorted(cuts), run.length], (-1, 2))
            training += [Stretch(index, start, stop) for start, stop in edges.tolist() if stop - start > 1]
    stretch = max(one.length for one in training)
    width = 7 if stretch >= 12 else 5 if stretch >= 7 else min(stretch, 3)
    return Split(training, held, modal, 1 if runs[0].named("rate") and not modal else width)


def sample_segments(runs: Sequence[Run], split: Split, survey: Survey, seed: int) -> list[Segment]:
    """Segments from the training stretches, spread over runs and times, within a fixed budget."""
    size = runs[0].grid.size
    if split.modal:
        pieces = [piece for stretch in split.training for piece in noisy_pieces(stretch, size)]
        count = int(np.clip(_SAMPLE_POINTS // (size * pieces[0].length), 1, 8))
        count = max(count, min(len(runs), 6) if runs[0].named("parameter") else 1)
        pieces = [pieces[index] for index in spread_evenly(len(pieces), count)]
        return [
            mode_segment(runs[one.run].part(one.snapshots), survey, MODE_ROWS // len(pieces))
            for one in pieces
        ]

    starts = [
        (stretch.run, start, width)
        for stretch in split.training
        for width in [min(split.width, stretch.length)]
        for start in range(stretch.start, stretch.stop - width + 1)
        if width == split.width or stretch.length == runs[stretch.run].length
    ]
    fewest = min(2 * len(runs), 12) if runs[0].named("parameter") else 3
    count = int(np.clip(_SAMPLE_POINTS // (size * split.width), fewest, 24 if len(runs) < 4 else 48))
    chosen = [starts[index] for index in spread_evenly(len(starts), count)]
    budget = (3000 if len(runs[0].grid.axes) == 1 else 8000) // (3 * len(chosen))
    segments: list[Segment] = []
    for index, width in dict.fromkeys((run, width) for run, _, width in chosen):
        windows = np.array([start for run, start, _ in chosen if run == index])[:, None] + np.arange(width)
        for group in np.array_split(windows, min(len(windows), 1 + windows.size * size // _SEGMENT_POINTS)):
            segments.append(window_segment(runs[index], group, survey.fields, budget, seed + len(segments)))
    return segments


def noisy_pieces(stretch: Stretch, size: int) -> list[Stretch]:
    """A stretch in consecutive pieces that are short enough to filter in memory."""
    longest = int(np.clip(2 * _SAMPLE_POINTS // size, 20, 320))
    edges = (
        np.linspace(stretch.start, stretch.stop, 1 + -(-stretch.length // longest))
        .round()
        .astype(int)
        .tolist()
    )
    pieces = [Stretch(stretch.run, start, stop) for start, stop in pairwise(edges)]
    return [piece for piece in pieces if piece.length >= MIN_NOISY_SNAPSHOTS]


def _held_out_windows(runs: Sequence[Run], modal: bool, count: int, most_steps: int) -> list[Stretch]:
    longest = max(run.length for run in runs)
    able = [index for index, run in enumerate(runs) if run.length >= min(longest, 8)]
    windows = []
    for place, share in enumerate((1.0, 0.25, 0.6)[:count]):
        index = able[-1 - place * len(able) // count]
        length = runs[index].length
        # Modes need long unbroken stretches, and short runs have room for one window only.
        at_end = length < (80 if modal else 40)
        share = (1.0, 0.5, 1.0)[place] if modal else share
        steps = int(np.clip(length // (6 if at_end else 10), 1, 2 * most_steps if modal else most_steps))
        stop = length if at_end else int(share * (length - steps)) + steps
        windows.append(Stretch(index, stop - steps - 1, stop))
    return list(dict.fromkeys(windows))
