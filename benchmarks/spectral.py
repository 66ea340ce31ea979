"""A pseudo-spectral solver on a periodic box, and laws that no polynomial library holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft


class Box:
    """A periodic line, square or cube. `k` holds each axis's wavenumbers, laid out like ``rfftn``."""

    def __init__(self, points, dimensions=1, length=2 * np.pi):
        self.shape = (points,) * dimensions
        self.coordinates = dict.fromkeys("xyz"[:dimensions], np.arange(points) * length / points)
        counts = [fft.fftfreq(points)] * (dimensions - 1) + [fft.rfftfreq(points)]
        self.k = np.meshgrid(*(one * points * 2 * np.pi / length for one in counts), indexing="ij")
        self.laplacian = -sum(k**2 for k in self.k)
        self.grid = np.meshgrid(*self.coordinates.values(), indexing="ij")

    def spectrum(self, u):
        """The transform over the last axes, so that `u` may be a stack of fields."""
        return fft.rfftn(u, self.shape)

    def values(self, spectrum):
        return fft.irfftn(spectrum, self.shape)

    def apply(self, symbol, u):
        return self.values(symbol * self.spectrum(u))

    def derivative(self, u, order=1, axis=0):
        return self.apply((1j * self.k[axis]) ** order, u)

    def diffusion(self, diffusivity, u):
        return sum(
            self.derivative(diffusivity * self.derivative(u, axis=axis), axis=axis) for axis in range(u.ndim)
        )

    def random_state(self, amplitude, seed, waves):
        """A sum of low modes, the same function of space on every grid, with about that largest value."""
        rng = np.random.default_rng(seed)
        modes = [np.array(mode) - waves for mode in np.ndindex((2 * waves + 1,) * len(self.shape))]
        draws = [(m, rng.normal() / np.linalg.norm(m), rng.uniform(0, 2 * np.pi)) for m in modes if m.any()]

        def on(shape):
            angles = np.stack(np.indices(shape), -1) * 2 * np.pi / shape[0]
            return sum(size * np.cos(angles @ mode + phase) for mode, size, phase in draws)

        return amplitude * on(self.shape) / np.abs(on((64,) * len(self.shape))).max()

    def dataset(self, u, times):
        return xr.Dataset({"u": (("time", *self.coordinates), u)}, {"time": times, **self.coordinates})


def solve(box, symbol, rest, start, times, substeps):
    """Solve u_t = L u + rest(t, u) at evenly spaced times, where L multiplies the spectrum by `symbol`.

    The steps are Cox and Matthews' ETDRK4, with the weights taken as means over a circle, which avoids
    their cancellation. After a blow-up the result is NaN.
    """
    h = (times[1] - times[0]) / substeps
    z = h * symbol[..., None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    result = np.full((len(times), *start.shape), np.nan)
    result[0], v = start, box.spectrum(start)

    def forcing(t, spectrum):
        return box.spectrum(rest(t, box.values(spectrum)))

    with np.errstate(all="ignore"):
        half, whole = np.exp(h * symbol / 2), np.exp(h * symbol)
        q = h * np.mean((np.exp(z / 2) - 1) / z, -1)
        first = h * np.mean((-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3, -1)
        middle = h * np.mean((2 + z + np.exp(z) * (z - 2)) / z**3, -1)
        last = h * np.mean((-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3, -1)
        for index in range(1, len(times)):
            for t in times[index - 1] + h * np.arange(substeps):
                at_v = forcing(t, v)
                a = half * v + q * at_v
                at_a = forcing(t + h / 2, a)
                at_b = forcing(t + h / 2, half * v + q * at_a)
                at_c = forcing(t + h, half * a + q * (2 * at_b - at_v))
                v = whole * v + first * at_v + 2 * middle * (at_a + at_b) + last * at_c
            if not np.isfinite(v).all():
                break
            result[index] = box.values(v)
    return result


@dataclass(frozen=True)
class Law:
    """u_t = `diffusivity` Δu + `rest(box, u)`."""

    diffusivity: float
    rest: Any

    def run(self, box, amplitude, seed, duration=2.0, snapshots=101, substeps=8, waves=3):
        times, start = np.linspace(0, duration, snapshots), box.random_state(amplitude, seed, waves)
        u = solve(
            box, self.diffusivity * box.laplacian, lambda _, u: self.rest(box, u), start, times, substeps
        )
        return box.dataset(u, times)


TANH_DIFFUSION = "(0.05 (1 + 0.5 tanh u) u_x)_x + sin(2u)/(1 + u²)"
LAWS = {
    TANH_DIFFUSION: Law(
        0.05, lambda box, u: box.diffusion(0.025 * np.tanh(u), u) + np.sin(2 * u) / (1 + u**2)
    ),
    "0.05 u_xx + sin(3u)": Law(0.05, lambda box, u: np.sin(3 * u)),
    "0.1 u_xx − (u²/(1 + u²))_x": Law(0.1, lambda box, u: -box.derivative(u**2 / (1 + u**2))),
    "(0.05 exp(u/2) u_x)_x": Law(0.1, lambda box, u: box.diffusion(0.05 * np.exp(u / 2) - 0.1, u)),
    "0.1 u_xx − u u_x + exp(−2u²) − 0.3": Law(
        0.1, lambda box, u: np.exp(-2 * u**2) - 0.3 - u * box.derivative(u)
    ),
    "0.1 u_xx + 0.3 √(1 + u_x²) − 0.5": Law(0.1, lambda box, u: 0.3 * np.hypot(1, box.derivative(u)) - 0.5),
}
