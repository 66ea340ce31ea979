"""States or laws that are integrated together give what each gives alone."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_datasets import trajectories
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.members import Members
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._model import simulation

pytestmark = pytest.mark.filterwarnings("ignore::rhs_learn.TrustWarning")


@pytest.fixture
def batches(monkeypatch):
    """The number of members in each integration."""
    sizes, roll_out = [], simulation.roll_out

    def counted(system, *arguments, **options):
        sizes.append(getattr(system, "members", 1))
        return roll_out(system, *arguments, **options)

    monkeypatch.setattr(simulation, "roll_out", counted)
    return sizes


@pytest.fixture(scope="module")
def sweep():
    runs = trajectories("burgers", points=48, times=21, nu=[0.3, 0.4, 0.5])
    return rl.fit(runs), runs


def alone(model, states, times, **options):
    each = [model.simulate(states.isel(run=run), times, **options) for run in range(states.sizes["run"])]
    return xr.concat(each, "run")


@pytest.mark.parametrize("method", [None, "DOP853", "Radau", "LSODA"])
def test_states_share_one_integration(sweep, batches, method):
    model, runs = sweep
    states, options = runs.isel(time=0).assign_coords(nu=0.4), {"method": method, "tolerance": 1e-8}
    together = model.simulate(states, runs.time, **options)
    assert batches == [3] or method in ("LSODA", "Radau")
    np.testing.assert_allclose(together.u, alone(model, states, runs.time, **options).u, atol=1e-6)


def test_each_run_keeps_its_parameter(sweep):
    model, runs = sweep
    np.testing.assert_allclose(model.simulate(runs.isel(time=0), runs.time).u, runs.u, atol=1e-5)


def test_each_run_keeps_the_value_of_its_wall(batches):
    runs = trajectories("allen-cahn", runs=3, points=48, times=21)
    model, states = rl.fit(runs), runs.isel(time=0)
    for walls in None, "dirichlet", "neumann=0.1":
        together = model.simulate(states, runs.time[:5], boundaries=walls)
        np.testing.assert_allclose(
            together.u, alone(model, states, runs.time[:5], boundaries=walls).u, atol=1e-5
        )
    assert 3 in batches


def test_a_small_state_beside_a_large_one_keeps_its_relative_accuracy(sweep):
    model, runs = sweep
    states = runs.isel(time=0, run=0, drop=True) * xr.DataArray([1, 1e-3], dims="run")
    options = {"parameters": {"nu": 0.3}}
    together = model.simulate(states, runs.time, tolerance=1e-6, **options)
    exact = model.simulate(states.isel(run=1), runs.time, tolerance=1e-11, **options)
    np.testing.assert_allclose(together.u[1], exact.u, atol=1e-8)


def test_a_member_that_fails_is_reported_with_its_own_snapshots():
    times = np.linspace(0, 1, 41)
    growth = [
        xr.Dataset({"u": ("time", one / (1 - one * times))}, {"time": times}) for one in (0.3, 0.5, -0.7)
    ]
    with pytest.raises(rl.IntegrationError) as caught:
        rl.fit(growth).simulate(xr.Dataset({"u": ("run", [0.1, 0.8, 0.2])}), [0, 1, 2])
    assert caught.value.time == pytest.approx(1.25, abs=1e-3)
    np.testing.assert_allclose(caught.value.partial.u, [0.8, 4], rtol=1e-4)


def test_members_have_their_own_rates_and_jacobians():
    u, v, v_xx = Symbol("u", (0,)), Symbol("v", (0,)), Symbol("v", (2,))
    parts = {"u": (Term.of(u, v), Term((u, u), (0, 1))), "v": (Term.of(v_xx), Term.of(u))}
    rng, grid = np.random.default_rng(0), Grid((Axis("x", np.arange(12.0), True),))
    first = Law({name: Equation(own, np.ones(2)) for name, own in parts.items()}, 4)
    laws = [first.with_coefficients({name: rng.normal(size=2) for name in parts}) for _ in range(3)]
    system, state = Members(laws, grid, {}), rng.normal(size=(2, 3, 12))
    rates = [DiscreteLaw(law, grid, {}).rate(0.0, state[:, n].ravel()) for n, law in enumerate(laws)]
    rate = system.rate(0.0, state.ravel())
    np.testing.assert_allclose(rate.reshape(2, 3, 12).swapaxes(0, 1).reshape(3, -1), rates, atol=1e-13)
    step = 1e-7 * rng.normal(size=state.size)
    change = system.rate(0.0, state.ravel() + step) - rate
    np.testing.assert_allclose(system.jacobian(0.0, state.ravel()) @ step, change, atol=1e-11)
