"""A local law: for each field, terms and RandONet blocks with their fitted coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.closure import Closure
from rhs_learn._law.formulas import Adjustable, Diffusion, Formula
from rhs_learn._law.terms import Flow, Symbol, Term


@dataclass(frozen=True, eq=False)
class Features:
    """Random features of d inputs z, scaled to [-1, 1]: 1, z and cos(frequencies @ z + phases)."""

    inputs: tuple[Symbol, ...]
    centre: np.ndarray  # (d,)
    half_range: np.ndarray  # (d,)
    frequencies: np.ndarray  # (m, d), lowest first
    phases: np.ndarray  # (m,)

    @property
    def affine(self) -> int:
        """The number of columns before the cosines."""
        return 1 + len(self.inputs)

    def lowest(self, count: int) -> Features:
        return replace(self, frequencies=self.frequencies[:count], phases=self.phases[:count])

    def unscaled(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and phases that act on the inputs in their own units."""
        frequencies = self.frequencies / self.half_range
        return frequencies, self.phases - frequencies @ self.centre


@dataclass(frozen=True, eq=False)
class Block:
    """A learned function of the features' inputs, as one more factor of the term `carrier`."""

    carrier: Term
    features: Features

    @property
    def symbols(self) -> tuple[Symbol, ...]:
        return self.carrier.symbols + self.features.inputs


Part = Term | Block


def width(part: object) -> int:
    """How many coefficients a part has."""
    return part.features.affine + part.features.phases.size if isinstance(part, Block) else 1


def spans(parts: Sequence[object]) -> list[slice]:
    """Where each part's coefficients lie among those of all the parts."""
    ends = np.cumsum([0, *map(width, parts)]).tolist()
    return [slice(start, stop) for start, stop in pairwise(ends)]


@dataclass(frozen=True, eq=False)
class Equation:
    """One field's rate: the fitted `parts`, plus the terms that the user fixed."""

    parts: tuple[Part, ...]
    coefficients: np.ndarray
    known: Mapping[Term, float] = field(default_factory=dict)

    def terms(self) -> dict[Term, float]:
        """The closed-form terms, fixed and fitted."""
        placed = zip(self.parts, spans(self.parts), strict=True)
        found = dict(self.known)
        for part, span in placed:
            for weight, piece in part.pieces() if isinstance(part, Term) else ():
                found[piece] = found.get(piece, 0.0) + weight * float(self.coefficients[span][0])
        return found

    def order_in(self, name: str, axis: int, functions: Mapping[str, Function]) -> int:
        """The highest derivative of the field `name` along an axis, also within these pointwise functions."""

        def orders(symbol: Symbol) -> Iterator[int]:
            function = functions.get(symbol.name)
            if function and isinstance(function.call, Formula | Diffusion):
                yield from (order for one in function.inputs for order in orders(one))
            elif symbol.name == name:
                yield symbol.orders[axis]

        terms = [*self.terms(), *(block.carrier.times(*block.features.inputs) for block, _ in self.blocks())]
        outer = {term: term.flux[1] * (term.flux[0] == axis) if term.flux else 0 for term in terms}
        return max(
            (own + n for term, n in outer.items() for one in term.symbols for own in orders(one)), default=0
        )

    def blocks(self) -> Iterator[tuple[Block, np.ndarray]]:
        for part, span in zip(self.parts, spans(self.parts), strict=True):
            if isinstance(part, Block):
                yield part, self.coefficients[span]


@dataclass(frozen=True, eq=False)
class Function:
    """A user's library term, a `Formula` or a `Profile`: `call` maps arrays of the `inputs` to one."""

    inputs: tuple[Symbol, ...]
    call: Callable[..., np.ndarray]

    @property
    def constants(self) -> tuple[float, ...]:
        return self.call.constants if isinstance(self.call, Adjustable) else ()

    def with_constants(self, constants: Sequence[float] | np.ndarray) -> Function:
        assert isinstance(self.call, Adjustable)
        return replace(self, call=self.call.with_constants(list(map(float, constants))))


def opaque_names(functions: Mapping[str, Function]) -> set[str]:
    """The functions that vary in space and have no slope among the terms, as a reciprocal has."""
    return {
        name
        for name, one in functions.items()
        if not name.startswith("/") and any(symbol.orders for symbol in one.inputs)
    }


@dataclass(frozen=True, eq=False)
class Profile:
    """A function of position that takes the value at the nearest of the tabulated `points` on each axis."""

    points: Sequence[np.ndarray]
    values: np.ndarray

    def __call__(self, *position: np.ndarray) -> np.ndarray:
        pairs = zip(self.points, position, strict=True)
        return self.values[tuple(np.searchsorted((one[1:] + one[:-1]) / 2, at) for one, at in pairs)]


class Leapfrog(NamedTuple):
    """A simulator's `step` in time, whose share `kick` changes the velocities before the fields move."""

    step: float
    kick: float = 0.5


@dataclass(frozen=True, eq=False)
class Law:
    """The equations of all fields, and the schemes in space and time that they were fitted with."""

    equations: Mapping[str, Equation]
    scheme: Scheme
    functions: Mapping[str, Function] = field(default_factory=dict)
    leapfrog: Leapfrog | None = field(default=None, kw_only=True)
    capturing: Capturing | None = field(default=None, kw_only=True)
    closure: Closure | None = field(default=None, kw_only=True)

    @property
    def closed_form(self) -> bool:
        return not self.closure and not any(
            True for equation in self.equations.values() for _ in equation.blocks()
        )

    @property
    def opaque(self) -> set[str]:
        return opaque_names(self.functions)

    @property
    def flow(self) -> Flow | None:
        """The velocity whose rate the pressure keeps free of divergence, if any."""
        terms = (part for one in self.equations.values() for part in one.parts if isinstance(part, Term))
        return next((term.force.flow for term in terms if term.force), None)

    def symbols(self) -> set[Symbol]:
        """Every field, derivative and given quantity that the law reads."""
        return {symbol for symbol in self._read() if symbol.name not in self.functions}

    def used_functions(self) -> dict[str, Function]:
        """Those of the `functions` that the law reads."""
        names = {symbol.name for symbol in self._read()}
        return {name: one for name, one in self.functions.items() if name in names}

    def _read(self) -> set[Symbol]:
        waiting = [Symbol(name) for name in self.closure.parameters] if self.closure else []
        found = set()
        for equation in self.equations.values():
            for part in (*equation.parts, *equation.known):
                waiting += part.symbols
        while waiting:
            found.add(symbol := waiting.pop())
            waiting += self.functions[symbol.name].inputs if symbol.name in self.functions else ()
        return found

    def order_in(self, name: str, axis: int) -> int:
        """The highest derivative of a field along an axis, in any equation."""
        return max(equation.order_in(name, axis, self.functions) for equation in self.equations.values())

    def with_coefficients(self, coefficients: Mapping[str, np.ndarray]) -> Law:
        equations = {
            name: replace(old, coefficients=coefficients[name]) for name, old in self.equations.items()
        }
        return replace(self, equations=equations)
