"""Conservation laws with jumps. Where a scheme wrote the data, that scheme's run is the truth."""

from functools import partial

import numpy as np
from scipy.optimize import brentq
from spectral import Box

from atlas.case import Kind
from atlas.outcome import spread_error
from atlas.solvers.conservation import Conserved
from atlas.solvers.labels import labelled

kind = Kind("Shocks")
GRAVITY, GAMMA = 9.81, 1.4
X = (np.arange(200) + 0.5) / 200


def pressure(rho, m, energy):
    return (GAMMA - 1) * (energy - m**2 / (2 * rho))


def euler_flux(rho, m, energy):
    p = pressure(rho, m, energy)
    return [m, m**2 / rho + p, (energy + p) * m / rho]


BURGERS = Conserved(lambda u: [u**2 / 2], abs)
TRAFFIC = Conserved(lambda rho: [rho * (1 - rho)], lambda rho: abs(1 - 2 * rho))
WATER = Conserved(
    lambda h, q: [q, q**2 / h + GRAVITY * h**2 / 2], lambda h, q: abs(q / h) + np.sqrt(GRAVITY * h)
)
EULER = Conserved(
    euler_flux, lambda rho, m, energy: abs(m / rho) + np.sqrt(GAMMA * pressure(rho, m, energy) / rho)
)
BURGERS_TERMS = {"u": {"u*u_x": -1}}


def steepening(law, name, mean, amplitude, limited, seed):
    box = Box(256)
    start = {name: mean + box.random_state(amplitude, seed, 3)}
    return law.run(box.grid[0], np.linspace(0, 3, 101), limited=limited, periodic=True, **start)


add_scalar = partial(kind.add, limit=2e-2, coefficient_limit=1e-3)
for scheme, limited in ("first order", False), ("limited", True):
    add_scalar(
        f"Inviscid Burgers, {scheme}", partial(steepening, BURGERS, "u", 0.3, 1, limited), terms=BURGERS_TERMS
    )
    add_scalar(
        f"Traffic, {scheme}",
        partial(steepening, TRAFFIC, "rho", 0.45, 0.4, limited),
        terms={"rho": {"rho_x": -1, "rho*rho_x": 2}},
    )


@kind.add("Dam break", limit=3e-2)
def dam_break(seed):
    dam, high, low = [(0.5, 2, 1), (0.45, 1.8, 1.1)][seed]
    return WATER.run(X, np.linspace(0, 0.09, 91), h=np.where(dam > X, high, low), q=0 * X)


@kind.add("Sod's shock tube", limit=3e-2)
def sod(seed):
    wall, rho, p = [(0.5, (1, 0.125), (1, 0.1)), (0.45, (0.9, 0.2), (0.8, 0.15))][seed]
    rho, p = np.where(wall > X, *rho), np.where(wall > X, *p)
    return EULER.run(X, np.linspace(0, 0.2, 101), rho=rho, m=0 * X, E=p / (GAMMA - 1))


def limited_error(law, unseen):
    """The error of the limited scheme with the true flux, on the same grid."""
    start = {name: one.values[0] for name, one in unseen.items()}
    return spread_error(law.run(unseen.x.values, unseen.time.values, **start), unseen, start)


@kind.add(
    "Inviscid Burgers, exact",
    limit=partial(limited_error, BURGERS),
    terms=BURGERS_TERMS,
    coefficient_limit=1e-3,
)
def triangle(seed):
    """A ramp that ends in a jump."""
    foot, area = [(0, 0.5), (-0.3, 0.4)][seed]
    x, times = np.linspace(-1, 3, 200), np.linspace(1, 3, 101)
    ramp = (x - foot) / times[:, None]
    return labelled(times, {"x": x}, u=np.where((ramp > 0) & (ramp**2 * times[:, None] < 2 * area), ramp, 0))


@kind.add("Dam break, exact", limit=partial(limited_error, WATER))
def riemann(seed):
    """The exact solution of the Riemann problem: a rarefaction, a plateau and a bore."""
    dam, high, low = [(0.5, 2, 1), (0.45, 1.8, 1.1)][seed]
    times, celerity = np.linspace(0.01, 0.09, 81), np.sqrt(GRAVITY * high)

    def behind_the_fan(h):
        return 2 * (celerity - np.sqrt(GRAVITY * h))

    depth = brentq(
        lambda h: behind_the_fan(h) - (h - low) * np.sqrt(GRAVITY / 2 * (1 / h + 1 / low)), low, high
    )
    ray = (X - dam) / times[:, None]
    behind_the_bore = ray < depth * behind_the_fan(depth) / (depth - low)
    h = np.clip((2 * celerity - ray) / 3, np.sqrt(GRAVITY * depth), celerity) ** 2 / GRAVITY
    return labelled(
        times, {"x": X}, h=np.where(behind_the_bore, h, low), q=behind_the_bore * h * behind_the_fan(h)
    )
