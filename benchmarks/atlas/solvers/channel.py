"""Boussinesq convection between no-slip plates, by a Fourier–Legendre Galerkin method."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, linalg
from spectral import solve

from atlas.solvers.labels import labelled


@dataclass(frozen=True)
class Channel:
    """w_t + w·∇w = −∇p + `viscosity` Δw + T ŷ and T_t + w·∇T = `diffusivity` ΔT, where ∇·w = 0.

    x is periodic, with `columns` points. The plates at y = 0 and 1 hold w = (u, v) = 0, and T = 1 and 0. The
    Rayleigh number is 1 / (viscosity diffusivity). A state has the shape (2, wavenumbers, `modes`). It holds
    the amplitudes of the eigenmodes of diffusion: of the flow, and of the excess T − (1 − y).
    """

    width: float
    viscosity: float
    diffusivity: float
    columns: int = 48
    modes: int = 28

    @cached_property
    def k(self):
        return 2 * np.pi / self.width * np.arange(self.columns // 2)

    @cached_property
    def _quadrature(self):
        nodes, weights = legendre.leggauss(3 * self.modes // 2 + 6)
        return (nodes + 1) / 2, weights / 2

    def _polynomials(self, y, power, order):
        """The derivative of (1 − s²)^power P_n(s) for s = 2y − 1; shape (y, modes)."""
        wall = legendre.Legendre.fromroots([-1, 1] * power)
        basis = [(wall * legendre.Legendre.basis(n)).deriv(order) for n in range(self.modes)]
        return 2**order * np.stack([one(2 * y - 1) for one in basis], axis=1)

    def _trial_functions(self, y, order):
        """u, v and the excess, or their derivative along y; shape (3, wavenumbers, y, modes)."""
        k, held = self.k[:, None, None], self._polynomials(y, 1, order)
        stream, slope = self._polynomials(y, 2, order), self._polynomials(y, 2, order + 1)
        # The mean flow may carry a net flux, which a stream function that vanishes on both plates cannot.
        return np.array([np.where(k == 0, held, slope), -1j * k * stream, held + 0 * k])

    @cached_property
    def _eigenmodes(self):
        """The Laplacian's eigenvalues, shaped like a state, and its orthonormal eigenvectors."""
        y, weights = self._quadrature
        parts = (self._trial_functions(y, order) for order in (0, 1))
        grams = (part.conj().swapaxes(2, 3) * weights @ part for part in parts)
        mass, stiffness = (np.array([u + v, excess]).real for u, v, excess in grams)
        pairs = [list(map(linalg.eigh, *matrices)) for matrices in zip(stiffness, mass, strict=True)]
        values, vectors = (np.array([[pair[i] for pair in one] for one in pairs]) for i in (0, 1))
        return -values - self.k[:, None] ** 2, vectors

    def _shapes(self, y, order=0):
        return self._trial_functions(y, order) @ self._eigenmodes[1][[0, 0, 1]]

    @cached_property
    def _at_nodes(self):
        return [self._shapes(self._quadrature[0], order) for order in (0, 1)]

    @property
    def symbol(self):
        return np.array([self.viscosity, self.diffusivity])[:, None, None] * self._eigenmodes[0]

    def _fields(self, shapes, state, factor=1):
        spectra = (shapes @ state[..., [0, 0, 1], :, :, None])[..., 0]
        return fft.irfft(factor * spectra, self.columns, axis=-2, norm="forward")

    def rest(self, _, state):
        """The rate from advection and buoyancy. Projection on the modes removes the pressure."""
        shapes, slopes = self._at_nodes
        u, v, excess = self._fields(shapes, state)
        rates = -u * self._fields(shapes, state, 1j * self.k[:, None]) - v * self._fields(slopes, state)
        rates[1:] += excess, v
        spectra = fft.rfft(rates, axis=1, norm="forward")[:, : len(self.k)] * self._quadrature[1]
        along, across, heat = (spectra.conj()[:, :, None] @ shapes)[:, :, 0].conj()
        return np.array([along + across, heat])

    def run(self, seed, times, rows, settling, substeps=4):
        """u, v and T at even `times` and `rows` even heights, from `settling` after a random start."""
        draws = np.random.default_rng(seed).normal(size=(2, 2, 3, 3)) / np.add.outer([1, 1, 2], range(3))
        draws[1, :, 0] = 0
        state = np.zeros(self.symbol.shape, complex)
        signs = np.sign(
            self._eigenmodes[1][:, :3, :3, :3].diagonal(axis1=2, axis2=3)
        )  # LAPACK's are arbitrary
        state[:, :3, :3] = 0.03 * signs * (draws[0] + 1j * draws[1])
        # `solve` keeps real arrays, so it sees each complex amplitude as two numbers.
        pairs = SimpleNamespace(spectrum=lambda one: one.view(complex), values=lambda one: one.view(float))

        def rest(t, one):
            return self.rest(t, one.view(complex)).view(float)

        skipped = round(settling / (times[1] - times[0]))
        steps = (times[1] - times[0]) * np.arange(skipped + len(times))
        states = solve(pairs, self.symbol, rest, state.view(float), steps, substeps)[skipped:].view(complex)
        x, y = np.arange(self.columns) * self.width / self.columns, np.linspace(0, 1, rows)
        u, v, excess = self._fields(self._shapes(y) * (y % 1 > 0)[:, None], states).swapaxes(0, 1)
        return labelled(times, {"x": x, "y": y}, u=u, v=v, T=excess + 1 - y)
