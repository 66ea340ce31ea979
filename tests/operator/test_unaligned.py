import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rhs_learn import DataError, RandONet
from rhs_learn._kernels.observations import observe, spread

RNG = np.random.default_rng(0)
U, NEW = RNG.uniform(-1, 1, (300, 3)), RNG.uniform(-1, 1, (7, 3))
POINTS, GRID = RNG.random((300, 6)), np.linspace(0, 1, 50)


def law(u, y):
    a, b, c = u.T[:, :, None]
    return 300 + a * np.sin(4 * y) + b * c * np.exp(y)


def small(**options):
    return RandONet("polynomial", 20, degree=2, **options)


def test_kernels_match_their_numpy_twins():
    coefficients, basis, values = RNG.normal(size=(5, 11)), RNG.normal(size=(40, 13)), RNG.normal(size=40)
    owners = RNG.integers(5, size=40)
    assert_allclose(observe(coefficients, owners, basis), (coefficients[owners] * basis[:, :11]).sum(axis=1))
    total, twin = np.zeros((5, 11)), np.zeros((5, 11))
    spread(values, owners, basis, total)
    np.add.at(twin, owners, values[:, None] * basis[:, :11])
    assert_allclose(total, twin)


def test_six_points_per_sample_give_the_whole_function(reloaded):
    net = reloaded(RandONet(n_features=20).fit(U, law(U, POINTS), POINTS))
    assert net.settings["degree"] == 2
    assert_allclose(net.predict(NEW, GRID), law(NEW, GRID), rtol=0, atol=1e-7)
    with pytest.raises(DataError, match="Give y"):
        net.predict(NEW)
    with pytest.raises(DataError, match="outside"):
        net.predict(NEW, [1.1])


def test_a_row_for_each_observation_is_the_same_problem():
    rows, column = np.repeat(U, 6, axis=0), POINTS.reshape(-1, 1)
    table, nested = small().fit(rows, law(rows, column), column), small().fit(U, law(U, POINTS), POINTS)
    assert_array_equal(table.predict(NEW, GRID), nested.predict(NEW, GRID))
    assert_allclose(table.predict(rows, column), law(rows, column), rtol=0, atol=1e-7)


def test_noise_is_averaged_rather_than_fitted():
    net = small().fit(U, law(U, POINTS) + np.random.default_rng(1).normal(0, 0.01, POINTS.shape), POINTS)
    assert np.std(net.predict(NEW, GRID) - law(NEW, GRID)) < 0.005


def test_points_in_a_plane():
    points, test = np.random.default_rng(2).random((150, 12, 2)), np.random.default_rng(3).random((30, 2))

    def plane(u, p):
        return u[:, :1] * np.sin(2 * p[..., 0]) + u[:, 1:2] * p[..., 1] ** 2

    net = RandONet("jl", regularisation=1e-10).fit(U[:150], plane(U[:150], points), points)
    assert_allclose(net.predict(NEW, test), plane(NEW, test), atol=1e-3)


def test_points_that_all_samples_share_are_trained_as_aligned():
    net = small().fit(U, law(U, GRID), np.tile(GRID, (300, 1)))
    assert_allclose(net.predict(NEW), law(NEW, GRID), rtol=0, atol=1e-11)


def test_what_cannot_be_done_is_refused():
    points = np.random.default_rng(4).random((300, 2000))
    with pytest.raises(DataError, match=r"at most 500,000 observations.*Reduce"):
        RandONet().fit(U, points, points)
    with pytest.raises(DataError, match="one grid"):
        small(solver="cod").fit(U, POINTS, POINTS)
