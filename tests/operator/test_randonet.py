import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rhs_learn import DataError, RandONet, TrustWarning

RNG = np.random.default_rng(0)
U, NEW = RNG.uniform(-1, 1, (200, 3)), RNG.uniform(-1, 1, (7, 3))
Y = np.linspace(0, 1, 40)


def line(u, y):
    a, b, c = u.T[:, :, None]
    return a * np.sin(4 * y) + b * c * np.exp(y) + y


def plane(u, points):
    return line(u, points[..., 0]) * np.cos(2 * points[..., 1])


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def small(**options):
    return RandONet(**{"branch": "polynomial", "degree": 2, "n_features": 40} | options)


@pytest.fixture(scope="module")
def net():
    return small().fit(U, line(U, Y), Y)


@pytest.mark.parametrize("solver", ["tikhonov", "svd", "qr", "cod"])
@pytest.mark.parametrize("branch", ["polynomial", "auto"])
def test_every_solver_learns_a_quadratic_operator_on_and_off_the_grid(solver, branch):
    net = RandONet(branch, 40, solver=solver).fit(U, line(U, Y), Y)
    assert_allclose(net.predict(NEW), line(NEW, Y), atol=1e-11)
    between = np.linspace(0, 1, 333)
    assert_allclose(net.predict(NEW, between), line(NEW, between), atol=1e-7)


def test_each_form_of_points_gives_its_own_shape(net):
    own = np.random.default_rng(1).random((7, 5))
    assert_allclose(net.predict(NEW, own), line(NEW, own), atol=1e-7)
    assert_allclose(net.predict(NEW, 0.3), line(NEW, 0.3)[:, 0], atol=1e-7)
    assert_allclose(net.predict(NEW[0], [0.3, 0.1]), line(NEW, np.array([0.3, 0.1]))[0], atol=1e-7)
    assert_array_equal(net.predict(NEW, Y[:, None]), net.predict(NEW))
    assert net.predict(NEW[0], 0.3).shape == ()


@pytest.mark.parametrize(
    "y",
    [Y[::-1], RNG.permutation(Y), Y**2, (1 - np.cos(np.pi * Y)) / 2, np.linspace(0, 1, 1100)],
    ids=["descending", "shuffled", "stretched", "chebyshev", "long"],
)
def test_the_trunk_serves_any_grid(y):
    between = np.linspace(0, 1, 91)
    assert_allclose(small().fit(U, line(U, y), y).predict(NEW, between), line(NEW, between), atol=1e-5)


def test_rough_outputs_are_exact_on_the_grid_and_doubted_off_it():
    mixing = np.random.default_rng(1).normal(size=(3, 40))
    net = small().fit(U, U @ mixing, Y)
    assert_allclose(net.predict(NEW, Y), NEW @ mixing, atol=1e-12)
    assert_allclose(net.predict(NEW, Y[::-3]), NEW @ mixing[:, ::-3], atol=1e-12)
    with pytest.warns(TrustWarning, match="too far apart"):
        net.predict(NEW, [0.5])


@pytest.mark.parametrize("layout", ["axes", "shuffled grid", "scattered"])
def test_outputs_in_two_dimensions(layout, reloaded):
    rng = np.random.default_rng(2)
    axes = np.linspace(0, 1, 17), np.linspace(-1, 1, 14)
    points = rng.uniform([0, -1], 1, (300, 2)) if layout == "scattered" else rng.permutation(grid(*axes))
    if layout == "axes":
        net = small().fit(U, plane(U, grid(*axes)).reshape(-1, 17, 14), axes)
    else:
        net = small().fit(U, plane(U, points), points)
        assert_allclose(net.predict(NEW), plane(NEW, points), atol=1e-11)
    net = reloaded(net)
    own, finer = rng.uniform(0.1, 0.9, (7, 9, 2)), (np.linspace(0.1, 0.9, 5), np.linspace(-0.9, 0.9, 6))
    assert_allclose(net.predict(NEW, own), plane(NEW, own), atol=1e-5)
    assert_allclose(net.predict(NEW, own[0]), plane(NEW, own[0]), atol=1e-5)
    assert_allclose(net.predict(NEW, finer), plane(NEW, grid(*finer)).reshape(7, 5, 6), atol=1e-5)


@pytest.mark.parametrize(
    "options", [{"branch": "jl"}, {"branch": "fourier", "scale": 0.5}, {"branch": "auto"}]
)
@pytest.mark.parametrize("factor", [1e-170, 1e-6, 1e160])
def test_units_do_not_matter(options, factor):
    outputs, between = np.tanh(line(U, Y) / 3), np.linspace(0, 1, 11)
    plain = RandONet(n_features=30, **options).fit(U, outputs, Y)
    other = RandONet(n_features=30, **options).fit(
        (U + 300) * factor, (outputs - 50) / factor, (Y + 9) * factor
    )
    converted = other.predict((NEW + 300) * factor, (between + 9) * factor) * factor + 50
    assert_allclose(converted, plain.predict(NEW, between), atol=1e-6)


def test_the_seed_fixes_the_model():
    first, again, other = (
        RandONet("fourier", 8, seed).fit(U, line(U, Y), Y).predict(NEW) for seed in (np.int64(3), 3, 4)
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_saved_model_does_not_depend_on_the_generator(net, reloaded, monkeypatch):
    monkeypatch.delattr(np.random, "default_rng")
    for copy in reloaded(net), pickle.loads(pickle.dumps(net)):
        assert_array_equal(copy.predict(NEW, [0.123]), net.predict(NEW, [0.123]))
        assert repr(copy) == repr(net)


def test_settings_and_summary_report_the_choice():
    net = RandONet(n_features=40)
    assert "not fitted" in repr(net)
    net.fit(U, line(U, Y), Y)
    assert "polynomial of degree 2" in repr(net) and f"{net.held_out_error:.1e}" in repr(net)
    assert_allclose(RandONet(**net.settings).fit(U, line(U, Y), Y).predict(NEW), net.predict(NEW), atol=1e-12)


def test_the_held_out_error_foretells_the_test_error():
    net, test = RandONet("jl").fit(U, line(U, Y), Y), np.random.default_rng(3).uniform(-1, 1, (500, 3))
    truth = line(test, Y)
    measured = np.linalg.norm(net.predict(test) - truth) / np.linalg.norm(truth - truth.mean(axis=0))
    assert net.held_out_error == pytest.approx(measured, rel=0.3)


def test_constant_outputs_and_two_samples_are_fitted():
    assert_allclose(RandONet(n_features=20).fit(U, np.full((200, 40), 2.0), Y).predict(NEW, [0.51]), 2.0)
    tiny = RandONet("jl").fit(U[:2], line(U[:2], Y), Y)
    assert tiny.held_out_error is None
    assert_allclose(tiny.predict(U[:2]), line(U[:2], Y), atol=1e-10)


def test_unrelated_outputs_and_distant_inputs_are_doubted(net):
    with pytest.warns(TrustWarning, match="held-out error"):
        RandONet(n_features=20).fit(U, line(U[::-1], Y), Y)
    with pytest.warns(TrustWarning, match="larger or rougher"):
        net.predict(10 * NEW)


def spoiled(array):
    copy = array.copy()
    copy[5, 2] = np.nan
    return copy


V = line(U, Y)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((U[:50], V, Y), r"\(50, 3\).*\(200, 40\)"),
        ((U, V, Y[1:]), r"\(39,\).*\(200, 40\)"),
        ((U, V.reshape(200, 5, 8), Y), r"axes with lengths \(5, 8\)"),
        ((U, V[:, 0], Y), r"V\[:, None\]"),
        ((spoiled(U), V, Y), r"U has 1 NaN.*\(5, 2\)"),
        ((U, np.ma.masked_invalid(spoiled(V)), Y), "V has 1 NaN"),
        ((U, V, Y + np.inf), "y has 40 NaN"),
        ((U, V, Y.round(1)), "repeated"),
        ((U + 0j, V, Y), "complex"),
        (([[1, 2], [3]], V, Y), "rectangular"),
        ((U[:0], V[:0], Y), "empty"),
        ((0 * U + 0.1, V, Y), "the same"),
        ((U[:3], V[:3], Y), "at least 5 samples"),
        ((np.broadcast_to(1.0, (10**6, 10**6)), V, Y), "exceeds"),
    ],
)
def test_bad_training_data(arguments, message):
    with pytest.raises(DataError, match=message):
        RandONet().fit(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((NEW[:, :2],), "3 sensors"),
        ((spoiled(NEW),), "NaN"),
        ((NEW, [0.5, 1.01]), "1.01 is outside the trunk's domain, 0 to 1"),
        ((NEW, [np.nan]), "NaN"),
        ((NEW, np.zeros((3, 4))), r"\(7, points\)"),
    ],
)
def test_bad_queries(net, arguments, message):
    with pytest.raises(DataError, match=message):
        net.predict(*arguments)


@pytest.mark.parametrize(
    "options",
    [
        {"branch": "rffn"},
        {"solver": "normal"},
        {"n_features": 0},
        {"n_features": 10**9},
        {"n_features": 2.5},
        {"seed": -1},
        {"scale": np.nan},
        {"regularisation": 0},
        {"degree": 2, "branch": "jl"},
    ],
)
def test_bad_settings(options):
    with pytest.raises(DataError, match=next(iter(options))):
        RandONet(**options)


def test_a_model_says_what_it_lacks(tmp_path):
    for use in lambda: RandONet().predict(NEW), lambda: RandONet().save(tmp_path / "net.nc"):
        with pytest.raises(DataError, match="not fitted"):
            use()
    with pytest.raises(DataError, match="without output points"):
        small().fit(U, V).predict(NEW, Y)
