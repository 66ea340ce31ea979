"""Keeping two copies of BLAS from fighting over the cores.

The wheels of NumPy and SciPy each bring an OpenBLAS, whose threads spin for a while after every call. Work
that alternates between the two then runs slower than on one thread.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

from threadpoolctl import LibController

from rhs_learn._process import blas_libraries, one_blas_thread


def threads_for_lapack() -> AbstractContextManager[object]:
    """Hold NumPy's own BLAS, if it has one, to one thread, and leave the cores to SciPy's factorisations."""
    return one_blas_thread(_numpy_blas())


@cache
def _numpy_blas() -> list[LibController]:
    return [one for one in blas_libraries() if {"numpy", "numpy.libs"} & set(Path(one.filepath).parts[-3:-1])]
