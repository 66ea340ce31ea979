"""Whether the snapshot that an integration starts from is the one that its times ask for."""

from __future__ import annotations

from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._model.simulation import Simulation
from rhs_learn._model.states import read_snapshots
from rhs_learn._snapshots import time_numbers

_SAME_TIME = 0.01  # of the interval between snapshots: what rounding a stored time can account for


def wrong_start(simulation: Simulation, source: Any) -> list[str]:
    """A warning if `source` is a whole run, which stands for its first snapshot, and the times begin later.

    A lone snapshot may be put at any time.
    """
    layout, start = simulation.layout, simulation.times[0]
    clock = layout.training.attrs["time"]
    lone = layout.original is not None and layout.original.squeeze().ndim <= len(layout.dims)
    if lone or "time" not in layout.state.coords:
        return []
    try:
        if start <= time_numbers(layout.state["time"], clock)[0]:
            return []
        times = time_numbers(read_snapshots(layout.training, source)["time"], clock)
    except DataError:  # it holds no run
        return []
    if times.size < 2 or start - times[0] <= _SAME_TIME * (times[1] - times[0]):
        return []
    nearest = np.abs(times - start).argmin()
    advice = (
        f"Begin times at {times[0]:g}, or give the snapshots from number {nearest} on"
        if simulation.history is not None
        else f"Give the one snapshot to start from; the nearest is open_snapshots(state).isel(time={nearest})"
    )
    return [
        f"{layout.source} holds {times.size} snapshots, and the integration starts from the first, at "
        f"time={times[0]:g}, although times begins at {start:g}. {advice}."
    ]
