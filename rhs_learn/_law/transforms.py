"""Quantities that depend on a whole field: its mean, or what a function of the wavenumber makes of it.

Such a quantity is a factor like any field, and has derivatives.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from rhs_learn._domains.eigenbasis import Eigenbasis, Ends, laplacian_basis
from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.law import Block, Features, Function, Law
from rhs_learn._law.terms import Symbol, Term

Map = Callable[[np.ndarray], np.ndarray]  # linear, of arrays that end with the grid

SLOT = "\0"
WAVENUMBER = Symbol("log|k|")
_ABOVE_NOISE = 4.0  # standard deviations


class Form(NamedTuple):
    """Each mode's gain, from its squared wavenumber and the constants; and its meaning."""

    gain: Callable[..., np.ndarray]
    meaning: str


FORMS = {
    "inv_laplacian": Form(
        lambda k2: -1 / np.where(k2 == 0, np.inf, k2),
        "inv_laplacian(f) is Δ⁻¹ f, with no mean, or zero on any walls",
    ),
    "hilbert": Form(lambda k2: -1j * (k2 != 0), "hilbert(f) is the Hilbert transform of f"),
    "frac_laplacian": Form(
        lambda k2, a: np.where(k2 == 0, 1.0, k2) ** a * (k2 != 0),
        "frac_laplacian(f, a) is (−Δ)^a f",
    ),
    "inv_helmholtz": Form(lambda k2, a: 1 / (1 + a * k2), "inv_helmholtz(f, a) is (1 − a Δ)⁻¹ f"),
    "gaussian": Form(
        lambda k2, a: np.exp(-abs(a) * k2),
        "gaussian(f, a) is exp(a Δ) f, a blur of variance 2a",
    ),
}
MEANS = ("mean", "trapezoid_mean")  # which differ in the weight of an end point


@dataclass(frozen=True)
class Operator:
    """One of `FORMS` or `MEANS`. What it gives is zero on any walls, which stand as `ends` says."""

    kind: str
    ends: Ends
    constants: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in (*FORMS, *MEANS):
            raise ValueError(f"{self.kind!r} is no operator")

    def __call__(self, values: np.ndarray, grid: Grid, scheme: Scheme) -> np.ndarray:
        return self.on(grid, scheme)(values)

    def with_constants(self, constants: Sequence[float]) -> Operator:
        return replace(self, constants=tuple(constants))

    def label(self, inputs: Sequence[str]) -> str:
        """How it reads, given how its source does."""
        numbers = [f"{one:.10g}" for one in self.constants]
        return f"{self.kind}({', '.join([*inputs, *numbers])})"

    def gains(self, squares: np.ndarray) -> np.ndarray:
        return FORMS[self.kind].gain(squares, *self.constants)

    def on(self, grid: Grid, scheme: Scheme) -> Map:
        basis = basis_of(grid, scheme, self.ends) if self.kind not in MEANS else None
        if basis is None:
            return _mean(grid, self.kind)
        if self.kind != "inv_laplacian" and not all(axis.periodic and axis.uniform for axis in grid.axes):
            raise DataError(
                "This model's law acts on Fourier modes, so it needs even, periodic axes. Give a state on "
                "such a grid, and leave the boundaries as they were fitted."
            )
        gains = self.gains(basis.squares)
        return lambda values: basis.backward(gains * basis.forward(values))


@dataclass(frozen=True, eq=False, kw_only=True)
class Learned(Operator):
    """A sum of random features of log |k|. It is constant beyond their range, and removes the mean."""

    features: Features
    weights: np.ndarray

    def __post_init__(self) -> None:
        pass

    def gains(self, squares: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, wavenumber_features(self.features, squares), 1)


@dataclass(frozen=True, eq=False)
class Transform(Function):
    """An operator applied to `source`, whose symbols are the `inputs`."""

    call: Operator
    source: Term

    @classmethod
    def of(cls, operator: Operator, source: Term) -> Transform:
        return cls(source.symbols, operator, source)


@dataclass(frozen=True, eq=False)
class Multiplier(Block):
    """A learned function of the wavenumber that acts on `source`, and fills the carrier's `SLOT`."""

    source: Term
    ends: Ends

    @property
    def symbols(self) -> tuple[Symbol, ...]:
        return tuple(one for one in (*self.carrier.symbols, *self.source.symbols) if one.name != SLOT)

    @property
    def span(self) -> tuple[float, float]:
        """The least and greatest log |k| that the data excited."""
        centre, half = float(self.features.centre[0]), float(self.features.half_range[0])
        return centre - half, centre + half

    @property
    def linear(self) -> bool:
        """Whether nothing multiplies the result."""
        return all(one.name == SLOT for one in self.carrier.symbols)

    def fitted(self, name: str, weights: np.ndarray) -> tuple[Term, Transform]:
        """The same as a term, and the transform that it reads under this name."""
        operator = Learned("learned", self.ends, features=self.features, weights=weights)
        return self.carrier.renamed(SLOT, name), Transform.of(operator, self.source)


def wavenumber_features(features: Features, squares: np.ndarray) -> np.ndarray:
    """(coefficients, *modes)."""
    with np.errstate(divide="ignore"):
        z = np.clip((np.log(squares) / 2 - features.centre[0]) / features.half_range[0], -1.0, 1.0)
    cosines = np.cos(np.moveaxis(np.multiply.outer(z, features.frequencies[:, 0]) + features.phases, -1, 0))
    return np.concatenate([[np.ones(z.shape), z], cosines]) * (squares != 0)


def wavenumber_span(values: np.ndarray, grid: Grid, share: float, noise: float) -> tuple[float, float] | None:
    """The least and greatest log |k| at which snapshots exceed noise and a share of the largest mode."""
    basis = basis_of(grid, "spectral", ("node",) * len(grid.axes))
    sizes = np.abs(basis.forward(values)).max(axis=0) * (basis.squares != 0)
    excited = basis.squares[sizes > max(share * sizes.max(), _ABOVE_NOISE * noise * np.sqrt(grid.size))]
    return (float(np.log(excited.min()) / 2), float(np.log(excited.max()) / 2)) if excited.size else None


def basis_of(grid: Grid, scheme: Scheme, ends: Ends) -> Eigenbasis:
    require_box(grid)
    return _basis(grid.axes, scheme, ends)


def require_box(grid: Grid) -> None:
    if grid.mask is not None:
        raise DataError(
            "This model's law is not local, and holds only on a whole box. Give a state with no mask."
        )


@lru_cache(maxsize=8)
def _basis(axes: Sequence[Axis], scheme: Scheme, ends: Ends) -> Eigenbasis:
    return laplacian_basis(axes, scheme, ends)


def _mean(grid: Grid, kind: str) -> Map:
    require_box(grid)
    widths = [np.gradient(axis.points) for axis in grid.axes]
    for axis, one in zip(grid.axes, widths, strict=True):
        one[[0, -1]] /= 2 if kind == "trapezoid_mean" and not axis.periodic else 1
    weights = reduce(np.multiply.outer, [one / one.sum() for one in widths])
    places = tuple(range(-weights.ndim, 0))
    return lambda values: np.broadcast_to((values * weights).sum(places, keepdims=True), values.shape)


def means_in(law: Law) -> set[str]:
    """The keys of the means over the domain that a law reads. Along one run, each is a function of time."""
    functions = law.used_functions().items()
    return {name for name, one in functions if isinstance(one, Transform) and one.call.kind in MEANS}
