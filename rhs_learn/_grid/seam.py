"""Reading from data whether an axis is periodic, and whether its last point repeats the first.

`lines` are values along the axis, (snapshots, lines, points).
"""

from __future__ import annotations

import numpy as np

_ROUND_OFF = 1e-12
_FADED = (
    0.4  # high differences over third ones at a front on the seam; a jump, a kink or noise gives over 0.5
)


def repeats_end(lines: np.ndarray, coordinates: np.ndarray, noise: float = 0.0) -> bool | None:
    """Whether the last point is the first again, if the axis is periodic; None if the values cannot tell."""
    jump = lines[..., 0] - lines[..., -1]
    if noise:
        # Without a repeat the jump across the seam is one cell's worth of the slope there.
        reach = max(1, min(6, coordinates.size // 16))
        slope = (lines[..., reach + 1] - lines[..., -reach - 2]) / (2 * reach + 2)
        doubt = noise * np.sqrt(2 / max(np.sum(slope**2), 1e-300))
        return bool(np.sum(jump * slope) / np.sum(slope**2) < 0.5) if doubt < 0.12 else None
    steps = np.abs([lines[..., 1] - lines[..., 0], lines[..., -1] - lines[..., -2]]).max()
    if steps <= _ROUND_OFF * np.abs(lines).max():
        return None
    if np.abs(jump).max() > 0.02 * steps:
        return False
    # Equal ends are also what a field that is even about the last face shows.
    once, twice = (_roughness(values, _order(values))[0].max() for values in (lines[..., :-1], lines))
    return bool(once <= twice)


def spans_whole_length(coordinates: np.ndarray) -> bool:
    """Whether the points reach both ends of the domain, judged by which length is the rounder number."""
    span = float(np.ptp(coordinates))
    if abs(coordinates[0] - (coordinates[1] - coordinates[0]) / 2) < 1e-6 * span:
        return False
    return _digits(span) <= _digits(span * coordinates.size / (coordinates.size - 1))


def looks_periodic(lines: np.ndarray, noise: float = 0.0) -> bool:
    """Whether values, with no repeated end point, are as smooth across the seam as beside it."""
    if noise:
        return _smooth_under_noise(lines)
    scale = np.abs(lines).max()
    bend = np.maximum(*_roughness(lines, 1))  # equal ends may still meet in a kink
    telling = bend > max(1e-6 * bend.max(), _ROUND_OFF * scale)
    if not telling.any():
        return True
    across, beside = _roughness(lines[telling], _order(lines))
    # A front that sits on the seam is rougher than its surroundings, but its high differences still fade.
    smooth = (across < 6 * beside + _ROUND_OFF * scale) | (across < 3e-3 * _roughness(lines[telling], 2)[0])
    return bool(smooth.mean() >= 0.5)


def _smooth_under_noise(lines: np.ndarray) -> bool:
    """Averages in time and over cells bring out a jump or a kink that single points hide."""
    averaged = np.array([block.mean(axis=0) for block in np.array_split(lines, min(6, len(lines)))])
    size = lines.shape[-1]
    high, low = (np.linalg.norm(_roughness(averaged, order)[0]) for order in (_order(lines), 3))
    if high < _FADED * low:
        return True
    for cells in (1, 3, 9):
        if cells > 1 and size < 12 * cells:
            break
        running = np.mean([np.roll(averaged, shift, axis=-1) for shift in range(cells)], axis=0)
        for _ in range(3):
            running = running - np.roll(running, cells, axis=-1)
        rough = np.sqrt(np.mean(running**2, axis=(0, 1)))
        # The first 4 * cells - 1 differences straddle the seam; the rest show what the field does anyway.
        across, rest = rough[: 4 * cells - 1].max(), rough[4 * cells - 1 :]
        near = max(rest[: 2 * cells].max(), rest[-2 * cells :].max())
        stands_out = across > 2 * rest.max() or (cells == 1 and across > 5 * near)
        # A jump or a kink is centred on the seam, whereas a front may only pass near it.
        offset = np.argmax(_envelope(running)[: 4 * cells - 1]) - (2 * cells - 1)
        if stands_out and abs(offset) <= 1 + cells // 3:
            return False
    return True


def _envelope(lines: np.ndarray) -> np.ndarray:
    """The mean squared amplitude of the oscillation at each point, whatever its phase there."""
    analytic = np.fft.ifft(np.fft.rfft(lines), lines.shape[-1])
    return np.mean(np.abs(analytic) ** 2, axis=(0, 1))


def _order(lines: np.ndarray) -> int:
    return min(8, max(2, 2 * (lines.shape[-1] // 8)))


def _roughness(lines: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Per snapshot, the largest scaled difference that straddles the seam, and the largest just beside it."""
    margin = min(3, lines.shape[-1] - order)
    joined = np.concatenate([lines[..., -order - margin :], lines[..., : order + margin]], axis=-1)
    rough = np.sqrt(np.mean(np.diff(joined, order) ** 2, axis=1)) / 2**order
    return rough[:, margin:-margin].max(axis=1), np.maximum(rough[:, :margin], rough[:, -margin:]).max(axis=1)


def _digits(length: float) -> int:
    """The fewest significant digits that write `length` or its ratio to pi."""
    for digits in range(1, 6):
        if any(abs(float(f"{value:.{digits}g}") / value - 1) < 3e-7 for value in (length, length / np.pi)):
            return digits
    return 6
