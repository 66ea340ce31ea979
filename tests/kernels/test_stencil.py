import numpy as np
import pytest
from scipy import sparse

from rhs_learn._grid.stencils import Band

SIZE = 23


def matrix_of(kind, rng):
    if kind == "scattered":
        return rng.standard_normal((SIZE + 4, SIZE)) * (rng.random((SIZE + 4, SIZE)) < 0.15)
    matrix = sum(weight * np.eye(SIZE, k=offset) for offset, weight in enumerate(rng.standard_normal(5), -2))
    if kind == "interrupted":
        matrix[[5, 17]] *= 2
        matrix[8] = 0
    return matrix * (kind != "empty")


@pytest.mark.parametrize("kind", ["banded", "interrupted", "scattered", "empty"])
@pytest.mark.parametrize(("leading", "trailing"), [((), ()), ((3,), ()), ((), (5,)), ((2, 3), (4, 2))])
def test_the_kernel_matches_a_dense_product(kind, leading, trailing):
    rng = np.random.default_rng(0)
    matrix, values = matrix_of(kind, rng), rng.standard_normal((*leading, SIZE, *trailing))
    expected = np.moveaxis(np.tensordot(matrix, values, (1, len(leading))), 0, len(leading))
    np.testing.assert_allclose(Band(sparse.csr_array(matrix), trailing)(values), expected, atol=1e-14)


def test_strided_and_read_only_input():
    rng = np.random.default_rng(1)
    matrix, values = matrix_of("banded", rng), rng.standard_normal((2 * SIZE, 3))[::-2].T
    values.flags.writeable = False
    np.testing.assert_allclose(Band(sparse.csr_array(matrix), ())(values), values @ matrix.T, atol=1e-14)


def test_a_missing_value_spreads_only_as_far_as_the_stencil():
    values = np.where(np.arange(SIZE) == 10, np.nan, 1.0)
    result = Band(sparse.csr_array(matrix_of("banded", np.random.default_rng(2))), ())(values)
    assert np.flatnonzero(np.isnan(result)).tolist() == [8, 9, 10, 11, 12]
