"""Checks of the arguments that the generators share."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral

_MAX_VALUES = 500_000_000


def check_choice(label: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{label} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def check_count(label: str, value: object, least: int = 1) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{label} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_size(values: int, remedy: str) -> None:
    """Refuse, before anything is allocated, a dataset that would not fit in a workstation's memory."""
    if values > _MAX_VALUES:
        raise ValueError(
            f"This would take {8e-9 * values:,.1f} GB, above the limit of {8e-9 * _MAX_VALUES:.0f} GB. "
            f"Reduce {remedy}."
        )
