"""Laws that hold the time, between walls and with no space axis."""

import numpy as np

from atlas.case import Kind
from atlas.solvers.labels import labelled
from atlas.solvers.lines import INSULATED, Held, integrate, rod
from atlas.variants import white

kind = Kind("Waves and time", seconds=30, gigabytes=2)


@kind.add("Rod under a lamp, from day 7300")
def lamp(seed):
    """The lamp's power swings about a mean. The unseen run is three times as long as the training one."""
    x, times = np.linspace(0, 1, 61), np.linspace(0, (3, 9)[seed], 121)

    def start(x):
        return (0.5, 0.3)[seed] * np.sin(np.pi * x / 2) + (0.4, -0.2)[seed] * np.sin(5 * np.pi * x / 2)

    def source(t, x, u):
        return np.exp(-(((x - 0.55) / 0.12) ** 2)) * (0.5 + np.sin(2 * np.pi * t + 0.8)) - 0.4 * u

    run = rod(x, times, start, 0.02, (Held(0), INSULATED), source=source)
    return run.assign_coords(time=times + 7300)


kind.add("Rod under a lamp, 1 % noise", lamp, limit=3e-2, spoil=white(0.01))


@kind.add("Epidemic with seasons")
def epidemic(seed):
    """The contact rate has a yearly and a half-yearly cycle."""

    def rate(t, state):
        susceptible, infected = state
        contact = 6 * (1 + 0.3 * np.cos(2 * np.pi * t - 1) + 0.1 * np.sin(4 * np.pi * t))
        cases = contact * susceptible * infected
        return [0.4 * (1 - susceptible) - cases, cases - 2 * infected]

    times = np.linspace(0, (8, 20)[seed], 401)
    s, i = integrate(rate, ((0.9, 0.02), (0.6, 0.1))[seed], times).T
    return labelled(times, {}, S=s, I=i)
