"""Running independent tasks in this process, or on Dask where the user has it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeVar

from rhs_learn._errors import DataError

Scheduler = Any  # None, a `distributed.Client`, or a scheduler's address
Result = TypeVar("Result")

_FAN_IN = 8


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
    on_task: Callable[[float], None] = lambda share: None,
) -> Result:
    """Combine each task's result on its input, in order. Dask-backed inputs are computed where they lie."""
    if scheduler is None and not any(getattr(one, "chunks", None) for one in inputs[:1]):
        total = tasks[0](inputs[0])
        for index in range(1, len(tasks)):
            on_task(index / len(tasks))
            total = combine(total, tasks[index](inputs[index]))
        return total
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
    return level[0].compute(scheduler=scheduler)
