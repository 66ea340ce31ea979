"""The functions of one point that a law may hold, as SymPy expressions of their inputs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from rhs_learn._law.clock import Oscillation
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Features, Profile

_WHOLE = 1e6  # larger whole numbers read better with an exponent


def number(value: float) -> Expr:
    """Exactly that double. A whole one is an integer, so that a factor of 1 vanishes."""
    value = float(value)
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < _WHOLE else sympy.Float(value)


def formula_of(formula: Formula, inputs: Sequence[Expr], ends: tuple[float, float] | None) -> Expr:
    """`ends` are the extremes of a lone input in the training data, if they are known.

    The law takes roots and logarithms of sizes. That is only written out where the sign was seen to matter.
    """
    shape, a, c = formula.shape, number(formula.a), number(formula.c)
    x = sympy.expand_multinomial(sum(one**2 for one in inputs)) if formula.squared else inputs[0]
    low, high = (0.0, np.inf) if formula.squared else ends or (-np.inf, np.inf)
    if shape in ("exp", "sin", "cos", "tanh"):
        return getattr(sympy, shape)(a * (x - c))
    if shape == "arrhenius":
        return sympy.exp(-a / (x - c))
    if shape in ("rising", "falling"):
        base, positive = x / c, low >= 0 and formula.c > 0
    elif shape.endswith("remainder"):
        base, positive = c - x, high <= formula.c
    else:
        base, positive = x - c, low >= formula.c
    size = base if positive else sympy.Abs(base, evaluate=False)
    if shape.startswith("log"):
        return sympy.log(size)
    twice = number(2 * formula.a)
    power = base**a if a.is_Integer else size ** (twice / 2)
    return {"rising": power / (1 + power), "falling": 1 / (1 + power)}.get(shape, power)


def oscillation_of(wave: Oscillation, time: Expr, position: Expr = sympy.S.Zero) -> Expr:
    phase = number(wave.harmonic * wave.frequency) * (time - number(wave.origin))
    return (sympy.cos if wave.cosine else sympy.sin)(phase - number(wave.wavenumber) * position)


def layers_of(profile: Profile, position: Expr) -> Expr:
    """A profile along one axis, with a piece for each layer."""
    (points,), values = profile.points, profile.values
    pieces = [
        (number(values[index]), position <= number((points[index] + points[index + 1]) / 2))
        for index in np.flatnonzero(np.diff(values))
    ]
    return sympy.Piecewise(*pieces, (number(values[-1]), True))


def learned_of(features: Features, weights: np.ndarray, inputs: Sequence[Expr]) -> Expr:
    """A learned function in full: its affine part, and each of its cosines."""

    def affine(slopes: np.ndarray, offset: float) -> Expr:
        return sympy.Add(number(offset), *(number(a) * x for a, x in zip(slopes, inputs, strict=True)))

    slopes = weights[1 : features.affine] / features.half_range
    waves = zip(weights[features.affine :], *features.unscaled(), strict=True)
    return sympy.Add(
        affine(slopes, weights[0] - slopes @ features.centre),
        *(number(weight) * sympy.cos(affine(*phase), evaluate=False) for weight, *phase in waves),
    )
