import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rhs_learn._least_squares.triangular import merge, rough_newton_step, rough_triangle, triangle


@pytest.mark.parametrize("shape", [(0, 3), (2, 5), (5, 5), (300, 1), (20_000, 40), (4, 0)])
def test_triangle_is_square_and_keeps_inner_products(shape):
    rows = np.random.default_rng(0).normal(size=shape)
    original = rows.copy()
    top = triangle(rows)
    assert top.shape == (shape[1], shape[1])
    assert_array_equal(top, np.triu(top))
    assert_allclose(top.T @ top, rows.T @ rows, atol=1e-9)
    assert_array_equal(rows, original)


def test_merged_chunks_solve_a_problem_that_normal_equations_cannot():
    design = np.vander(np.linspace(0, 1, 3000), 14)
    truth = np.arange(14.0)
    rows = np.column_stack([design, design @ truth])
    top = merge(*(triangle(chunk) for chunk in np.split(rows, [3, 1000, 1700])))
    assert_array_equal(top, np.triu(top))
    assert_allclose(np.linalg.solve(top[:-1, :-1], top[:-1, -1]), truth, atol=1e-3)


@pytest.mark.parametrize("apart", [1.0, 1e-3, 1e-9])
def test_a_rough_triangle_keeps_what_lies_outside_the_other_columns(apart):
    rows = np.random.default_rng(0).standard_normal((200, 4))
    rows[:, 3] = rows[:, 0] + apart * rows[:, 3]
    assert np.allclose(np.abs(rough_triangle(rows)), np.abs(np.linalg.qr(rows, "r")), rtol=1e-5, atol=1e-14)


@pytest.mark.parametrize("twins", [False, True])
def test_a_rough_newton_step_reaches_the_penalised_minimum(twins):
    rng = np.random.default_rng(0)
    matrix, target, start = rng.normal(size=(200, 6)) * 10.0 ** np.arange(6), rng.normal(size=200), np.ones(6)
    matrix[:, 1] = matrix[:, 0] if twins else matrix[:, 1]
    penalty = np.array([0, 0, 50.0, 0, 1e4, 0])
    found = rough_newton_step(np.column_stack([matrix, target - matrix @ start]), start, penalty)
    exact = np.linalg.lstsq(np.vstack([matrix, np.diag(penalty)]), np.r_[target, np.zeros(6)])[0]
    assert_allclose(matrix @ found, matrix @ exact, atol=1e-5)
