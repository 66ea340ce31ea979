"""The method of lines: SciPy's integrators, and second-order finite volumes between two walls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from atlas.solvers.labels import labelled


def integrate(rate, start, times, method="DOP853", **options):
    """The solution of y' = rate(t, y) from `start` at time 0, with the shape (time, *start.shape)."""
    start = np.asarray(start, float)

    def flat(t, y):
        return np.ravel(rate(t, y.reshape(start.shape)))

    result = solve_ivp(flat, (0, times[-1]), start.ravel(), method, times, rtol=1e-11, atol=1e-12, **options)
    if not result.success:
        raise ArithmeticError(result.message)
    return result.y.T.reshape(len(times), *start.shape)


@dataclass(frozen=True)
class Held:
    """A wall whose value is `value`, a number or a function of time."""

    value: float | Callable = 0.0

    def at(self, t):
        return self.value(t) if callable(self.value) else self.value


@dataclass(frozen=True)
class Cooled:
    """A wall through which `transfer` (u − `ambient`) flows out. By default, nothing does."""

    transfer: float = 0.0
    ambient: float = 0.0


INSULATED = Cooled()


def rod(x, times, start, conductivity, walls, *, ends=None, source=None, flux=None, area=None, name="x"):
    """Solve u_t = (A (k u_x − flux(u)))_x / A + source(t, x, u), and sample it at `x`.

    `start` at time 0, the conductivity k (or a number) and the cross-section A are functions of x. The walls
    stand at `ends`, by default the ends of `x`. The solver's own 1200 intervals leave an error near 1e-6.
    """
    nodes = np.linspace(*(ends or (x[0], x[-1])), 1201)
    faces = (nodes[1:] + nodes[:-1]) / 2
    edges = np.r_[nodes[0], faces, nodes[-1]]
    area = area or np.ones_like
    areas = area(edges)
    volumes = np.diff(edges) * (areas[:-1] + 4 * area((edges[1:] + edges[:-1]) / 2) + areas[1:]) / 6
    conductance = (conductivity(faces) if callable(conductivity) else conductivity) / np.diff(nodes)
    held = {end: wall for end, wall in zip((0, -1), walls, strict=True) if isinstance(wall, Held)}
    low, high = (INSULATED if isinstance(wall, Held) else wall for wall in walls)

    def with_walls(t, u):
        u = u.copy()
        for end, wall in held.items():
            u[end] = wall.at(t)
        return u

    def rate(t, u):
        u = with_walls(t, u)
        inner = -conductance * np.diff(u) + (flux((u[1:] + u[:-1]) / 2) if flux else 0)
        flows = np.concatenate(
            [[low.transfer * (low.ambient - u[0])], inner, [high.transfer * (u[-1] - high.ambient)]]
        )
        result = -np.diff(areas * flows) / volumes + (source(t, nodes, u) if source else 0)
        result[list(held)] = 0
        return result

    states = integrate(rate, start(nodes), times, "LSODA", lband=1, uband=1)
    states = [with_walls(t, u) for t, u in zip(times, states, strict=True)]
    return labelled(times, {name: x}, u=CubicSpline(nodes, states, axis=1)(x))
