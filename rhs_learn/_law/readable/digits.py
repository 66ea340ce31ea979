"""Numbers with their uncertainty, and the digits that it supports."""

from __future__ import annotations

import math
from typing import NamedTuple

from rhs_learn._law.readable.tree import Number

_MOST_DIGITS = 6  # more are not read, and `terms` has them
# A bias that a coefficient absorbs leaves no residual, so the intervals of clean data can be too narrow:
_WIDER, _WIDEST = 3.0, 1e-3  # by this factor, up to this share of the value;
_BIAS = 1e-5  # and by this share, however narrow they are
_STRIKING = 0.02  # of the last digit kept: so near a miss is rarely chance
_AGREEING = (
    1.5  # 95 % half-widths, or three deviations: equal coefficients are rarely further from their mean
)
_ROUND_OFF = 1e-12


class Measured(NamedTuple):
    """A value and the `half`-width of its 95 % interval. A bias could have moved it by `slack`.

    Rounding may use the share `leeway` of that half-width. It is small where the value makes up for another,
    as A does for E in A exp(-E/T), since the two rounded apart would be another law.
    """

    value: float
    half: float = 0.0
    slack: float = 0.0
    leeway: float = 1.0

    @classmethod
    def fitted(cls, value: float, half: float, noisy: bool, leeway: float = 1.0) -> Measured:
        size = abs(value)
        slack = max(_BIAS * size, 0.0 if noisy else min(_WIDER * half, _WIDEST * size))
        return cls(value, half, slack, leeway)

    @property
    def doubtful(self) -> bool:
        """Whether its interval spans zero."""
        return self.half > 0 and self.half >= abs(self.value)

    @property
    def reach(self) -> float:
        """How far from it a number may lie, and still agree with it."""
        return max(_AGREEING * self.half, self.slack, _ROUND_OFF * abs(self.value))

    def times(self, factor: float) -> Measured:
        return Measured(factor * self.value, abs(factor) * self.half, abs(factor) * self.slack, self.leeway)

    def rounded(self) -> float:
        """The shortest number within one deviation; or a shorter one in reach, if it is strikingly near."""
        if not self.value or not math.isfinite(self.value):
            return self.value
        half = self.leeway * self.half
        for digits in range(1, _MOST_DIGITS + 1):
            short = significant(self.value, digits)
            last = 10.0 ** (math.floor(math.log10(abs(short))) - digits + 1)
            if abs(short - self.value) <= max(half / 2, min(max(half, self.slack), _STRIKING * last)):
                break
        return short

    def number(self) -> Number:
        value = self.rounded()
        return Number(value, max(significant(self.half, 1), abs(value)) if self.doubtful else 0.0)


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}")


def written(value: float) -> str:
    """Such as 0.25, 5000, 4e-5 and 2e15."""
    plain = f"{value:.15g}"
    if not math.isfinite(value) or not value or 1e-4 <= abs(value) < 1e6:
        return plain
    digits, exponent = f"{value:.14e}".split("e")
    short = f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"
    return short if "e" in plain or len(short) < len(plain) else plain
