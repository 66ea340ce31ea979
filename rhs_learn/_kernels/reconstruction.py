"""The states on both sides of each face, from the cells' values.

Cells come as `padded` (fields, lines, length + 6, stride), with three ghosts at each end of a line and the
last two axes merged. Faces go to `faces` (fields or more, 2, lines, length + 1, stride), merged likewise:
first the state below each face, then the one above.
"""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import kernel

GHOSTS = 3
FIRST_ORDER, MINMOD, VAN_LEER, MC, SUPERBEE, WENO = range(6)
_TINY = 1e-300


@kernel
def reconstruct(kind: int, padded: np.ndarray, stride: int, faces: np.ndarray) -> None:
    """Fill the first rows of `faces`."""
    for field in range(padded.shape[0]):
        for line in range(padded.shape[1]):
            cells = padded[field, line]
            a, b, c = cells, cells[stride:], cells[2 * stride :]
            d, e, f = cells[3 * stride :], cells[4 * stride :], cells[5 * stride :]
            below, above = faces[field, 0, line], faces[field, 1, line]
            if kind == WENO:
                for i in range(below.size):
                    below[i] = _weno(a[i], b[i], c[i], d[i], e[i])
                    above[i] = _weno(f[i], e[i], d[i], c[i], b[i])
            else:
                for i in range(below.size):
                    below[i] = c[i] + 0.5 * _slope(kind, c[i] - b[i], d[i] - c[i])
                    above[i] = d[i] - 0.5 * _slope(kind, d[i] - c[i], e[i] - d[i])


@kernel
def bound_ratios(padded: np.ndarray, stride: int, field: int, divisor: int, faces: np.ndarray) -> None:
    """Keep a quotient such as q/h on each face near those of the three cells that made it.

    Limiting q and h apart gives any speed where h nearly vanishes. The margin closes as h varies more.
    """
    for line in range(padded.shape[1]):
        for side in range(2):
            q, h = padded[field, line, (1 + side) * stride :], padded[divisor, line, (1 + side) * stride :]
            q1, h1, q2, h2 = q[stride:], h[stride:], q[2 * stride :], h[2 * stride :]
            above, below = faces[field, side, line], faces[divisor, side, line]
            for i in range(above.size):
                least, most = min(h[i], h1[i], h2[i]), max(h[i], h1[i], h2[i], _TINY)
                a, b, c = q[i] / max(h[i], _TINY), q1[i] / max(h1[i], _TINY), q2[i] / max(h2[i], _TINY)
                low, high = min(a, b, c), max(a, b, c)
                margin = (high - low + 0.1 * max(high, -low)) * (least / most) ** 2
                bounded = min(max(above[i], (low - margin) * below[i]), (high + margin) * below[i])
                above[i] = bounded if least >= 0.0 else above[i]


@kernel
def undo_diffusion(
    padded: np.ndarray, stride: int, slopes: np.ndarray, speed: np.ndarray, steps: np.ndarray, out: np.ndarray
) -> None:
    """Add to a first-order flux `out` (fields, faces) what forward-Euler steps with dt/dx = `steps` do.

    That is dt/2 A² u_x, where A is `slopes` (fields, fields, 2 * faces). Taking u_x upwind, by 1 - 2/3 of the
    Courant number, matches their dispersion too. It is limited, so that nothing oscillates.
    """
    count, faces = out.shape
    length, both, apart = faces // padded.shape[1], np.empty(count), np.empty(count)
    for line in range(padded.shape[1]):
        for i in range(length):
            face = line * length + i
            ratio = steps[face] / max(1.0, steps[face] * speed[face])
            lean = 1 - 2 / 3 * ratio * speed[face]
            for field in range(count):
                low, high = padded[field, line, i + 2 * stride], padded[field, line, i + 3 * stride]
                below = _leaning(low - padded[field, line, i + stride], high - low, lean)
                above = _leaning(padded[field, line, i + 4 * stride] - high, high - low, lean)
                both[field], apart[field] = below + above, speed[face] * (below - above)
            for row in range(count):
                for column in range(count):
                    apart[row] += (
                        (slopes[row, column, face] + slopes[row, column, faces + face]) / 2 * both[column]
                    )
            for row in range(count):
                for column in range(count):
                    twice = slopes[row, column, face] + slopes[row, column, faces + face]
                    out[row, face] += ratio / 8 * twice * apart[column]


@kernel
def _leaning(outer: float, own: float, lean: float) -> float:
    mixed = own + lean * (outer - own)
    return min(max(mixed, 2 * min(max(outer, own), 0.0)), 2 * max(min(outer, own), 0.0))


@kernel
def _slope(kind: int, behind: float, ahead: float) -> float:
    small, large = min(abs(behind), abs(ahead)), max(abs(behind), abs(ahead))
    size = 0.0
    if kind == MINMOD:
        size = small
    elif kind == VAN_LEER:
        size = 2 * small * (large / (small + large + _TINY))
    elif kind == MC:
        size = min(2 * small, (small + large) / 2)
    elif kind == SUPERBEE:
        size = min(2 * small, large)
    if behind > 0.0 and ahead > 0.0:
        return size
    return -size if behind < 0.0 and ahead < 0.0 else 0.0


@kernel
def _weno(a: float, b: float, c: float, d: float, e: float) -> float:
    """Jiang and Shu's value between c and d, with weights that do not depend on units."""
    first = 13 / 12 * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2 / 4
    second = 13 / 12 * (b - 2 * c + d) ** 2 + (b - d) ** 2 / 4
    third = 13 / 12 * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2 / 4
    scale = 1 / (first + second + third + _TINY)
    first, second, third = first * scale + 1e-12, second * scale + 1e-12, third * scale + 1e-12
    w0, w1, w2 = (second * third) ** 2, 6 * (first * third) ** 2, 3 * (first * second) ** 2
    changes = w0 * (2 * (a - c) - 7 * (b - c)) + w1 * (2 * (d - c) - (b - c)) + w2 * (5 * (d - c) - (e - c))
    value = c + changes / (6 * (w0 + w1 + w2))
    # A field of one sign gets the bounds that limiters have, so that no cell loses more than it holds.
    if min(b, c, d) >= 0.0:
        value = min(max(value, 0.0), 2 * c)
    if max(b, c, d) <= 0.0:
        value = max(min(value, 0.0), 2 * c)
    return value
