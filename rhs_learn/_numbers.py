"""Numbers as people give them: 1e6 for a count, NumPy scalars, and arrays without dimensions."""

from __future__ import annotations

import math
from decimal import Decimal
from numbers import Real
from typing import Any

from rhs_learn._errors import DataError


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """The argument `name` as an int from `least` to `most`."""
    number = plain_number(value)
    if not (least <= number <= most and number % 1 == 0):
        upper = "up" if most == math.inf else f"to {most:,}"
        raise DataError(f"{name}={value!r} cannot be used. Give a whole number from {least} {upper}.")
    return int(number)


def positive_number(name: str, value: Any, below: float = math.inf) -> float:
    """The argument `name` as a float above 0 and below `below`."""
    number = plain_number(value)
    if not 0 < number < below:
        wanted = "a positive number" if below == math.inf else f"a number between 0 and {below:g}"
        raise DataError(f"{name}={value!r} cannot be used. Give {wanted}, or leave it out.")
    return float(number)


def plain_number(value: Any) -> float:
    """`value` as Python's own int or float; NaN, which fails every comparison, if it is no real number."""
    if getattr(value, "shape", None) == () and getattr(getattr(value, "dtype", None), "kind", "O") in "iuf":
        value = value.item()
    elif hasattr(value, "dtype"):
        return math.nan
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    return value if isinstance(value, int) else float(value)
