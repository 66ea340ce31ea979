"""Derivatives against those of sines and exponentials, as the grid is refined."""

import numpy as np
import pytest

from rhs_learn._domains import domain_of
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall, extrapolated_value


def wave(x, order=0, k=1.0, phase=0.3):
    return k**order * np.sin(k * x + phase + order * np.pi / 2)


def unit_points(size, at, stretch=0.0):
    even = np.linspace(0, 1, size) if at == "node" else (np.arange(size) + 0.5) / size
    return even + stretch * np.sin(np.pi * even) / np.pi


def observed_order(error, size):
    return np.log2(error(size) / error(2 * size))


def largest_error(grid, scheme, orders, values, exact):
    return np.abs(domain_of(grid, scheme).of("u", orders)(values) - exact).max()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("scheme", [2, 4, 6, 8])
def test_order_on_a_periodic_axis(scheme, order):
    def error(size):
        x = np.arange(size) * 2 * np.pi / size
        return largest_error(Grid((Axis("x", x, True),)), scheme, (order,), wave(x, k=2), wave(x, order, 2))

    assert observed_order(error, 24) == pytest.approx(scheme, abs=0.3)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("scheme", [2, 4, 6])
def test_order_on_a_stretched_periodic_axis(scheme, order):
    def error(size):
        even = np.linspace(0, 2 * np.pi, size + 1)
        axis = Axis("x", even + 0.3 * np.sin(even + 1), True, repeats_end=True)
        x = axis.points
        return largest_error(Grid((axis,)), scheme, (order,), wave(x, k=2), wave(x, order, 2))

    assert observed_order(error, 48) == pytest.approx(scheme, abs=0.3)


@pytest.mark.parametrize("size", [15, 16])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_spectral_derivatives_are_exact(size, order):
    x, k = np.arange(size) * 3 / size, 14 * np.pi / 3
    error = largest_error(Grid((Axis("x", x, True),)), "spectral", (order,), wave(x, k=k), wave(x, order, k))
    assert error < 1e-13 * k**order


@pytest.mark.parametrize("at", ["node", "face"])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
@pytest.mark.parametrize("scheme", [2, 4, 6])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_mirror_keeps_the_order_for_fields_with_its_symmetry(at, kind, scheme, order):
    phase, values = (0.0, (2.0, 2.7)) if kind == "dirichlet" else (np.pi / 2, (0.7, 0.7))
    walls = {("u", 0, side): Wall(kind, at, values[side], "mirror") for side in (0, 1)}

    def error(size):
        x = unit_points(size + (at == "node"), at)
        u, exact = (wave(x, n, 3 * np.pi, phase) for n in (0, order))
        return largest_error(
            Grid((Axis("x", x),), walls), scheme, (order,), u + 2 + 0.7 * x, exact + 0.7 * (order == 1)
        )

    assert observed_order(error, 24) == pytest.approx(scheme, abs=0.3)


@pytest.mark.parametrize("at", ["node", "face"])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "open"])
@pytest.mark.parametrize("degree", [2, 4, 6])
@pytest.mark.parametrize("stretch", [0.0, 0.3])
def test_a_polynomial_closure_converges_for_any_smooth_field(at, kind, degree, stretch):
    values = [wave(end, int(kind == "neumann"), 3) for end in (0, 1)]
    walls = {("u", 0, side): Wall(kind, at, values[side], "polynomial", degree) for side in (0, 1)}

    def error(size):
        x = unit_points(size, at, stretch)
        return largest_error(Grid((Axis("x", x),), walls), 6, (2,), wave(x, k=3), wave(x, 2, 3))

    # The faces of a stretched grid are themselves known only to fourth order.
    limited = stretch and at == "face" and kind != "open"
    assert observed_order(error, 24) > (min(degree, 4) if limited else degree) - 1.4


def test_a_clamp_gives_the_beam_stencil():
    walls = {("u", 0, side): Wall("dirichlet", "node", None, "clamp") for side in (0, 1)}
    matrix = domain_of(Grid((Axis("x", np.arange(12.0)),), walls), 2).of("u", (4,)).matrix().toarray()
    np.testing.assert_allclose([matrix[1, :5], matrix[-2, :-6:-1]], [[-4, 7, -4, 1, 0]] * 2, atol=1e-13)


@pytest.mark.parametrize(
    ("kind", "at"), [("dirichlet", "node"), ("dirichlet", "face"), ("neumann", "node"), ("neumann", "face")]
)
@pytest.mark.parametrize("orders", [(1, 1), (2, 2), (2, 0), (0, 2)])
def test_mixed_derivatives_with_values_that_vary_along_the_walls(kind, at, orders):
    def field(x, y, m=0, n=0):
        return np.squeeze(np.outer(wave(x, m, 2), wave(y, n, 3, 1.0)))

    def error(size):
        x, y, slope = unit_points(size, at), unit_points(size + 4, at), int(kind == "neumann")
        walls = {}
        for side in 0, 1:
            walls["u", 0, side] = Wall(kind, at, field(side, y, m=slope), "polynomial", 6)
            walls["u", 1, side] = Wall(kind, at, field(x, side, n=slope), "polynomial", 6)
        grid = Grid((Axis("x", x), Axis("y", y)), walls)
        return largest_error(grid, 4, orders, field(x, y), field(x, y, *orders))

    assert observed_order(error, 32 if 0 in orders else 20) > (1.7 if all(orders) else 3.5)


@pytest.mark.parametrize("scheme", [2, 8, "spectral"])
@pytest.mark.parametrize("orders", [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3), (1, 1, 0), (1, 1, 2)])
def test_every_form_of_an_operator_agrees(scheme, orders):
    axes = (
        Axis("x", np.arange(8.0), True),
        Axis("y", unit_points(9, "face", 0.3)),
        Axis("z", np.arange(7.0), True),
    )
    grid = Grid(axes, {("u", 1, 0): Wall("dirichlet", "face", 2.0, "mirror")})
    operator = domain_of(grid, scheme).of("u", orders)
    values, flat = np.random.default_rng(0).standard_normal(grid.shape), np.empty(grid.size)
    operator.into(values.ravel(), flat)
    np.testing.assert_allclose(flat, operator(values).ravel(), atol=1e-10)
    np.testing.assert_allclose(
        operator.matrix() @ values.ravel(), flat - operator(0 * values).ravel(), atol=1e-10
    )


@pytest.mark.parametrize("at", ["node", "face"])
@pytest.mark.parametrize("side", [0, 1])
def test_values_and_slopes_are_read_at_the_wall(at, side):
    x = unit_points(40, at, 0.2)
    for order, kind in enumerate(("dirichlet", "neumann")):
        assert extrapolated_value(Wall(kind, at), x, side, wave(x)) == pytest.approx(
            wave(side, order), abs=1e-6
        )


@pytest.mark.parametrize(
    ("kind", "at"),
    [
        ("robin", "node"),
        ("robin", "face"),
        ("robin", "beyond"),
        ("dirichlet", "beyond"),
        ("neumann", "beyond"),
    ],
)
@pytest.mark.parametrize(("closure", "degree"), [("mirror", 2), ("polynomial", 2), ("polynomial", 4)])
def test_exchanging_and_unsaved_walls_converge(kind, at, closure, degree):
    if closure == "mirror" and at == "beyond" and kind != "dirichlet":
        closure, degree = "polynomial", 3  # a mirror cannot give the value on the wall itself
    values = {
        "dirichlet": [wave(end, 0, 3) for end in (0, 1)],
        "neumann": [wave(end, 1, 3) for end in (0, 1)],
        "robin": [(2 * end - 1) * wave(end, 1, 3) + 2 * wave(end, 0, 3) for end in (0, 1)],
    }[kind]
    walls = {("u", 0, side): Wall(kind, at, values[side], closure, degree, transfer=2.0) for side in (0, 1)}

    def error(size):
        x = unit_points(size + 1, "node")[1:-1] if at == "beyond" else unit_points(size + (at == "node"), at)
        return largest_error(
            Grid((Axis("x", x),), walls), degree + degree % 2, (2,), wave(x, k=3), wave(x, 2, 3)
        )

    assert observed_order(error, 40) > degree - 1.3
