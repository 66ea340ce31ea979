"""The walls of a flow, where the snapshots show them with no search."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rhs_learn._fit.walls.probe import Probe
from rhs_learn._grid.derivatives import accuracy_on
from rhs_learn._grid.grid import Grid, WallKey
from rhs_learn._grid.walls import NO_SLIP, Wall
from rhs_learn._law.constraints import along_wall, stream_functions, wall_vorticity

_STICKS = 0.3  # of the change of a wall's vorticity; any other condition leaves about all of it
_HIGHEST = 7  # degree
_EVEN = 3.0  # misfits within which a wall's speed counts as zero, or as the same all along it


def flow_walls(probe: Probe, grid: Grid) -> dict[WallKey, Wall]:
    return dict([*_of_velocity(probe, grid), *_of_vorticity(probe, grid)])


def _of_velocity(probe: Probe, grid: Grid) -> Iterator[tuple[WallKey, Wall]]:
    """Nothing crosses a wall, and along it the flow sticks or slips. Without noise, the closure shows too."""
    if probe.sharp or not (flow := probe.law.flow):
        return
    for (name, axis, side), wall in grid.walls.items():
        if name in flow.velocities:
            across = name == flow.velocities[axis]
            degree = min(accuracy_on(grid.axes[axis], probe.law.scheme), _HIGHEST)
            held = Wall("dirichlet", flow.ends[axis], 0.0 if across else wall.value, degree=degree)
            free = Wall("neumann", flow.ends[axis], 0.0, "mirror")
            yield (name, axis, side), held if across or wall.kind == "dirichlet" else free


def _of_vorticity(probe: Probe, grid: Grid) -> Iterator[tuple[WallKey, Wall]]:
    """Those at which it is whatever keeps the flow from slipping."""
    law, fields = probe.law, probe.survey.fields
    if len(grid.axes) != 2 or not grid.walls:
        return
    used = replace(law, functions=law.used_functions())
    for name, stream_of in stream_functions(used, grid, fields).items():
        vorticity = probe.states[:, fields.index(name)]
        stream = stream_of(vorticity)
        for key in (key for key in grid.walls if key[0] == name):
            along, edge = along_wall(grid, key), vorticity[grid.edge(*key[1:])]
            trials = []
            for degree in range(2, min(accuracy_on(grid.axes[key[1]], law.scheme) + 1, _HIGHEST) + 1):
                held, by_speed = wall_vorticity(stream, grid, key, degree)
                speeds = (edge - held) / by_speed
                trials.append((_change(speeds[along]) * abs(by_speed), degree, speeds))
            misfit, degree, speeds = min(trials, key=lambda one: one[0])
            if misfit < _STICKS * _change(edge[along]):
                yield key, Wall(NO_SLIP, "node", _simplest(speeds, along), degree=degree)


def _change(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.var(values, axis=0))))


def _simplest(speeds: np.ndarray, along: tuple) -> float | np.ndarray:
    """Zero, a number, or a profile along the wall."""
    profile, doubt = speeds.mean(axis=0), _EVEN * _change(speeds[along]) + 1e-9 * np.abs(speeds).max()
    level = float(f"{profile[along].mean():.10g}")
    return profile if profile[along].std() > doubt else level if abs(level) > doubt else 0.0
