"""Random cosine features cos(a @ z + b), fused with the sums that use them.

Shapes: inputs `z` (d, n), frequencies `a` (m, d), phases `b` (m,), weights `w` (k, m); all float64 and
C-contiguous. The C library's cosine does not vectorise, so a polynomial stands in for it, within 2 ulp
of 1. Arguments too large for its range reduction go to the C library after all.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rhs_learn._kernels.compile import kernel
from rhs_learn._kernels.threads import over_range

_BLOCK = 512  # points at a time, so that every buffer stays in the first-level cache
_GROUP = 4  # features at a time, so that each sum is loaded and stored a quarter as often
_LARGEST_ARGUMENT = 1e9
_PI_REMAINDER = 1.2246467991473532e-16  # π − math.pi
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, whose parity is then the last bit

# cos r as a polynomial in r², highest power first: Chebyshev interpolation on |r| ≤ π/2.
_COEFFICIENTS = (
    4.6089602423243444e-14,
    -1.1462900350687044e-11,
    2.0876561781878517e-09,
    -2.7557316389900044e-07,
    2.4801587277402905e-05,
    -0.001388888888877292,
    0.04166666666666388,
    -0.4999999999999997,
    1.0,
)

_instruction: Any = intrinsic  # callers omit the first parameter, which type checkers cannot know


def cosine_features(z: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """cos(a @ z + b), shape (m, n)."""
    out = np.empty((len(a), z.shape[1]))
    over_range(_features, z.shape[1], out.size, z, a, b, out)
    return out


def cosine_sums(z: np.ndarray, a: np.ndarray, b: np.ndarray, w: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, shape (k, n), with w @ cos(a @ z + b), without forming the features."""
    size = z.shape[1]
    over_range(_sums, size, size * len(a), z, a, b, w, 0.0, out)


def cosine_gradients(z: np.ndarray, a: np.ndarray, b: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The derivatives of `cosine_sums` with respect to each input, shape (k, d, n)."""
    inputs, size = z.shape
    slopes = np.ascontiguousarray(w[:, None, :] * a.T).reshape(len(w) * inputs, len(a))
    out = np.empty((len(slopes), size))
    over_range(_sums, size, size * len(a), z, a, b, slopes, 0.5, out)
    return out.reshape(len(w), inputs, size)


@_instruction
def _fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z with a single rounding, on which the range reduction depends."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, signature, values: builder.fma(*values)


@_instruction
def _negate_if_odd(_: Any, value: Any, rounded: Any) -> Any:
    """`value`, with its sign flipped by the last bit of `rounded`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer = context.get_value_type(types.int64)
        bits, parity = (builder.bitcast(each, integer) for each in values)
        return builder.bitcast(builder.xor(bits, builder.shl(parity, integer(63))), values[0].type)

    return types.float64(types.float64, types.float64), generate


@kernel(inline="always")
def _cosine(x: float, shift: float) -> float:
    """cos(x + π shift), for a shift of 0 or 1/2, which is applied exactly."""
    rounded = _fma(x, 1 / math.pi, shift) + _ROUNDER
    turns = shift - (rounded - _ROUNDER)
    r = _fma(turns, _PI_REMAINDER, _fma(turns, math.pi, x))
    s = r * r
    c = _COEFFICIENTS
    value = (((c[0] * s + c[1]) * s + c[2]) * s + c[3]) * s + c[4]
    return _negate_if_odd((((value * s + c[5]) * s + c[6]) * s + c[7]) * s + c[8], rounded)


@kernel
def _is_moderate(start: int, stop: int, z: np.ndarray, a: np.ndarray, b: np.ndarray) -> bool:
    """Whether every argument at these points is within reach of the polynomial."""
    if len(z) == 0 or a.shape[1] != len(z) or len(b) != len(a):
        raise ValueError("the inputs, frequencies and phases do not match in shape")
    gain = phase = 0.0
    for j in range(len(a)):
        phase = max(phase, abs(b[j]))
        for i in range(len(z)):
            gain = max(gain, abs(a[j, i]))
    limit = (_LARGEST_ARGUMENT - phase) / (gain * len(z))
    beyond = 0
    for i in range(len(z)):
        row = z[i, start:stop]
        for p in range(len(row)):
            beyond += abs(row[p]) > limit
    return beyond == 0 and phase < _LARGEST_ARGUMENT


@kernel(inline="always")
def _feature(
    start: int, z: np.ndarray, a: np.ndarray, b: float, shift: float, moderate: bool, out: np.ndarray
) -> None:
    """One feature, with frequencies `a` (d,), at the len(out) points from `start`."""
    size = len(out)
    row, slope = z[0, start : start + size], a[0]
    if moderate and len(a) == 1:
        for p in range(size):
            out[p] = _cosine(slope * row[p] + b, shift)
        return
    # The other inputs are summed first, two to a pass, so that the last pass can take the cosine too.
    odd, odd_slope = z[-1, start : start + size], a[-1] if len(a) % 2 == 0 else 0.0
    for p in range(size):
        out[p] = odd_slope * odd[p] + b
    for i in range(1, len(a) - 1, 2):
        left, right = z[i, start : start + size], z[i + 1, start : start + size]
        left_slope, right_slope = a[i], a[i + 1]
        for p in range(size):
            out[p] = out[p] + left_slope * left[p] + right_slope * right[p]
    if moderate:
        for p in range(size):
            out[p] = _cosine(slope * row[p] + out[p], shift)
    else:
        for p in range(size):
            x = slope * row[p] + out[p]
            out[p] = -math.sin(x) if shift else math.cos(x)


@kernel
def cosines_in_place(angles: np.ndarray) -> None:
    """Replace each of `angles`, shape (n,), by its cosine. Other kernels can call this."""
    beyond = 0
    for p in range(len(angles)):
        beyond += abs(angles[p]) > _LARGEST_ARGUMENT
    if beyond:
        for p in range(len(angles)):
            angles[p] = math.cos(angles[p])
    else:
        for p in range(len(angles)):
            angles[p] = _cosine(angles[p], 0.0)


@kernel
def _features(start: int, stop: int, z: np.ndarray, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    moderate = _is_moderate(start, stop, z, a, b)
    for first in range(start, stop, 2 * _BLOCK):
        last = min(first + 2 * _BLOCK, stop)
        for j in range(len(a)):
            _feature(first, z, a[j], b[j], 0.0, moderate, out[j, first:last])


@kernel
def _sums(
    start: int,
    stop: int,
    z: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    w: np.ndarray,
    shift: float,
    out: np.ndarray,
) -> None:
    if w.shape[1] != len(a) or len(out) != len(w) or out.shape[1] != z.shape[1]:
        raise ValueError("the weights, features and output do not match in shape")
    moderate = _is_moderate(start, stop, z, a, b)
    values = np.empty((_GROUP, _BLOCK))
    for first in range(start, stop, _BLOCK):
        size = min(_BLOCK, stop - first)
        out[:, first : first + size] = 0.0
        for j in range(0, len(a), _GROUP):
            count = min(_GROUP, len(a) - j)
            for g in range(count):
                _feature(first, z, a[j + g], b[j + g], shift, moderate, values[g, :size])
            for k in range(len(w)):
                total = out[k, first : first + size]
                if count == _GROUP:
                    w0, w1, w2, w3 = w[k, j], w[k, j + 1], w[k, j + 2], w[k, j + 3]
                    for p in range(size):
                        half = total[p] + w0 * values[0, p] + w1 * values[1, p]
                        total[p] = half + w2 * values[2, p] + w3 * values[3, p]
                else:
                    for g in range(count):
                        for p in range(size):
                            total[p] += w[k, j + g] * values[g, p]
