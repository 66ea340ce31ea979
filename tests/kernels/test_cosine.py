from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rhs_learn._kernels.cosine import cosine_features, cosine_gradients, cosine_sums

EPS = np.finfo(float).eps
ONE, ZERO = np.ones((1, 1)), np.zeros(1)


def problem(inputs, points, features, outputs):
    rng = np.random.default_rng([inputs, points, features, outputs])
    return (
        rng.uniform(-1, 1, (inputs, points)),
        rng.normal(size=(features, inputs)),
        rng.uniform(0, 2 * np.pi, features),
        rng.normal(size=(outputs, features)),
    )


def sums(z, a, b, w):
    out = np.full((len(w), z.shape[1]), np.nan)
    cosine_sums(z, a, b, w, out)
    return out


@pytest.mark.parametrize(
    "shape",
    [
        (1, 1, 1, 1),
        (1, 512, 50, 3),
        (2, 257, 7, 1),
        (3, 1030, 8, 2),
        (8, 65, 13, 8),
        (2, 0, 4, 1),
        (2, 9, 0, 1),
    ],
)
def test_kernels_match_their_numpy_twins(shape):
    z, a, b, w = problem(*shape)
    angles = a @ z + b[:, None]
    assert_allclose(cosine_features(z, a, b), np.cos(angles), rtol=0, atol=5e-15)
    assert_allclose(sums(z, a, b, w), w @ np.cos(angles), rtol=0, atol=5e-14)
    twin = -np.einsum("km,md,mn->kdn", w, a, np.sin(angles))
    assert_allclose(cosine_gradients(z, a, b, w), twin, rtol=0, atol=5e-14)


@pytest.mark.parametrize("size", [1e-8, 2, 100, 1e6, 9e8, 1e12, 1e17, 1e300])
def test_cosine_and_sine_are_within_two_ulp_of_one(size):
    z = np.random.default_rng(0).uniform(-size, size, (1, 20_000))
    assert abs(cosine_features(z, ONE, ZERO) - np.cos(z)).max() <= 2 * EPS
    assert abs(cosine_gradients(z, ONE, ZERO, ONE) + np.sin(z)).max() <= 2 * EPS


def test_a_huge_phase_or_frequency_is_exact_too():
    z = np.ones((1, 40))
    assert_allclose(cosine_features(z, 1e20 * ONE, ZERO), np.cos(1e20))
    assert_allclose(cosine_features(z, 0 * ONE, ZERO + 1e20), np.cos(1e20))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_non_finite_input_spoils_its_own_point_only(bad):
    z, a, b, w = problem(2, 100, 9, 2)
    z[1, 37] = bad
    for result in cosine_features(z, a, b), sums(z, a, b, w), cosine_gradients(z, a, b, w):
        assert (np.isnan(result) == (np.arange(100) == 37)).all()


def test_mismatched_shapes_are_refused_before_memory_is_touched():
    z, a, b, w = problem(2, 10, 5, 1)
    with pytest.raises(ValueError, match="shape"):
        cosine_features(z[:1], a, b)
    with pytest.raises(ValueError, match="shape"):
        cosine_sums(z, a, b, w, np.empty((1, 9)))


def test_threads_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    arguments = problem(2, 50_001, 100, 2)
    split = sums(*arguments)
    with ThreadPoolExecutor(3) as pool:
        for whole in pool.map(lambda _: sums(*arguments), range(3)):
            assert_array_equal(whole, split)
