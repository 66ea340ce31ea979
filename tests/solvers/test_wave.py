"""The wave equation against its analytic solutions."""

import numpy as np
import pytest

import rhs_solvers as rs

TIMES = np.linspace(0, 2, 5)
ENDS = {
    "periodic": (None, lambda x: np.sin(2 * x + 1), 2.0),
    "held": ((rs.Dirichlet(), rs.Dirichlet()), lambda x: np.sin(1.5 * x), 1.5),
    "free": ((rs.Neumann(), rs.Neumann()), lambda x: np.cos(1.5 * x), 1.5),
    "held and free": ((rs.Dirichlet(), rs.Neumann()), lambda x: np.sin(1.25 * x), 1.25),
}


def ringing(shape, frequency, damping):
    """u and u_t of one damped mode, at `TIMES`."""
    exponent = -damping / 2 + 1j * np.sqrt(frequency**2 - damping**2 / 4)
    amplitudes = np.exp(exponent * TIMES)[:, None] * [1, exponent]
    return np.multiply.outer(amplitudes.real, shape)


def test_a_pulse_parts_as_d_alembert_says():
    axis = rs.Axis(0, 2 * np.pi, 96)
    x, t = axis.coordinates, 1.3 * TIMES[:, None]
    truth = (np.exp(2 * np.cos(x - t)) + np.exp(2 * np.cos(x + t))) / 2
    assert rs.wave([truth[0], 0 * x], axis, TIMES, speed=1.3)[:, 0] == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("order", [2, 4, 8])
@pytest.mark.parametrize("ends", ENDS)
def test_the_error_falls_at_the_order_asked_for(ends, order):
    walls, shape, wavenumber = ENDS[ends]
    errors, spacings = [], []
    for points in (32, 64):
        axis = rs.Axis(0, 2 * np.pi, points, walls)
        truth = ringing(shape(axis.coordinates), 1.2 * wavenumber, 0.4)
        solved = rs.wave(truth[0], axis, TIMES, speed=1.2, damping=0.4, order=order, tolerance=1e-12)
        errors.append(np.abs(solved - truth)[:, 0].max())
        spacings.append(axis.spacing)
    assert np.log(errors[0] / errors[1]) / np.log(spacings[0] / spacings[1]) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("cells", [False, True])
def test_a_string_swings_about_the_line_that_its_walls_set(cells):
    axis = rs.Axis(0, 2 * np.pi, 48, (rs.Dirichlet(2), rs.Neumann(0.5)), cells)
    truth = ringing(np.sin(1.25 * axis.coordinates), 1.25, 0)
    truth[:, 0] += 2 + 0.5 * axis.coordinates
    assert rs.wave(truth[0], axis, TIMES) == pytest.approx(truth, abs=1e-7)


def test_a_drum_on_a_raised_frame_rings_for_long_without_growing():
    axes = [rs.Axis(0, length, 24, (rs.Dirichlet(3), rs.Dirichlet(3))) for length in (np.pi, 2 * np.pi)]
    shape = np.outer(np.sin(axes[0].coordinates), np.sin(axes[1].coordinates / 2))
    u = rs.wave([3 + shape, 0 * shape], axes, [0, 40])[-1, 0]
    assert u == pytest.approx(3 + shape * np.cos(40 * np.sqrt(1.25)), abs=1e-6)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (np.zeros(16), {}, r"needs \(2, 16\)"),
        ([np.zeros(16), np.ones(16)], {}, "held at 0"),
        (np.zeros((2, 16)), {"speed": 0}, "speed must be positive"),
        (np.zeros((2, 16)), {"damping": np.nan}, "damping not negative"),
    ],
)
def test_bad_arguments_are_refused(state, options, message):
    with pytest.raises(ValueError, match=message):
        rs.wave(state, rs.Axis(0, 1, 16, ENDS["held"][0]), TIMES, **options)
