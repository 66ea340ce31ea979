"""Shock-capturing finite volumes for conservation laws in 1-D and 2-D."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from atlas.solvers.labels import labelled

COURANT = 0.4


def monotonised_central(behind, ahead):
    size = np.minimum(2 * np.minimum(abs(behind), abs(ahead)), abs(behind + ahead) / 2)
    return (np.sign(behind) + np.sign(ahead)) / 2 * size


def minmod(behind, ahead):
    return (np.sign(behind) + np.sign(ahead)) / 2 * np.minimum(abs(behind), abs(ahead))


@dataclass(frozen=True)
class Conserved:
    """q_t + `flux(*q)`_x = 0, whose fastest wave has the speed `speed(*q)`.

    A scalar law that names its `sonic` value, the flux's only extremum, gets Godunov's flux; others get
    Rusanov's. A law that names the index of its `momentum` has reflecting walls.
    """

    flux: Callable
    speed: Callable
    sonic: float | None = None
    momentum: int | None = None

    def run(self, x, times, *, limited=True, limiter=monotonised_central, periodic=False, **start):
        """Heun's steps, with constant cells or limited slopes. Open ends let waves out."""
        return unsplit([self], {"x": x}, times, limiter if limited else None, periodic, **start)

    def run_forward(self, x, times, courant, **start):
        """Constant cells on a ring, and Euler's steps at the Courant number, cut short at each snapshot."""
        dx, states = x[1] - x[0], [np.array(list(start.values()), float)]
        for left in np.diff(times):
            q = states[-1]
            while left > 1e-12:
                step = min(left, courant * dx / self.speed(*q).max())
                q, left = q + step * self.rate(q, dx, None, periodic=True), left - step
            states.append(q)
        return _labelled(times, {"x": x}, start, states)

    def rate(self, q, dx, limiter, periodic):
        """The difference of the fluxes along the last axis."""
        mode = "wrap" if periodic else "edge" if self.momentum is None else "symmetric"
        q = np.pad(q, [(0, 0)] * (q.ndim - 1) + [(2, 2)], mode)
        if mode == "symmetric":
            q[self.momentum, ..., [0, 1, -2, -1]] *= -1
        jumps = np.diff(q)
        slopes = limiter(jumps[..., :-1], jumps[..., 1:]) if limiter else 0
        left, right = (q[..., 1:-1] + slopes / 2)[..., :-1], (q[..., 1:-1] - slopes / 2)[..., 1:]
        if self.sonic is None:
            speed = np.maximum(self.speed(*left), self.speed(*right))
            return -np.diff(np.add(self.flux(*left), self.flux(*right)) - speed * (right - left)) / (2 * dx)
        between = np.clip(self.sonic, np.minimum(left, right), np.maximum(left, right))
        fluxes = np.array([self.flux(*one) for one in (left, between, right)])
        return -np.diff(np.where(left < right, fluxes.min(0), fluxes.max(0))) / dx


def unsplit(laws, axes, times, limiter, periodic, **start):
    """Heun's steps with the sum of the fluxes' differences, by one of `laws` for each of `axes`."""
    spacings, states = [x[1] - x[0] for x in axes.values()], [np.array(list(start.values()), float)]

    def rate(q):
        return sum(
            law.rate(q.swapaxes(axis, -1), dx, limiter, periodic).swapaxes(axis, -1)
            for axis, (law, dx) in enumerate(zip(laws, spacings, strict=True), 1)
        )

    for span in np.diff(times):
        q = states[-1]
        crossed = sum(
            span * law.speed(*q).max() / (COURANT * dx) for law, dx in zip(laws, spacings, strict=True)
        )
        steps = int(crossed) + 1
        for _ in range(steps):
            guess = q + span / steps * rate(q)
            q = (q + guess + span / steps * rate(guess)) / 2
        states.append(q)
    return _labelled(times, axes, start, states)


def downstream(fluxes, axes, times, viscosity=0.0, **start):
    """Waves that all run one way on a ring: each face takes the flux from behind. Accurate in time."""
    first = np.array(list(start.values()), float)

    def rate(_, flat):
        q, total = flat.reshape(first.shape), 0.0
        for axis, (flux, x) in enumerate(zip(fluxes, axes.values(), strict=True), 1):
            dx = x[1] - x[0]
            through = np.array(flux(*q)) - viscosity * (np.roll(q, -1, axis) - q) / dx
            total += (np.roll(through, 1, axis) - through) / dx
        return total.ravel()

    run = solve_ivp(rate, times[[0, -1]], first.ravel(), "DOP853", times, rtol=1e-9, atol=1e-9)
    return _labelled(times, axes, start, run.y.T.reshape(-1, *first.shape))


def _labelled(times, axes, names, states):
    return labelled(times, axes, **dict(zip(names, np.swapaxes(states, 0, 1), strict=True)))
