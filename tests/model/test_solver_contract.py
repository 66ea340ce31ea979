"""What `solve_ivp` makes of a right-hand side whose rate is not always finite."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

X, TIMES = np.arange(16) * np.pi / 8, np.linspace(0, 0.5, 26)
FIRST = 1.2 + 0.6 * np.cos(X)
SOLVERS = [(method, False) for method in ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")] + [
    (method, True) for method in ("Radau", "BDF", "LSODA")
]


def fitted(values, **library):
    return rl.fit(xr.DataArray(values, {"time": TIMES, "x": X}, name="u"), "sparse", library=library)


def solve(rhs, first, end, method, jac, **options):
    return solve_ivp(rhs, (0, end), first, method, **options, **({"jac": rhs.jac} if jac else {}))


def decayed(time):
    """The closed form of u_t = -u^1.5, a law that is undefined below 0 and never gets there."""
    return (FIRST**-0.5 + time / 2) ** -2


@pytest.fixture(scope="module")
def decay():
    return fitted(decayed(TIMES[:, None]), power=lambda u: u**1.5)


@pytest.fixture(scope="module")
def doomed():
    """u_t = u^2 blows up, and u_t = sqrt(3 - u) reaches the edge of its domain."""
    return {
        "blow-up": fitted(1 / (2 / FIRST - TIMES[:, None])),
        "edge": fitted(3 - (np.sqrt(3 - FIRST) - TIMES[:, None] / 2) ** 2, root=lambda u: np.sqrt(3 - u)),
    }


@pytest.mark.parametrize(("method", "jac"), [*SOLVERS[:3], ("BDF", True)])
def test_a_trial_step_outside_the_laws_domain_is_retried(decay, method, jac):
    rhs, rejected = decay.rhs(), []

    def watched(t, y):
        rate = rhs(t, y)
        rejected.append(np.isnan(rate).any())
        return rate

    watched.jac = rhs.jac
    solution = solve(watched, FIRST, 30, method, jac, first_step=30, rtol=1e-7, atol=1e-10)
    assert solution.success and any(rejected)
    np.testing.assert_allclose(solution.y[:, -1], decayed(30), rtol=1e-4)


@pytest.mark.parametrize(("method", "jac"), SOLVERS)
@pytest.mark.parametrize("fate", ["blow-up", "edge", "undefined"])
def test_no_solver_stalls_or_succeeds_on_nan(doomed, fate, method, jac):
    rhs = doomed["blow-up" if fate == "blow-up" else "edge"].rhs()
    try:
        solution = solve(rhs, FIRST + 3 * (fate == "undefined"), 2.3, method, jac)
    except rl.IntegrationError as error:
        assert "not finite" in str(error) and "nan" not in str(error)
    else:
        assert np.isfinite(solution.y).all()
        assert fate == "edge" or not solution.success
    assert solve(rhs, FIRST, 0.4, method, jac).success


def test_a_solver_that_keeps_a_state_of_nan_is_stopped(doomed):
    rhs, state = pickle.loads(pickle.dumps(doomed["blow-up"].rhs())), FIRST
    with pytest.raises(rl.IntegrationError, match="not finite"):
        for step in range(100):
            state = state + rhs(step, state)
