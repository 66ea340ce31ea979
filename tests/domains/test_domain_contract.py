"""The contract of a domain."""

import numpy as np
import pytest

from rhs_learn._domains import DOMAINS, Box, Curved, MaskedBox, domain_of
from rhs_learn._grid.geometry import AZIMUTH, RADIUS, pole_wall
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall


def box(points):
    """A grid, a field that obeys its walls, and its first two derivatives along the first axis."""
    x, y = np.linspace(0, 1, points), np.arange(8) * np.pi / 4
    walls = {
        ("u", 0, 0): Wall("dirichlet", degree=4),
        ("u", 0, 1): Wall("neumann", value=0.0, closure="mirror"),
    }
    phase, across = np.pi / 2 * x[:, None], 2 + np.cos(y)
    u, slope = np.sin(phase) * across, np.pi / 2 * np.cos(phase) * across
    return Grid((Axis("x", x), Axis("y", y, periodic=True)), walls), u, slope, -(np.pi**2) / 4 * u


def disc(points):
    """A field that is smooth across the pole, and so changes sign there along the radius."""
    radius = Axis("r", (np.arange(points) + 0.5) / points, role=RADIUS)
    angle = Axis("theta", np.arange(8) * np.pi / 4, periodic=True, role=AZIMUTH)
    walls = {
        ("u", 0, 0): pole_wall("neumann", radius, 0),
        ("u", 0, 1): Wall("neumann", "face", 0.0, "mirror"),
    }
    phase, across = np.pi / 2 * radius.points[:, None], np.cos(angle.points)
    u, slope = np.sin(phase) * across, np.pi / 2 * np.cos(phase) * across
    return Grid((radius, angle), walls), u, slope, -(np.pi**2) / 4 * u


def channel(points):
    """Land below 0.25 and above 0.75, with no flux through its edge."""
    x, y = (np.arange(points) + 0.5) / points, np.arange(8) * np.pi / 4
    land = np.abs(x[:, None] - 0.5) + 0 * y > 0.25
    phase, across = 2 * np.pi * (x[:, None] - 0.25), 2 + np.cos(y)
    u, slope = np.cos(phase) * across, -2 * np.pi * np.sin(phase) * across
    grid = Grid((Axis("x", x), Axis("y", y, periodic=True)), {}, land, {"u": Wall("neumann", "face", 0.0)})
    return grid, u, slope, -4 * np.pi**2 * u


SAMPLES = {Box: box, Curved: disc, MaskedBox: channel}


@pytest.mark.parametrize("kind", DOMAINS)
def test_a_domain_gives_consistent_operators_that_converge(kind):
    errors = []
    for points in 20, 40:
        grid, u, slope, bend = SAMPLES[kind](points)
        domain = domain_of(grid, 2)
        assert type(domain) is kind
        assert all(
            np.broadcast_shapes(one.shape, grid.shape) == grid.shape for one in domain.coordinates().values()
        )
        held, rule = domain.held(["u"])
        assert rule is None or rule.shape == (held.size, grid.size)
        flux = domain.of_padded("u", 0, 1)(domain.padding("u", 0)(u) ** 2)
        pairs = (domain.of("u", (1, 0))(u), slope), (domain.of("u", (2, 0))(u), bend), (flux, 2 * u * slope)
        errors.append([np.sqrt(np.mean(np.delete(got - true, held) ** 2)) for got, true in pairs])
        for operator in domain.of("u", (1, 1)), domain.padding("u", 0):
            np.testing.assert_allclose(
                operator.matrix() @ u.ravel(), (operator(u) - operator(0 * u)).ravel(), atol=1e-9
            )
    assert np.log2(np.divide(*errors)).min() > 1.4
