"""Conservation laws under shock-capturing schemes, against exact solutions."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._integrate.batch import Stepper
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.capturing import RECONSTRUCTIONS, SOLVERS, Capturing
from rhs_learn._law.conservative import as_fluxes
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Equation, Features, Function, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.text import stated_terms

# Each field's flux along each axis, as products with their coefficients.
ADVECTION, BURGERS = {"u": [{"u": 1}]}, {"u": [{"u u": 0.5}]}
WATER = {"h": [{"q": 1}], "q": [{"q q /h": 1, "h h": 0.5}]}
GAS = {
    "rho": [{"m": 1}],
    "m": [{"m m /rho": 0.8, "E": 0.4}],
    "E": [{"E m /rho": 1.4, "m m m /rho /rho": -0.2}],
}
POND = {
    "h": [{"p": 1}, {"q": 1}],
    "p": [{"p p /h": 1, "h h": 0.5}, {"p q /h": 1}],
    "q": [{"p q /h": 1}, {"q q /h": 1, "h h": 0.5}],
}
X = (np.arange(100) + 0.5) / 100
LINE, RING, LEFT = Grid((Axis("x", X),)), Grid((Axis("x", X, True),)), X < 0.5
U, U_XX = Symbol("u", (0,)), Symbol("u", (2,))


def law_of(fluxes, *scheme, more=None, **calls):
    flat = (0,) * len(next(iter(fluxes.values())))
    functions = {f"/{name}": Function((Symbol(name, flat),), Formula("power", -1.0)) for name in fluxes}
    functions |= {name: Function((U,), call) for name, call in calls.items()}
    equations = {}
    for name, axes in fluxes.items():
        terms = {
            Term.of(
                *(Symbol(n, () if n in functions else flat) for n in text.split()), flux=(axis, 1)
            ): -value
            for axis, flux in enumerate(axes)
            for text, value in flux.items()
        }
        equations[name] = Equation(tuple(terms), np.array([*terms.values()], float), more or {})
    return Law(equations, 2, functions, capturing=Capturing(*scheme))


def after(law, grid, start, time, **givens):
    start = np.array(start, float)
    system, times = DiscreteLaw(law, grid, givens), np.array([0.0, time])
    rollout = roll_out(system, start.ravel(), times, np.ones(start.size), tolerance=1e-6, max_steps=999)
    assert rollout.failure is None
    return rollout.states[-1].reshape(start.shape)


def gas(rho, u, p):
    return np.broadcast_arrays(rho + 0 * X, rho * u, p / 0.4 + rho * u**2 / 2)


def sod(ray):
    """The density in Sod's shock tube."""

    def fan(p):
        return 5 * 1.4**0.5 * (1 - p ** (1 / 7))

    p = brentq(lambda p: fan(p) - (p - 0.1) / (0.15 * (p + 0.1 / 6)) ** 0.5, 0.1, 1)
    behind = 0.125 * (10 * p + 1 / 6) / (10 * p / 6 + 1)
    expanded = np.clip((5 - ray / 1.4**0.5) / 6, p ** (1 / 7), 1) ** 5
    return np.select([ray < fan(p), ray < fan(p) * behind / (behind - 0.125)], [expanded, behind], 0.125)


def mirrors(at, *normals):
    """Walls at which each axis's momentum vanishes."""
    return {
        (name, axis, side): Wall("dirichlet" if name == normal else "neumann", at, 0.0)
        for axis, normal in enumerate(normals)
        for name in ("h", *normals)
        for side in (0, 1)
    }


@pytest.mark.parametrize("solver", ["hll", "upwind"])
def test_sods_tube_sharpens_from_first_order_to_limited(solver):
    start, exact = gas(np.where(LEFT, 1, 0.125), 0, np.where(LEFT, 1, 0.1)), sod((X - 0.5) / 0.2)
    errors = {
        one: np.abs(after(law_of(GAS, one, solver), LINE, start, 0.2)[0] - exact).mean()
        for one in RECONSTRUCTIONS
    }
    assert errors["mc"] < errors["van-leer"] < errors["minmod"] < errors["first-order"] < 0.04
    assert max(errors["mc"], errors["superbee"], errors["weno"]) < 0.008


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("left", "right"), [(1.0, -0.4), (-0.6, 1.0)], ids=["shock", "sonic fan"])
def test_burgers_jumps_obey_the_entropy_condition(solver, left, right):
    ray = (X - 0.5) / 0.3
    exact = np.where(ray < (left + right) / 2, left, right) if left > right else ray.clip(left, right)
    (u,) = after(law_of(BURGERS, "mc", solver), LINE, [np.where(LEFT, left, right)], 0.3)
    assert np.abs(u - exact).mean() < 0.008
    assert np.abs(np.diff(u)).sum() <= abs(left - right) + 1e-12


def test_the_upwind_flux_of_a_scalar_is_godunovs_where_it_is_not_convex():
    law, u = law_of({"u": [{"f": 1}]}, "first-order", "upwind", f=np.sin), 4 * np.sin(X * 1e3)
    between = np.sin(np.linspace(u, np.roll(u, -1), 2001))
    flux = np.where(u < np.roll(u, -1), between.min(0), between.max(0))
    np.testing.assert_allclose(
        DiscreteLaw(law, RING, {}).rate(0.0, u) / 100, np.roll(flux, 1) - flux, atol=1e-4
    )


@pytest.mark.parametrize("solver", ["rusanov", "upwind"])
def test_buckley_leverett_gives_a_fan_that_ends_in_a_shock(solver):
    law = law_of({"u": [{"f": 1}]}, "minmod", solver, f=lambda u: u**2 / (u**2 + (1 - u) ** 2))
    levels = np.linspace(1, 0.5**0.5, 99)
    rays = 2 * levels * (1 - levels) / (levels**2 + (1 - levels) ** 2) ** 2
    exact = np.interp((X - 0.5) / 0.3, rays, levels, right=0.0)
    assert np.abs(after(law, LINE, [LEFT], 0.3)[0] - exact).mean() < 0.01


def test_the_upwind_flux_keeps_a_contact_at_rest():
    start = gas(np.where(LEFT, 1, 0.2), 0, 1)
    np.testing.assert_allclose(
        after(law_of(GAS, "first-order", "upwind"), LINE, start, 0.1), start, atol=1e-8
    )


@pytest.mark.parametrize(("reconstruction", "order"), [("first-order", 1), ("van-leer", 2), ("weno", 5)])
@pytest.mark.parametrize("fluxes", [ADVECTION, WATER], ids=["scalar", "system"])
def test_rates_of_cell_averages_converge(fluxes, reconstruction, order):
    errors = []
    for size in 40, 80:
        edges, width = np.linspace(0, 2 * np.pi, size + 1, retstep=True)
        h, q = 2 + np.sin(edges), np.cos(edges)
        state = np.diff([2 * edges - np.cos(edges), np.sin(edges)])[: len(fluxes)] / width
        exact = -np.diff([q, q**2 / h + h**2 / 2] if fluxes is WATER else [h]) / width
        system = DiscreteLaw(law_of(fluxes, reconstruction), Grid((Axis("x", edges[1:], True),)), {})
        errors.append(np.abs(system.rate(0.0, state.ravel()) - exact.ravel()).mean())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize(
    "scheme", [("first-order", "upwind", 0.4), ("mc", "rusanov"), ("superbee", "hll"), ("weno", "upwind")]
)
def test_a_dam_breaks_onto_a_dry_bed(scheme):
    h, _ = after(law_of(WATER, *scheme), LINE, [LEFT, 0 * X], 0.15)
    assert h.min() >= 0
    assert h.sum() == pytest.approx(50, rel=1e-9)
    assert np.abs(h - ((2 - (X - 0.5) / 0.15) / 3).clip(0, 1) ** 2).mean() < 0.012


@pytest.mark.parametrize("scheme", [("mc", "upwind"), ("superbee", "rusanov"), ("weno", "hll")])
@pytest.mark.parametrize(
    ("start", "time"),
    [(gas(1, np.where(LEFT, -4, 4), 0.4), 0.06), (gas(1, 0, np.where(LEFT, 1000, 0.01)), 0.008)],
    ids=["vacuum", "blast"],
)
def test_density_and_pressure_stay_positive(scheme, start, time):
    rho, m, energy = after(law_of(GAS, *scheme), LINE, start, time)
    assert min(rho.min(), (energy - m**2 / (2 * rho)).min()) > 0


@pytest.mark.parametrize("courant", [0.4, 0.9])
def test_a_step_mimics_forward_euler(courant):
    start = np.array([1.0 + (abs(X - 0.5) < 0.25), 0 * X])
    state, step = start, courant / 1.7
    for _ in range(count := int(20 / step)):
        h, q = state
        flux, speed = np.array([q, q**2 / h + h**2 / 2]), abs(q / h) + h**0.5
        faces = (
            flux
            + np.roll(flux, -1, 1)
            - np.maximum(speed, np.roll(speed, -1)) * (np.roll(state, -1, 1) - state)
        )
        state = state - step / 2 * (faces - np.roll(faces, 1, 1))
    plain, mimic = (
        after(law_of(WATER, "first-order", "rusanov", one), RING, start, count * step / 100)
        for one in (0, step)
    )
    assert np.linalg.norm(mimic - state) < 0.25 * np.linalg.norm(plain - state)
    assert 1 - 1e-3 < mimic[0].min() < mimic[0].max() < 2 + 1e-3


@pytest.mark.parametrize("solver", ["rusanov", "upwind"])
@pytest.mark.parametrize("at", ["face", "node"])
def test_a_wall_is_a_mirror(at, solver):
    law, half = law_of(WATER, "weno", solver), 50 + (at == "node")
    h = 1.0 + (abs(np.arange(100) - 49.5 - (at == "node") / 2) < 20)
    walled = Grid((Axis("x", X[:half]),), mirrors(at, "q"))
    whole = after(law, RING, [h, 0 * X], 0.4)
    np.testing.assert_allclose(after(law, walled, [h[:half], 0 * X[:half]], 0.4), whole[:, :half], atol=1e-9)


def test_waves_leave_through_open_ends():
    h, q = after(law_of(WATER), LINE, [1 + 0.2 * (abs(X - 0.5) < 0.1), 0 * X], 0.9)
    assert max(np.abs(h - 1).max(), np.abs(q).max()) < 2e-3


@pytest.mark.parametrize("at", ["face", "node", "beyond"])
def test_held_and_driven_ends_feed_the_flow(at):
    held = LINE.with_walls({("u", 0, 0): Wall("dirichlet", at, 1.0)})
    (u,) = after(law_of(BURGERS, "mc", "upwind"), held, [(X < 0.01) * (at == "node")], 0.6)
    assert u.mean() == pytest.approx(0.3 + 0.01 * (at == "node"), abs=3e-3)
    driven = LINE.with_walls({("u", 0, 0): Wall("dirichlet", at, 0.0, driver="g")})
    (u,) = after(law_of(ADVECTION, "mc", "upwind"), driven, [0 * X], 0.6, g=lambda t: np.square(t))
    assert np.abs(u - (0.6 - X + X[0] * (at == "node")).clip(0) ** 2).max() < 0.01


def test_a_shock_keeps_its_speed_on_a_stretched_axis():
    edges = np.sinh(2 * np.linspace(0, 1, 81)) / np.sinh(2)
    x = (edges[1:] + edges[:-1]) / 2
    (u,) = after(law_of(BURGERS), Grid((Axis("x", x),)), [np.arange(80) < 20], 1.0)
    assert u @ np.diff(edges) == pytest.approx(edges[20] + 0.5, abs=1e-3)
    assert np.abs(u - (x < edges[20] + 0.5)) @ np.diff(edges) < 0.015


def test_each_of_three_axes_acts_as_a_line_does():
    line = after(law_of(BURGERS), Grid((Axis("x", X[:12]),)), [np.arange(12) < 4], 0.05)[0]
    for axis in range(3):
        grid = Grid(tuple(Axis(name, X[: 12 if n == axis else 6]) for n, name in enumerate("xyz")))
        law = law_of({"u": [{"u u": 0.5} if n == axis else {} for n in range(3)]})
        start, end = (np.broadcast_to(grid.along(axis, one), grid.shape) for one in (np.arange(12) < 4, line))
        np.testing.assert_allclose(after(law, grid, [start], 0.05)[0], end, atol=1e-12)


def test_a_coast_reflects_as_a_wall_does():
    law, (i, j) = law_of(POND, "weno", "upwind"), np.indices((16, 14))
    start = np.array([1.0 + (i + 2 * j < 16), 0 * i, 0 * i])
    coasts = {name: Wall("neumann" if name == "h" else "dirichlet", "face", 0.0, "mirror") for name in POND}
    walls = mirrors("face", "p", "q")
    masked = Grid((Axis("x", X[:16]), Axis("y", X[:14])), walls, (i < 3) | (i == 12) | (j >= 10), coasts)
    box = Grid((Axis("x", X[3:12]), Axis("y", X[:10])), walls)
    inner = after(law, box, start[:, 3:12, :10], 0.1)
    np.testing.assert_allclose(after(law, masked, start, 0.1)[:, 3:12, :10], inner, atol=1e-2)
    moving = start + 0.1 * np.sin(i * j)
    rates = [
        DiscreteLaw(law, grid, {}).rate(0.0, one.ravel()).reshape(one.shape)
        for grid, one in ((masked, moving), (box, moving[:, 3:12, :10]))
    ]
    np.testing.assert_allclose(rates[0][:, 3:12, :10], rates[1], atol=1e-10)
    assert inner[0].sum() == pytest.approx(start[0, 3:12, :10].sum(), rel=1e-14)
    island = replace(masked, mask=(i - 8) ** 2 + (j - 6) ** 2 < 8)
    assert after(law, island, start, 0.1)[0].sum() == pytest.approx(start[0].sum(), rel=1e-14)


def test_a_given_velocity_carries_a_field():
    law, speed = law_of({"u": [{"a u": 1}]}, "weno", "upwind"), 2 + np.sin(2 * np.pi * X)
    for given in speed, lambda t: speed:
        (u,) = after(law, RING, [1 / speed], 0.1, a=given)
        np.testing.assert_allclose(u * speed, 1, atol=2e-3)


def test_a_learned_flux_is_captured():
    features = Features((U,), np.zeros(1), np.ones(1), np.ones((1, 1)), np.zeros(1))
    equation = Equation((Block(Term((), (0, 1)), features),), np.array([0.3, -0.2, 1.0]))
    learned, start = Law({"u": equation}, 2, capturing=Capturing("mc", "upwind")), [np.sin(2 * np.pi * X)]
    closed = law_of({"u": [{"u": 0.2, "f": -1}]}, "mc", "upwind", f=np.cos)
    np.testing.assert_allclose(after(learned, RING, start, 0.3), after(closed, RING, start, 0.3), atol=1e-6)


def test_viscosity_and_stiff_sources_set_the_step_too():
    def front(time):
        return 0.5 - 0.5 * np.tanh((X - 0.4 - time / 2) / 0.08)

    viscous = law_of(BURGERS, "weno", more={Term.of(U_XX): 0.02})
    np.testing.assert_allclose(after(viscous, LINE, [front(0)], 0.1)[0], front(0.1), atol=2e-3)
    decaying = law_of(ADVECTION, more={Term.of(U): -400.0})
    np.testing.assert_allclose(after(decaying, RING, [1 + 0 * X], 0.01), np.exp(-4), rtol=0.01)


def test_a_forcing_or_a_source_moves_a_state_at_rest():
    law = law_of(BURGERS, more={Term.of(Symbol("f", (0,))): 1.0})
    end = after(law, RING, [0 * X], 1.0, f=lambda t: 1e-3 * np.cos(20 * t))
    np.testing.assert_allclose(end, 5e-5 * np.sin(20), rtol=1e-3)
    growing = law_of({"u": [{"u": 1e-6}]}, more={Term(): 1.0, Term.of(U, U): 1.0})
    np.testing.assert_allclose(after(growing, RING, [0 * X], 1.0), np.tan(1), rtol=1e-3)


def test_a_source_that_empties_a_depth_fails_clearly():
    system = DiscreteLaw(law_of(WATER, more={Term(): -1.0}), RING, {})
    state = np.append(1 + 0 * X, 0 * X)
    rollout = roll_out(system, state, np.array([0.0, 2.0]), np.ones(200), tolerance=1e-6, max_steps=3)
    assert "steps" in rollout.failure or "positive" in rollout.failure
    assert rollout.time < 1


@pytest.mark.parametrize("scheme", [("first-order", "hll", 0.2), ("van-leer", "rusanov"), ("weno", "upwind")])
def test_the_jacobian_matches_differences(scheme):
    walls = {key: one for key, one in mirrors("node", "p", "q").items() if not key[1]}
    grid, rng = Grid((Axis("x", X[:8]), Axis("y", X[:7], True)), walls), np.random.default_rng(0)
    system = pickle.loads(pickle.dumps(DiscreteLaw(law_of(POND, *scheme), grid, {})))
    state, step = np.repeat([1.0, 0.1, 0.1], 56) + 0.2 * rng.random(168), 1e-7 * rng.normal(size=168)
    expected = (system.rate(0.0, state + step) - system.rate(0.0, state - step)) / 2
    np.testing.assert_allclose(system.jacobian(0.0, state) @ step, expected, atol=1e-4 * abs(expected).max())
    change = system.hyperbolic.tangent(0.0, state.reshape(3, -1))(np.tile(step.reshape(3, -1), 2))
    np.testing.assert_allclose(
        system.hold(0.0, change)[:, 56:].ravel(), system.jacobian(0.0, state) @ step, atol=1e-12
    )


def test_the_linearisation_is_the_fluxs_jacobian():
    linear = DiscreteLaw(law_of(WATER), RING, {}).linearisation(0.0, np.repeat([2.0, 1.0], 100))
    assert {key[:2]: one[7] for key, one in linear.items()} == {(0, 1): -1, (1, 0): -1.75, (1, 1): -1}


def test_a_batch_steps_as_its_members_do():
    law = law_of(WATER, "mc", "lax-friedrichs")
    system, starts = DiscreteLaw(law, RING, {}), np.array([[1.0 + LEFT, 3.0 - 2 * LEFT], [0 * X, 0 * X]])
    stepper, times = Stepper.of(system, np.zeros(2), starts), np.array([[0, 0], [0.1, 0.1]])
    ends = stepper.march(system.rate, starts[:, None], times, int(1.3 * stepper.fewest_steps(0.1)))[1, :, 0]
    for member in 0, 1:
        assert np.abs(ends[:, member] - after(law, RING, starts[:, member], 0.1)).mean() < 2e-3


def test_fluxes_are_named_by_their_expansions_and_found_again():
    law = law_of(GAS)
    notation, terms = Notation.of(law, ["x"]), stated_terms(law, "E")
    assert {notation.term(term): value for term, value in terms.items()} == pytest.approx(
        {"m*E_x/rho": -1.4, "E*m_x/rho": -1.4, "E*m*rho_x/rho^2": 1.4}
        | {"m^2*m_x/rho^2": 0.6, "m^3*rho_x/rho^3": -0.4}
    )
    assert as_fluxes(terms, law) == pytest.approx(law.equations["E"].terms())
    assert notation.parse("(m^3/rho^2)_x", [*law.symbols(), Symbol("/rho")]) in law.equations["E"].parts
    unequal = dict.fromkeys(terms, 1.0)
    assert as_fluxes(unequal, law) == unequal


def test_a_flux_through_a_users_function_keeps_its_derivative():
    law = law_of({"u": [{"u f": 1, "u": 2}]}, f=np.sin)
    terms = {Notation.of(law, ["x"]).term(term): value for term, value in stated_terms(law, "u").items()}
    assert terms == {"u_x": -2, "(f*u)_x": -1}
