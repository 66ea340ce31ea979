"""The histories of the edges that a model's walls follow."""

from collections.abc import Sequence

import numpy as np

from rhs_learn._fit.runs import Run, spread_evenly
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.driven import edge_signals, followed
from rhs_learn._grid.grid import Grid
from rhs_learn._model.training import Replay, fingerprint

_MOST_RUNS = 16
_VALUES_AT_ONCE = 2**21


def replays(grid: Grid, runs: Sequence[Run], survey: Survey) -> list[Replay]:
    peers, found = [run for run in runs if run.grid is runs[0].grid and followed(grid)], []
    for run in (peers[index] for index in spread_evenly(len(peers), _MOST_RUNS)):
        count = min(-(-run.length * grid.size // _VALUES_AT_ONCE), run.length // 2)
        pieces = (run.part(one).load() for one in np.array_split(np.arange(run.length), count))
        signals = [edge_signals(grid, survey.errors.cleaned(one, grid)[0]) for one in pieces]
        first = run.part(slice(1)).load()
        start = fingerprint(np.array([first[name][0] for name in survey.fields]))
        found.append(
            Replay(
                run.times,
                {name: np.concatenate([one[name] for one in signals]) for name in signals[0]},
                start,
            )
        )
    return found
