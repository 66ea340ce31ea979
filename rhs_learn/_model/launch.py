"""The flat state from which a law of second order in time passes through a run's first snapshots."""

from __future__ import annotations

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._integrate.choice import System
from rhs_learn._integrate.velocity import launched
from rhs_learn._law.velocities import velocity_name
from rhs_learn._model.givens import Givens
from rhs_learn._model.layout import Layout
from rhs_learn._model.velocities import read_velocities
from rhs_learn._snapshots import time_numbers


def launch(
    system: System, layout: Layout, givens: Givens, history: xr.Dataset, start: float | None
) -> np.ndarray:
    """The first snapshot of `history` is taken to be at the time `start`, or else at its own."""
    training, fields = layout.training, layout.training.fields
    times = time_numbers(history["time"], training.attrs["time"])
    times = times if start is None else times - times[0] + start
    known = min((stop for _, stop in givens.covered.values()), default=np.inf)
    times = times[: max(2, np.count_nonzero(times <= known))]
    states = np.array([layout.pack(history.isel(time=index)) for index in range(times.size)])
    if not np.isfinite(states).all():
        raise DataError(
            f"{history.attrs['source']}: the first {times.size} snapshots, from which the rate is read, have "
            "missing values. Fill them, or give fewer snapshots."
        )
    pairs = [
        (fields.index(part), fields.index(velocity_name(part)))
        for name, velocity in training.second_order.items()
        if layout.names[velocity] in read_velocities(history)
        for part in training.parts[name]
    ]
    spreads = np.array([training.spreads[name] for name in fields])
    return launched(system, states.reshape(times.size, len(fields), -1), times, np.array(pairs), spreads)
