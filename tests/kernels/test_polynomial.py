import numpy as np
import pytest

from rhs_learn._kernels.polynomial import all_finite, polynomial_sums


@pytest.mark.parametrize("points", [1, 511, 512, 513, 1500])
@pytest.mark.parametrize("terms", [0, 1, 12])
def test_the_kernel_matches_numpy(points, terms):
    rng = np.random.default_rng([points, terms])
    channels, coefficients = rng.uniform(-1, 1, (6, points)), rng.standard_normal(terms)
    table = rng.integers(0, [3, 5, 6, 6, 6, 6], (terms, 6))
    expected = np.zeros((3, points))
    for (output, count, *factors), coefficient in zip(table, coefficients, strict=True):
        expected[output] += coefficient * channels[factors[:count]].prod(axis=0)
    out = np.full((3, points), np.nan)
    polynomial_sums(channels, table, coefficients, out)
    np.testing.assert_allclose(out, expected, atol=1e-14)


@pytest.mark.parametrize("value", [1e308, np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("place", [0, 17, 99])
def test_the_check_for_finite_values_matches_numpy(value, place):
    values = np.ones(100)
    values[place] = value
    assert all_finite(values) == np.isfinite(values).all()
