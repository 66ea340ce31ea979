"""Fitting every short formula to one function, which a small least-squares problem stands for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rhs_learn._law.formulas import SHAPES, Formula

_STEPS, _NUDGE, _LONGEST = 8, 1e-6, 2.0  # of Gauss-Newton, whose unknowns are all of about unit size
_STRIDES = np.array([0.0, 1.0, 0.4, 0.1, 0.02])  # shares of a step, tried together
_SETTLED = 1e-4  # of the squares
_DISTINCT = 1e-4  # of a formula's size: with less beside the held terms, it only imitates a polynomial
_NEAR = 4.0  # half-ranges from the middle, within which the origin is a natural centre
_TOUCHING = 0.02  # of the half-range: by so much may errors take a positive quantity below zero
_WRITABLE = 25.0  # the largest exponent that is left to a coefficient, as exp(a u) does far from u = 0


@dataclass(frozen=True)
class Form:
    """A formula whose constants (a, c) follow from some unknowns, with a grid of starts for each of those."""

    formula: Formula
    grids: Sequence[np.ndarray]
    constants: Callable[..., tuple]

    def values(self, x: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """At the points x, (..., points), for `unknowns` (..., count)."""
        a, c = self.constants(*np.moveaxis(unknowns[..., None], -2, 0))
        values = SHAPES[self.formula.shape].value(x**2 if self.formula.squared else x, a, c)
        return np.broadcast_to(values, (*unknowns.shape[:-1], x.size))

    def at(self, unknowns: np.ndarray, middle: float) -> Formula:
        a, c = map(float, self.constants(*unknowns))
        shape = self.formula.shape
        if shape == "exp":
            c = 0.0 if abs(a * c) < _WRITABLE else float(f"{c:.3g}")
        if shape in ("sin", "cos", "tanh"):
            a = abs(a)
        if shape == "sin" and c and abs(middle * a) < _WRITABLE:
            c = (c * a + np.pi / 2) % np.pi / a - np.pi / 2 / a
        return replace(self.formula, a=a, c=c)


def forms(low: float, high: float, plain: bool) -> list[Form]:
    """The formulas that suit a quantity with this range; with `plain`, also those not of its square."""
    found = list(_of_itself(low, high)) if plain else []
    if low < -_TOUCHING * high or not plain:
        found += _of_square(0.0 if low * high < 0 else min(low**2, high**2), max(low**2, high**2))
    elif low < high / _NEAR:  # a bell; the others are among Hill's forms and the powers
        found.append(Form(Formula("exp", free="a", squared=True), [_RATES], lambda a: (a / high**2, 0.0)))
    return sorted(found, key=lambda one: len(one.grids))


_RATES, _WAVES = np.linspace(-9.75, 9.75, 40), np.arange(0.3, 16, 0.2)  # per half-range
_GAPS, _POWERS = np.linspace(-5, 2, 15), np.linspace(-4.1, 7.9, 25)  # the first are logarithms


def _of_itself(low: float, high: float) -> Iterator[Form]:
    middle, half = (low + high) / 2, (high - low) / 2
    steep, places = np.geomspace(0.5, 12, 10), np.linspace(-1, 1, 11)

    def form(shape: str, free: str, grids: Sequence[np.ndarray], constants: Callable[..., tuple]) -> Form:
        return Form(Formula(shape, free=free), grids, constants)

    def below(gap: np.ndarray) -> np.ndarray:
        return low - half * np.exp(gap)

    def above(gap: np.ndarray) -> np.ndarray:
        return high + half * np.exp(gap)

    yield form("exp", "a", [_RATES], lambda a: (a / half, middle))
    if abs(middle) < _NEAR * half:
        yield from (form(shape, "a", [_WAVES], lambda a: (a / half, 0.0)) for shape in ("sin", "cos", "tanh"))
    phases = np.linspace(0, np.pi, 6, endpoint=False)
    yield form("sin", "ac", [_WAVES[::2], phases], lambda a, c: (a / half, middle + half * c / a))
    yield form("tanh", "ac", [steep, places], lambda a, c: (a / half, middle + half * c))
    if low > -_TOUCHING * half:
        yield form("log", "", [], lambda: (1.0, 0.0))
        yield form("power", "a", [_POWERS], lambda a: (a, 0.0))
        yield form(
            "arrhenius",
            "a",
            [
                steep,
            ],
            lambda a: (a * middle**2 / half, 0.0),
        )
        yield form("rising", "c", [_GAPS], lambda c: (1.0, high * np.exp(c)))
        for shape in ("rising", "falling"):
            yield form(shape, "ac", [steep, _GAPS], lambda a, c: (a, high * np.exp(c)))
    if low > 0:
        yield form("power", "", [], lambda: (-1.0, 0.0))
    for power, log, place in (("power", "log", below), ("remainder", "log of remainder", above)):
        yield form(log, "c", [_GAPS], lambda c, place=place: (1.0, place(c)))
        yield form(power, "c", [_GAPS], lambda c, place=place: (-1.0, place(c)))
        yield form(power, "ac", [_POWERS, _GAPS], lambda a, c, place=place: (a, place(c)))
    yield form(
        "arrhenius", "ac", [steep, _GAPS + 2], lambda a, c: (a * (middle - below(c)) ** 2 / half, below(c))
    )


def _of_square(low: float, high: float) -> Iterator[Form]:
    def form(shape: str, free: str, grids: Sequence[np.ndarray], constants: Callable[..., tuple]) -> Form:
        return Form(Formula(shape, free=free, squared=True), grids, constants)

    yield form("power", "", [], lambda: (0.5, 0.0))
    yield form("power", "a", [_POWERS[_POWERS > 0] / 2], lambda a: (a, 0.0))
    yield form("exp", "a", [_RATES], lambda a: (a / high, low))
    yield form("log", "c", [_GAPS], lambda c: (1.0, -high * np.exp(c)))
    yield form("rising", "c", [_GAPS], lambda c: (1.0, high * np.exp(c)))
    for power in (0.5, -0.5, -1.0):
        yield form("power", "c", [_GAPS], lambda c, power=power: (power, -high * np.exp(c)))
    yield form("power", "ac", [_POWERS / 2, _GAPS], lambda a, c: (a, -high * np.exp(c)))


def fitted(
    form: Form, x: np.ndarray, whole: np.ndarray, maps: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of several problems, the best unknowns of a form and the squares that they leave.

    A problem asks for a multiple of ``maps[i] @ formula(x)`` that is near ``targets[i]``; `maps` is
    (problems, rows, points). `whole` is the same before the terms that each problem holds were taken out.
    """

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        """(problems or 1, trials, count) to (problems, trials, rows)."""
        values = form.values(x, unknowns)
        values = values / np.abs(values).max(axis=-1, keepdims=True)
        columns = values @ maps.swapaxes(1, 2)
        sizes = np.sum(columns**2, axis=-1, keepdims=True)
        valid = sizes > _DISTINCT**2 * np.sum((values @ whole.swapaxes(1, 2)) ** 2, axis=-1, keepdims=True)
        multiples = (columns @ targets[..., None]) / sizes
        return targets[:, None] - np.where(valid, multiples * columns, 0.0)

    def best(trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = np.sum(residuals(trials) ** 2, axis=-1)
        trials = np.broadcast_to(trials, (*squares.shape, trials.shape[-1]))
        return trials[np.arange(len(maps)), squares.argmin(axis=1)], squares.min(axis=1)

    def descended(unknowns: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for _ in range(_STEPS if count else 0):
            near = residuals(unknowns[:, None] + _NUDGE * np.eye(count + 1, count, -1))
            slopes = (near[:, 1:] - near[:, :1]) / _NUDGE
            gram = slopes @ slopes.swapaxes(1, 2)
            gram += np.eye(count) * (1e-12 * np.trace(gram, axis1=1, axis2=2) + 1e-200)[:, None, None]
            steps = np.linalg.solve(gram, -slopes @ near[:, 0, :, None]).swapaxes(1, 2)
            steps /= np.maximum(1.0, np.abs(steps).max(axis=-1, keepdims=True) / _LONGEST)
            before, (unknowns, squares) = squares, best(unknowns[:, None] + _STRIDES[:, None] * steps)
            if (squares > (1 - _SETTLED) * before).all():
                break
        return unknowns, squares

    count = len(form.grids)
    with np.errstate(all="ignore"):
        unknowns, _ = descended(*best(np.array(list(product(*form.grids)))[None]))
        # A valley that the grid misses for one problem is often found by another.
        return descended(*best(unknowns[None]))
