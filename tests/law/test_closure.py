"""A closure on a grid, against differences and sums that are written out."""

from dataclasses import replace

import numpy as np
import pytest

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._law.closure import Closure, Patch, Stencil
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import Operator, Transform

X, Y = Axis("x", np.arange(7) + 0.5), Axis("y", np.arange(6.0), periodic=True)
WALLS = {("u", 0, side): Wall("dirichlet", "face", 0.3 * side, "mirror") for side in (0, 1)}
GRID = Grid((X, Y), WALLS)
STATE = np.random.default_rng(1).normal(size=2 * GRID.size)


def patch(offsets, *place):
    """Random, for two fields and a parameter; about a third of its sensors are clipped."""
    rng, stencil = np.random.default_rng(len(place)), Stencil(np.array(offsets), *place)
    mix = np.vstack([np.zeros(7), 0.4 * rng.normal(size=(3, 7))])
    weights, damping = (rng.normal(size=(2 * stencil.slots, count)) for count in (8, 4))
    pairs = np.array([[0, 1], [1, 2], [3, 3]])
    return Patch(stencil, mix, -np.eye(4)[0], pairs, rng.normal(size=(5, 4)), weights, damping, weights[None])


ALONG_X, ALONG_Y = patch([[-2, 0], [0, 0], [1, 1]], 0), patch([[0, -1], [0, 0], [-1, 0]], 1)
SOURCE, AT_WALL = patch([[0, 0], [1, 0], [0, 1]]), patch([[0, 0], [1, 0], [2, 0]], 0, 1, 2)


def system(*patches, sealed=(), terms=None, functions=None):
    equations = {"u": Equation((), np.zeros(0), terms or {}), "v": Equation((), np.zeros(0))}
    closure = Closure((1.0, 1.0), patches, ("k",), sealed)
    return DiscreteLaw(Law(equations, 2, functions or {}, closure=closure), GRID, {"k": 0.7})


def test_the_rate_is_the_difference_of_fluxes_that_read_mirrored_ghosts():
    u, v = np.pad(STATE.reshape(2, 7, 6), [(0, 0), (2, 2), (0, 0)], "symmetric")
    u[:2], u[-2:] = -u[:2], 0.6 - u[-2:]
    read = [np.roll(one[2 + i : 10 + i], -j, 1) for one in (u, v) for i, j in ALONG_X.stencil.offsets]
    raw = np.stack([*read, np.full((8, 6), 0.7)], -1) @ ALONG_X.mix.T - ALONG_X.centre
    z = np.clip(raw, -1, 1)
    features = np.concatenate([z[..., [0, 1, 3]] * z[..., [1, 2, 3]], np.cos(z @ ALONG_X.frequencies.T)], -1)
    flux = features @ ALONG_X.weights.T - (raw - z) @ ALONG_X.damping.T
    expected = -np.diff(flux, axis=0).transpose(2, 0, 1).ravel()
    np.testing.assert_allclose(system(ALONG_X).rate(0.0, STATE), expected, atol=1e-12)
    np.testing.assert_allclose(ALONG_X.features(raw.reshape(-1, 4).T), features.reshape(-1, 8), atol=1e-14)


def test_only_a_sealed_field_keeps_its_integral_between_walls():
    u, v = system(ALONG_X, ALONG_Y, AT_WALL, sealed=("v",)).rate(0.0, STATE).reshape(2, -1)
    assert abs(v.sum()) < 1e-12 < 0.1 < abs(u.sum())


@pytest.mark.parametrize("beside", ["nothing", "diffusion", "mean"])
def test_the_jacobian_is_that_of_differences(beside):
    u = Symbol("u", (0, 0))
    mean = Transform.of(Operator("mean", ("face", "periodic")), Term.of(u))
    terms = {"diffusion": {Term.of(Symbol("u", (2, 0))): 0.5}, "mean": {Term.of(u, Symbol("m", (0, 0))): 0.5}}
    one = system(ALONG_X, ALONG_Y, SOURCE, AT_WALL, terms=terms.get(beside), functions={"m": mean})
    steps = 1e-6 * np.eye(STATE.size)
    expected = (
        np.array([one.rate(0.0, STATE + step) - one.rate(0.0, STATE - step) for step in steps]).T / 2e-6
    )
    np.testing.assert_allclose(one.jacobian(0.0, STATE) @ np.eye(STATE.size), expected, atol=1e-7)


def test_a_batch_has_each_states_rate():
    one, states = system(ALONG_X, SOURCE), np.array([STATE, STATE[::-1]]).reshape(2, 2, -1)
    batch = one.rate(0.0, states.swapaxes(0, 1).ravel()).reshape(2, 2, -1)
    np.testing.assert_array_equal(batch[:, 1].ravel(), one.rate(0.0, states[1].ravel()))


@pytest.mark.parametrize(
    "damage",
    [
        {"pairs": np.array([[0, 4]] * 3)},
        {"weights": np.ones((2, 9))},
        {"stencil": Stencil(np.eye(3, 2, dtype=int), 2)},
    ],
)
def test_content_that_would_read_out_of_bounds_is_refused(damage):
    closure = Closure((1.0, 1.0), (ALONG_X,), ("k",))
    assert Closure.from_content(closure.to_content(), 2).patches[0].width == 8
    with pytest.raises(ValueError, match="do not fit"):
        Closure.from_content(replace(closure, patches=(replace(ALONG_X, **damage),)).to_content(), 2)
