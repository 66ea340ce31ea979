import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rhs_solvers import antiderivative, pendulum

Y = np.linspace(0, 1, 50)
RATES = np.array([[1.0], [7.0], [40.0]])


def waves(t):
    return np.cos(RATES * t)


def test_antiderivative_of_a_batch():
    np.testing.assert_allclose(antiderivative(waves, Y), np.sin(RATES * Y) / RATES, rtol=0, atol=1e-14)


def test_each_sample_has_its_own_points():
    y = np.random.default_rng(0).uniform(0, 3, (3, 20))
    np.testing.assert_allclose(antiderivative(waves, y), np.sin(RATES * y) / RATES, rtol=0, atol=1e-13)


def test_sampled_forcing():
    x = np.linspace(0, 1, 400)
    np.testing.assert_allclose(antiderivative(waves(x), Y, x=x), np.sin(RATES * Y) / RATES, atol=1e-11)
    np.testing.assert_allclose(antiderivative(3 * Y**2, Y), Y**3, atol=1e-14)


def test_jump_and_constant_forcing():
    np.testing.assert_allclose(antiderivative(lambda t: t > 0.3, Y), np.maximum(Y - 0.3, 0), atol=1e-11)
    np.testing.assert_allclose(antiderivative(lambda t: 2.0, Y), 2 * Y, atol=1e-14)
    assert antiderivative(np.cos, [0.0]) == 0


def test_pendulum_follows_a_manufactured_large_swing():
    def forcing(t):
        return RATES**2 * np.cos(RATES * t) + 9.81 * np.sin(1 - np.cos(RATES * t))

    error = abs(pendulum(forcing, Y) - (1 - np.cos(RATES * Y)))
    assert error[:2].max() < 1e-13
    assert error[2].max() < 1e-12  # this forcing is of size 1600, so its own round-off is 2e-13


def test_pendulum_agrees_with_scipy_over_many_periods():
    y = np.linspace(0, 30, 40)
    reference = solve_ivp(
        lambda t, v: [v[1], np.sin(t) - 4 * np.sin(v[0])],
        (0, 30),
        [0, 0],
        "DOP853",
        y,
        rtol=1e-12,
        atol=1e-13,
    )
    np.testing.assert_allclose(pendulum(np.sin, y, gravity=4), reference.y[0], atol=1e-10)


@pytest.mark.parametrize(
    ("forcing", "y", "x", "message"),
    [
        (np.cos, [-1.0, 1.0], None, "at or after 0"),
        (np.cos, [np.nan], None, "finite points"),
        (waves, np.ones((2, 4)), None, "2 rows for 3"),
        (lambda t: np.ones(7), Y, None, "returned shape"),
        (lambda t: np.where(t > 0.5, np.nan, t), Y, None, "not finite"),
        (np.ones(7), Y, None, "their m points"),
        (np.ones(50), Y, Y / 2, "span 0 to 1"),
        (np.full(50, np.nan), Y, None, "missing"),
    ],
)
def test_bad_input(forcing, y, x, message):
    with pytest.raises(ValueError, match=message):
        pendulum(forcing, y, x=x)
