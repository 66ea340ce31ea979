from math import factorial

import numpy as np
import pytest

from rhs_learn._grid.stencils import difference_weights


@pytest.mark.parametrize(
    ("offsets", "order", "weights"),
    [
        ([-1, 0, 1], 2, [1, -2, 1]),
        ([0, 1, 2], 1, [-3 / 2, 2, -1 / 2]),
        ([-2, -1, 0, 1, 2], 1, [1 / 12, -2 / 3, 0, 2 / 3, -1 / 12]),
        ([-2, -1, 0, 1, 2], 3, [-1 / 2, 1, 0, -1, 1 / 2]),
        ([-2, -1, 0, 1, 2], 4, [1, -4, 6, -4, 1]),
        ([0.5, 1.5, 2.5], 0, [15 / 8, -5 / 4, 3 / 8]),
    ],
)
def test_textbook_stencils(offsets, order, weights):
    np.testing.assert_allclose(difference_weights(np.array(offsets, float), order), weights, atol=1e-15)


@pytest.mark.parametrize("order", range(5))
def test_polynomials_are_exact_on_any_points(order):
    rng = np.random.default_rng(order)
    offsets = rng.permuted(np.arange(-3, 4) + rng.uniform(-0.3, 0.3, (20, 7)), axis=1)
    moments = np.einsum("sk,skp->sp", difference_weights(offsets, order), offsets[..., None] ** np.arange(7))
    np.testing.assert_allclose(moments, np.tile(factorial(order) * np.eye(7)[order], (20, 1)), atol=1e-10)


def test_a_wide_stencil_keeps_full_precision():
    exact = [
        (-1) ** (k + 1) * factorial(12) ** 2 / (k * factorial(12 - k) * factorial(12 + k))
        for k in range(1, 13)
    ]
    np.testing.assert_allclose(difference_weights(np.arange(-12.0, 13), 1)[13:], exact, rtol=1e-13)
