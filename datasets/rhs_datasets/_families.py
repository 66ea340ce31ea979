"""The trajectory sets: an equation each, with defaults that resolve it in space and time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import rhs_solvers
from rhs_datasets._functions import Array

BOUNDARIES = ("periodic", "dirichlet", "neumann")


@dataclass(frozen=True)
class Family:
    """An equation, its default coefficients and sampling, and its initial states.

    The domain is a cube. `shape` turns random states, shape (fields, *space), into the initial state. That of
    a `second_order` equation also holds the fields' rates, which are not saved. One with `shocks` is solved
    by finite volumes; the fields after its first are momenta, one for each axis, and then any energy.
    """

    equation: str
    solver: Callable[..., Array]
    coefficients: Mapping[str, float]
    domain: tuple[float, float]
    points: int
    duration: float
    snapshots: int
    waves: int
    dims: tuple[str, ...] = ("x",)
    fields: tuple[str, ...] = ("u",)
    boundaries: tuple[str, ...] = BOUNDARIES
    shape: Callable[[Array], Array] = np.asarray
    second_order: bool = False
    shocks: bool = False


def _advection_diffusion(
    *problem: Any, nu: float, velocity_x: float, velocity_y: float, velocity_z: float, order: int
) -> Array:
    return rhs_solvers.diffusion_advection_reaction(
        *problem, nu=nu, velocity=(velocity_x, velocity_y, velocity_z), decay=0, order=order
    )


def _seeded_patches(states: Array) -> Array:
    """Patches of v in a bath of u. Two independent states keep u from being a function of v."""
    patches, ripple = (1 + np.tanh(2 * states[0] - 1)) / 2, np.tanh(states[1])
    return np.stack([0.9 - 0.5 * patches + 0.1 * ripple, 0.35 * patches])


def _water(states: Array) -> Array:
    depth = 1 + 0.4 * np.tanh(states[:1])
    return np.concatenate([depth, depth * states[1:]])


def _gas(states: Array) -> Array:
    """The internal energy is drawn, not the pressure, so that the state suits any gamma."""
    density, velocity, internal = 1 + 0.5 * np.tanh(states[0]), states[1:-1] / 2, 2.5 + np.tanh(states[-1])
    return np.stack([density, *(density * velocity), internal + density * np.sum(velocity**2, axis=0) / 2])


def _conserved(equation: str, law: str, duration: float, **more: Any) -> Family:
    """A conservation law on the unit interval, whose smooth start steepens into shocks."""
    scalar = len(more.get("fields", "u")) == 1
    settings: dict[str, Any] = {
        "coefficients": {},
        "boundaries": ("periodic", "open") if scalar else ("periodic", "open", "reflecting"),
    }
    solver = partial(rhs_solvers.conservation_law, law=law)
    sampling: dict[str, Any] = {"domain": (0.0, 1.0), "points": 256, "snapshots": 101, "waves": 2}
    return Family(equation, solver, duration=duration, shocks=True, **(settings | sampling | more))


def _in_a_square(family: Family, equation: str, *fields: str) -> Family:
    return replace(
        family, equation=equation, fields=fields, dims=("x", "y"), points=64, snapshots=51, waves=1
    )


_INVISCID = _conserved("u_t = -(u^2/2)_x", "burgers", 0.6, shape=lambda states: 0.3 + states)
_WATER = _conserved(
    "h_t = -hu_x; hu_t = -(hu^2/h + gravity h^2/2)_x",
    "shallow-water",
    0.3,
    coefficients={"gravity": 9.81},
    fields=("h", "hu"),
    shape=_water,
)
_GAS = _conserved(
    "rho_t = -m_x; m_t = -(m^2/rho + p)_x; E_t = -((E + p) m/rho)_x, where p = (gamma - 1) (E - m^2/(2 rho))",
    "euler",
    0.6,
    coefficients={"gamma": 1.4},
    fields=("rho", "m", "E"),
    shape=_gas,
)
_BURGERS = Family(
    "u_t = nu u_xx - u u_x",
    rhs_solvers.burgers,
    {"nu": 0.1},
    domain=(-np.pi, np.pi),
    points=128,
    duration=2.0,
    snapshots=101,
    waves=2,
)
_ALLEN_CAHN = Family(
    "u_t = nu u_xx + growth (u - u^3)",
    rhs_solvers.allen_cahn,
    {"nu": 0.01, "growth": 1.0},
    domain=(-1.0, 1.0),
    points=128,
    duration=4.0,
    snapshots=201,
    waves=3,
)
_WAVE = Family(
    "u_tt = speed^2 u_xx - damping u_t",
    rhs_solvers.wave,
    {"speed": 1.5, "damping": 0.0},
    domain=(-np.pi, np.pi),
    points=128,
    duration=4.0,
    snapshots=201,
    waves=3,
    second_order=True,
)

FAMILIES = {
    "diffusion-advection-reaction": Family(
        "u_t = nu u_xx - velocity u_x - decay u",
        rhs_solvers.diffusion_advection_reaction,
        {"nu": 0.1, "velocity": -0.4, "decay": 1.0},
        domain=(-1.0, 1.0),
        points=100,
        duration=1.0,
        snapshots=101,
        waves=3,
    ),
    "burgers": _BURGERS,
    "allen-cahn": _ALLEN_CAHN,
    "kdv": Family(
        "u_t = -u u_x - dispersion u_xxx",
        rhs_solvers.kdv,
        {"dispersion": 1.0},
        domain=(-20.0, 20.0),
        points=192,
        duration=20.0,
        snapshots=201,
        waves=2,
        boundaries=("periodic",),
    ),
    "kuramoto-sivashinsky": Family(
        "u_t = -u u_x - u_xx - nu u_xxxx",
        rhs_solvers.kuramoto_sivashinsky,
        {"nu": 1.0},
        domain=(-16.0, 16.0),
        points=128,
        duration=50.0,
        snapshots=251,
        waves=4,
        boundaries=("periodic",),
    ),
    "allen-cahn-2d": replace(
        _ALLEN_CAHN,
        equation="u_t = nu (u_xx + u_yy) + growth (u - u^3)",
        dims=("x", "y"),
        points=64,
        snapshots=101,
        waves=2,
    ),
    "burgers-2d": replace(
        _BURGERS,
        equation="u_t = nu (u_xx + u_yy) - u u_x - v u_y; v_t = nu (v_xx + v_yy) - u v_x - v v_y",
        dims=("x", "y"),
        fields=("u", "v"),
        points=96,
        duration=1.0,
        snapshots=51,
    ),
    "gray-scott": Family(
        "u_t = nu_u (u_xx + u_yy) - u v^2 + feed (1 - u); v_t = nu_v (v_xx + v_yy) + u v^2 - (feed + kill) v",
        rhs_solvers.gray_scott,
        {"nu_u": 0.2, "nu_v": 0.1, "feed": 0.04, "kill": 0.06},
        domain=(0.0, 48.0),
        points=64,
        duration=200.0,
        snapshots=201,
        waves=2,
        dims=("x", "y"),
        fields=("u", "v"),
        boundaries=("periodic", "neumann"),
        shape=_seeded_patches,
    ),
    "advection-diffusion-3d": Family(
        "u_t = nu (u_xx + u_yy + u_zz) - velocity_x u_x - velocity_y u_y - velocity_z u_z",
        _advection_diffusion,
        {"nu": 0.1, "velocity_x": 0.6, "velocity_y": -0.4, "velocity_z": 0.2},
        domain=(-np.pi, np.pi),
        points=32,
        duration=2.0,
        snapshots=41,
        waves=2,
        dims=("x", "y", "z"),
    ),
    "navier-stokes": Family(
        "omega_t = nu (omega_xx + omega_yy) - u omega_x - v omega_y, where omega = v_x - u_y, u_x + v_y = 0",
        rhs_solvers.navier_stokes,
        {"nu": 0.03},
        domain=(-np.pi, np.pi),
        points=64,
        duration=3.0,
        snapshots=61,
        waves=3,
        dims=("x", "y"),
        fields=("omega",),
        boundaries=("periodic",),
        shape=lambda states: 2 * states,
    ),
    "wave": _WAVE,
    "wave-2d": replace(
        _WAVE,
        equation="u_tt = speed^2 (u_xx + u_yy) - damping u_t",
        coefficients={"speed": 1.0, "damping": 0.3},
        dims=("x", "y"),
        points=48,
        snapshots=101,
        waves=2,
    ),
    "bratu": Family(
        "u_t = u_xx + lam exp(u)",
        rhs_solvers.bratu,
        {"lam": 1.0},
        domain=(0.0, 1.0),
        points=65,
        duration=0.2,
        snapshots=101,
        waves=1,
        boundaries=("dirichlet",),
    ),
    "fitzhugh-nagumo": Family(
        "u_t = nu_u u_xx + u - u^3 - v; v_t = nu_v v_xx + eps (u - a1 v - a0)",
        rhs_solvers.fitzhugh_nagumo,
        {"nu_u": 1.0, "nu_v": 4.0, "eps": 0.1, "a0": -0.03, "a1": 2.0},
        domain=(0.0, 20.0),
        points=128,
        duration=10.0,
        snapshots=201,
        waves=2,
        fields=("u", "v"),
        shape=lambda states: states * [[1.0], [0.3]],
    ),
    "inviscid-burgers": _INVISCID,
    "traffic": _conserved(
        "rho_t = -(rho (1 - rho))_x",
        "traffic",
        0.8,
        fields=("rho",),
        shape=lambda states: 0.45 + 0.4 * np.tanh(states),
    ),
    "shallow-water": _WATER,
    "euler": _GAS,
    "inviscid-burgers-2d": _in_a_square(_INVISCID, "u_t = -(u^2/2)_x - (u^2/2)_y", "u"),
    "shallow-water-2d": _in_a_square(
        _WATER, "h_t = -div q; q_t = -div(q q/h) - grad(gravity h^2/2), where q = (hu, hv)", "h", "hu", "hv"
    ),
    "euler-2d": _in_a_square(
        _GAS,
        "rho_t = -div m; m_t = -div(m m/rho) - grad p; E_t = -div((E + p) m/rho), where m = (mx, my) and "
        "p = (gamma - 1) (E - |m|^2/(2 rho))",
        *("rho", "mx", "my", "E"),
    ),
}

TRAJECTORY_SETS = tuple(FAMILIES)
