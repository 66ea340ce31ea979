"""Closed-form functions with inner constants, such as exp(-5000/T). They are saved as numbers, not code."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple, Protocol, Self, TypeVar, runtime_checkable

import numpy as np

_LEAST, _STEEPEST = 1e-100, 200.0  # a size and an exponent that keep all values and their squares finite


@runtime_checkable
class Adjustable(Protocol):
    """The `call` of a `Function` whose inner constants the fit may move.

    Calls that have the same attribute `tie`, if they have one, share their constants, as sin(w t) and
    cos(w t) would. A function's key in `Law.functions` stays as it is; people see its `label`.
    """

    @property
    def constants(self) -> tuple[float, ...]: ...

    def with_constants(self, constants: Sequence[float]) -> Self: ...

    def label(self, inputs: Sequence[str]) -> str:
        """How it reads as a factor, given how its inputs do."""


Input = TypeVar("Input")
Constant = Any  # a number, or an array of them that broadcasts against x
Curve = Callable[[np.ndarray, Constant, Constant], np.ndarray]


class Shape(NamedTuple):
    """A function of x with the constants a and c, and its derivative by x."""

    value: Curve
    slope: Curve


def _exp(exponent: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(exponent, _STEEPEST))


def _size(x: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(x), _LEAST)


def _apart(x: np.ndarray) -> np.ndarray:
    return np.copysign(_size(x), x)


def _power(x: np.ndarray, a: Constant) -> np.ndarray:
    """Of the size of x, unless a is whole: a step that overshoots zero must not end a simulation."""
    if np.ndim(a) == 0 and a == -1:  # a quotient, which fluxes take at every step
        return 1 / (x if np.min(x, initial=1.0) > _LEAST else _apart(x))
    sized = _exp(a * np.log(_size(x)))
    return np.where(np.mod(a, 2) == 1, np.copysign(sized, x), sized)


def _power_slope(x: np.ndarray, a: Constant) -> np.ndarray:
    power = _power(x, a)
    return -power * power if np.ndim(a) == 0 and a == -1 else a * power / _apart(x)


def _arrhenius(x: np.ndarray, a: Constant, c: Constant) -> np.ndarray:
    return _exp(-a / np.maximum(x - c, _LEAST))


def _falling(x: np.ndarray, a: Constant, c: Constant) -> np.ndarray:
    return 1 / _apart(1 + _power(x / c, a))


def _rising_slope(x: np.ndarray, a: Constant, c: Constant) -> np.ndarray:
    return a * _power(_apart(x / c), a) / _apart(x / c) / c * _falling(x, a, c) ** 2


SHAPES = {
    "exp": Shape(lambda x, a, c: _exp(a * (x - c)), lambda x, a, c: a * _exp(a * (x - c))),
    "sin": Shape(lambda x, a, c: np.sin(a * (x - c)), lambda x, a, c: a * np.cos(a * (x - c))),
    "cos": Shape(lambda x, a, c: np.cos(a * (x - c)), lambda x, a, c: -a * np.sin(a * (x - c))),
    "tanh": Shape(lambda x, a, c: np.tanh(a * (x - c)), lambda x, a, c: a - a * np.tanh(a * (x - c)) ** 2),
    "log": Shape(lambda x, a, c: np.log(_size(x - c)), lambda x, a, c: 1 / _apart(x - c)),
    "power": Shape(lambda x, a, c: _power(x - c, a), lambda x, a, c: _power_slope(x - c, a)),
    "remainder": Shape(
        lambda x, a, c: _power(c - x, a), lambda x, a, c: a * _power(c - x, a) / _apart(x - c)
    ),
    "log of remainder": Shape(lambda x, a, c: np.log(_size(c - x)), lambda x, a, c: 1 / _apart(x - c)),
    "arrhenius": Shape(_arrhenius, lambda x, a, c: a * _arrhenius(x, a, c) / _size(x - c) / _size(x - c)),
    "rising": Shape(lambda x, a, c: _power(x / c, a) * _falling(x, a, c), _rising_slope),
    "falling": Shape(_falling, lambda x, a, c: -_rising_slope(x, a, c)),
}
DIFFUSIONS = ("field", "slopes", "other", "carried")  # the kinds of `Diffusion`


@dataclass(frozen=True)
class Formula:
    """One of the `SHAPES`, of its only input or, if `squared`, of the sum of its inputs' squares.

    `a` is a rate or an exponent. `c` is a shift; for Hill's rising and falling forms, the half-way point.
    `free` names those of the two that are fitted.
    """

    shape: str
    a: float = 1.0
    c: float = 0.0
    free: str = ""
    squared: bool = False
    tie: str = ""

    def __post_init__(self) -> None:
        if self.shape not in SHAPES or self.free not in ("", "a", "c", "ac"):
            raise ValueError(f"{self.shape!r} with the constants {self.free!r} is no formula")

    @property
    def constants(self) -> tuple[float, ...]:
        return tuple(getattr(self, name) for name in self.free)

    def with_constants(self, constants: Sequence[float]) -> Formula:
        new = dict(zip(self.free, map(float, constants), strict=True))
        return replace(self, a=new.get("a", self.a), c=new.get("c", self.c))

    def __call__(self, *inputs: np.ndarray) -> np.ndarray:
        return SHAPES[self.shape].value(self._argument(inputs), self.a, self.c)

    def slopes(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """The derivative by each input."""
        slope = SHAPES[self.shape].slope(self._argument(inputs), self.a, self.c)
        return [2 * one * slope for one in inputs] if self.squared else [slope]

    def label(self, inputs: Sequence[str]) -> str:
        text = self._text([f"\0{index}\0" for index in range(len(inputs))])
        return re.sub("\0(\\d+)\0", lambda found: inputs[int(found[1])], text)

    def _argument(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return sum((one**2 for one in inputs[1:]), inputs[0] ** 2) if self.squared else inputs[0]

    def _text(self, inputs: Sequence[str]) -> str:
        a, c, x = self.a, self.c, " + ".join(f"{one}^2" for one in inputs) if self.squared else inputs[0]
        shifted = f"{-c:.12g} + {x}" if c < 0 else f"{x} - {c:.12g}" if c else x
        if self.shape.endswith("remainder"):
            shifted = f"{c:.12g} - {_factor(x)}"
        if self.shape in ("rising", "falling"):
            above, half = _raised(x, a), _raised(f"{c:.12g}", a)
            if self.shape == "falling":
                return f"1/(1 + {_raised(f'{_factor(x)}/{c:.12g}', a)})"
            return f"{_factor(above) if a == 1 else above}/({half} + {above})"
        if self.shape == "arrhenius":
            return f"exp({-a:.12g}/{_factor(shifted)})"
        if self.shape not in ("power", "remainder"):
            scaled = shifted if a == 1 else ("-" if a == -1 else f"{a:.12g}*") + _factor(shifted)
            return f"{self.shape.split()[0]}({scaled})"
        if self.squared and not c and len(inputs) == 1:
            shifted, a = f"|{inputs[0]}|", 2 * a
        size = f"sqrt({shifted})" if abs(a) == 0.5 else _raised(shifted, abs(a))
        size = _factor(size) if abs(a) == 1 else size
        return f"1/{size}" if a < 0 else size


@dataclass(frozen=True)
class Diffusion:
    """The divergence of D times a field's gradient, which the product rule makes a function at one point.

    Its inputs are the field, its slopes, its curvature along each axis, and what the `kind` adds:

    - "field": nothing. D is a formula of the field.
    - "slopes": the mixed derivatives. D is a formula of the squared slopes.
    - "other": another field and its slopes. D is a formula of that field.
    - "carried": the same. D is that field times a formula of the first, as in chemotaxis.
    """

    diffusivity: Formula
    dimensions: int
    kind: str

    def __post_init__(self) -> None:
        if self.kind not in DIFFUSIONS:
            raise ValueError(f"{self.kind!r} is no kind of diffusion")

    @property
    def constants(self) -> tuple[float, ...]:
        return self.diffusivity.constants

    def with_constants(self, constants: Sequence[float]) -> Diffusion:
        return replace(self, diffusivity=self.diffusivity.with_constants(constants))

    def __call__(self, field: np.ndarray, *derivatives: np.ndarray) -> np.ndarray:
        count, formula = self.dimensions, self.diffusivity
        slopes, bends, more = derivatives[:count], derivatives[count : 2 * count], derivatives[2 * count :]

        def along(vector: Sequence[np.ndarray]) -> np.ndarray:
            return np.sum([one * slope for one, slope in zip(vector, slopes, strict=True)], axis=0)

        if self.kind == "slopes":
            changes = formula.slopes(*slopes)
            total = along([change * bend for change, bend in zip(changes, bends, strict=True)])
            for (first, second), mixed in zip(combinations(range(count), 2), more, strict=True):
                total = total + 2 * changes[first] * slopes[second] * mixed
            return formula(*slopes) * sum(bends) + total
        argument, *gradient = more if self.kind == "other" else (field, *slopes)
        total = (values := formula(argument)) * sum(bends) + formula.slopes(argument)[0] * along(gradient)
        return more[0] * total + values * along(more[1:]) if self.kind == "carried" else total

    def arguments(self, inputs: Sequence[Input]) -> Sequence[Input]:
        """Those of the inputs that the formula takes."""
        count = self.dimensions
        first = {"slopes": 1, "other": 1 + 2 * count}.get(self.kind, 0)
        return inputs[first : first + (count if self.kind == "slopes" else 1)]

    def label(self, inputs: Sequence[str]) -> str:
        factors = [inputs[1 + 2 * self.dimensions]] if self.kind == "carried" else []
        factors.append(self.diffusivity.label(self.arguments(inputs)))
        return f"div({'*'.join(factors)}*grad({inputs[0]}))"


def _factor(text: str) -> str:
    return f"({text})" if " " in text else text


def _raised(text: str, power: float) -> str:
    base = f"({text})" if set(text) & set(" /^e") else text
    return text if power == 1 else f"{base}^{power:.12g}"
