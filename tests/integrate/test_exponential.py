"""The exponential method, compiled and not, against closed forms and against the law's own rates."""

import numpy as np
import pytest
from scipy import linalg
from scipy.integrate import solve_ivp

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._integrate import choice
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._integrate.weights import doubling_weights
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.fourier import derivative_gains, fourier_form
from rhs_learn._law.law import Equation, Function, Law
from rhs_learn._law.terms import Flow, Force, Symbol, Term
from rhs_learn._law.transforms import Operator, Transform


def box(*shape, length=2 * np.pi, **options):
    return Grid(
        tuple(
            Axis(name, np.arange(n) * length / n, True, **options)
            for name, n in zip("xyz", shape, strict=False)
        )
    )


def term(text, dimensions=1, flux=None):
    """From factors such as "u v_xx"."""
    factors = (one.partition("_") for one in text.split())
    return Term.of(
        *(Symbol(name, tuple(map(along.count, "xyz"[:dimensions]))) for name, _, along in factors), flux=flux
    )


def law_of(scheme="spectral", dimensions=1, functions=None, **equations):
    def equation(terms):
        parts = (one if isinstance(one, Term) else term(one, dimensions) for one in terms)
        return Equation(tuple(parts), np.array(list(terms.values()), float))

    return Law({name: equation(terms) for name, terms in equations.items()}, scheme, functions or {})


def solved(system, state, times, tolerance, **options):
    options = {"max_steps": 10_000, "method": "exponential", "spread": np.ones(np.size(state))} | options
    return roll_out(system, np.ravel(state), np.asarray(times, float), tolerance=tolerance, **options)


@pytest.fixture(params=["compiled", "general"])
def steps(request, monkeypatch):
    if request.param == "general":
        monkeypatch.setattr(choice, "compiled_form", lambda system: None)


X = box(64).axes[0].points
BURGERS = DiscreteLaw(law_of(u={"u_xx": 0.5, "u u_x": -1}), box(64), {})
TIMES = {
    "far apart": [0, 2],
    "even": np.linspace(0, 2, 8),
    "closer than steps": np.linspace(0, 2, 302),
    "uneven": [0, 1e-9, 0.1, 0.2, 0.3, 0.33, 1.9, 2],
}


def cole_hopf(t):
    decay = np.exp(-0.5 * np.asarray(t))[..., None]
    return decay * np.sin(X) / (1.5 + decay * np.cos(X))


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance(steps, tolerance, times):
    assert (
        np.abs(solved(BURGERS, cole_hopf(0), times, tolerance).states - cole_hopf(times)).max()
        < 20 * tolerance
    )


def test_fifth_order(steps):
    """At so loose a tolerance, each step spans two intervals."""
    runs = [solved(BURGERS, cole_hopf(0), np.linspace(0, 0.05, n + 1), 0.5) for n in (4, 8)]
    coarse, fine = (np.abs(one.states[-1] - cole_hopf(0.05)).max() for one in runs)
    assert np.log2(coarse / fine) == pytest.approx(5, abs=0.4)


def test_a_soliton_needs_the_parts_of_a_complex_field_together(steps):
    law = law_of(a={"b_xx": -0.5, "a a b": -1, "b b b": -1}, b={"a_xx": 0.5, "a a a": 1, "a b b": 1})
    grid, times = box(512, length=16 * np.pi), np.linspace(0, 4, 5)[:, None]
    x = grid.axes[0].points - 8 * np.pi
    exact = np.exp(1j * (x / 2 + 3 * times / 8)) / np.cosh(x - times / 2)
    exact = np.hstack([exact.real, exact.imag])
    rollout = solved(DiscreteLaw(law, grid, {}), exact[0], times[:, 0], 1e-8, method=None, max_steps=150)
    assert (rollout.method, rollout.failure) == ("exponential", None)
    assert np.abs(rollout.states - exact).max() < 1e-6


@pytest.mark.parametrize("unit", [1, 1e9])
def test_linear_waves_take_one_step_in_any_units(steps, unit):
    """The mean has no second eigenvector."""
    system = DiscreteLaw(law_of(u={"v": 1 / unit}, v={"u_xx": 4 * unit}), box(64), {})

    def exact(t):
        return np.concatenate([np.sin(9 * (X - 2 * t)) + t, unit * (1 - 18 * np.cos(9 * (X - 2 * t)))])

    spread = np.repeat([1, 18 * unit], 64)
    rollout = solved(system, exact(0), [0, 50], 1e-9, spread=spread, max_steps=12)
    assert np.abs((rollout.states[1] - exact(50)) / spread).max() < 1e-8


def test_matrix_weights_are_those_of_the_exponential():
    z = np.random.default_rng(0).normal(size=(3, 3, 5)) * [1e-9, 0.1, 1, 5, 20j]
    whole, half = doubling_weights(z, 1.0, coupled=True)
    for mode in range(5):
        blocks = np.eye(12, k=3, dtype=complex)
        blocks[:3, :3] = z[..., mode]
        exp, _, phi2, phi3 = np.split(linalg.expm(blocks)[:3], 4, axis=1)
        for ours, theirs in (
            (whole[4], exp),
            (whole[-1], 4 * phi3 - phi2),
            (half[4], linalg.expm(z[..., mode] / 2)),
        ):
            assert np.abs(ours[..., mode] - theirs).max() < 1e-12 * np.abs(theirs).max()


def flow_law():
    forces = [Term.sum([(1.0, term(f"u {n}_x", 2)), (1.0, term(f"v {n}_y", 2))]) for n in "uv"]
    flow = Flow(("u", "v"), ("node", "node"))
    pushed = [one._replace(force=Force(flow, axis, tuple(forces))) for axis, one in enumerate(forces)]
    return law_of(4, 2, u={pushed[0]: -1, "u_xx": 0.1, "u_yy": 0.2}, v={pushed[1]: -1, "v_xx": 0.1, "u": 1})


def transform(kind, source, dimensions):
    return {"p": Transform.of(Operator(kind, ("node",) * dimensions), term(source, dimensions))}


NU, WAVE = Symbol("nu"), {"f": Function((Symbol("x"),), np.cos)}
LAWS = {
    "odd size": (law_of(4, u={"u_xxx": -0.1, "u u_x": -1, "": 0.3, "u": -1}), box(21)),
    "fluxes": (
        law_of(6, u={term("u u u", flux=(0, 2)): 0.1, term("u u", flux=(0, 1)): 1, "u_xxxx": -0.1}),
        box(20),
    ),
    "givens": (
        law_of(2, 1, WAVE, u={term("u_xx").times(NU): 1, "k_x u_x": 0.1, "k u": -1, Term.of(Symbol("f")): 1}),
        box(16),
    ),
    "mean": (law_of(8, 1, transform("mean", "u", 1), u={"u_xx": 0.1, "p u": -1, "p": 1}), box(16)),
    "cut vorticity": (
        law_of(
            "spectral",
            2,
            transform("inv_laplacian", "w", 2),
            w={"p_x w_y": -1, "p_y w_x": 1, "p_x": 1, "w_yy": 0.1},
        ),
        box(12, 16, cutoff=0.6),
    ),
    "flow": (flow_law(), box(10, 9)),
    "three fields in three dimensions": (
        law_of(2, 3, a={"b_xx": -2, "c c": 1}, b={"a_xx": 2, "a_yz b": 0.1}, c={"c_zz": 0.1, "a": 1}),
        box(6, 7, 8),
    ),
}


@pytest.mark.parametrize(("law", "grid"), LAWS.values(), ids=LAWS)
def test_compiled_steps_solve_the_same_equations_as_the_rate(law, grid):
    """From noise, so that the shortest waves and their aliases count."""
    rng = np.random.default_rng(0)
    system = DiscreteLaw(law, grid, {"nu": 0.3, "k": rng.random(grid.shape)})
    assert fourier_form(system)
    state = system.admissible(0.3 * rng.normal(size=len(system.fields) * grid.size))
    truth = solve_ivp(system.rate, (0, 0.1), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(solved(system, state, [0, 0.1], 1e-11).states[1], truth, atol=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        law_of(2, 1, {"g": Function((Symbol("u", (0,)),), np.sin)}, u={Term.of(Symbol("g")): 1}),
        law_of(2, 1, transform("mean", "u u", 1), u={"p u": -1}),
        law_of(2, u={term("u u_x", flux=(0, 1)): 1}),
        law_of(2, u={"q": 1}),
    ],
)
def test_other_laws_have_no_fourier_form(law):
    assert fourier_form(DiscreteLaw(law, box(16), {"q": np.cos})) is None


def test_a_forcing_is_followed_in_time():
    system = DiscreteLaw(law_of(u={"u_xxx": 30, "q": 1}), box(64), {"q": np.cos})
    times = np.array([1, 1.5, 3])
    exact = np.sin(X - 30 * times[:, None]) + np.sin(times[:, None])
    np.testing.assert_allclose(solved(system, exact[0], times, 1e-9).states, exact, atol=1e-7)


@pytest.mark.parametrize("scheme", [8, "spectral"])
def test_long_waves_keep_their_digits_on_a_fine_grid(scheme):
    np.testing.assert_allclose(derivative_gains(box(8192).axes, scheme, (4,))[:4], [0, 1, 16, 81], rtol=1e-12)


def test_round_off_does_not_grow_where_no_product_sees_it():
    """A real transform's spectrum holds some modes twice, and these grow by 80 e-folds unless checked."""
    law = law_of("spectral", 2, u={"u_xxxx": -1, "u_xx": -2, "u_yy": 5, "u u u": -1})
    system, x = DiscreteLaw(law, box(12, 8), {}), box(12).axes[0].points
    rollout = solved(system, np.repeat(np.sin(x + 0.3), 8), [0, 60, 80], 1e-6)
    assert rollout.failure is None
    assert np.abs(system.rate(0, rollout.states[-1])).max() < 1e-4


def test_an_unstable_zero_ahead_of_a_front_stays_zero():
    grid = box(400, length=400)
    system = DiscreteLaw(law_of(2, u={"u_xx": 1, "u": 1, "u u": -1}), grid, {})
    rollout = solved(system, 1.0 * (abs(grid.axes[0].points - 200) < 3), [0, 50], 1e-6, method=None)
    assert rollout.failure is None
    assert abs(rollout.states[1, 0]) < 1e-10


def test_a_blow_up_ends_in_failure(steps):
    rollout = solved(DiscreteLaw(law_of(u={"u u": 1}), box(8), {}), np.ones(8), [0, 0.5, 0.9, 2], 1e-6)
    assert "blew up" in rollout.failure
    assert rollout.time == pytest.approx(1, abs=1e-4)
    assert rollout.states[:, 0] == pytest.approx([1, 2, 10], rel=1e-4)
