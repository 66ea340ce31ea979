"""The speeds of a system's waves, and the flux between two states.

Points come in two halves: the states below the faces, then those above. `states` and `fluxes` are
(fields, points), and `slopes` (fields, fields, points) is the flux's Jacobian.
"""

from __future__ import annotations

import numpy as np

from rhs_learn._kernels.compile import inner_kernel, kernel

RUSANOV, HLL, UPWIND, LAX_FRIEDRICHS = range(4)
SLOWEST, FASTEST, MEAN, SCATTER = range(4)  # the rows of `waves`
ROUND_OFF = 1e-10  # of a squared speed: less than this does not make equal speeds complex
_BLOCK, _TINY = 128, 1e-300
_ITERATIONS = 3  # of Laguerre's method, which triples the digits of a simple root


@kernel
def wave_moments(slopes: np.ndarray, waves: np.ndarray) -> None:
    """Fill `waves` (4, points) with bounds on the eigenvalues, their mean, and their summed squares about it.

    The bounds are Samuelson's, which are exact for one or two fields. A negative sum means complex speeds.
    """
    count, mean, scatter = slopes.shape[0], waves[MEAN], waves[SCATTER]
    for i in range(mean.size):
        mean[i] = scatter[i] = 0.0
    for row in range(count):
        own = slopes[row, row]
        for i in range(mean.size):
            mean[i] += own[i] / count
    for row in range(count):
        for column in range(count):
            one, other, shift = slopes[row, column], slopes[column, row], 1.0 * (row == column)
            for i in range(mean.size):
                scatter[i] += (one[i] - shift * mean[i]) * (other[i] - shift * mean[i])
    slowest, fastest = waves[SLOWEST], waves[FASTEST]
    for i in range(mean.size):
        reach = np.sqrt(abs(scatter[i]) * ((count - 1) / count))
        slowest[i], fastest[i] = mean[i] - reach, mean[i] + reach


@kernel
def tighten_speeds(slopes: np.ndarray, waves: np.ndarray) -> None:
    """Move those bounds in to the outer roots of the characteristic polynomial, for any number of fields.

    Laguerre's method nears them from outside, so it may stop at any time, as it does at complex roots.
    """
    count = slopes.shape[0]
    shifted, powers = np.empty((count, count, _BLOCK)), np.empty((2, count, count, _BLOCK))
    series, work = np.empty((count + 1, _BLOCK)), np.empty((3, _BLOCK))
    for start in range(0, waves.shape[1], _BLOCK):
        stop = min(start + _BLOCK, waves.shape[1])
        mean = waves[MEAN, start:stop]
        _characteristic(slopes, start, mean, shifted, powers, series)
        for turn in range(2 * _ITERATIONS):
            _nearer(waves[turn % 2, start:stop], 2.0 * (turn % 2) - 1.0, mean, series, work)


@inner_kernel
def _characteristic(
    slopes: np.ndarray,
    start: int,
    mean: np.ndarray,
    shifted: np.ndarray,
    powers: np.ndarray,
    series: np.ndarray,
) -> None:
    """Fill `series` with the polynomial's coefficients about the mean, by Faddeev and LeVerrier's rule."""
    count = slopes.shape[0]
    for row in range(count):
        for column in range(count):
            given, own, shift = slopes[row, column, start:], shifted[row, column], 1.0 * (row == column)
            for i in range(mean.size):
                own[i] = given[i] - shift * mean[i]
    for degree in range(2, count + 1):
        old, new, coefficient = (
            powers[degree % 2] if degree > 2 else shifted,
            powers[1 - degree % 2],
            series[degree],
        )
        for i in range(mean.size):
            coefficient[i] = 0.0
        for row in range(count):
            for column in range(count):
                total = new[row, column]
                for inner in range(count if degree < count or row == column else 0):
                    left, right = shifted[row, inner], old[inner, column]
                    for i in range(mean.size):
                        total[i] = left[i] * right[i] + (total[i] if inner else 0.0)
            total = new[row, row]
            for i in range(mean.size):
                coefficient[i] -= total[i] * (1 / degree)
        for row in range(count if degree < count else 0):
            total = new[row, row]
            for i in range(mean.size):
                total[i] += coefficient[i]


@inner_kernel
def _nearer(root: np.ndarray, way: float, mean: np.ndarray, series: np.ndarray, work: np.ndarray) -> None:
    """One step of Laguerre's method, from the side that the sign `way` gives."""
    count, value, slope, bend = len(series) - 1, work[0], work[1], work[2]
    for i in range(root.size):
        value[i], slope[i], bend[i] = root[i] - mean[i], 1.0, 0.0
    for degree in range(2, count + 1):
        coefficient = series[degree]
        for i in range(root.size):
            x, a, b = root[i] - mean[i], value[i], slope[i]
            value[i], slope[i], bend[i] = a * x + coefficient[i], b * x + a, bend[i] * x + 2 * b
    for i in range(root.size):
        square = (count - 1) * ((count - 1) * slope[i] ** 2 - count * value[i] * bend[i])
        move = count * abs(value[i]) / (abs(slope[i]) + np.sqrt(abs(square)))
        sound = (square >= 0) & (way * value[i] * slope[i] > 0) & (move < way * (root[i] - mean[i]))
        root[i] -= way * move if sound else 0.0


@kernel
def span_speeds(states: np.ndarray, fluxes: np.ndarray, waves: np.ndarray, spans: np.ndarray) -> int:
    """Fill `spans` (2, faces) with the slowest and fastest speed at each face. Counts the unsound states.

    A scalar flux that is not convex is fastest between the states, which its secant shows.
    """
    faces, scalar = spans.shape[1], fluxes.shape[0] == 1
    for i in range(faces):
        j = i + faces
        low, high = min(waves[SLOWEST, i], waves[SLOWEST, j]), max(waves[FASTEST, i], waves[FASTEST, j])
        jump = states[0, j] - states[0, i]
        noise = 1e-7 * (abs(fluxes[0, i]) + abs(fluxes[0, j]))
        if scalar and abs(fluxes[0, j] - fluxes[0, i]) > noise and abs(jump) > 1e-7 * abs(states[0, i]):
            middle = 1.5 * (fluxes[0, j] - fluxes[0, i]) / jump - (low + high) / 4
            low, high = min(low, middle), max(high, middle)
        spans[0, i], spans[1, i] = low, high
    unsound = 0
    for i in range(2 * faces):
        unsound += not waves[SCATTER, i] >= -ROUND_OFF * waves[MEAN, i] ** 2
    return unsound


@kernel
def two_wave_fluxes(
    states: np.ndarray, fluxes: np.ndarray, low: np.ndarray, high: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (fields, faces) with Harten, Lax and van Leer's flux. Opposite speeds make it Rusanov's."""
    faces = low.size
    for field in range(out.shape[0]):
        below, above, result = states[field], states[field, faces:], out[field]
        leaving, arriving = fluxes[field], fluxes[field, faces:]
        for i in range(faces):
            left, right = max(-low[i], 0.0) + _TINY, max(high[i], 0.0) + _TINY
            share = 1 / (left + right)
            # Each state's part apart, so that round-off in a full cell cannot drain an empty one.
            result[i] = right * share * (leaving[i] + left * below[i]) + left * share * (
                arriving[i] - right * above[i]
            )


@kernel
def upwind_fluxes(
    states: np.ndarray, fluxes: np.ndarray, slopes: np.ndarray, waves: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with a flux like Roe's, whose |A| is the parabola through the outer and the middle speeds.

    That needs no eigenvectors, and is exact where the inner waves share one speed, as contacts and shear do.
    It gives way to the HLL flux in sonic fans, at strong jumps, and as the inner speeds part.
    """
    count, faces = out.shape
    work = np.empty((3, faces))
    low, high, sharp = work[0], work[1], work[2]
    for i in range(faces):
        j = i + faces
        a, b, c, d = waves[SLOWEST, i], waves[SLOWEST, j], waves[FASTEST, i], waves[FASTEST, j]
        narrow = min(c - a, d - b) + _TINY
        strong = min(max(2 * max(abs(b - a), abs(d - c)) / narrow - 1, 0.0), 1.0)
        # A fan's share of the outer speed grows from nothing as the fan nears the sonic point.
        fan_low = min(max(2 - abs(a + b) / (b - a + _TINY), 0.0), 1.0) if b > a else 0.0
        fan_high = min(max(2 - abs(c + d) / (d - c + _TINY), 0.0), 1.0) if d > c else 0.0
        low[i] = (a + b) / 2 - max(strong, fan_low) * abs(b - a) / 2
        high[i] = (c + d) / 2 + max(strong, fan_high) * abs(d - c) / 2
        sharp[i] = 0.0
        if count > 2 and low[i] < 0 < high[i]:
            mean = waves[MEAN, i]
            below, above = (
                (count * mean - a - c) / (count - 2),
                (count * waves[MEAN, j] - b - d) / (count - 2),
            )
            inner = waves[SCATTER, i] - (a - mean) ** 2 - (c - mean) ** 2 - (count - 2) * (below - mean) ** 2
            doubt = 4 * (abs(above - below) / narrow) ** 2 + 32 * abs(inner) / narrow / narrow
            middle = (below + above) / 2
            # Half the gap between the chord and |middle|, over (middle - low) (high - middle).
            gap = -low[i] / (middle - low[i]) if middle > 0 else high[i] / (high[i] - middle)
            sharp[i] = gap / (high[i] - low[i]) * (1 - doubt) if doubt < 1 else 0.0
    two_wave_fluxes(states, fluxes, low, high, out)
    for row in range(count if count > 2 else 0):
        for column in range(count):
            u, f, slope, shift = states[column], fluxes[column], slopes[row, column], 1.0 * (row == column)
            for i in range(faces):
                j = i + faces
                rest = high[i] * (u[j] - u[i]) - (f[j] - f[i])
                change = sharp[i] * ((slope[i] + slope[j]) / 2 - shift * low[i]) * rest
                out[row, i] += change if sharp[i] else 0.0
