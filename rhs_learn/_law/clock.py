"""The time as a quantity that a law may read, and oscillations in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rhs_learn._law.law import Law
from rhs_learn._law.terms import Symbol, Term

TIME = Symbol("time")  # the reader keeps this name for the time, whereas t may be a temperature


def clock(dimensions: int) -> Callable[[Any], np.ndarray]:
    """The time as a given quantity on a grid of so many axes."""
    return partial(_on_grid, dimensions)


def _on_grid(dimensions: int, time: Any) -> np.ndarray:
    return np.reshape(time, np.shape(time) + (1,) * dimensions)


def time_key(name: str) -> str:
    """The key in `Law.functions` of a function of time that the fit has found."""
    return f"{TIME.name} {name}"


def steady(term: Term) -> Term:
    """A term without the time and such functions of it."""
    kept = (one for one in term.factors if one != TIME and not one.name.startswith(time_key("")))
    return term._replace(factors=tuple(kept))


def learns_time(law: Law) -> bool:
    """Whether a law has a learned function of the time itself, which is known only where it was fitted."""
    return any(TIME in block.features.inputs for one in law.equations.values() for block, _ in one.blocks())


@dataclass(frozen=True)
class Oscillation:
    """The sine or `cosine` of `harmonic` `frequency` (t − `origin`) − `wavenumber` x.

    Its inputs are the time and, if it has a wavenumber, one axis. The frequency is fitted.
    """

    frequency: float
    origin: float = 0.0
    cosine: bool = False
    harmonic: int = 1
    wavenumber: float = 0.0
    tie: str = ""

    @property
    def constants(self) -> tuple[float, ...]:
        return (self.frequency,)

    def with_constants(self, constants: Sequence[float]) -> Oscillation:
        return replace(self, frequency=float(constants[0]))

    def __call__(self, time: np.ndarray, position: np.ndarray | float = 0.0) -> np.ndarray:
        phase = self.harmonic * self.frequency * (time - self.origin) - self.wavenumber * position
        return np.cos(phase) if self.cosine else np.sin(phase)

    def label(self, inputs: Sequence[str]) -> str:
        def times(number: float, factor: str) -> str:
            text = f"{number:.12g}"
            return factor if text == "1" else f"{text}*{factor}"

        def less(number: float) -> str:
            return " - " if number > 0 else " + "

        since = f"({inputs[0]}{less(self.origin)}{abs(self.origin):.15g})" if self.origin else inputs[0]
        phase = times(self.harmonic * self.frequency, since)
        if self.wavenumber:
            phase += less(self.wavenumber) + times(abs(self.wavenumber), inputs[1])
        return f"{'cos' if self.cosine else 'sin'}({phase})"
