import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from rhs_learn._least_squares.solvers import SOLVERS, factorise

SHAPES = [(60, 20), (21, 20), (20, 20), (20, 60), (5, 1)]


def system(shape, rank=None):
    rng = np.random.default_rng(shape)
    rank = rank or min(shape)
    return rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1])), rng.normal(
        size=(shape[0], 3)
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_tikhonov_applies_its_filter_factors(shape):
    matrix, targets = system(shape)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    damping = 0.03 * np.linalg.norm(matrix)
    expected = right.T @ np.diag(values / (values**2 + damping**2)) @ left.T @ targets
    assert_allclose(factorise(matrix, targets, "tikhonov")(0.03).weights(), expected, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES[:-1])
@pytest.mark.parametrize("solver", ["svd", "cod"])
def test_shortest_solutions_match_gelsy(shape, solver):
    matrix, targets = system(shape, rank=7)
    expected = scipy.linalg.lstsq(matrix, targets, cond=1e-10, lapack_driver="gelsy")[0]
    assert_allclose(factorise(matrix, targets, solver)(1e-10).weights(), expected, atol=1e-12)


def test_pivoted_qr_uses_only_as_many_columns_as_the_rank():
    matrix, targets = system((60, 20), rank=7)
    weights = factorise(matrix, targets, "qr")(1e-10).weights()
    assert np.count_nonzero(weights.any(axis=1)) == 7
    assert_allclose(matrix.T @ (matrix @ weights - targets), 0, atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("solver", SOLVERS)
def test_held_out_rows_check_the_others_and_then_join_them(shape, solver):
    matrix, targets = system(shape)
    strength = 0.01 if solver == "tikhonov" else 1e-12
    trial = factorise(matrix, targets, solver, held=3)(strength)
    same_damping = strength * np.linalg.norm(matrix) / np.linalg.norm(matrix[:-3])
    without = factorise(matrix[:-3], targets[:-3], solver)(same_damping).weights()
    assert_allclose(trial.held_out_residual(), matrix[-3:] @ without - targets[-3:], atol=1e-9)
    assert_allclose(trial.weights(), factorise(matrix, targets, solver)(strength).weights(), atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_numerically_singular_basis_still_reaches_round_off(solver):
    x = np.linspace(0, 1, 200)
    matrix, targets = np.vander(x, 60), np.sin(9 * x)[:, None]
    assert_allclose(matrix @ factorise(matrix, targets, solver)(1e-16).weights(), targets, atol=1e-11)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_zero_matrix_gives_zero_weights(solver):
    assert not factorise(np.zeros((4, 3)), np.ones((4, 2)), solver)(1e-12).weights().any()
