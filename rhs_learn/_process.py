"""Borrowing state that the whole process shares, in calls that may overlap in threads.

`warnings.catch_warnings` and `threadpool_limits` each put back what they found, so when two blocks overlap,
the one that ends last restores the other's setting for good. Use the blocks here in their place.
"""

from __future__ import annotations

import re
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.RLock()


@contextmanager
def silenced(category: type[Warning] = Warning, *, message: str = "", module: str = "") -> Iterator[None]:
    """Ignore warnings in this thread alone. The arguments are those of `warnings.filterwarnings`."""
    pattern = _InThisThread(message)
    entry = ("ignore", pattern, category, re.compile(module), 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # a copy of the list that someone took meanwhile must silence nothing
        current: Any = warnings.filters
        for holder in (filters, current):
            with suppress(ValueError):
                holder.remove(entry)


class _InThisThread:
    """A filter's pattern for messages, which matches nothing in other threads."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return threading.get_ident() == self.thread and bool(re.match(self.pattern, text, re.IGNORECASE))


class _Calls:
    """The public calls under way, and the state of `warnings` before the first of them."""

    def __init__(self) -> None:
        self.depths: Counter[int] = Counter()
        self.overlapped = False
        self.found: dict[str, Any] = {}
        self.filters: list[Any] = []

    def enter(self) -> None:
        if not self.depths:
            names = ("filters", "showwarning", "_showwarnmsg_impl")  # all that `catch_warnings` swaps
            self.found = {name: getattr(warnings, name) for name in names if hasattr(warnings, name)}
            self.filters, self.overlapped = list(warnings.filters), False
        self.depths[threading.get_ident()] += 1
        self.overlapped |= len(self.depths) > 1

    def leave(self) -> None:
        self.depths -= Counter([threading.get_ident()])
        if not self.depths and self.overlapped and warnings.filters is not self.found["filters"]:
            self.found["filters"][:] = self.filters
            vars(warnings).update(self.found)


_calls = _Calls()


@contextmanager
def keeping_filters() -> Iterator[None]:
    """For public calls: undo what overlapping `catch_warnings` blocks in xarray and Numba leave behind.

    Such blocks leave a copy in place of the list of filters, whereas a filter that the user adds changes the
    list itself, and stays.
    """
    with _lock:
        _calls.enter()
    try:
        yield
    finally:
        with _lock:
            _calls.leave()


_holders: Counter[str] = Counter()
_threads_before: dict[str, int] = {}


def blas_libraries() -> list[LibController]:
    """The copies of BLAS that are loaded."""
    with _lock:
        return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_blas_thread(libraries: Iterable[LibController] | None = None) -> Iterator[None]:
    """Hold `libraries` (by default, every BLAS) to one thread, until the last block that holds each ends."""
    with ExitStack() as stack:
        for library in blas_libraries() if libraries is None else libraries:
            stack.enter_context(_held(library))
        yield


@contextmanager
def _held(library: LibController) -> Iterator[None]:
    with _lock:
        before = library.num_threads
        _set_threads(library, 1)
        changed = library.num_threads != before
        # OpenBLAS has one limit for the process; MKL and OpenMP builds can have one for each thread.
        own = changed and _threads_seen_elsewhere(library) != 1
        key = f"{library.filepath} {threading.get_ident()}" if own else library.filepath
        if changed:
            _threads_before.setdefault(key, before)
        _holders[key] += 1
    try:
        yield
    finally:
        with _lock:
            _holders[key] -= 1
            if not _holders[key]:
                del _holders[key]
                if key in _threads_before:
                    _set_threads(library, _threads_before.pop(key))


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # threadpoolctl 3.8 ignores every thread but the one that set OpenBLAS's limit, until that one lets go. So
    # a limit that the user holds in another thread stands, and ours must not keep the next thread out.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _threads_seen_elsewhere(library: LibController) -> int:
    seen: list[int] = []
    thread = threading.Thread(target=lambda: seen.append(library.get_num_threads()))
    with suppress(RuntimeError):  # no thread can be started
        thread.start()
        thread.join()
    return seen[0] if seen else 1
