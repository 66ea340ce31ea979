"""Conservation laws with jumps, by Clawpack: Roe's waves, limited, in single steps of changing length."""

import numpy as np

from atlas.case import Kind
from atlas.solvers.wave_propagation import by_pyclaw

kind = Kind("Shocks", limit=3e-2)
GRAVITY, GAMMA = 9.81, 1.4


@kind.add("Inviscid Burgers, by Clawpack", limit=2e-2, terms={"u": {"u*u_x": -1}}, coefficient_limit=1e-3)
def burgers(seed):
    def start(x):
        mean, first, second, phase = [(0.3, 0.8, 0.3, 1), (0.2, 0.6, 0.4, 4)][seed]
        return {"u": mean + first * np.sin(2 * np.pi * x) + second * np.sin(4 * np.pi * x + phase)}

    return by_pyclaw("burgers_1D", [256], "periodic", np.linspace(0, 0.5, 101), start, efix=True)


@kind.add("Dam break, by Clawpack")
def dam_break(seed):
    def start(x):
        dam, high, low = [(0.5, 2, 1), (0.45, 1.8, 1.1)][seed]
        return {"h": np.where(x < dam, high, low), "q": 0 * x}

    times = np.linspace(0, 0.09, 91)
    return by_pyclaw("shallow_roe_with_efix_1D", [200], "extrap", times, start, grav=GRAVITY)


@kind.add("Sod's shock tube, by Clawpack")
def sod(seed):
    def start(x):
        wall, rho, p = [(0.5, (1, 0.125), (1, 0.1)), (0.45, (0.9, 0.2), (0.8, 0.15))][seed]
        return {"rho": np.where(x < wall, *rho), "m": 0 * x, "E": np.where(x < wall, *p) / (GAMMA - 1)}

    return by_pyclaw("euler_with_efix_1D", [200], "extrap", np.linspace(0, 0.2, 101), start, gamma=GAMMA)


@kind.add("Radial dam break, 64², by Clawpack")
def radial_dam_break(seed):
    def start(x, y):
        a, b, radius, high = [(0.5, 0.5, 0.2, 2), (0.47, 0.54, 0.18, 1.8)][seed]
        return {"h": np.where(np.hypot(x - a, y - b) < radius, high, 1), "hu": 0 * x, "hv": 0 * x}

    times = np.linspace(0, 0.08, 41)
    return by_pyclaw("shallow_roe_with_efix_2D", [64, 64], "extrap", times, start, grav=GRAVITY)
