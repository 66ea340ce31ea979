"""Checks of the arguments that the generators share."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Real
from typing import Any

_MAX_VALUES = 500_000_000


def check_choice(label: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{label} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def check_count(label: str, value: Any, least: int = 1) -> int:
    """`value` as an int. It may be written 1e3, or be a NumPy scalar or an array without dimensions."""
    number: Any = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(number, Real) or float(number % 1) != 0 or number < least:
        raise ValueError(f"{label} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_size(values: int, remedy: str) -> None:
    """Refuse, before anything is allocated, a dataset that would not fit in a workstation's memory."""
    if values > _MAX_VALUES:
        raise ValueError(
            f"This would take {8e-9 * values:,.1f} GB, above the limit of {8e-9 * _MAX_VALUES:.0f} GB. "
            f"Reduce {remedy}."
        )
