"""The settings of a branch network and its solver, and their checks."""

from __future__ import annotations

from dataclasses import dataclass

from rhs_learn._errors import DataError
from rhs_learn._least_squares.solvers import SOLVERS
from rhs_learn._numbers import positive_number, whole_number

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
        numbers: dict[str, float] = {
            "n_features": whole_number("n_features", self.n_features, 1, MAX_FEATURES),
            "seed": whole_number("seed", self.seed, 0, 2**63 - 1),
        }
        if self.degree is not None:
            numbers["degree"] = whole_number("degree", self.degree, 2, MAX_DEGREE)
        for name in "scale", "regularisation":
            if getattr(self, name) is not None:
                numbers[name] = positive_number(name, getattr(self, name))
        for name, number in numbers.items():
            object.__setattr__(self, name, number)
        for name, owner in ("degree", "polynomial"), ("scale", "fourier"):
            if getattr(self, name) is not None and self.branch not in (owner, "auto"):
                raise DataError(f"{name} applies to the {owner} branch, not to {self.branch}. Leave it out.")
