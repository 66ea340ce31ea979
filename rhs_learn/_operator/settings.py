"""The settings of a branch network and its solver, and their checks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from rhs_learn._errors import DataError
from rhs_learn._least_squares.solvers import SOLVERS

BRANCHES = ("auto", "jl", "fourier", "polynomial")
MAX_FEATURES = 10_000
MAX_DEGREE = 8


@dataclass(frozen=True)
class Settings:
    """What was asked for, with None for what is left open; or what a fit used. See `RandONet`."""

    branch: str = "auto"
    n_features: int = 2000
    degree: int | None = None
    scale: float | None = None
    solver: str = "tikhonov"
    regularisation: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, choices in ("branch", BRANCHES), ("solver", SOLVERS):
            if getattr(self, name) not in choices:
                raise DataError(
                    f"{name}={getattr(self, name)!r} is unknown. Use one of {', '.join(choices)}."
                )
        _check_whole("n_features", self.n_features, 1, MAX_FEATURES)
        _check_whole("seed", self.seed, 0, 2**63 - 1)
        if self.degree is not None:
            _check_whole("degree", self.degree, 2, MAX_DEGREE)
        for name in "scale", "regularisation":
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise DataError(f"{name}={value!r} cannot be used. Give a positive number, or leave it out.")
        for name, owner in ("degree", "polynomial"), ("scale", "fourier"):
            if getattr(self, name) is not None and self.branch not in (owner, "auto"):
                raise DataError(f"{name} applies to the {owner} branch, not to {self.branch}. Leave it out.")


def _check_whole(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise DataError(f"{name}={value!r} cannot be used. Give a whole number from {least} to {most:,}.")
