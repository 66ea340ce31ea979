"""Forced ordinary differential equations, solved for many forcings at once.

The method is Picard iteration on adaptive Chebyshev panels (Clenshaw and Norton, 1963). It reaches round-off
with few values of the forcing, and its solution is a polynomial that each sample can read at its own points.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline

Array = NDArray[np.float64]
Forcing = Callable[[Array], ArrayLike]

_DEGREE = 40
_TOLERANCE = 1e-14
_MAX_PANELS = 20_000
_MAX_SWEEPS = 30
_SPLINE_DEGREE = 7

# Panel ends are among the nodes, so that a jump in the forcing cannot hide beside one.
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_INTEGRAL = _TO_SERIES @ chebyshev.chebval(_NODES, chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1))


def antiderivative(forcing: Forcing | ArrayLike, y: ArrayLike, *, x: ArrayLike | None = None) -> Array:
    """Solve v' = u with v(0) = 0.

    Parameters
    ----------
    forcing : callable or array_like
        A function that maps points of shape (n,) to values of shape (n,) or (samples, n). Or values of shape
        (m,) or (samples, m) at `x`, which a spline of degree 7 joins.
    y : array_like, shape (k,) or (samples, k)
        Where to give the solution: points at or after 0, in any order.
    x : array_like, shape (m,), optional
        The ascending points of a sampled forcing. They must span 0 and `y`. By default, `y`.

    Returns
    -------
    ndarray, shape (k,) or (samples, k)
    """
    return _solve(forcing, y, x, order=1, restoring=np.zeros_like)


def pendulum(
    forcing: Forcing | ArrayLike, y: ArrayLike, *, x: ArrayLike | None = None, gravity: float = 9.81
) -> Array:
    """Solve v'' = −gravity · sin v + u with v(0) = v'(0) = 0, and return the angle v.

    The other arguments and the shapes are those of `antiderivative`.
    """
    gravity = float(gravity)
    return _solve(forcing, y, x, order=2, restoring=lambda angle: -gravity * np.sin(angle))


def _solve(
    forcing: Forcing | ArrayLike,
    y: ArrayLike,
    x: ArrayLike | None,
    order: int,
    restoring: Callable[[Array], Array],
) -> Array:
    """March (d/dt)^order v = restoring(v) + forcing from rest."""
    points = np.asarray(y, dtype=float)
    if points.ndim not in (1, 2) or not points.size or not np.all(np.isfinite(points) & (points >= 0)):
        raise ValueError("y must hold finite points at or after 0, with shape (k,) or (samples, k).")
    end = float(points.max())
    function = forcing if callable(forcing) else _spline(forcing, points if x is None else x, end)
    batch = _evaluate(function, np.zeros(1)).shape[:-1]
    if points.ndim == 2 and batch not in ((), points.shape[:1]):
        raise ValueError(f"y has {len(points)} rows for {batch[0]} forcings. Give one row for each.")

    result = np.zeros(np.broadcast_shapes(points.shape, (*batch, 1)))
    state = np.zeros((order, *batch, 1))
    start, width, size = 0.0, end / 4, np.zeros(batch)
    for _ in range(_MAX_PANELS):
        if start >= end:
            return result
        stop = min(start + width, end)
        half = (stop - start) / 2
        drive = _evaluate(function, start + half * (_NODES + 1))
        size = np.maximum(size, np.abs(drive).max(axis=-1))
        levels, highest, settled = _iterate(drive, state, half, restoring)
        # What the series leaves out of the highest derivative, weighted by the panel's share of the interval.
        error = np.abs(highest @ _TO_SERIES[:, -3:]).max(axis=-1) * half / end
        allowed = _TOLERANCE * np.maximum(size, np.abs(highest).max(axis=-1))
        if not settled or np.any(error > allowed):
            width = half
            continue
        local = np.clip((points - start) / half - 1, -1, 1)
        series = np.moveaxis(levels[0] @ _TO_SERIES, -1, 0)[..., None]
        inside = (points > start) & (points <= stop)
        np.copyto(result, chebyshev.chebval(local, series, tensor=False), where=inside)
        start, state = stop, levels[..., -1:]
        if np.all(error <= allowed / 100):
            width *= 2
    raise RuntimeError(f"The forcing is too rough to follow beyond {start:g}. Smooth it, or shorten y.")


def _iterate(
    drive: Array, state: Array, half: float, restoring: Callable[[Array], Array]
) -> tuple[Array, Array, bool]:
    """Return v and its lower derivatives at one panel's nodes, the highest one, and whether they settled."""
    levels = state + np.zeros_like(drive)
    highest = drive + restoring(levels[0])
    for _ in range(_MAX_SWEEPS):
        integrand = previous = highest
        for level in reversed(range(len(state))):
            integrand = levels[level] = state[level] + half * (integrand @ _INTEGRAL)
        pull = restoring(levels[0])
        highest = drive + pull
        size = (np.abs(drive) + np.abs(pull)).max(axis=-1, keepdims=True)
        if np.all(np.abs(highest - previous) <= _TOLERANCE * size):
            return levels, highest, True
    return levels, highest, False


def _evaluate(function: Forcing, points: Array) -> Array:
    values = np.asarray(function(points), dtype=float)
    if values.ndim == 0:
        values = np.full_like(points, values)
    if values.ndim > 2 or values.shape[-1] != len(points):
        raise ValueError(
            f"The forcing returned shape {values.shape} for n = {len(points)} points. "
            "It must return (n,) or (samples, n)."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"The forcing is not finite between {points[0]:g} and {points[-1]:g}.")
    return values


def _spline(samples: ArrayLike, x: ArrayLike, end: float) -> Forcing:
    values, points = np.asarray(samples, dtype=float), np.asarray(x, dtype=float)
    if points.ndim != 1 or values.ndim not in (1, 2) or values.shape[-1] != len(points):
        raise ValueError(
            f"The forcing has shape {values.shape} and its points {points.shape}. "
            "Give (m,) or (samples, m) values, and their m points as x."
        )
    if len(points) < 2 or not np.all(np.diff(points) > 0) or points[0] > 0 or points[-1] < end:
        raise ValueError(f"The forcing's points x must ascend and span 0 to {end:g}.")
    if not np.isfinite(values).all():
        raise ValueError("The forcing has missing or infinite values. Fill them.")
    return make_interp_spline(points, values, k=min(_SPLINE_DEGREE, len(points) - 1), axis=-1)
