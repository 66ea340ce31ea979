"""Running independent tasks in this process, or on Dask where the user has it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeVar

from rhs_learn._budget import checkpoint
from rhs_learn._errors import DataError
from rhs_learn._kernels.threads import in_threads

Scheduler = Any  # None, a `distributed.Client`, or a scheduler's address
Result = TypeVar("Result")

_FAN_IN = 8
_AT_ONCE = 12  # results held before they are combined; up to four threads can share them evenly
_POLL = 0.05  # seconds


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[Scheduler]:
    """A client for an address, closed afterwards; anything else as it is."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "scheduler_info"):
            raise DataError(f"scheduler must be a distributed.Client or an address, not {scheduler!r}.")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise DataError(
            "A scheduler needs Dask. Install it with: pip install 'dask[array,distributed]'"
        ) from error
    try:
        # As the default client it would change Dask's settings for the whole process.
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from error
    with client:
        yield client


def map_reduce(
    tasks: Sequence[Callable[[Any], Result]],
    inputs: Sequence[Any],
    combine: Callable[[Result, Result], Result],
    scheduler: Scheduler,
    size: int = 0,
    on_task: Callable[[float], None] = lambda share: None,
) -> Result:
    """Combine each task's result on its input, in order. Dask-backed inputs are computed where they lie.

    Otherwise threads may share the tasks, whose arrays have about `size` values.
    """
    if scheduler is None and not any(getattr(one, "chunks", None) for one in inputs[:1]):
        total: list[Result] = []
        for start in range(0, len(tasks), _AT_ONCE):
            on_task(start / len(tasks))
            some = range(len(tasks))[start : start + _AT_ONCE]
            total = [reduce(combine, total + in_threads(lambda n: tasks[n](inputs[n]), some, size))]
        return total[0]
    import dask

    level = [
        dask.delayed(task, name=f"rhs-learn-{id(task):x}")(one)
        for task, one in zip(tasks, inputs, strict=True)
    ]
    while len(level) > 1:
        level = [
            dask.delayed(reduce)(combine, level[start : start + _FAN_IN])
            for start in range(0, len(level), _FAN_IN)
        ]
    return _computed(level[0], scheduler)


def _computed(delayed: Any, scheduler: Scheduler) -> Any:
    """With checkpoints while it waits. Tasks that have not begun are cancelled if one raises."""
    from dask.base import get_scheduler
    from dask.callbacks import Callback

    client = scheduler or getattr(get_scheduler(), "__self__", None)
    if not hasattr(client, "scheduler_info"):
        before_each_task = (None, None, lambda *_: checkpoint(), None, None)
        return delayed.compute(callbacks=[*Callback.active, before_each_task])
    future, ended = client.compute(delayed), threading.Event()  # type: ignore[union-attr]
    try:
        future.add_done_callback(lambda _: ended.set())
        while not (ended.wait(_POLL) or future.done()):
            checkpoint()
        return future.result()
    finally:
        future.release()
