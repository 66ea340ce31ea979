"""From a user's state and options to the grid, the givens and the simulation that they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rhs_learn._errors import DataError
from rhs_learn._grid.requests import Boundaries
from rhs_learn._law.law import Law
from rhs_learn._model.analysis.results import as_state
from rhs_learn._model.givens import Givens, find_givens
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.layout import Layout
from rhs_learn._model.record import Record
from rhs_learn._model.schemes import check_scheme
from rhs_learn._model.simulation import Simulation, default_tolerance, time_coordinate
from rhs_learn._model.states import read_history, read_state, training_state
from rhs_learn._model.walls import Following, check_driven, driven_by, is_run, with_signals
from rhs_learn._numbers import positive_number, whole_number


def layout_for(record: Record, state: Any, boundaries: Boundaries | None, moving: bool = True) -> Layout:
    training = record.training
    if boundaries is not None and isinstance(record.law, GlobalLaw):
        raise DataError("A global model has its boundaries built in. Fit with method='local' to change them.")
    if isinstance(law := record.law, Law) and is_run(boundaries, training):
        layout = _on_grid(record, state, None, moving)
        return driven_by(layout, law, boundaries, layout.grid.walls)
    if isinstance(law, Law) and isinstance(boundaries, Following):
        layout = _on_grid(record, state, boundaries.conditions, moving)
        return driven_by(layout, law, boundaries.run, layout.driven)
    layout = _on_grid(record, state, boundaries, moving)
    check_driven(layout)
    if state is None and any(
        training.grid.wall(*key).value is None and wall.takes_value and boundaries is None
        for key, wall in layout.grid.walls.items()
    ):
        raise DataError(
            "The walls' values differed between the training runs. Give a state: model.rhs(state)."
        )
    return layout


def _on_grid(record: Record, state: Any, boundaries: Boundaries | None, moving: bool) -> Layout:
    training = record.training
    snapshot = training_state(training) if state is None else read_state(training, state, moving)
    layout = Layout.of(training, snapshot, state, boundaries)
    return with_signals(layout, law) if isinstance(law := record.law, Law) else layout


def givens_for(
    record: Record, layout: Layout, parameters: Mapping[str, float] | None, forcing: Mapping[str, Any] | None
) -> Givens:
    """A signal that drove only a wall is not needed once that wall is replaced."""
    law = record.law
    before, now = (
        {wall.driver for wall in grid.walls.values() if wall.driver}
        for grid in (layout.training.grid, layout.grid)
    )
    read = {symbol.name for symbol in law.symbols()} if isinstance(law, Law) else set()
    return find_givens(layout, parameters, forcing, idle=before - now - read)


def at_rest(
    record: Record,
    state: Any,
    boundaries: Boundaries | None,
    parameters: Mapping[str, float] | None,
    forcing: Mapping[str, Any] | None,
) -> tuple[Layout, Givens]:
    layout = layout_for(record, as_state(state)[0], boundaries, moving=False)
    return layout, givens_for(record, layout, parameters, forcing)


def simulation_for(
    record: Record,
    state: Any,
    times: Any,
    boundaries: Boundaries | None,
    parameters: Mapping[str, float] | None,
    forcing: Mapping[str, Any] | None,
    scheme: str | None,
    method: str | None,
    tolerance: float | None,
    max_steps: int,
) -> Simulation:
    check_scheme(record.law, scheme, record.training.grid.names)
    layout = layout_for(record, state, boundaries)
    if tolerance is None:
        tolerance = default_tolerance(record.law, record.report["held_out_error"])
    numbers, coordinate = time_coordinate(times, layout.training)
    return Simulation(
        layout,
        givens_for(record, layout, parameters, forcing),
        numbers,
        coordinate,
        method,
        positive_number("tolerance", tolerance, 1),
        whole_number("max_steps", max_steps, 1),
        history=read_history(layout.training, state),
        scheme=scheme,
    )
