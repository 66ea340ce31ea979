"""Keeping two copies of BLAS from fighting over the cores.

The wheels of NumPy and SciPy each bring an OpenBLAS, whose threads spin for a while after every call. Work
that alternates between the two then runs slower than on one thread.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController


def threads_for_lapack() -> AbstractContextManager[object]:
    """Hold NumPy's own BLAS, if it has one, to one thread, and leave the cores to SciPy's factorisations."""
    return _numpy_blas().limit(limits=1)


@cache
def _numpy_blas() -> ThreadpoolController:
    blas = ThreadpoolController().select(user_api="blas")
    paths = [library["filepath"] for library in blas.info()]
    return blas.select(
        filepath=[path for path in paths if {"numpy", "numpy.libs"} & set(Path(path).parts[-3:-1])]
    )
