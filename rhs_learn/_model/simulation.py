"""One integration of a law from a labelled state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError, IntegrationError
from rhs_learn._integrate.choice import METHODS, System
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._model.closures import check_grid
from rhs_learn._model.followers import follow
from rhs_learn._model.givens import Givens
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.launch import launch
from rhs_learn._model.layout import Layout
from rhs_learn._model.rhs import finite_state
from rhs_learn._model.schemes import CAPTURE, wants_scheme, with_scheme
from rhs_learn._model.training import Training
from rhs_learn._model.velocities import read_velocities
from rhs_learn._snapshots import time_numbers


def system_on(law: Law | GlobalLaw, layout: Layout, givens: Givens) -> System:
    if isinstance(law, Law):
        if law.closure:
            check_grid(law.closure, layout)
        return DiscreteLaw(law, layout.grid, givens.values)
    for trained, axis in zip(layout.training.grid.axes, layout.grid.axes, strict=True):
        if not trained.matches(axis.coordinates) or trained.periodic != axis.periodic:
            points = trained.coordinates
            raise DataError(
                f"{layout.source}: a global model runs only on its training grid, where '{axis.name}' has "
                f"{points.size} points from {points[0]:g} to {points[-1]:g}. Interpolate the state onto it, "
                "or fit with method='local' (--method local)."
            )
    return law


def time_coordinate(times: Any, training: Training) -> tuple[np.ndarray, xr.Variable]:
    """The times as numbers in the model's unit, and as the coordinate of a result."""
    numbers = time_numbers(times, training.attrs["time"])
    if np.ndim(times) == 0:
        raise DataError(
            "times must be a list that begins with the initial state's own time, such as [0, 10]."
        )
    if (
        numbers.ndim != 1
        or not numbers.size
        or not np.isfinite(numbers).all()
        or (np.diff(numbers) <= 0).any()
    ):
        raise DataError(
            "times must be one or more finite, strictly increasing values; the first is the initial state's."
        )
    values = np.atleast_1d(np.asarray(times))
    if isinstance(times, xr.DataArray):
        return numbers, xr.Variable("time", values, times.attrs, times.encoding)
    return numbers, xr.Variable("time", values) if values.dtype.kind in "Mm" else xr.Variable(
        "time", numbers, training.attrs["time"]
    )


@dataclass(frozen=True, eq=False)
class Simulation:
    """Everything about an integration but the law, so that an ensemble can vary that.

    `adjustable` says whether the user has a say in `method`, `tolerance` and `max_steps`. `history` holds the
    snapshots that the state's velocities were read from, if it came without them.
    """

    layout: Layout
    givens: Givens
    times: np.ndarray
    coordinate: xr.Variable
    method: str | None
    tolerance: float
    max_steps: int
    adjustable: bool = True
    history: xr.Dataset | None = None
    scheme: str | None = None

    def __post_init__(self) -> None:
        if self.method is not None and self.method not in METHODS:
            raise DataError(
                f"method={self.method!r} is unknown. Use one of {', '.join(METHODS)}, or leave it out."
            )
        self.givens.check_times(self.times[0], self.times[-1])

    def as_given(self, result: xr.Dataset) -> xr.Dataset:
        """A result without the velocities that the state came without."""
        return result if self.history is None else result.drop_vars(read_velocities(self.history))

    def run(self, law: Law | GlobalLaw, on_step: Callable[[float], None] | None = None) -> xr.Dataset:
        layout, law = self.layout, with_scheme(law, self.scheme)
        system = system_on(law, layout, self.givens)
        if self.history is None:
            state = finite_state(layout, layout.state)
        else:
            state = launch(system, layout, self.givens, self.history, self.times[0])
        spread = np.repeat(
            [layout.training.spreads[name] for name in layout.training.fields], layout.grid.size
        )
        # A state much smaller than the training ones still deserves its own relative accuracy.
        spread *= np.clip(
            np.max(np.std((state / spread).reshape(-1, layout.grid.size), axis=1)) * 3 or 1.0, 1e-4, 1.0
        )
        options: dict[str, Any] = {
            "tolerance": self.tolerance,
            "max_steps": self.max_steps,
            "method": self.method,
        }
        rollout = roll_out(system, state, self.times, spread, on_step=on_step, **options)
        states = rollout.states
        if isinstance(system, DiscreteLaw) and system.driving.pinned:
            states = np.array([system.driving.placed(*one) for one in zip(self.times, states, strict=False)])
        more = follow(layout.training.followers, system, self.times, states)
        result = layout.unpack(states, ("time",), more).assign_coords(
            time=self.coordinate[: len(rollout.states)]
        )
        result.attrs["integrator"] = rollout.method
        if rollout.failure:
            last = (state if rollout.last is None else rollout.last).reshape(-1, *layout.grid.shape)
            if wants_scheme(law, layout.grid.names, last):
                remedy = CAPTURE
            elif "steps" not in rollout.failure:
                remedy = "Check the model's warnings, and that the state is like the training states"
            elif self.adjustable:
                remedy = (
                    "Raise max_steps= (--max-steps) or tolerance= (--tolerance), or try another integrator"
                )
            else:
                remedy = "A band's limit on steps is fixed: end it earlier, or simulate without a band"
            message = (
                f"The integration stopped at t={rollout.time:.6g}, short of {self.times[-1]:.6g}: "
                f"{rollout.failure}. {remedy}."
            )
            raise IntegrationError(message, rollout.time, self.as_given(result))
        return result
