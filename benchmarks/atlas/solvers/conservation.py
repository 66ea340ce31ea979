"""Shock-capturing finite volumes for conservation laws in 1-D."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from atlas.solvers.labels import labelled

COURANT = 0.4


@dataclass(frozen=True)
class Conserved:
    """q_t + `flux(*q)`_x = 0, whose fastest wave has the speed `speed(*q)`."""

    flux: Callable
    speed: Callable

    def run(self, x, times, *, limited=True, periodic=False, **start):
        """Rusanov's flux and Heun's steps, with constant cells or limited slopes. Open ends let waves out."""
        dx, states = x[1] - x[0], [np.array(list(start.values()), float)]

        def rate(q):
            q = np.pad(q, [(0, 0), (2, 2)], "wrap" if periodic else "edge")
            slopes = limited * _monotonised_central(np.diff(q))
            left, right = (q[:, 1:-1] + slopes / 2)[:, :-1], (q[:, 1:-1] - slopes / 2)[:, 1:]
            speed = np.maximum(self.speed(*left), self.speed(*right))
            return -np.diff(np.add(self.flux(*left), self.flux(*right)) - speed * (right - left)) / (2 * dx)

        for span in np.diff(times):
            q = states[-1]
            steps = int(span * self.speed(*q).max() / (COURANT * dx)) + 1
            for _ in range(steps):
                guess = q + span / steps * rate(q)
                q = (q + guess + span / steps * rate(guess)) / 2
            states.append(q)
        return labelled(times, {"x": x}, **dict(zip(start, np.swapaxes(states, 0, 1), strict=True)))


def _monotonised_central(jumps):
    behind, ahead = jumps[:, :-1], jumps[:, 1:]
    size = np.minimum(2 * np.minimum(abs(behind), abs(ahead)), abs(behind + ahead) / 2)
    return (np.sign(behind) + np.sign(ahead)) / 2 * size
