"""Conservation laws with jumps. Where a scheme wrote the data, that scheme's run is the truth."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from spectral import Box

from atlas.case import Kind
from atlas.outcome import spread_error
from atlas.solvers.conservation import Conserved, downstream, minmod, monotonised_central, unsplit
from atlas.solvers.labels import labelled

kind = Kind("Shocks")
GRAVITY, GAMMA = 9.81, 1.4
X = (np.arange(200) + 0.5) / 200
TUBES = [(0.5, (1, 0.125), (1, 0.1)), (0.45, (0.9, 0.2), (0.8, 0.15))]  # the wall, densities and pressures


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
TRAFFIC_TERMS = {"rho": {"rho_x": -1, "rho*rho_x": 2}}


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
        terms=TRAFFIC_TERMS,
    )


@kind.add("Dam break", limit=3e-2)
def dam_break(seed):
    dam, high, low = [(0.5, 2, 1), (0.45, 1.8, 1.1)][seed]
    return WATER.run(X, np.linspace(0, 0.09, 91), h=np.where(dam > X, high, low), q=0 * X)


@kind.add("Sod's shock tube", limit=3e-2)
def sod(seed):
    wall, rho, p = TUBES[seed]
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


@kind.add("Sod's shock tube, exact", limit=partial(limited_error, EULER))
def exact_sod(seed):
    """A rarefaction, a contact and a shock, as in chapter 4 of Toro's book on Riemann solvers."""
    wall, (dense, thin), (high, low) = TUBES[seed]
    times, sound, ratio = np.linspace(0.02, 0.2, 91), np.sqrt(GAMMA * high / dense), (GAMMA - 1) / (GAMMA + 1)

    def behind_the_fan(p):
        return 2 * sound / (GAMMA - 1) * (1 - (p / high) ** ((GAMMA - 1) / (2 * GAMMA)))

    middle = brentq(
        lambda p: behind_the_fan(p) - (p - low) * np.sqrt((1 - ratio) / thin / (p + ratio * low)), low, high
    )
    contact, shocked = behind_the_fan(middle), thin * (middle + ratio * low) / (ratio * middle + low)
    ray = (X - wall) / times[:, None]
    u = np.clip((1 - ratio) * (sound + ray), 0, contact)
    expanded = (1 - (GAMMA - 1) / 2 * u / sound) ** (2 / (GAMMA - 1))
    ahead = ray > contact * shocked / (shocked - thin)
    rho = np.where(ahead, thin, np.where(ray > contact, shocked, dense * expanded))
    u, p = np.where(ahead, 0, u), np.where(ahead, low, high * expanded**GAMMA)
    return labelled(times, {"x": X}, rho=rho, m=rho * u, E=p / (GAMMA - 1) + rho * u**2 / 2)


@add_scalar("Inviscid Burgers, Godunov with Euler's steps", terms=BURGERS_TERMS)
def godunov_burgers(seed):
    """Each step is as long as the fastest wave of the moment allows."""
    box = Box(256)
    start = 0.3 + box.random_state(1, seed, 3)
    return replace(BURGERS, sonic=0).run_forward(box.grid[0], np.linspace(0, 3, 61), 0.8, u=start)


@add_scalar("Traffic, Godunov with Euler's steps", terms=TRAFFIC_TERMS)
def godunov_traffic(seed):
    """The step is fixed by the speed on an empty road, and every second one is saved."""
    box, law = Box(256), replace(TRAFFIC, speed=np.ones_like, sonic=0.5)
    times = 2 * 0.8 * (2 * np.pi / 256) * np.arange(81)
    return law.run_forward(box.grid[0], times, 0.8, rho=0.45 + box.random_state(0.4, seed, 3))


@add_scalar("Inviscid Burgers, minmod", terms=BURGERS_TERMS)
def minmod_burgers(seed):
    box = Box(256)
    start = 0.3 + box.random_state(1, seed, 3)
    return BURGERS.run(box.grid[0], np.linspace(0, 3, 101), limiter=minmod, periodic=True, u=start)


def one_way(flux, mean, amplitude, end, seed, viscosity=0.0):
    """Every speed is positive, so centred differences with a nonlinear diffusion are exact too."""
    box = Box(192)
    start = mean + box.random_state(amplitude, seed, 2)
    return downstream([flux], box.coordinates, np.linspace(0, end, 71), viscosity, u=start)


add_scalar("Inviscid Burgers, upwind one way", partial(one_way, BURGERS.flux, 3, 1, 1.5), terms=BURGERS_TERMS)
add_scalar(
    "Viscous Burgers, upwind one way",
    partial(one_way, BURGERS.flux, 3, 1, 1.5, viscosity=0.03),
    terms={"u": {"u*u_x": -1, "u_xx": 0.03}},
)


kind.add(
    "Langmuir adsorption, upwind one way", partial(one_way, lambda u: [u / (1 + u)], 1, 0.6, 12), limit=2e-2
)


@kind.add("A supersonic gas, upwind one way", limit=3e-2)
def supersonic(seed):
    """Isothermal, at about three times the speed of sound."""
    box = Box(192)
    rho, speed = 1 + box.random_state(0.3, seed, 2), 3 + box.random_state(0.4, seed + 2, 2)
    fluxes = [lambda rho, m: [m, m**2 / rho + rho]]
    return downstream(fluxes, box.coordinates, np.linspace(0, 2, 81), rho=rho, m=rho * speed)


@kind.add("Buckley–Leverett", limit=2e-2)
def buckley_leverett(seed):
    """Water and oil in rock. The flux is no polynomial and not convex, so shocks adjoin rarefactions."""
    box = Box(256)
    law = Conserved(lambda s: [s**2 / (s**2 + (1 - s) ** 2 / 2)], lambda s: np.full_like(s, 2.1), sonic=0)
    wave = box.random_state(1, seed, 3)
    start = 0.5 + (0.9, 0.8)[seed] * ((wave - wave.min()) / np.ptp(wave) - 0.5)
    return law.run(box.grid[0], np.linspace(0, 2, 101), periodic=True, s=start)


@add_scalar("A scalar law with shocks, 64²", terms={"u": {"u*u_x": -1, "u_y": -0.5, "u*u_y": 0.6}})
def scalar_plane(seed):
    box = Box(64, 2)
    laws = [BURGERS, Conserved(lambda u: [0.5 * u - 0.3 * u**2], lambda u: abs(0.5 - 0.6 * u))]
    start = 0.3 + box.random_state(1, seed, 2)
    return unsplit(laws, box.coordinates, np.linspace(0, 3, 61), monotonised_central, periodic=True, u=start)


def basin_law(along):
    """Shallow water along the axis whose discharge is the field number `along`."""

    def flux(*q):
        return [q[along] / q[0] * one + (n == along) * GRAVITY * q[0] ** 2 / 2 for n, one in enumerate(q)]

    return Conserved(flux, lambda *q: WATER.speed(q[0], q[along]), momentum=along)


@kind.add("Shallow water between walls, 64²", limit=3e-2)
def basin(seed):
    """A column of water collapses, and its bore comes back from the walls."""
    a, b, radius, high = [(0.4, 0.55, 0.2, 2), (0.55, 0.42, 0.22, 1.8)][seed]
    x = (np.arange(64) + 0.5) / 64
    h = np.where(np.hypot(x[:, None] - a, x - b) < radius, high, 1)
    laws, times = [basin_law(1), basin_law(2)], np.linspace(0, 0.2, 81)
    return unsplit(
        laws, {"x": x, "y": x}, times, monotonised_central, periodic=False, h=h, hu=0 * h, hv=0 * h
    )


@kind.add("A gas in Lagrangian coordinates, first order", limit=3e-2)
def p_system(seed):
    """The pressure is a power of the specific volume, and sound waves steepen both ways."""
    box = Box(256)
    law = Conserved(lambda v, u: [-u, v**-GAMMA], lambda v, u: np.sqrt(GAMMA * v ** (-GAMMA - 1)))
    start = {"v": 1 + box.random_state(0.4, seed, 2), "u": box.random_state(0.5, seed + 2, 2)}
    return law.run(box.grid[0], np.linspace(0, 4, 101), limited=False, periodic=True, **start)


@kind.add("A blast between walls, 21 snapshots", limit=3e-2)
def blast(seed):
    """In metres, seconds and pascals. The shocks cross ten cells between snapshots."""
    centre, high = [(4, 4e5), (5.5, 3.5e5)][seed]
    x = 10 * X
    p = 1e5 + high * np.exp(-(((x - centre) / 0.8) ** 2))
    law = replace(EULER, momentum=1)
    return law.run(x, np.linspace(0, 0.02, 21), rho=1.2 + 0 * x, m=0 * x, E=p / (GAMMA - 1))
