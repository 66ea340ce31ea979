"""Exponential steps that know their own error: each is taken once whole and once in two halves.

The stiff part of the law is integrated exactly in a basis of modes, so it sets no limit on the step and no
matrix is factorised. The remainder is explicit, and the split changes only the cost. The difference of the
two results measures the error, and subtracting its estimate gains one more order.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from rhs_learn._integrate.modes import Modes
from rhs_learn._integrate.split import Split
from rhs_learn._integrate.weights import STAGES, doubling_weights, krogstad_step
from rhs_learn._kernels import exponential as kernels
from rhs_learn._kernels.exponential import RICHARDSON
from rhs_learn._kernels.fourier import plan_for, scratch_for
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.fourier import FourierForm, Multipliers, fourier_form

_KEPT = 2**17  # values of the stiff part, summed over the lengths of step whose weights are kept
_AT_ONCE = 2**15  # values times steps, between two returns from compiled code
_STALE = 16  # steps after which their length is worth a new look
_ROUND_OFF = 1e-15


class Steps(ABC):
    """Time runs in units of `span`. Errors are root mean squares, in units of `atol + rtol * |state|`.

    Of a batch, the largest counts. `most` steps are worth asking for at once.
    """

    most = 1

    def __init__(self, split: Split, span: float, rtol: float, atol: np.ndarray) -> None:
        self.modes: Modes = split.modes
        self._symbol, self._coupled = span * split.symbol, split.coupled
        self._symbol = self._symbol if self._symbol.imag.any() else self._symbol.real
        self._rtol, self._atol = rtol, atol.reshape(self.modes.shape[0], -1, prod(self.modes.shape[1:]))
        self._kept: dict[float, Any] = {}

    @abstractmethod
    def take(
        self, time: float, spectrum: np.ndarray, state: np.ndarray, step: float, count: int
    ) -> tuple[np.ndarray, float]:
        """The spectra at the middle and end of each good step, and the largest error.

        The steps stop at the first whose error is not within 1.
        """

    def _weights(self, step: float) -> Any:
        key = float(f"{step:.13e}")
        self._kept[key] = self._kept.pop(key) if key in self._kept else self._new_weights(step)
        if len(self._kept) > 2 + _KEPT // self._symbol.size:
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _new_weights(self, step: float) -> Any:
        return doubling_weights(step * self._symbol, step, self._coupled)


class GeneralSteps(Steps):
    """For any `rate` of a time and a flat state, in any basis."""

    def __init__(self, rate: Callable[[float, np.ndarray], np.ndarray], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rate = rate
        self._times = (lambda weight, v: (weight * v).sum(axis=1)) if self._coupled else np.multiply

    def take(
        self, time: float, spectrum: np.ndarray, state: np.ndarray, step: float, count: int
    ) -> tuple[np.ndarray, float]:
        (whole, half), first = self._weights(step), self._remainder(time, spectrum, state)
        coarse = krogstad_step(self._remainder, whole, time, spectrum, first, step, self._times)
        middle = krogstad_step(self._remainder, half, time, spectrum, first, step / 2, self._times)
        time += step / 2
        first = self._remainder(time, middle)
        fine = krogstad_step(self._remainder, half, time, middle, first, step / 2, self._times)
        gaps = self.modes.backward(fine - coarse).reshape(self._atol.shape)
        gaps /= self._atol + self._rtol * np.abs(state.reshape(gaps.shape))
        error = float(np.sqrt(np.mean(gaps**2, axis=(0, 2)).max())) / RICHARDSON
        return np.array([middle, fine + (fine - coarse) / RICHARDSON][: 2 * (error <= 1)]), error

    def _remainder(self, time: float, spectrum: np.ndarray, state: np.ndarray | None = None) -> np.ndarray:
        rate = self._rate(time, self.modes.backward(spectrum) if state is None else state)
        return self.modes.forward(rate) - self._times(self._symbol, spectrum)


def compiled_form(system: DiscreteLaw) -> FourierForm | None:
    """What `CompiledSteps` needs, if they suit the law and the sizes of the grid."""
    form = fourier_form(system)
    return form if form and plan_for(system.grid.shape) else None


class CompiledSteps(Steps):
    """For a polynomial law on a periodic box, whose state never leaves Fourier space."""

    def __init__(self, form: FourierForm, split: Split, span: float, *limits: Any) -> None:
        super().__init__(split, span, *limits)
        fields, *shape = self.modes.shape
        self._modes = (*shape[:-1], shape[-1] // 2 + 1)
        self._padded = prod(self._modes) + 2 - prod(self._modes) % 2
        self.most = min(1 + _AT_ONCE // self._atol.size, _STALE)
        self._entries = _filled_entries(self._symbol) if self._coupled else (np.arange(fields),) * 2
        self._program = self._compiled(form, span)
        sums = len({place for place, _, _ in form.monomials})
        rows = np.zeros((len(form.factors) + len(form.fixed), shape[-1])), np.zeros((sums, shape[-1]))
        self._work = kernels.Workspace(
            np.zeros((kernels.SETS * fields + len(form.factors) + sums, self._padded), complex),
            *rows,
            scratch_for(tuple(shape)),
        )

    def take(
        self, time: float, spectrum: np.ndarray, state: np.ndarray, step: float, count: int
    ) -> tuple[np.ndarray, float]:
        fields, members, points = self._atol.shape
        trail, errors = np.empty((1 + 2 * count, fields, members, self._padded), complex), np.empty(count)
        size, state = prod(self._modes), state.reshape(self._atol.shape)
        trail[0, ..., :size], trail[0, ..., size:] = spectrum.reshape(fields, members, -1), 0.0
        units = self._atol[..., 0] + self._rtol * np.sqrt(np.einsum("fmp,fmp->fm", state, state) / points)
        # By Parseval's theorem; nearly every mode stands for its conjugate too.
        scales = np.sqrt(2 / fields) / (RICHARDSON * points * units)
        good = kernels.double_steps(self._program, self._work, self._weights(step), scales, trail, errors)
        return trail[1 : 1 + 2 * good, ..., :size].reshape(-1, *spectrum.shape), errors[: good + 1].max()

    def _new_weights(self, step: float) -> np.ndarray:
        weights = super()._new_weights(step)
        laid_out = np.zeros((2, len(weights[0]), self._entries[0].size, self._padded), complex)
        for into, own in zip(laid_out, weights, strict=True):
            for row, one in zip(into, own, strict=True):
                row[:, : prod(self._modes)] = (one[self._entries] if self._coupled else one).reshape(
                    len(row), -1
                )
        return laid_out.reshape(2, -1, self._padded)

    def _compiled(self, form: FourierForm, span: float) -> kernels.Program:
        fields, *shape = self.modes.shape
        stage, factors = kernels.STAGE * fields, kernels.SETS * fields
        multipliers: list[np.ndarray] = []

        def lines(
            target: int, first: int, by_source: Multipliers, scale: float
        ) -> list[tuple[int, int, int]]:
            multipliers.extend(scale * one for one in by_source.values())
            return [
                (target, first + one, n) for n, one in enumerate(by_source, len(multipliers) - len(by_source))
            ]

        to_factors, to_remainder = [], []
        for index, one in enumerate(form.factors):
            to_factors += lines(factors + index, stage, one, 1 / prod(shape))
        for index, (linear, outer) in enumerate(zip(form.linear, form.outer, strict=True)):
            target = kernels.REMAINDERS * fields + index
            to_remainder += lines(target, stage, self._beside_stiff(index, linear, span), 1.0)
            to_remainder += lines(target, factors + len(form.factors), outer, span)

        stages = [
            [
                (stage + target, source * fields + field, weight * self._entries[0].size + entry)
                for entry, (target, field) in enumerate(zip(*self._entries, strict=True))
                for weight, source in terms
            ]
            for terms in STAGES
        ]
        monomials = np.zeros(
            (len(form.monomials), 2 + max((len(one[1]) for one in form.monomials), default=0)), np.intp
        )
        for line, (place, own, _) in zip(monomials, form.monomials, strict=True):
            line[: 2 + len(own)] = place, len(own), *(n if n >= 0 else len(form.factors) - 1 - n for n in own)
        laid_out = _by_member(multipliers, self._modes, complex, self._padded)
        fixed = _by_member(form.fixed, tuple(shape), float, prod(shape))
        plan = plan_for(tuple(shape))
        assert plan is not None
        return kernels.Program(
            plan,
            np.array(to_factors, np.intp).reshape(-1, 3),
            np.array(to_remainder, np.intp).reshape(-1, 3),
            laid_out,
            fixed.reshape(*fixed.shape[:2], prod(shape[:-1]), shape[-1]),
            monomials,
            _by_member([one[2] for one in form.monomials], (), float, 1)[..., 0].copy(),
            np.concatenate(stages, dtype=np.intp),
            np.cumsum([0, *map(len, stages)]),
            _mirrors(self._modes, shape[-1]),
        )

    def _beside_stiff(self, equation: int, linear: Multipliers, span: float) -> Multipliers:
        """The linear terms that are left in the remainder."""
        stiff = (
            dict(enumerate(self._symbol[equation])) if self._coupled else {equation: self._symbol[equation]}
        )
        left = {one: span * linear.get(one, 0.0) - stiff.get(one, 0.0) for one in sorted({*linear, *stiff})}
        return {
            n: one for n, one in left.items() if (np.abs(one) > _ROUND_OFF * np.abs(stiff.get(n, 0.0))).any()
        }


def _filled_entries(matrices: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where functions of these matrices need not be zero: the fields that reach one another."""
    reach = matrices.reshape(*matrices.shape[:2], -1).any(axis=2) | np.eye(len(matrices), dtype=bool)
    return np.nonzero(np.linalg.matrix_power(reach, len(reach)))


def _by_member(arrays: list[np.ndarray], shape: tuple[int, ...], kind: type, length: int) -> np.ndarray:
    """Arrays that broadcast to (members, *shape), as (members or 1, arrays, length)."""
    members = max((one.size // prod(shape) for one in arrays), default=1)
    found: np.ndarray = np.zeros((members, len(arrays), length), kind)
    for index, one in enumerate(arrays):
        found[:, index, : prod(shape)] = one.reshape(-1, prod(shape))
    return found


def _mirrors(modes: tuple[int, ...], points: int) -> np.ndarray:
    own = opposite = np.arange(prod(modes)).reshape(modes)[..., [0] if points % 2 else [0, -1]]
    for axis, size in enumerate(modes[:-1]):
        opposite = opposite.take(-np.arange(size), axis)
    return np.array([own[own <= opposite], opposite[own <= opposite]])
