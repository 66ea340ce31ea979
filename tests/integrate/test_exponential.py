"""The exponential solver as a `scipy.integrate.OdeSolver`, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rhs_learn._integrate.exponential import Exponential
from rhs_learn._integrate.modes import FourierModes

X, K = np.arange(64) * np.pi / 32, np.arange(33)


def burgers(t, u):
    spectrum = np.fft.rfft(u)
    return np.fft.irfft(-0.5 * K**2 * spectrum) - u * np.fft.irfft(1j * K * spectrum)


def cole_hopf(t):
    decay = np.exp(-0.5 * np.asarray(t))[..., None]
    return decay * np.sin(X) / (1.5 + decay * np.cos(X))


def solved(tolerance, symbol=-0.5 * K**2, **options):
    options |= {"symbol": symbol[None], "modes": FourierModes((1, 64)), "rtol": tolerance, "atol": tolerance}
    return solve_ivp(burgers, (0, 2), cole_hopf(0), Exponential, **options)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance_between_steps_too(tolerance):
    times = np.linspace(0, 2, 37)
    solution = solved(tolerance, t_eval=times, dense_output=True)
    assert np.abs(solution.y.T - cole_hopf(times)).max() < 20 * tolerance
    assert np.abs(solution.sol(0.123) - cole_hopf(0.123)).max() < 20 * tolerance


def test_fourth_order():
    solutions = [solved(tolerance) for tolerance in (1e-7, 1e-9, 1e-11)]
    errors = [np.abs(one.y.T - cole_hopf(one.t)).max() for one in solutions]
    slope = np.polyfit(np.log([one.t.size for one in solutions]), np.log(errors), 1)[0]
    assert slope == pytest.approx(-4, abs=0.5)


def test_a_poor_split_costs_work_and_not_accuracy():
    good, poor = solved(1e-7), solved(1e-7, 0.0 * K)
    assert poor.nfev > 3 * good.nfev
    np.testing.assert_allclose(poor.y[:, -1], cole_hopf(2), atol=1e-5)


@pytest.mark.parametrize("end", [3.0, -1.0])
def test_two_fields_in_two_dimensions_forwards_and_backwards(end):
    x, y = np.meshgrid(np.arange(8) * np.pi / 4, np.arange(9) * 2 * np.pi / 9, indexing="ij")
    kx, ky = np.meshgrid(np.fft.fftfreq(8, 1 / 8), np.arange(5), indexing="ij")
    symbol = np.array([-30j * kx**3, -2j * ky])

    def exact(t):
        return np.ravel([np.sin(x + y - 30 * t), np.cos(2 * (y - 2 * t) + x)]) + np.sin(t)

    def rate(t, state):
        return np.fft.irfft2(symbol * np.fft.rfft2(state.reshape(2, 8, 9)), (8, 9)).ravel() + np.cos(t)

    solution = solve_ivp(
        rate,
        (1, end),
        exact(1),
        Exponential,
        symbol=symbol[:, None],
        modes=FourierModes((2, 8, 9)),
        rtol=1e-9,
    )
    assert solution.t[-1] == end
    np.testing.assert_allclose(solution.y[:, -1], exact(end), atol=1e-7)


def test_a_blow_up_ends_in_failure():
    with np.errstate(all="ignore"):
        solution = solve_ivp(
            lambda t, u: u**2,
            (0, 2),
            np.ones(4),
            Exponential,
            symbol=np.zeros((1, 3)),
            modes=FourierModes((1, 4)),
            rtol=1e-4,
        )
    assert solution.status == -1
    assert solution.t[-1] == pytest.approx(1, abs=1e-2)
