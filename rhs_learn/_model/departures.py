"""Whether an integration stayed on the ground that the training data cover."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._grid.driven import edge_signals, followed
from rhs_learn._grid.geometry import metric, pole_wall
from rhs_learn._law.law import Law
from rhs_learn._law.notation import range_key
from rhs_learn._law.terms import Symbol, length_name
from rhs_learn._law.velocities import second_order
from rhs_learn._model.closures import unfamiliar
from rhs_learn._model.givens import Givens
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.ground import Extremes, Values, untested
from rhs_learn._model.layout import Layout
from rhs_learn._model.quantities import real_parts
from rhs_learn._model.simulation import Simulation
from rhs_learn._model.walls import ADVICE

_VALUES = 2**17  # of each field, that are checked jointly
_JOINS = 0.05  # of a field's spread


def departures(law: Law | GlobalLaw, simulation: Simulation, result: xr.Dataset) -> list[str]:
    """How the trajectory, its givens or its domain leave what the model was trained on."""
    layout, givens = simulation.layout, simulation.givens
    found = [cause for start in simulation.starts for cause in _broken_seams(layout, start)]
    found += _other_edges(simulation) + _new_poles(layout, _read(law))
    if isinstance(law, GlobalLaw) and any(law.is_unfamiliar(layout.packed(one)) for one in simulation.starts):
        found.append(
            "The initial state is of another shape than the training states, outside the range in which a "
            "global model knows the law. Train on states like it, or fit with method='local'."
        )
    if isinstance(law, Law) and law.closure:
        found += unfamiliar(law.closure, layout, givens, result)
    extremes = {**fixed_extremes(law, layout, givens), **extremes_of(ranged(law, layout, result))}
    values = {}
    if layout.training.coverage:
        count, most = len(simulation.times), _VALUES // (layout.grid.size * len(simulation.starts))
        chosen = np.unique(np.linspace(0, count - 1, max(3, min(count, most))).astype(int))
        some = result.isel(time=chosen, quantile=1, missing_dims="ignore")  # of a band, its median
        values = pointwise(layout, givens, some, simulation.times[chosen])
    return found + untested(law, layout.training, extremes, values)


def ranged(law: Law | GlobalLaw, layout: Layout, result: xr.Dataset) -> dict[str, np.ndarray]:
    """The fields, and those of their slopes that have a training range, shaped as in the result."""
    training = layout.training
    found: dict[str, np.ndarray] = {}
    for name, parts in training.parts.items():
        field = result[layout.names[name]]
        found |= dict(zip(parts, (field.values.real, field.values.imag), strict=False))
        slope = range_key(Symbol(name, (1,)), training.grid.names[:1], training.fields)
        if slope in training.ranges:
            found[slope] = field.differentiate(layout.dims[0]).values
        if (length := length_name([Symbol(name, (1,))])) in training.ranges:
            gradient = [field.differentiate(dim).values for dim in layout.dims]
            found[length] = np.maximum(np.linalg.norm(gradient, axis=0), training.ranges[length][0])
    if not isinstance(law, Law):
        return found
    # Any velocity will do where the law proper does not read it.
    proper = {name: one for name, one in law.equations.items() if name not in second_order(law)}
    idle = set(second_order(law).values()) - _read(replace(law, equations=proper))
    return {name: one for name, one in found.items() if name not in idle}


def extremes_of(values: Values) -> Extremes:
    return {name: (float(np.nanmin(one)), float(np.nanmax(one))) for name, one in values.items()}


def fixed_extremes(law: Law | GlobalLaw, layout: Layout, givens: Givens) -> Extremes:
    """Those of the givens, and of the positions that the law reads."""
    axes = [axis for axis in layout.grid.axes if axis.name in _read(law)]
    return givens.extremes | {axis.name: (axis.points[0], axis.points[-1]) for axis in axes}


def pointwise(layout: Layout, givens: Givens, result: xr.Dataset, times: np.ndarray) -> dict[str, np.ndarray]:
    """The fields, and the givens that the training data's cloud holds, each as ([runs,] times, *grid)."""
    training = layout.training
    values: dict[str, np.ndarray] = {}
    result = result.isel({dim: np.argsort(result[dim].values) for dim in layout.dims})
    for name, parts in training.parts.items():
        own = result[layout.names[name]].transpose(..., "time", *layout.dims).values
        values |= real_parts(name, layout.grid.trim(own), len(parts) == 2)
    shape = next(iter(values.values())).shape
    for name, given in givens.values.items():
        if training.coverage and name in training.coverage.names:
            one = (
                [np.broadcast_to(given(time), layout.grid.shape) for time in times]
                if callable(given)
                else given
            )
            values[name] = np.broadcast_to(one, shape)
    return values


def _read(law: Law | GlobalLaw) -> set[str]:
    return {symbol.name for symbol in law.symbols()} if isinstance(law, Law) else set()


def _other_edges(simulation: Simulation) -> list[str]:
    """Where the state does not join the training data's edge that is replayed beside it."""
    layout, training, found = simulation.layout, simulation.layout.training, []
    state = dict(zip(training.fields, simulation.starts[0][:, None], strict=True))
    own = edge_signals(layout.grid, state)
    for key, wall in followed(layout.grid).items():
        if wall.pinned and layout.edges is None and key not in layout.signals:
            signal = simulation.givens.values[name := str(wall.driver)]
            gap = np.abs((signal(simulation.times[0]) if callable(signal) else signal) - own[name][0]).max()
            if gap > _JOINS * training.spreads[key[0]] + 5 * training.noise.get(key[0], 0.0):
                found.append(f"The initial state is {gap:.3g} away from the training data's {name}. {ADVICE}")
    return found


def _new_poles(layout: Layout, read: set[str]) -> list[str]:
    """Where the grid reaches a pole that the training grid stayed away from, or the reverse."""
    found = []
    for (name, index, side), wall in layout.grid.walls.items():
        old, new = layout.training.grid.axes[index], layout.grid.axes[index]
        was, now = (pole_wall("neumann", axis, side) is not None for axis in (old, new))
        lost = layout.training.grid.wall(name, index, side).place is not None and not now
        if lost and wall.driver is None and (name, index, side) not in layout.asked:
            found.append(
                f"{new.name} stops short of the training grid's pole, so a wall was assumed there ({name}: "
                f"{wall}). Give that end's condition with boundaries= (--boundary)."
            )
        if now and not was and read & metric(new).keys():
            found.append(
                f"{new.name} reaches a pole, where the training grid had a wall ({name}: {wall}). Train on "
                "data that include the pole."
            )
    return found


def _broken_seams(layout: Layout, fields: np.ndarray) -> list[str]:
    grid, found = layout.grid, []
    for index, axis in enumerate(grid.axes):
        lines = np.moveaxis(fields, index + 1, -1).reshape(len(fields), -1, axis.size)
        steps = np.nan_to_num(np.abs(np.diff(lines))).max(axis=(1, 2))
        jumps = np.nan_to_num(np.abs(lines[..., 0] - lines[..., -1])).max(axis=1)
        if axis.periodic and (jumps > 3 * steps + 1e-12 * np.nanmax(np.abs(lines))).any():
            found.append(
                f"The model takes {axis.name} as periodic, but the initial state jumps between its "
                "ends. If the domain has walls, give boundaries= (--boundary)."
            )
    return found
