"""LAPACK's blocked QR with the GIL released, which SciPy's own wrapper of it holds."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg import cython_lapack, lapack

_WORTHWHILE = 2**20  # multiplications: a smaller factorisation ends before another thread has woken
_ARGUMENTS = 9
# The capsule's name is the function's signature. Builds with wider integers go through the wrapper.
_PLAIN_INTEGERS = "void (int *, int *, int *," in repr(cython_lapack.__pyx_capi__["dgeqrt"])
_dgeqrt = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * _ARGUMENTS)(
    get_cython_function_address(cython_lapack.__name__, "dgeqrt")
)


def reflected(panel: int, matrix: np.ndarray) -> np.ndarray:
    """`dgeqrt`'s first result, in place of `matrix`: R above the diagonal, and the reflectors below."""
    rows, columns = matrix.shape
    direct = matrix.dtype == np.float64 and matrix.flags.f_contiguous and matrix.flags.writeable
    if not (_PLAIN_INTEGERS and direct and matrix.size * columns > _WORTHWHILE):
        return lapack.dgeqrt(panel, matrix, overwrite_a=True)[0]
    m, n, nb, info = (ctypes.byref(ctypes.c_int(one)) for one in (rows, columns, panel, 0))
    blocks, work = np.empty((2, columns, panel))
    _dgeqrt(m, n, nb, matrix.ctypes.data, m, blocks.ctypes.data, nb, work.ctypes.data, info)
    return matrix
