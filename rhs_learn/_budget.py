"""The time that a fit may take, and its signs of life.

Every loop that can take long passes a `checkpoint`, which reports progress and raises `OutOfTime` once the
deadline is past. A stage sets that deadline with `optional`, around work that it can do without. Outside
`spending`, as in a simulation or on a Dask worker, both do nothing.

A search that may lead nowhere is also bounded by its arithmetic, with `affording`, which unlike the clock
gives the same model on every machine.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from time import monotonic as clock
from typing import TypeVar

Result = TypeVar("Result")
Progress = Callable[[str, float], None]

# The shares of the limit at which each kind of work stops, so that what it found can still be used.
SEARCHING = 0.7  # for further terms
SHARPENING = 0.8  # a law that is found: its walls, its scheme, its fit to trajectories
JUDGING = 0.92  # on held-out windows, and for rival accounts of the data
FINISHING = 1.0  # the fit to all the data
CHECKING = 1.05
LAST = 1.1  # for what no model can do without

_CALL = 1e6  # multiplications that take as long as the Python around one factorisation
_BEAT = 0.2  # seconds between reports within a stage
_PATIENCE = 3.0  # the share left halves whenever the time so far grows eightfold


class OutOfTime(Exception):
    """The deadline of the work in hand is past."""


class Budget:
    """`limit` is in seconds from now. `cuts` names the work that was stopped, in order."""

    def __init__(self, limit: float | None, progress: Progress | None) -> None:
        self.stage, self.cuts = "", dict[str, None]()
        self._limit, self._progress, self._thread = limit or math.inf, progress, threading.get_ident()
        self._start, self._told, self._done = clock(), 0.0, 0.0

    def announce(self, stage: str, share: float) -> None:
        """A stage begins, or has got further. It may be repeated, but the share never falls."""
        self.stage, self._done = stage, max(self._done, share)
        self._tell(clock() - self._start)
        checkpoint()

    def spent(self) -> float:
        """The share of the limit so far. A report goes out if one is due."""
        if (elapsed := clock() - self._start) > self._told + _BEAT:
            self._tell(elapsed)
        return elapsed / self._limit

    def _tell(self, elapsed: float) -> None:
        """A search does not know how long it will be, so within a stage the share creeps on with the time."""
        if self._progress and threading.get_ident() == self._thread:
            left = (1 - self._done) * ((1 + self._told) / (1 + elapsed)) ** (1 / _PATIENCE)
            self._done = max(self._done, 1 - left, min(elapsed / self._limit, 1.0) / LAST)
            self._told = elapsed
            with _within(_Scope()):  # the user's own calls of this package are not ours to stop
                self._progress(self.stage, self._done)


@dataclass
class Effort:
    """The multiplications that were granted, and those that are left."""

    granted: float
    left: float


@dataclass(frozen=True)
class _Scope:
    budget: Budget | None = None
    work: str = ""
    deadline: float = math.inf
    effort: Effort | None = None


_scope = ContextVar("scope", default=_Scope())  # noqa: B039 (it is frozen)


@contextmanager
def spending(limit: float | None, progress: Progress | None) -> Iterator[Budget]:
    """Start the clock. Nothing is stopped until `optional` sets a deadline."""
    with _within(_Scope(budget := Budget(limit, progress))):
        yield budget


def checkpoint(multiplications: float = 0.0) -> None:
    """Dense algebra says about how many `multiplications` it is about to make."""
    scope = _scope.get()
    if multiplications and scope.effort:
        scope.effort.left -= multiplications + _CALL
        if scope.effort.left < 0:
            raise OutOfTime
    if scope.budget and scope.budget.spent() > scope.deadline:
        scope.budget.cuts[scope.work] = None
        raise OutOfTime


def heartbeat() -> None:
    """The same for a thread that only waits, and so must not stop."""
    if budget := _scope.get().budget:
        budget.spent()


@contextmanager
def optional(work: str, until: float) -> Iterator[None]:
    """Leave the block at its first checkpoint beyond this share of the limit, or that of a block around it.

    `work` names it for the user. It must keep what it has found in a usable state at every checkpoint.
    """
    outer = _scope.get()
    with suppress(OutOfTime), _within(replace(outer, work=work, deadline=min(until, outer.deadline))):
        yield


@contextmanager
def affording(multiplications: float) -> Iterator[Effort]:
    """Within an `optional` block, stop as at its deadline once so many have been made."""
    with _within(replace(_scope.get(), effort=(effort := Effort(multiplications, multiplications)))):
        yield effort


def encourage() -> None:
    """The work in hand is getting somewhere, so it may afford as much again."""
    if effort := _scope.get().effort:
        effort.left = effort.granted


def rival(work: str, find: Callable[[], Result], standing: Result | None) -> Result:
    """What `find` gives; but if there is a `standing` result, that one should time run out."""
    if standing is None:
        return find()
    with optional(work, JUDGING):
        return find()
    return standing


def cuts() -> list[str]:
    budget = _scope.get().budget
    return list(budget.cuts) if budget else []


@contextmanager
def _within(scope: _Scope) -> Iterator[None]:
    token = _scope.set(scope)
    try:
        yield
    finally:
        _scope.reset(token)
