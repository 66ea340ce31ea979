"""The sums over samples of noise, against NumPy."""

import numpy as np
import pytest

from rhs_learn._kernels.samples import covariances, less_mix, pooled_covariance


@pytest.fixture(params=[(1, 3), (37, 24), (3, 600)], ids=str)
def response(request):
    return np.random.default_rng(0).standard_normal((6, *request.param))


CHOSEN = np.array([4, 0, 2])


def test_a_mix_of_columns_is_taken_from_a_copy(response):
    amounts, start = np.array([0.5, -2.0, 3.0]), response[5].copy()
    expected = start - np.tensordot(amounts, response[CHOSEN], 1)
    assert np.allclose(less_mix(start, response, CHOSEN, amounts), expected)
    assert np.array_equal(start, response[5])


def test_covariances_read_the_samples_from_the_first_on(response):
    other = np.ascontiguousarray(response[5, :, 1:])
    expected = (response[CHOSEN, :, 1:] * other).mean(axis=-1)
    assert np.allclose(covariances(other, response, CHOSEN, 1), expected)


def test_covariances_are_pooled_over_the_modes(response):
    weights, own = np.linspace(0.5, 2, response.shape[1]), response[CHOSEN]
    expected = np.einsum("ims,jms,m->ij", own, own, weights) / response.shape[2]
    assert np.allclose(pooled_covariance(response, CHOSEN, weights), expected)
