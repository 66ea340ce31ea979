"""Whether an integration stayed on the ground that the training data cover."""

from __future__ import annotations

from collections.abc import Sequence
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
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.layout import Layout
from rhs_learn._model.simulation import Simulation
from rhs_learn._model.walls import ADVICE

# Shares of a range by which laws carry beyond it. What a linear one hides of a curve stays small for longest.
_LEARNED, _CLOSED_FORM, _LINEAR = 0.1, 0.25, 0.5
_JOINS = 0.05  # of a field's spread


def departures(law: Law | GlobalLaw, simulation: Simulation, result: xr.Dataset) -> list[str]:
    """How the trajectory, its givens or its domain leave what the model was trained on."""
    layout, givens, training = simulation.layout, simulation.givens, simulation.layout.training
    extremes = dict(givens.extremes)
    for name, parts in training.parts.items():
        values = result[layout.names[name]].values
        extremes |= {
            part: (float(np.nanmin(one)), float(np.nanmax(one)))
            for part, one in zip(parts, (values.real, values.imag), strict=False)
        }
        slope = range_key(Symbol(name, (1,)), training.grid.names[:1], training.fields)
        if slope in training.ranges:
            slopes = result[layout.names[name]].differentiate(layout.dims[0])
            extremes[slope] = (float(slopes.min()), float(slopes.max()))
        if (length := length_name([Symbol(name, (1,))])) in training.ranges:
            gradient = [result[layout.names[name]].differentiate(dim).values for dim in layout.dims]
            extremes[length] = (
                training.ranges[length][0],
                float(np.nanmax(np.linalg.norm(gradient, axis=0))),
            )
    read = {symbol.name for symbol in law.symbols()} if isinstance(law, Law) else set()
    if isinstance(law, Law):  # any velocity will do where the law proper does not read it
        proper = {name: one for name, one in law.equations.items() if name not in second_order(law)}
        idle = set(second_order(law).values()) - {
            one.name for one in replace(law, equations=proper).symbols()
        }
        extremes = {name: ends for name, ends in extremes.items() if name not in idle}
    extremes |= {
        axis.name: (axis.points[0], axis.points[-1]) for axis in layout.grid.axes if axis.name in read
    }
    found = _broken_seams(layout) + _other_edges(simulation) + _new_poles(layout, read)
    if isinstance(law, GlobalLaw) and law.is_unfamiliar(layout.pack(layout.state)):
        found.append(
            "The initial state is of another shape than the training states, outside the range in which a "
            "global model knows the law. Train on states like it, or fit with method='local'."
        )
    if isinstance(law, Law) and law.closure:
        found += unfamiliar(law.closure, layout, givens, result)
    for name, (low, high) in extremes.items():
        least, most = training.ranges[name]
        slack = _reach(law, name, training.fields) * (most - least) + 5 * training.noise.get(name, 0.0)
        if low < least - slack or high > most + slack:
            found.append(
                f"{name} spans {low:.4g} to {high:.4g}, outside the range of the training data "
                f"({least:.4g} to {most:.4g}), where the law was never tested. Train on data that cover "
                "this range."
            )
    return found


def _reach(law: Law | GlobalLaw, name: str, fields: Sequence[str]) -> float:
    """How far the law carries beyond a quantity's training range, as a share of that range."""
    if not isinstance(law, Law) or law.closure:
        return _LEARNED
    if name in fields and _is_linear(law, fields):
        return _LINEAR
    return _CLOSED_FORM if law.closed_form else _LEARNED


def _is_linear(law: Law, fields: Sequence[str]) -> bool:
    """Whether solutions add up, whatever the coefficients are as functions of position or of given ones."""

    def varies(symbol: Symbol) -> bool:
        inputs = law.functions[symbol.name].inputs if symbol.name in law.functions else ()
        return symbol.name in fields or any(map(varies, inputs))

    for equation in law.equations.values():
        blocks = [block for block, _ in equation.blocks()]
        if any(varies(one) for block in blocks for one in block.features.inputs):
            return False
        for term in (*equation.terms(), *(block.carrier for block in blocks)):
            factors = [one.name for one in term.factors if varies(one)]
            if len(factors) > 1 or not set(factors) <= set(fields):
                return False
    return True


def _other_edges(simulation: Simulation) -> list[str]:
    """Where the state does not join the training data's edge that is replayed beside it."""
    layout, training, found = simulation.layout, simulation.layout.training, []
    state = dict(zip(training.fields, layout.values(layout.state)[:, None], strict=True))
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


def _broken_seams(layout: Layout) -> list[str]:
    grid, found = layout.grid, []
    fields = layout.values(layout.state)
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
