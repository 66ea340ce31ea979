"""One integration of a law from a labelled state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError, IntegrationError
from rhs_learn._integrate.choice import METHODS, System, suits_a_batch
from rhs_learn._integrate.rollout import Rollout, roll_out
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Law
from rhs_learn._law.members import Members, share_a_form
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

_BATCH_VALUES = 2**15  # in a state of several members: beyond it, sharing calls saves nothing more

OnStep = Callable[[float], None] | None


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
    snapshots that the state's velocities were read from, if it came without them. `others` are the
    `Layout.values` of further states, which everything here suits as well.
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
    others: Sequence[np.ndarray] = ()

    def __post_init__(self) -> None:
        if self.method is not None and self.method not in METHODS:
            raise DataError(
                f"method={self.method!r} is unknown. Use one of {', '.join(METHODS)}, or leave it out."
            )
        self.givens.check_times(self.times[0], self.times[-1])

    def as_given(self, result: xr.Dataset) -> xr.Dataset:
        """A result without the velocities that the state came without."""
        return result if self.history is None else result.drop_vars(read_velocities(self.history))

    @cached_property
    def starts(self) -> list[np.ndarray]:
        """Each member's fields as they were given, (fields, *grid)."""
        return [self.layout.values(self.layout.state), *self.others]

    @property
    def most_members(self) -> int:
        return max(1, _BATCH_VALUES // (self.layout.grid.size * len(self.layout.training.fields)))

    def run(self, law: Law | GlobalLaw, on_step: OnStep = None) -> xr.Dataset:
        """The trajectory; with `others`, one for each along a dimension "run"."""
        results = self.run_each([law] * len(self.starts), on_step)
        return results if self.others else results.isel(run=0)

    def run_each(self, laws: Sequence[Law | GlobalLaw], on_step: OnStep = None) -> xr.Dataset:
        """A trajectory for each law, along "run": from its own one of the `starts`, or from the only one."""
        layout, schemed = self.layout, {law: with_scheme(law, self.scheme) for law in laws}
        laws = [schemed[law] for law in laws]
        system = cache(lambda law: system_on(law, layout, self.givens))
        if self.history is not None:
            states = [launch(system(law), layout, self.givens, self.history, self.times[0]) for law in laws]
        else:
            states = [finite_state(layout, layout.state), *map(layout.packed, self.others)]
            states *= len(laws) // len(states)
        rollouts = self._together(laws, states, on_step)
        for index in range(len(rollouts), len(laws)):
            own = within(on_step, index, 1, len(laws))
            rollouts.append(self._rollout(system(laws[index]), states[index][None], own))
            if rollouts[-1].failure:
                self._stop(laws[index], system(laws[index]), states[index], rollouts[-1])
        return self._labelled(map(system, laws), rollouts)

    def _together(self, laws: Sequence[Any], states: Sequence[np.ndarray], on_step: OnStep) -> list[Rollout]:
        """Nothing if the members are better integrated alone, as they are to tell which one fails."""
        if len(laws) == 1 or not isinstance(laws[0], Law) or not share_a_form(laws):
            return []
        if laws[0].closure:
            check_grid(laws[0].closure, self.layout)
        system, count = Members(laws, self.layout.grid, self.givens.values), len(self.layout.training.fields)
        if not suits_a_batch(system, self.method, self.times, _interleaved(np.array(states), count)):
            return []
        whole = self._rollout(system, np.array(states), on_step)
        each = whole.states.reshape(len(whole.states), count, len(laws), -1).transpose(2, 0, 1, 3)
        return [replace(whole, states=one.reshape(len(one), -1)) for one in each if not whole.failure]

    def _rollout(self, system: System, states: np.ndarray, on_step: OnStep) -> Rollout:
        """From `states` (members, fields * points)."""
        training, size = self.layout.training, self.layout.grid.size
        spread, count = (
            np.repeat([training.spreads[name] for name in training.fields], size),
            len(training.fields),
        )
        # A state much smaller than the training ones still deserves its own relative accuracy.
        sizes = 3 * (states / spread).reshape(len(states), count, size).std(axis=2).max(axis=1)
        spreads = spread * np.clip(np.where(sizes > 0, sizes, 1.0), 1e-4, 1.0)[:, None]
        return roll_out(
            system,
            _interleaved(states, count),
            self.times,
            _interleaved(spreads, count),
            tolerance=self.tolerance,
            max_steps=self.max_steps,
            method=self.method,
            on_step=on_step,
        )

    def _labelled(self, systems: Iterable[System], rollouts: Sequence[Rollout]) -> xr.Dataset:
        layout, every, more = self.layout, [one.states for one in rollouts], []
        if layout.training.followers or any(wall.driver for wall in layout.grid.walls.values()):
            for index, system in enumerate(systems):
                if isinstance(system, DiscreteLaw) and system.driving.pinned:
                    pairs = zip(self.times, every[index], strict=False)
                    every[index] = np.array([system.driving.placed(*one) for one in pairs])
                more.append(follow(layout.training.followers, system, self.times, every[index]))
        followers = {name: np.array([one[name] for one in more]) for name in (more[0] if more else ())}
        states = np.array(every) if len(every) > 1 else every[0][None]
        result = layout.unpack(states, ("run", "time"), followers)
        return result.assign_coords(time=self.coordinate[: len(every[0])]).assign_attrs(
            integrator=rollouts[0].method
        )

    def _stop(self, law: Law | GlobalLaw, system: System, state: np.ndarray, rollout: Rollout) -> NoReturn:
        grid = self.layout.grid
        last = (state if rollout.last is None else rollout.last).reshape(-1, *grid.shape)
        if wants_scheme(law, grid.names, last):
            remedy = CAPTURE
        elif "steps" not in str(rollout.failure):
            remedy = "Check the model's warnings, and that the state is like the training states"
        elif self.adjustable:
            remedy = "Raise max_steps= (--max-steps) or tolerance= (--tolerance), or try another integrator"
        else:
            remedy = "A band's limit on steps is fixed: end it earlier, or simulate without a band"
        message = (
            f"The integration stopped at t={rollout.time:.6g}, short of {self.times[-1]:.6g}: "
            f"{rollout.failure}. {remedy}."
        )
        partial = self._labelled([system], [rollout]).isel(run=0)
        raise IntegrationError(message, rollout.time, self.as_given(partial))


def default_tolerance(law: Law | GlobalLaw, held_out_error: float | None) -> float:
    """Well below the model's own error. A closure is meant to be cheap, so it comes closer to that."""
    if isinstance(law, Law) and law.closure:
        return float(np.clip(0.1 * (held_out_error or 0.0), 1e-4, 1e-3))
    error = held_out_error if held_out_error and np.isfinite(held_out_error) else 1e-5
    return float(np.clip(3e-3 * error, 1e-9, 1e-5))


def within(on_step: OnStep, first: int, size: int, count: int) -> OnStep:
    """For the progress of `size` members of `count`."""
    return (lambda share: on_step((first + size * share) / count)) if on_step else None


def _interleaved(states: np.ndarray, fields: int) -> np.ndarray:
    """(members, fields * points) as the flat (fields, members, points)."""
    return states.reshape(len(states), fields, -1).swapaxes(0, 1).ravel()
