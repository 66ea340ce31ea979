"""Spreading independent work over threads.

Kernels release the GIL, as NumPy does on large arrays, so plain threads serve. Numba's own `parallel=True` is
avoided: its default threading layer aborts the process when two Python threads call into it at once.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextvars import copy_context
from typing import Any, Generic, TypeVar

import numba

from rhs_learn._budget import heartbeat

Item = TypeVar("Item")
Result = TypeVar("Result")

# About a millisecond of arithmetic, ten times what it costs to start a thread.
_WORK_PER_THREAD = 1_500_000
# Values in a task's arrays. With fewer, threads spend their time handing over the GIL; with more, memory.
FEWEST_VALUES, _MOST_VALUES = 2**15, 2**22
_MOST_THREADS = 4  # for tasks in Python: more would only queue for the GIL, each with its arrays
_POLL = 0.05  # seconds


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], size: int) -> list[Result]:
    """`map` for tasks that work on arrays of about `size` values, and whose results ignore each other.

    Calls may be nested: each takes only the threads that are idle.
    """
    if not FEWEST_VALUES <= size <= _MOST_VALUES:
        return [function(one) for one in items]
    return _Team(function, items, _MOST_THREADS).results()


def over_range(function: Callable[..., None], size: int, work: int, *arguments: Any) -> None:
    """Call `function(start, stop, *arguments)` on pieces that cover `range(size)`.

    `work` counts the feature evaluations in all.
    """
    if (count := min(work // _WORK_PER_THREAD, _allowed())) < 2:
        function(0, size, *arguments)
        return
    edges = [size * piece // count for piece in range(count + 1)]
    _Team(lambda n: function(edges[n], edges[n + 1], *arguments), range(count), count).results()


def _allowed() -> int:
    """A caller away from the main thread, such as a Dask worker, is already sharing out the cores."""
    thread = threading.current_thread()
    ours = thread is threading.main_thread() or isinstance(thread, _Helper)
    return numba.config.NUMBA_NUM_THREADS if ours else 1  # type: ignore[attr-defined]


class _Helper(threading.Thread):
    busy, lock = 0, threading.Lock()  # threads at work in the process, less one

    @classmethod
    def count(cls, change: int) -> int:
        with cls.lock:
            cls.busy += change
            return cls.busy


class _Team(Generic[Item, Result]):
    """The caller works through the items, and is joined by up to `most` - 1 helpers as cores fall idle."""

    def __init__(self, function: Callable[[Item], Result], items: Iterable[Item], most: int) -> None:
        self._function, self._waiting, self._most = function, deque(enumerate(items)), min(most, _allowed())
        self._done: dict[int, Result] = {}
        self._errors: dict[int, BaseException] = {}
        self._helpers: list[_Helper] = []

    def results(self) -> list[Result]:
        """In the order of the items; or the error of the first that failed."""
        self._work(self._recruit)
        if self._helpers:
            _Helper.count(-1)  # this core is free for what the helpers start
            try:
                for helper in self._helpers:
                    while helper.is_alive():
                        helper.join(_POLL)
                        heartbeat()
            finally:
                _Helper.count(1)
        if self._errors:
            raise self._errors[min(self._errors)]
        return [self._done[index] for index in sorted(self._done)]

    def _work(self, before_each: Callable[[], None] = lambda: None) -> None:
        while not self._errors:
            try:
                index, item = self._waiting.popleft()
            except IndexError:
                return
            try:
                before_each()
                self._done[index] = self._function(item)
            except BaseException as error:  # raised again by the caller, once all have stopped
                self._errors[index] = error

    def _recruit(self) -> None:
        for _ in range(min(len(self._waiting), self._most - 1 - _Helper.busy)):
            # The context holds the deadline, and NumPy's handling of floating-point errors.
            helper = _Helper(target=copy_context().run, args=[self._help])
            _Helper.count(1)
            try:
                helper.start()
            except RuntimeError:  # no thread can be started
                _Helper.count(-1)
                return
            self._helpers.append(helper)

    def _help(self) -> None:
        try:
            self._work()
        finally:
            _Helper.count(-1)
