"""What every command shares: groups of options, and how warnings and failures reach the user."""

from __future__ import annotations

import dataclasses
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import Parameter, Signature, signature
from typing import Any, NoReturn

import typer

from rhs_learn._cli.terminal import complain
from rhs_learn._errors import DataError, IntegrationError, TrustWarning

_DEBUG = "RHS_LEARN_DEBUG"
# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """`function` as Typer runs it. A parameter typed as a dataclass becomes an option for each field."""
    own = signature(function, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in own.items() if dataclasses.is_dataclass(one.annotation)
    }
    members = {name: signature(group, eval_str=True).parameters for name, group in groups.items()}
    flat = [
        each.replace(kind=Parameter.KEYWORD_ONLY)
        for name, one in own.items()
        for each in members.get(name, {name: one}).values()
    ]

    def command(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in members[name]})
        with _plain_failures(), _plain_warnings():
            function(**values)

    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__annotations__ = {one.name: one.annotation for one in flat}
    command.__signature__ = Signature(flat)  # type: ignore[attr-defined]
    return command


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Hold warnings back, so that each appears once, clear of the progress bar and below the report."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries, and no concern of the user's
        warnings.simplefilter("always", TrustWarning)
        try:
            yield
        finally:
            for text in dict.fromkeys(str(one.message) for one in caught):
                complain(f"warning: {text}")


@contextmanager
def _plain_failures() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        _fail("interrupted.", _INTERRUPTED)
    except BrokenPipeError:
        # Python flushes once more as it exits, and would report that failure too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(_PIPE_CLOSED) from None
    except Exception as error:
        if os.environ.get(_DEBUG):
            raise
        _fail(_explanation(error), 1)


def _explanation(error: Exception) -> str:
    if isinstance(error, DataError):
        return str(error)
    if isinstance(error, IntegrationError):
        return f"{error} Nothing was written."
    if isinstance(error, MemoryError):
        return "there is not enough memory. Use fewer runs, snapshots, points or features."
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
    return (
        f"an unexpected {type(error).__name__} ({error}). "
        f"Set {_DEBUG}=1 to see where it arose, and please report it."
    )


def _fail(message: str, status: int) -> NoReturn:
    complain(f"error: {message}")
    raise typer.Exit(status)
