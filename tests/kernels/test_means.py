import numpy as np
import pytest

from rhs_learn._kernels.means import product_means


@pytest.mark.parametrize("filled", [0.2, 1.0])
def test_product_means_match_numpy(filled):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(4, 30)) * (rng.random((4, 30)) < filled)
    features, carrier = rng.normal(size=(3, 30, 11)), rng.normal(size=(30, 11))
    expected = np.einsum("mt,ftp,tp->fmp", weights, features, carrier)
    np.testing.assert_allclose(product_means(weights, features, carrier), expected, atol=1e-13)
