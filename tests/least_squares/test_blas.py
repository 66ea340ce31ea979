import pytest
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

from rhs_learn._least_squares.blas import threads_for_lapack


def threads(folder):
    return [one["num_threads"] for one in threadpool_info() if folder in one["filepath"]]


def test_only_the_blas_of_numpy_is_held_and_then_released():
    scipy.linalg.qr([[1.0]])  # both libraries are now loaded
    if not (threads("numpy.libs") and threads("scipy.libs")):
        pytest.skip("NumPy and SciPy do not each bring a BLAS")
    with threadpool_limits(2, "blas"):
        with threads_for_lapack():
            assert (threads("numpy.libs"), threads("scipy.libs")) == ([1], [2])
        assert threads("numpy.libs") == [2]
