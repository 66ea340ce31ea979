import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rhs_solvers import Axis, Dirichlet, navier_stokes


def box(points):
    axes = [Axis(0, 2 * np.pi, points), Axis(0, np.pi, points + 2)]
    return axes, np.meshgrid(*(axis.coordinates for axis in axes), indexing="ij")


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_taylor_green_vortex_decays_at_the_order_of_the_differences(order):
    def error(points):
        axes = [Axis(0, 2 * np.pi, points), Axis(0, np.pi, points)]
        omega = np.outer(np.sin(axes[0].coordinates), np.sin(2 * axes[1].coordinates))
        result = navier_stokes(omega, axes, [0, 1], nu=0.1, order=order, tolerance=1e-13)
        return abs(result[-1] - np.exp(-0.5) * omega).max()

    assert np.log2(error(12) / error(24)) == pytest.approx(order, abs=0.15)


def test_vortices_interact_as_in_a_spectral_solution_for_the_velocities():
    axes, (x, y) = box(32)
    k = np.array(np.meshgrid(np.fft.fftfreq(32, 1 / 32), np.fft.fftfreq(34, 1 / 68), indexing="ij"))
    squares = np.sum(k**2, axis=0)

    def rate(_, flat):
        w = flat.reshape(2, *x.shape)
        spectrum = np.fft.fft2(w)
        force = -np.fft.fft2(sum(w[i] * np.fft.ifft2(1j * k[i] * spectrum).real for i in (0, 1)))
        force -= k * np.sum(k * force, axis=0) / np.maximum(squares, 1)
        return np.fft.ifft2(force - 0.05 * squares * spectrum).real.ravel()

    def curl(flat):
        u, v = np.fft.fft2(flat.reshape(2, *x.shape))
        return np.fft.ifft2(1j * (k[0] * v - k[1] * u)).real

    start = np.ravel([np.sin(2 * y) + 0.4 * np.cos(x + 2 * y), np.cos(x) - 0.2 * np.cos(x + 2 * y)])
    expected = curl(solve_ivp(rate, (0, 0.5), start, "DOP853", rtol=1e-9, atol=1e-9).y[:, -1])
    result = navier_stokes(curl(start), axes, [0, 0.5], nu=0.05)
    assert abs(result[-1] - expected).max() < 1e-4 * abs(expected - result[0]).max()


@pytest.mark.parametrize(
    ("initial", "grid", "message"),
    [
        (np.ones((12, 14)), box(12)[0], "no mean vorticity"),
        (np.zeros((12, 12)), box(12)[0], r"needs \(12, 14\)"),
        (np.zeros(12), Axis(0, 1, 12), "two dimensions"),
        (np.zeros((12, 12)), [Axis(0, 1, 12, (Dirichlet(), Dirichlet()))] * 2, "without walls"),
    ],
)
def test_bad_arguments(initial, grid, message):
    with pytest.raises(ValueError, match=message):
        navier_stokes(initial, grid, [0, 1])
