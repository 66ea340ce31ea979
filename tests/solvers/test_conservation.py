"""Finite volumes against exact Riemann solutions and the method of characteristics."""

import numpy as np
import pytest
from scipy.optimize import brentq

from rhs_solvers import Axis, Dirichlet, Neumann, conservation_law

OPEN, CLOSED = (Neumann(), Neumann()), (Dirichlet(), Dirichlet())
SCHEMES = ["first-order", "limited", "weno"]


def burgers_fan_and_shock(x, t):
    return np.where(x < 0.7 + t / 4, np.clip((x - 0.3) / max(t, 1e-9), -0.5, 1), -0.5)


def traffic_jam(x, t):
    return np.where(x < 0.5 - 0.3 * t, 0.4, 0.9)


def dam_break(x, t):
    """Stoker's solution for depths 2 and 1."""
    g, ray = 9.81, (x - 0.5) / max(t, 1e-9)
    celerity = np.sqrt(2 * g)
    middle = brentq(
        lambda h: 2 * (celerity - np.sqrt(g * h)) - (h - 1) * np.sqrt(g * (h + 1) / (2 * h)), 1, 2
    )
    speed = 2 * (celerity - np.sqrt(g * middle))
    u = np.clip(2 * (celerity + ray) / 3, 0, speed)
    h = (celerity - u / 2) ** 2 / g
    return np.where(ray < middle * speed / (middle - 1), [h, h * u], [[1], [0]])


def sod(x, t):
    """With the star state that Toro tabulates."""
    ray, sound = (x - 0.5) / max(t, 1e-9), np.sqrt(1.4)
    u = np.clip((sound + ray) / 1.2, 0, 0.92745)
    fan = 1 - 0.2 * u / sound
    rho = np.where(ray < 0.92745, fan**5, 0.26557)
    return np.where(ray < 1.75216, [rho, rho * u, fan**7 / 0.4 + rho * u**2 / 2], [[0.125], [0], [0.25]])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("law", "exact", "end"),
    [
        ("burgers", burgers_fan_and_shock, 0.2),
        ("traffic", traffic_jam, 0.5),
        ("shallow-water", dam_break, 0.07),
        ("euler", sod, 0.2),
    ],
)
def test_riemann_problems_converge_to_their_exact_solutions(law, exact, end, scheme):
    def error(points):
        axis = Axis(0, 1, points, OPEN, cells=True)
        result = conservation_law(exact(axis.coordinates, 0), axis, [0, end], law=law, scheme=scheme)[-1]
        fine = exact((np.arange(20 * points) + 0.5) / (20 * points), end)
        return np.abs(result - fine.reshape(*result.shape, 20).mean(-1)).mean() / np.ptp(fine)

    # The scalar shocks end on a face of both grids, as the error depends on their place in a cell.
    coarse, fine = error(40), error(200)
    assert fine < (0.025 if scheme == "first-order" else 0.003)
    assert fine < coarse / (2 if scheme == "first-order" else 3)


def smooth_burgers(axes, time):
    """Cell averages of u = 0.5 + sin(Σ (x − u t)) / 4, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    phase = sum(np.ix_(*((axis.coordinates[:, None] + nodes * axis.spacing / 2).ravel() for axis in axes)))
    u = np.zeros_like(phase)
    for _ in range(40):
        u = 0.5 + np.sin(phase - len(axes) * u * time) / 4
    for axis in axes:
        u = np.moveaxis(u, 0, -1).reshape(*u.shape[1:], axis.points, 4) @ weights / 2
    return u


@pytest.mark.parametrize(
    ("scheme", "dimensions", "order"),
    [("first-order", 1, 1), ("limited", 1, 2), ("weno", 1, 5), ("limited", 2, 2), ("weno", 2, 2)],
)
def test_smooth_solutions_converge_at_the_order_of_the_scheme(scheme, dimensions, order):
    def error(points):
        axes = [Axis(0, 2 * np.pi, points + 8 * n * points // 32, cells=True) for n in range(dimensions)]
        result = conservation_law(smooth_burgers(axes, 0), axes, [0, 0.4], scheme=scheme, courant=0.1)
        return np.abs(result[-1] - smooth_burgers(axes, 0.4)).mean()

    assert np.log2(error(32) / error(64)) > order - 0.25


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("law", ["shallow-water", "euler"])
def test_a_reflecting_wall_is_a_mirror_and_keeps_the_mass(law, scheme):
    state = np.random.default_rng(0).uniform(0.5, 1, (3 + (law == "euler"), 6, 8))
    state[3:] += 3
    box = [Axis(0, 1, 6, CLOSED, cells=True), Axis(0, 2, 8, CLOSED, cells=True)]
    walled = conservation_law(state, box, [0, 0.1], law=law, scheme=scheme)[-1]
    assert walled[0].sum() == pytest.approx(state[0].sum(), rel=1e-14)
    for axis in (1, 2):
        image = np.flip(state, axis).copy()
        image[axis] *= -1
        state = np.concatenate([state, image], axis)
    doubled = conservation_law(state, [Axis(0, 2, 12), Axis(0, 4, 16)], [0, 0.1], law=law, scheme=scheme)[-1]
    np.testing.assert_allclose(walled, doubled[:, :6, :8], atol=1e-4 if scheme == "weno" else 1e-13)


def test_a_shock_tube_along_y_carries_a_sideways_flow_along():
    tube = Axis(0, 1, 100, OPEN, cells=True)

    def sliding(time):
        rho, m, energy = sod(tube.coordinates, time)
        return np.repeat(np.array([rho, 0.5 * rho, m, energy + rho / 8])[:, None], 3, axis=1)

    result = conservation_law(sliding(0), [Axis(0, 1, 3), tube], [0, 0.2], law="euler")[-1]
    np.testing.assert_allclose(result[1] / result[0], 0.5)
    assert np.abs(result - sliding(0.2)).mean() < 0.01


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_gas_that_is_pulled_apart_stays_positive(scheme):
    axis = Axis(0, 1, 100, OPEN, cells=True)
    start = np.where(axis.coordinates < 0.5, [[1], [-2], [3]], [[1], [2], [3]])
    rho, m, energy = conservation_law(start, axis, [0, 0.15], law="euler", scheme=scheme)[-1]
    assert 0 < rho.min() < 0.05
    assert (energy > m**2 / (2 * rho)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": "heat"}, "Choose from: burgers"),
        ({"scheme": "spectral"}, "Choose from: first-order"),
        ({"courant": 2}, "at most 1"),
        ({"gamma": 1}, "gamma above 1"),
        ({"law": "euler"}, r"needs \(3, 8\)"),
        ({"law": "shallow-water", "initial": np.zeros((2, 8))}, "depth must be positive"),
        ({"grid": Axis(0, 1, 8, OPEN)}, "cells=True"),
        ({"grid": Axis(0, 1, 8, CLOSED, cells=True)}, "no momentum"),
        ({"times": [0, 1e9]}, "fewer points"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        conservation_law(**{"initial": np.ones(8), "grid": Axis(0, 1, 8), "times": [0, 1], **options})
