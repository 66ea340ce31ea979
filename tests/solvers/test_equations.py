import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rhs_solvers as rs
from rhs_solvers import Axis, Dirichlet, Neumann

ORDERS = [2, 4, 6, 8]


def circle(points):
    return Axis(0, 2 * np.pi, points)


def mesh(axes):
    return np.meshgrid(*(axis.coordinates for axis in axes), indexing="ij")


def error_of(solver, exact, axes, end, **options):
    """The largest error at time `end`, wall points included."""
    space = mesh(axes)
    result = solver(exact(0, *space), axes, [0, end], **options)
    return abs(result[-1] - exact(end, *space)).max()


def observed_order(solver, exact, coarse, fine, end, **options):
    errors = [error_of(solver, exact, [axis], end, tolerance=1e-12, **options) for axis in (coarse, fine)]
    return np.log(errors[0] / errors[1]) / np.log(coarse.spacing / fine.spacing)


def damped_wave(t, x):
    return np.exp(-1.1 * t) * np.sin(x + 0.4 * t)


def cole_hopf(t, x):
    decay = np.exp(-0.1 * t)
    return 0.2 * decay * np.sin(x) / (3 + decay * np.cos(x))


def soliton(t, x):
    return 3 / np.cosh((x - t) / 2) ** 2


def allen_cahn_front(t, x):
    return np.tanh(x / np.sqrt(2 * 0.01))


def kuramoto_wave(t, x):
    """Kuramoto and Tsuzuki's travelling front, for nu = 1."""
    front = np.tanh(np.sqrt(11 / 19) / 2 * (x - 0.5 * t))
    return 0.5 + 15 / 19 * np.sqrt(11 / 19) * (11 * front**3 - 9 * front)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("solver", "exact", "domain", "points"),
    [
        (rs.diffusion_advection_reaction, damped_wave, (0, 2 * np.pi), 12),
        (rs.burgers, cole_hopf, (0, 2 * np.pi), 40),
        (rs.kdv, soliton, (-25, 25), 160),
    ],
)
def test_periodic_order(solver, exact, domain, points, order):
    coarse, fine = Axis(*domain, points), Axis(*domain, points * 3 // 2)
    assert observed_order(solver, exact, coarse, fine, 0.2, order=order) == pytest.approx(order, rel=0.1)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("cells", [False, True])
@pytest.mark.parametrize("kind", [Dirichlet, Neumann])
def test_order_holds_up_to_the_walls(kind, cells, order):
    # Advection leaves this solution with no symmetry about the walls, which mirrored ghosts could exploit.
    def exact(t, x):
        wave = np.sin(2 * x) if kind is Dirichlet else np.cos(2 * x) - np.sin(2 * x) / 4
        return np.exp(x / 2 - 4.25 * t) * wave + 3 + slope * (x - t)

    slope = 0.0 if kind is Dirichlet else 0.7
    wall = kind(3.0 if kind is Dirichlet else slope)
    coarse, fine = (Axis(0, np.pi, points, (wall, wall), cells) for points in (64, 96))
    options = {"nu": 1, "velocity": 1, "decay": 0, "order": order}
    assert observed_order(rs.diffusion_advection_reaction, exact, coarse, fine, 0.1, **options) > order - 0.5


@pytest.mark.parametrize("cells", [False, True])
def test_unlike_walls_with_values_hold_a_steady_front(cells):
    walls = Dirichlet(allen_cahn_front(0, -0.2)), Neumann((1 - allen_cahn_front(0, 0.1) ** 2) / np.sqrt(0.02))
    assert error_of(rs.allen_cahn, allen_cahn_front, [Axis(-0.2, 0.1, 48, walls, cells)], 0.5) < 1e-8


def test_burgers_between_walls():
    assert error_of(rs.burgers, cole_hopf, [Axis(0, np.pi, 48, (Dirichlet(), Dirichlet()))], 1) < 1e-9


def test_kuramoto_sivashinsky_order():
    # The front does not close on a periodic axis, so it is judged far from the seam.
    def error(points, order):
        axis = Axis(-24, 24, points)
        x = axis.coordinates
        start = kuramoto_wave(0, x) * np.exp(-((x / 20) ** 24))
        result = rs.kuramoto_sivashinsky(start, axis, [0, 0.02], order=order)
        return abs(result[-1] - kuramoto_wave(0.02, x))[abs(x) < 4].max()

    for order in ORDERS:
        assert np.log(error(144, order) / error(216, order)) / np.log(1.5) == pytest.approx(order, rel=0.12)


def test_stiff_run_decays_at_the_exact_rate():
    axis, times = circle(96), np.linspace(0, 1, 5)
    result = rs.kuramoto_sivashinsky(1e-12 * np.sin(axis.coordinates), axis, times, nu=2)
    np.testing.assert_allclose(1e12 * result, np.outer(np.exp(-times), np.sin(axis.coordinates)), atol=1e-8)


def test_a_grid_fine_enough_for_round_off_to_matter():
    def solve(points):
        axis = Axis(-16, 16, points)
        return rs.kuramoto_sivashinsky(np.sin(np.pi * axis.coordinates / 8), axis, [0, 2])[-1]

    np.testing.assert_allclose(solve(1024)[::8], solve(128), atol=1e-6)


def test_burgers_2d_against_cole_hopf():
    def exact(t, x, y):
        one, two = np.exp(-0.2 * t), np.exp(-0.1 * t)
        potential = 6 + one * np.cos(x + y) + two * np.sin(y)
        return 0.2 * np.array([one * np.sin(x + y), one * np.sin(x + y) - two * np.cos(y)]) / potential

    assert error_of(rs.burgers, exact, [circle(40), circle(48)], 1) < 1e-8


def test_allen_cahn_2d_against_an_oblique_front():
    # The travelling front between 0 and 1, judged far from the walls that it does not obey.
    def exact(t, x, y):
        return 1 / (1 + np.exp((0.6 * x + 0.8 * y) / np.sqrt(2) - 1.5 * t))

    axes = [Axis(-6, 6, points, (Neumann(), Neumann())) for points in (40, 44)]
    x, y = mesh(axes)
    result = rs.allen_cahn(exact(0, x, y), axes, [0, 0.2], nu=1)
    assert abs(result[-1] - exact(0.2, x, y))[np.hypot(x, y) < 1.5].max() < 1e-8


def test_bratu_settles_on_its_exact_steady_state():
    axis, theta = rs.Axis(0, 1, 33, (rs.Dirichlet(), rs.Dirichlet())), 2.0
    exact = -2 * np.log(np.cosh((axis.coordinates - 0.5) * theta / 2) / np.cosh(theta / 4))
    final = rs.bratu(np.zeros(33), axis, [0, 4], lam=theta**2 / (2 * np.cosh(theta / 4) ** 2))[-1]
    np.testing.assert_allclose(final, exact, atol=1e-8)


def test_a_small_fitzhugh_nagumo_wave_follows_its_linearisation():
    wave = 1e-5 * np.cos((axis := circle(32)).coordinates)
    matrix = np.array([[1 - 1.0, -1], [0.1, -0.2 - 4.0]])
    final = rs.fitzhugh_nagumo([wave, 0 * wave], axis, [0, 1], a0=0)[-1]
    np.testing.assert_allclose(final, np.outer(expm(matrix)[:, 0], wave), atol=1e-12)


def test_gray_scott_against_a_spectral_solution():
    axes = [circle(32), circle(32)]
    x, y = mesh(axes)
    start = np.array([0.6 + 0.3 * np.sin(x), 0.3 + 0.2 * np.cos(x + y)])
    squares = np.add.outer(*[np.fft.fftfreq(32, 1 / 32) ** 2] * 2)

    def rate(t, state):
        u, v = state = state.reshape(start.shape)
        du, dv = np.fft.ifft2(-squares * np.fft.fft2(state)).real
        return np.ravel([0.2 * du - u * v**2 + 0.04 * (1 - u), 0.1 * dv + u * v**2 - 0.1 * v])

    reference = solve_ivp(rate, (0, 1), start.ravel(), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(rs.gray_scott(start, axes, [0, 1])[-1].ravel(), reference, atol=1e-7)


def test_advection_diffusion_3d_with_a_different_boundary_on_each_axis():
    def exact(t, x, y, z):
        return 2 + np.exp(y / 2 - 0.325 * t) * np.sin(x - 0.5 * t) * np.sin(y) * np.cos(z)

    axes = [
        circle(20),
        Axis(0, np.pi, 18, (Dirichlet(2), Dirichlet(2))),
        Axis(0, np.pi, 16, (Neumann(), Neumann()), cells=True),
    ]
    assert error_of(rs.diffusion_advection_reaction, exact, axes, 0.5, velocity=(0.5, 0.1, 0), decay=0) < 1e-6


def test_a_state_at_rest_is_driven_by_its_walls():
    axis = Axis(0, 1, 20, (Dirichlet(), Neumann(1e-9)))
    result = rs.diffusion_advection_reaction(np.zeros(20), axis, [0, 100], velocity=0, decay=0)
    np.testing.assert_allclose(1e9 * result[-1], axis.coordinates, atol=1e-8)


def test_blow_up_is_an_error():
    with pytest.raises(RuntimeError, match="blew up"):
        rs.allen_cahn(np.full(16, 2.0), circle(16), [0, 5], growth=-1)


WALLED = Axis(0, 1, 16, (Dirichlet(), Dirichlet()))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Axis(1, 0, 16), "start < stop"),
        (lambda: Axis(0, 1, 16.5), "whole number"),
        (lambda: Axis(0, 1, 16, "dirichlet"), "walls must be"),
        (lambda: rs.burgers(np.ones(16), np.arange(16.0), [0, 1]), "must be an Axis"),
        (lambda: rs.burgers(np.ones(15), circle(16), [0, 1]), r"needs \(16,\)"),
        (lambda: rs.burgers(np.ones(16) * 1j, circle(16), [0, 1]), "real and finite"),
        (lambda: rs.burgers(np.ones(16), WALLED, [0, 1]), "held at 0"),
        (lambda: rs.burgers(np.ones(6), circle(6), [0, 1]), "needs 9 points"),
        (lambda: rs.burgers(np.ones(16), circle(16), [0, 1], order=3), "order must be"),
        (lambda: rs.burgers(np.ones(16), circle(16), [0, 1], nu=-1), "not negative"),
        (lambda: rs.burgers(np.ones(16), circle(16), [0, 1], tolerance=0), "tolerance"),
        (lambda: rs.burgers(np.ones(16), circle(16), [1, 1]), "must ascend"),
        (lambda: rs.allen_cahn(np.ones(16), circle(16), [0, 1], growth=np.nan), "rate is not finite"),
        (lambda: rs.allen_cahn(np.ones((16, 16)), [circle(16)] * 2, [0, 1e9]), "time steps"),
        (lambda: rs.kdv(np.zeros(16), WALLED, [0, 1]), "periodic axis"),
        (lambda: rs.kdv(np.zeros((16, 16)), [circle(16)] * 2, [0, 1]), "one dimension"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
