"""Branches and their special points, against closed forms."""

import numpy as np
import pytest

import rhs_learn as rl

BRUSSELATOR = {
    "u": {"": 2, "b u": -1, "u": -1, "u u v": 1, "u_xx": 1},
    "v": {"b u": 1, "u u v": -1, "v_xx": 8},
}
LORENZ = {"x": {"x": -10, "y": 10}, "y": {"r x": 1, "y": -1, "x z": -1}, "z": {"x y": 1, "z": -8 / 3}}
FOLD = 3.513830719


def special(branch):
    return branch.isel(step=branch.point.values != "")


def test_bratus_fold_with_its_interval_and_upper_branch(built):
    law = {"u": {"u_xx": 1, "lam exp": 1}}
    model, zero = built(law, "held", scatter={"u": [0, 1e-3]}, x=np.linspace(0, 1, 65))
    shares = []
    branch = model.continuation(
        zero, "lam", (3, 3.8), parameters={"lam": 3}, progress=lambda _, s: shares.append(s)
    )
    fold = special(branch).squeeze()
    assert (fold.point, branch.attrs["parameter"]) == ("fold", "lam")
    assert float(fold.lam) == pytest.approx(FOLD, abs=1e-7)
    assert float(fold.lam_high - fold.lam_low) == pytest.approx(2 * 1.96e-3 * FOLD, rel=1e-3)
    assert branch.lam_low.count() == 1
    assert branch.lam.values[[0, -1]].tolist() == [3, 3]
    np.testing.assert_array_equal(branch.stable, branch.u.max("x") <= fold.u.max())
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert abs(model.spectrum(fold, 1).eigenvalue.item()) < 1e-6
    with pytest.warns(rl.TrustWarning, match="taken 3 steps"):
        assert special(model.continuation(fold, "lam", (3, 3.8), max_steps=3)).point.values.tolist() == [
            "fold"
        ]
    with pytest.raises(rl.DataError, match="no branch point"):
        model.continuation(fold, "lam", (3, 3.8), switch=True)


@pytest.mark.parametrize(("length", "time", "size"), [(1, 1, 1), (1e-6, 1e9, 1e-8)])
def test_allen_cahns_pitchforks_in_any_units(built, length, time, size):
    law = {"u": {"eps u_xx": length**2 / time, "/eps u": 1 / time, "/eps u u u": -1 / time / size**2}}
    model, zero = built(law, "closed", spread=size, x=length * np.linspace(-1, 1, 49))
    points = special(model.continuation(zero, "eps", (0.25, 0.8), parameters={"eps": 0.8}))
    assert points.point.values.tolist() == ["branch"] * 2
    np.testing.assert_allclose(points.eps, [1 / np.pi, 2 / np.pi], atol=1e-7)
    fronts = model.continuation(points.isel(step=1), "eps", (0.55, 0.8), switch=True)
    assert fronts.eps.values[[0, -1]].tolist() == [0.55, 0.55]
    np.testing.assert_allclose(fronts.u[0] / size, -fronts.u[-1] / size, atol=1e-7)
    assert fronts.u[0].max() > 0.5 * size


def test_an_eigenvalue_that_fades_does_not_cross(built):
    law = {"u": {"eps u_xx": 1, "/eps u": 1, "/eps u u u": -1}}
    model, zero = built(law, "closed", x=np.linspace(-1, 1, 101))
    front = model.continuation(zero + np.tanh(5 * zero.x), "eps", (0.06, 0.15), parameters={"eps": 0.15})
    assert not special(front).sizes["step"]
    assert not front.stable.any()


def test_double_turing_points_and_a_hopf_point_on_a_ring(built):
    errors = {"u": [0, 0, 0, 0, 1e-2]}
    model, zero = built(BRUSSELATOR, scheme="spectral", scatter=errors, x=np.arange(16) * 20 / 16)
    branch = model.continuation(zero + 1.5, "b", (2, 5.1), parameters={"b": 2.5})
    squares = (np.array([3, 2, 4, 5]) * np.pi / 10) ** 2
    points = special(branch)
    assert points.point.values.tolist() == ["branch"] * 4 + ["hopf"]
    np.testing.assert_allclose(points.b, [*(1.5 + squares + 0.5 / squares), 5], atol=1e-8)
    np.testing.assert_allclose((points.b_high - points.b) / 1.96e-2, [*(squares + 0.5), 0], atol=1e-3)
    np.testing.assert_array_equal(branch.stable, branch.b <= points.b[0])
    # The pattern's place is a neutral mode, which does not count against its stability.
    assert model.continuation(points.isel(step=0), "b", (2.9, 2.96), switch=True).stable.all()


def test_lorenzs_hopf_points_and_pitchfork_from_the_side(built):
    model, zero = built(LORENZ)
    points = special(model.continuation(zero + 8, "r", (0.5, 30), parameters={"r": 20}))
    assert points.point.values.tolist() == ["hopf", "branch", "hopf"]
    np.testing.assert_allclose(points.r, [470 / 19, 1, 470 / 19], atol=1e-7)
    origin = model.continuation(points.isel(step=1), "r", (0.5, 30), switch=True)
    np.testing.assert_allclose(origin.x, 0, atol=1e-6)
    np.testing.assert_array_equal(origin.stable, origin.r < 1 + 1e-6)


def test_a_curved_transcritical_point_and_the_way_back(built):
    model, zero = built({"u": {"u": 1, "u u": -1, "p p u": 0.3, "u v": -1}, "v": {"u v": 1, "v": -1.3}})
    branch = model.continuation(zero.assign(u=1.1), "p", (0.2, 2), parameters={"p": 0.5})
    assert special(branch).p.item() == pytest.approx(1, abs=1e-8)
    both = model.continuation(special(branch), "p", (0.2, 2), switch=True)
    np.testing.assert_allclose(both.v, 0.3 * (both.p**2 - 1), atol=1e-8)
    np.testing.assert_allclose(model.continuation(special(both), "p", (0.2, 2), switch=True).v, 0, atol=1e-8)


def test_crossings_that_cancel_within_a_step_are_found(built):
    law = {
        "u": {"p u": 1, "u": -0.5},
        "v": {"p v": -1, "v": 0.501},
        "w": {"p p w": -1, "p w": 1.6, "w": -0.6399},
    }
    model, zero = built(law)
    points = special(model.continuation(zero, "p", (0, 1), parameters={"p": 0}))
    np.testing.assert_allclose(points.p, [0.5, 0.501, 0.79, 0.81], atol=1e-8)


@pytest.mark.parametrize("offset", [1e-5, 3e-4])
def test_a_pitchfork_is_reported_if_only_the_errors_of_the_fit_part_it(built, offset):
    law = {"u": {"p u": 1, "u u u": -1, "": offset}}
    model, zero = built(law, scatter={"u": [0, 0, offset]})
    branch = model.continuation(zero, "p", (-0.5, 0.5), parameters={"p": -0.5})
    assert special(branch).p.item() == pytest.approx(0, abs=10 * offset)
    assert abs(branch.u[-1]) < 3 * offset
    sides = model.continuation(special(branch), "p", (-0.5, 0.5), switch=True)
    np.testing.assert_allclose(np.sort(sides.u[[0, -1]]), np.sqrt(0.5) * np.array([-1, 1]), atol=2 * offset)
    model, zero = built(law)
    branch = model.continuation(zero, "p", (-0.5, 0.5), parameters={"p": -0.5})
    assert branch.stable.all()
    assert branch.u[-1] > 0.7


def test_a_loop_closes(built):
    model, zero = built({"u": {"u u": -1, "p p": -1, "": 1}})
    branch = model.continuation(zero + 1, "p", (-2, 2), parameters={"p": 0})
    np.testing.assert_allclose(sorted(special(branch).p), [-1, 1], atol=1e-9)
    np.testing.assert_allclose([branch.u[0], branch.p[0]], [branch.u[-1], branch.p[-1]])


@pytest.mark.parametrize(
    ("name", "bounds", "cause"),
    [
        ("q", (0, 30), "parameter 'q'"),
        ("r", (1, 1), "two different"),
        ("r", 3, "two different"),
        ("r", (0, 1), "outside"),
    ],
)
def test_bad_input(built, name, bounds, cause):
    model, zero = built(LORENZ)
    with pytest.raises(rl.DataError, match=cause):
        model.continuation(zero, name, bounds, parameters={"r": 20})
