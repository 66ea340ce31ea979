"""Non-local operators against analytic results, and their Jacobians against finite differences."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator

from rhs_learn._domains.eigenbasis import Projection
from rhs_learn._errors import DataError
from rhs_learn._fit.families import Inventory, flows
from rhs_learn._fit.families.offers import Offers
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import NO_SLIP, Wall
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Flow, Term
from rhs_learn._law.transforms import Operator

NODES = ("node", "node")


def circle(name, size, length=2 * np.pi, **more):
    return Axis(name, np.arange(size) * length / size, periodic=True, **more)


def across(size, at="node"):
    return Axis("y", np.linspace(0, 1, size) if at == "node" else (np.arange(size) + 0.5) / size)


@pytest.mark.parametrize(
    ("kind", "constants", "gain", "shift"),
    [
        ("inv_laplacian", (), -1 / 9, 0),
        ("hilbert", (), 1, -np.pi / 2),
        ("frac_laplacian", (0.75,), 3**1.5, 0),
        ("inv_helmholtz", (0.5,), 1 / 5.5, 0),
        ("gaussian", (0.1,), np.exp(-0.9), 0),
    ],
)
def test_a_form_scales_a_wave_as_its_symbol_says(kind, constants, gain, shift):
    x = circle("x", 16)
    result = Operator(kind, ("node",), constants)(np.cos(3 * x.points), Grid((x,)), "spectral")
    np.testing.assert_allclose(result, gain * np.cos(3 * x.points + shift), atol=1e-13)


@pytest.mark.parametrize("at", ["node", "face"])
@pytest.mark.parametrize("scheme", [2, 4])
def test_the_inverse_laplacian_between_walls_converges_at_its_order(at, scheme):
    errors = []
    for size in (24, 48):
        grid = Grid((circle("x", size), across(size, at)))
        x, y = grid.positions().values()
        truth, source = np.sin(x) * np.exp(y) * y * (1 - y), np.sin(x) * np.exp(y) * -4 * y
        errors.append(np.abs(Operator("inv_laplacian", ("node", at))(source, grid, scheme) - truth).max())
    assert np.log2(errors[0] / errors[1]) > scheme - 0.4


@pytest.mark.parametrize("at", ["node", "face"])
def test_the_projection_removes_a_gradient_and_keeps_a_flow(at):
    grid = Grid((circle("x", 16), across(32, at)))
    x, y = grid.positions().values()
    flow = np.array([np.sin(x) * (1 - 2 * y), -np.cos(x) * y * (1 - y)])
    gradient = np.array([-np.sin(x) * np.exp(y), (1 + np.cos(x)) * np.exp(y)])
    projection = Projection(grid.axes, "spectral", ("node", at))
    np.testing.assert_allclose(projection(flow + gradient), flow, atol=1e-6)
    assert np.ptp(projection.potential(flow + gradient) - (1 + np.cos(x)) * np.exp(y)) < 1e-6


def test_the_means_weigh_the_ends_differently():
    grid = Grid((across(11),))
    values = grid.axes[0].points ** 2
    assert Operator("mean", ("node",))(values, grid, 2)[0] == pytest.approx(values.mean())
    assert Operator("trapezoid_mean", ("node",))(values, grid, 2)[0] == pytest.approx(1 / 3 + 0.1**2 / 6)


def test_fourier_multipliers_refuse_walls_and_masks():
    with pytest.raises(DataError, match="even, periodic axes"):
        Operator("hilbert", ("node",)).on(Grid((across(11),)), 2)
    with pytest.raises(DataError, match="no mask"):
        Operator("mean", ("node",)).on(Grid((across(11),), mask=np.arange(11) > 8), 2)


def velocity_law(advection):
    inventory = Inventory(("x", "y"), ["u", "v"], {}, ends=NODES, flow=Flow(("u", "v"), NODES))
    carried_u, carried_v, viscous_u, viscous_v, *_ = flows.VELOCITY.terms(inventory)
    values = np.array([-advection, 1.0])
    return Law(
        {"u": Equation((carried_u, viscous_u), values), "v": Equation((carried_v, viscous_v), values)}, 8
    )


def vorticity_law(advection):
    offers = Offers(Inventory(("x", "y"), ["w"], {}, ends=NODES))
    stirred = offers.stirred(offers.transform("inv_laplacian", offers.term("w")), "w")
    return Law(
        {"w": Equation((stirred, offers.laplacian("w")), np.array([-advection, 1.0]))}, 8, offers.functions
    )


def channel(law, width=8):
    wall = Wall(NO_SLIP, value=0.3, degree=7) if "w" in law.equations else Wall("dirichlet", degree=7)
    walls = {(name, 1, side): wall for name in law.equations for side in (0, 1)}
    return Grid((circle("x", width, 2.0), across(21)), walls)


@pytest.mark.parametrize("law", [velocity_law(0.0), vorticity_law(0.0)], ids=["velocity", "vorticity"])
def test_a_channel_with_no_slip_has_the_stokes_eigenvalue(law):
    grid = channel(law, 16)
    root = brentq(lambda m: m * np.tan(m / 2) + np.pi * np.tanh(np.pi / 2), np.pi + 1e-6, 2 * np.pi)
    values = np.linalg.eigvals(
        DiscreteLaw(law, grid, {}).jacobian(0.0, np.zeros(len(law.equations) * grid.size))
    )
    assert np.abs(values / -(root**2 + np.pi**2) - 1).min() < 1e-4
    assert values.real.max() < 1e-7


@pytest.mark.parametrize("law", [velocity_law(1.0), vorticity_law(1.0)], ids=["velocity", "vorticity"])
@pytest.mark.parametrize("kind", ["channel", "cut off", "large"])
def test_the_jacobian_of_a_flow_is_its_slope(law, kind):
    size, cutoff = (48, 1.0) if kind == "large" else (12, 0.6)
    box = Grid((circle("x", size, cutoff=cutoff), circle("y", size, cutoff=cutoff)))
    grid = channel(law) if kind == "channel" else box
    system = DiscreteLaw(law, grid, {})
    state, step = np.random.default_rng(0).normal(size=(2, len(law.equations) * grid.size))
    slope = (system.rate(0.0, state + 1e-5 * step) - system.rate(0.0, state - 1e-5 * step)) / 2e-5
    jacobian = system.jacobian(0.0, state)
    assert isinstance(jacobian, LinearOperator if kind == "large" else np.ndarray)
    np.testing.assert_allclose(jacobian @ step, slope, atol=1e-8 * np.abs(slope).max())


def test_a_cutoff_takes_short_waves_out_of_products_alone():
    x = circle("x", 12, cutoff=0.6)
    u = Offers(Inventory(("x",), ["u"], {})).symbol("u")
    law = Law({"u": Equation((Term.of(u, u), Term.of(u)), np.array([2.0, -1.0]))}, "spectral")
    for wave, square in ((1, 1 + np.cos(2 * x.points)), (2, 1), (4, 1)):
        state = np.cos(wave * x.points)
        np.testing.assert_allclose(
            DiscreteLaw(law, Grid((x,)), {}).rate(0.0, state), square - state, atol=1e-14
        )
