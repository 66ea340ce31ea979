"""The numerical flux of a hyperbolic system on the faces along one axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rhs_learn._kernels import riemann
from rhs_learn._kernels.reconstruction import FIRST_ORDER, GHOSTS, bound_ratios, reconstruct, undo_diffusion
from rhs_learn._law.capturing import RECONSTRUCTIONS, SOLVERS, Capturing
from rhs_learn._law.law import Function
from rhs_learn._law.pointwise import Pointwise, Sum
from rhs_learn._law.terms import Symbol

_SHALLOW = 8.0  # the ratio of two depths or densities on one stencil
_SAMPLES = np.linspace(0.0, 1.0, 17)  # between two states, among which a scalar flux's extreme is sought


class Sides(NamedTuple):
    """Both sides of every face, as `_kernels.riemann` lays them out."""

    channels: np.ndarray
    fluxes: np.ndarray
    slopes: np.ndarray
    waves: np.ndarray
    spans: np.ndarray
    unsound: int


class FaceFlux:
    """`sums` are the fluxes of the first of the `fields`; the others are only read.

    `divisors` are the places of the fields that a flux divides by.
    """

    def __init__(
        self,
        sums: Sequence[Sum],
        fields: Sequence[Symbol],
        divisors: Sequence[int],
        functions: Mapping[str, Function],
        capturing: Capturing,
        stride: int,
    ) -> None:
        self._pointwise = Pointwise(sums, functions, fields)
        self.givens = [symbol.name for symbol in self._pointwise.symbols[len(fields) :]]
        self._count, self._stride, self._divisors = len(sums), stride, divisors
        self._kind = RECONSTRUCTIONS.index(capturing.reconstruction)
        self._solver = SOLVERS.index(capturing.solver)
        self._step = capturing.step * (self._kind == FIRST_ORDER)
        # With two divisors, nothing says which of them carries a field.
        carried = [one for one in range(len(sums)) if one not in divisors and len(divisors) == 1]
        self._ratios = [(one, divisors[0]) for one in carried]

    def __call__(
        self, padded: np.ndarray, givens: Sequence[np.ndarray], batch: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The flux (fields, faces) and the fastest speed (faces,), from cells as `reconstruct` takes them."""
        sides = self.sides(padded, givens)
        states, fluxes, (low, high) = sides.channels, sides.fluxes, sides.spans
        speed, out = np.maximum(-low, high), np.empty((self._count, low.size))
        if self._solver == riemann.LAX_FRIEDRICHS:
            speed = np.repeat(speed.reshape(batch, -1).max(axis=1), speed.size // batch)
            speed = np.maximum(speed, 1 / self._step) if self._step else speed  # as Lax stepped it
        if self._solver in (riemann.RUSANOV, riemann.LAX_FRIEDRICHS):
            riemann.two_wave_fluxes(states, fluxes, -speed, speed, out)
        elif self._solver == riemann.HLL:
            riemann.two_wave_fluxes(states, fluxes, low, high, out)
        elif self._count > 1:
            riemann.upwind_fluxes(states, fluxes, sides.slopes, sides.waves, out)
        else:
            out[0] = self._godunov(sides)
        if self._step:
            undo_diffusion(padded, self._stride, sides.slopes, speed, self._steps(padded), out)
        return out, speed

    def sides(self, padded: np.ndarray, givens: Sequence[np.ndarray]) -> Sides:
        """A cell is taken as constant if one of its faces would lie where the flux is not hyperbolic."""
        count, lines, length = padded.shape
        stride = self._stride
        faces = np.empty((self._pointwise.rows, 2, lines, length - (2 * GHOSTS - 1) * stride))
        reconstruct(self._kind, padded, stride, faces)
        for row, values in enumerate(givens, count):
            faces[row].reshape(-1, values.size)[...] = values
        if self._kind == FIRST_ORDER:
            return self._evaluated(faces)
        for field, divisor in self._ratios:
            bound_ratios(padded, stride, field, divisor, faces)
        sides = self._evaluated(faces)
        if not sides.unsound:
            return sides
        sound = sides.waves[riemann.SCATTER] >= -riemann.ROUND_OFF * sides.waves[riemann.MEAN] ** 2
        below, above = ~sound.reshape(faces.shape[1:])
        below[:, stride:] |= above[:, :-stride]
        above[:, :-stride] |= below[:, stride:]
        for side, flat in enumerate((below, above)):
            cells = padded[..., (GHOSTS - 1 + side) * stride :][..., : flat.shape[1]]
            np.copyto(faces[:count, side], cells, where=flat)
        return self._evaluated(faces)

    def _steps(self, padded: np.ndarray) -> np.ndarray:
        """dt/dx on each face. It fades beside a cell that is nearly dry, which has no diffusion to spare."""
        length = padded.shape[2] - (2 * GHOSTS - 1) * self._stride
        steps = np.full((padded.shape[1], length), self._step)
        for divisor in self._divisors:
            cells = np.abs([padded[divisor, :, n * self._stride :][:, :length] for n in range(1, 5)])
            steps *= np.minimum(1.0, _SHALLOW * cells.min(axis=0) / (cells.max(axis=0) + 1e-300)) ** 2
        return steps.ravel()

    def _evaluated(self, faces: np.ndarray) -> Sides:
        channels = faces.reshape(len(faces), -1)
        fluxes, partials = self._pointwise.both(channels)
        slopes = np.ascontiguousarray(partials[:, : self._count])
        waves, spans = np.empty((4, channels.shape[1])), np.empty((2, channels.shape[1] // 2))
        riemann.wave_moments(slopes, waves)
        if self._count > 2:
            riemann.tighten_speeds(slopes, waves)
        return Sides(
            channels, fluxes, slopes, waves, spans, riemann.span_speeds(channels, fluxes, waves, spans)
        )

    def _godunov(self, sides: Sides) -> np.ndarray:
        """The least flux between a lower state and a higher one above it; the other way round, the most."""
        (below, above), ends = sides.channels[0].reshape(2, -1), sides.fluxes.reshape(2, -1)
        out = np.where(below < above, np.minimum(*ends), np.maximum(*ends))
        low, high = sides.spans
        turning = np.flatnonzero((low * high < 0) | (high - low > 0.9 * np.maximum(high, -low)))
        if not turning.size:
            return out
        start, jump = sides.channels[:, turning, None], (above - below)[turning, None]
        sign = np.where(jump > 0, 1.0, -1.0)

        def signed(shares: np.ndarray) -> np.ndarray:
            channels = np.repeat(start, shares.shape[-1], axis=2)
            channels[0] += shares * jump
            return sign * self._pointwise.values(channels.reshape(len(start), -1)).reshape(turning.size, -1)

        values = signed(_SAMPLES)
        best = values.argmin(axis=1).clip(1, _SAMPLES.size - 2)
        a, b, c = values[np.arange(turning.size), best + np.array([[-1], [0], [1]])]
        vertex = np.divide(a - c, 2 * (a - 2 * b + c), out=np.zeros(a.size), where=a + c > 2 * b).clip(-1, 1)
        refined = signed(((best + vertex) * _SAMPLES[1])[:, None])
        out[turning] = sign[:, 0] * np.minimum(values.min(axis=1), refined[:, 0])
        return out
