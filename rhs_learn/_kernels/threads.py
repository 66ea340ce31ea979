"""Spreading a kernel over threads.

Kernels release the GIL, so plain threads serve. Numba's own `parallel=True` is avoided: its default
threading layer aborts the process when two Python threads call into it at once.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

# About a millisecond of arithmetic, ten times what it costs to start a thread.
_WORK_PER_THREAD = 1_500_000


def over_range(function: Callable[..., None], size: int, work: int, *arguments: Any) -> None:
    """Call `function(start, stop, *arguments)` on pieces that cover `range(size)`.

    `work` counts the feature evaluations in all. `NUMBA_NUM_THREADS` limits the threads. Away from the
    main thread there is one piece, because the caller (a Dask worker, say) is already sharing out the cores.
    """
    count = min(work // _WORK_PER_THREAD, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if count < 2 or threading.current_thread() is not threading.main_thread():
        function(0, size, *arguments)
        return
    edges = [size * piece // count for piece in range(count + 1)]
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(function, edges[i], edges[i + 1], *arguments) for i in range(1, count)]
        function(0, edges[1], *arguments)
        for other in others:
            other.result()
