"""Real Fourier transforms that kernels can call, as they cannot call NumPy's.

Spectra are laid out as by `rfftn`, and flat. Complex transforms are Stockham's: each pass, one for each
factor of the length, moves the values from one array to another, and they end up in order. A real row takes
half that work in one of two ways. If 8 divides its length, it is transformed as half as many complex
numbers, whose spectrum is then untangled. Else its first pass is dense, and keeps only the half of its
outputs that are not the others' conjugates.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from rhs_learn._kernels.compile import inner_kernel
from rhs_learn._kernels.pairs import load, mirrored, real_sum, scatter, store, times_i

FORWARD, BACKWARD = np.intp(0), np.intp(1)
_LARGEST_FACTOR = 131  # a pass costs in proportion to its factor, and beyond this NumPy is faster
_STRIP = 12  # columns that are transformed together, and stay in the cache meanwhile


class Plan(NamedTuple):
    """How to transform arrays of one shape.

    Attributes
    ----------
    along, across
        The passes of a row, and of the earlier axes. Each is a factor, the length that is left after it, a
        stride, and where its `roots` begin.
    axes
        For each earlier axis: its length, its stride, the width of its strips, and the range of its passes.
    roots
        Roots of unity for each direction, (2, count). Those of the untangling or the dense pass come first.
    modes
        After a dense pass, the mode at each place of the result, negative for a conjugate. Else empty.
    """

    along: np.ndarray
    across: np.ndarray
    axes: np.ndarray
    roots: np.ndarray
    modes: np.ndarray


@lru_cache(maxsize=8)
def plan_for(shape: tuple[int, ...]) -> Plan | None:
    """None if a length has a large prime factor."""
    if max(max(_factors(size)) for size in shape) > _LARGEST_FACTOR:
        return None
    points = shape[-1]
    if points % 8 == 0 and points > 8:
        length, lanes, modes = points // 2, 1, np.zeros((0, 0), np.intp)
        roots, counted = [-1j * _turns(np.arange(points // 4 + 2), points)], np.ones(1)
    else:
        first = min((n for n in range(2, points + 1) if not points % n), key=lambda n: _cost(n, points // n))
        length, lanes = points // first, _lanes(first)
        place, source, output = np.ogrid[:length, :first, :lanes]
        modes = ((output + first * place)[:, 0] + (points - 1) // 2) % points - (points - 1) // 2
        roots = [_turns(output * (place + source * length), points).ravel()]
        # On the way back, an output counts for its missing conjugate too.
        counted = np.tile((np.sign(output) + np.sign(first - 2 * output)).ravel(), points)

    def passes(length: int, stride: int) -> Iterator[tuple[int, int, int, int]]:
        for factor in _factors(length):
            yield factor, (left := length // factor), stride, sum(map(len, roots))
            half = np.arange(1, (factor + 1) // 2)
            roots.append(_turns(np.outer(range(factor), range(left)), length).ravel())
            roots.append(_turns(np.outer(half, half), factor).ravel())
            length, stride = left, stride * factor

    along, across, axes = list(passes(length, lanes)), list[tuple[int, ...]](), []
    for axis, size in enumerate(shape[:-1]):
        stride = prod(shape[axis + 1 : -1]) * (points // 2 + 1)
        width = 2 * ceil(stride / ceil(stride / _STRIP) / 2)
        axes.append((size, stride, width, len(across), len(across) + len(_factors(size))))
        across += passes(size, width)
    every = np.array([np.concatenate(roots), np.concatenate([counted * roots[0], *roots[1:]]).conj()])
    tables = (np.array(one, np.intp).reshape(-1, n) for one, n in ((along, 4), (across, 4), (axes, 5)))
    return Plan._make([*tables, every, modes])


def scratch_for(shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros((2, _STRIP * max(shape)), complex)


def _turns(shares: np.ndarray, of: int) -> np.ndarray:
    return np.exp(-2j * np.pi * (shares % of) / of)


def _lanes(first: int) -> int:
    """The outputs that a dense pass keeps, in whole pairs."""
    return 2 * (first // 4 + 1)


def _cost(first: int, length: int) -> int:
    return _lanes(first) * length * (3 * first + sum(one + 4 * (one % 2) for one in _factors(length)))


def _factors(length: int) -> list[int]:
    found = []
    for factor in 4, *range(2, _LARGEST_FACTOR + 1):
        while length % factor == 0:
            found.append(factor)
            length //= factor
    return found + [length] * (length > 1)


@inner_kernel
def row_forward(plan: Plan, row: np.ndarray, spectrum: np.ndarray, scratch: np.ndarray) -> None:
    """Fill the beginning of `spectrum` with that of `row`, which is spoiled."""
    roots, (length, lanes), half = plan.roots[FORWARD], plan.modes.shape, row.size >> 1
    start = scratch[1] if lanes else row.view(np.complex128)
    for place in range(length):
        for pair in range(lanes >> 1):
            root = place * (row.size // length) * lanes + 2 * pair
            total = load(roots, root) * row[place]
            for source in range(1, row.size // length):
                total = total + load(roots, root + source * lanes) * row[place + source * length]
            store(start, place * lanes + 2 * pair, total)
    _apply(plan.along, roots, FORWARD, start, scratch[0])
    done = scratch[0] if len(plan.along) & 1 else start
    if not lanes:
        _untangle(roots, done, spectrum, half, 0.5)
        spectrum[0], spectrum[half] = done[0].real + done[0].imag, done[0].real - done[0].imag
    for place in range(length):
        for lane in range(lanes):
            mode, value = plan.modes[place, lane], done[place * lanes + lane]
            spectrum[abs(mode)] = value.conjugate() if mode < 0 else value


@inner_kernel
def row_backward(plan: Plan, spectrum: np.ndarray, row: np.ndarray, scratch: np.ndarray) -> None:
    """The reverse, but for the division by the number of points."""
    roots, (length, lanes), half = plan.roots[BACKWARD], plan.modes.shape, row.size >> 1
    done = scratch[1] if lanes else row.view(np.complex128)
    start, other = (scratch[0], done) if len(plan.along) & 1 else (done, scratch[0])
    if not lanes:
        _untangle(roots, spectrum, start, half, 1.0)
        start[0] = complex(spectrum[0].real + spectrum[half].real, spectrum[0].real - spectrum[half].real)
    for place in range(length):
        for lane in range(lanes):
            mode = plan.modes[place, lane]
            start[place * lanes + lane] = spectrum[-mode].conjugate() if mode < 0 else spectrum[mode]
    _apply(plan.along, roots, BACKWARD, start, other)
    for place in range(length):
        for source in range(row.size // length):
            root = (place * (row.size // length) + source) * lanes
            total = load(done, place * lanes) * load(roots, root)
            for pair in range(1, lanes >> 1):
                total = total + load(done, place * lanes + 2 * pair) * load(roots, root + 2 * pair)
            row[place + source * length] = real_sum(total)


@inner_kernel
def across_rows(plan: Plan, direction: int, spectrum: np.ndarray, scratch: np.ndarray) -> None:
    """Transform along the earlier axes, in place. One number beyond the last row may be read."""
    for axis in range(len(plan.axes)):
        length, stride, width = plan.axes[axis, 0], plan.axes[axis, 1], plan.axes[axis, 2]
        passes = plan.across[plan.axes[axis, 3] : plan.axes[axis, 4]]
        strip, done = scratch[0], scratch[len(passes) % 2]
        for block in range(spectrum.size // (length * stride)):
            for column in range(0, stride, width):
                first, count = block * length * stride + column, min(width, stride - column)
                for row in range(length):
                    for pair in range((count + 1) // 2):
                        store(strip, row * width + 2 * pair, load(spectrum, first + row * stride + 2 * pair))
                _apply(passes, plan.roots[direction], direction, strip, scratch[1])
                for row in range(length):
                    i, j = row * width, first + row * stride
                    for pair in range(count // 2):
                        store(spectrum, j + 2 * pair, load(done, i + 2 * pair))
                    spectrum[j + count - 1] = done[i + count - 1]


@inner_kernel
def _untangle(roots: np.ndarray, source: np.ndarray, out: np.ndarray, half: int, scale: float) -> None:
    for pair in range(half >> 2):
        low, high = 2 * pair + 1, half - 2 * pair - 2
        own, opposite = load(source, low) * scale, mirrored(load(source, high)) * scale
        even, odd = own + opposite, (own - opposite) * load(roots, low)
        store(out, low, even + odd)
        store(out, high, mirrored(even - odd))


@inner_kernel
def _apply(passes: np.ndarray, every: np.ndarray, direction: int, x: np.ndarray, y: np.ndarray) -> None:
    """Transform `x`. After an even number of passes the result is there, and else in `y`."""
    for index in range(len(passes)):
        factor, left, stride = passes[index, 0], passes[index, 1], passes[index, 2]
        roots, gap = every[passes[index, 3] :], left * stride
        # The way back takes the inputs of a butterfly in the opposite order.
        second, fourth = (gap, 3 * gap) if direction == FORWARD else (3 * gap, gap)
        if factor == 4 and stride > 1:
            for place in range(left):
                w1, w2, w3 = roots[left + place], roots[2 * left + place], roots[3 * left + place]
                for pair in range(stride >> 1):
                    i, j = place * stride + 2 * pair, 4 * place * stride + 2 * pair
                    a, b, c, d = load(x, i), load(x, i + second), load(x, i + 2 * gap), load(x, i + fourth)
                    even, odd, near, far = a + c, b + d, a - c, times_i(b - d)
                    store(y, j, even + odd)
                    store(y, j + stride, (near - far) * w1)
                    store(y, j + 2 * stride, (even - odd) * w2)
                    store(y, j + 3 * stride, (near + far) * w3)
        elif factor == 4:
            for pair in range((left + 1) >> 1):
                i = min(2 * pair, left - 2)  # of an odd number, the last pair overlaps
                a, b, c, d = load(x, i), load(x, i + second), load(x, i + 2 * gap), load(x, i + fourth)
                even, odd, near, far = a + c, b + d, a - c, times_i(b - d)
                scatter(y, 4 * i, 4 * i + 4, even + odd)
                scatter(y, 4 * i + 1, 4 * i + 5, (near - far) * load(roots, left + i))
                scatter(y, 4 * i + 2, 4 * i + 6, (even - odd) * load(roots, 2 * left + i))
                scatter(y, 4 * i + 3, 4 * i + 7, (near + far) * load(roots, 3 * left + i))
        elif factor == 2:
            for place in range(left):
                w1 = roots[left + place]
                for pair in range(stride >> 1):
                    i, j = place * stride + 2 * pair, 2 * place * stride + 2 * pair
                    a, b = load(x, i), load(x, i + gap)
                    store(y, j, a + b)
                    store(y, j + stride, (a - b) * w1)
        else:
            _odd_pass(factor, left, stride, roots, x, y)
        x, y = y, x


@inner_kernel
def _odd_pass(factor: int, left: int, stride: int, roots: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Cosines take the sum of opposite inputs, and sines their difference. Opposite outputs share both."""
    half, gap, waves = factor >> 1, left * stride, roots[factor * left :]
    for place in range(left):
        for pair in range(stride >> 1):
            i, j = place * stride + 2 * pair, factor * place * stride + 2 * pair
            first = total = load(x, i)
            for n in range(1, half + 1):
                a, b = load(x, i + n * gap), load(x, i + (factor - n) * gap)
                total = total + (a + b)
                store(x, i + n * gap, a + b)
                store(x, i + (factor - n) * gap, times_i(a - b))
            store(y, j, total)
            for couple in range((half + 1) >> 1):  # two outputs at once, so that no sum waits for itself
                k, m = 2 * couple + 1, min(2 * couple + 2, half)
                k_even, m_even, k_odd, m_odd = first, first, first * 0.0, first * 0.0
                k_waves, m_waves = waves[(k - 1) * half :], waves[(m - 1) * half :]
                for n in range(half):
                    a, b = load(x, i + (n + 1) * gap), load(x, i + (factor - 1 - n) * gap)
                    k_even, k_odd = k_even + a * k_waves[n].real, k_odd + b * k_waves[n].imag
                    m_even, m_odd = m_even + a * m_waves[n].real, m_odd + b * m_waves[n].imag
                store(y, j + k * stride, (k_even + k_odd) * roots[k * left + place])
                store(y, j + m * stride, (m_even + m_odd) * roots[m * left + place])
                store(y, j + (factor - k) * stride, (k_even - k_odd) * roots[(factor - k) * left + place])
                store(y, j + (factor - m) * stride, (m_even - m_odd) * roots[(factor - m) * left + place])
