"""Four periodic equations as one would integrate them without a model: by hand in NumPy, and with exponax.

Each maker takes the first state, the length of the box and the times. It returns a function of the steps
per interval, which gives the run to be timed. Both take Cox and Matthews' ETDRK4 steps in double precision.
"""

from functools import partial

import numpy as np
from measure import require
from scipy import fft

VISCOSITY = 0.01


def etdrk4(symbol, nonlinear, forward, backward, start, times):
    """As Kassam and Trefethen write it (SIAM J. Sci. Comput. 26, 2005). The weights are not timed."""

    def with_steps(substeps):
        h = (times[1] - times[0]) / substeps
        z = h * symbol[..., None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
        half, whole, grown = np.exp(h * symbol / 2), np.exp(h * symbol), np.exp(z)
        q, first, middle, last = (
            h * (one.real if np.isrealobj(symbol) else one).mean(-1)
            for one in (
                (np.exp(z / 2) - 1) / z,
                (-4 - z + grown * (4 - 3 * z + z**2)) / z**3,
                2 * (2 + z + grown * (z - 2)) / z**3,
                (-4 - 3 * z - z**2 + grown * (4 - z)) / z**3,
            )
        )

        @np.errstate(all="ignore")
        def run():
            states, v = [start], forward(start)
            for _ in times[1:]:
                for _ in range(substeps):
                    at_v, moved = nonlinear(v), half * v
                    at_a = nonlinear(a := moved + q * at_v)
                    at_b = nonlinear(moved + q * at_a)
                    at_c = nonlinear(half * a + q * (2 * at_b - at_v))
                    v = whole * v + first * at_v + middle * (at_a + at_b) + last * at_c
                states.append(backward(v))
            return np.array(states)

        return run

    return with_steps


def _advected(symbol_of, start, length, times):
    """u_t = L u − (u²/2)_x, with two real transforms for each evaluation."""
    k = 2 * np.pi / length * np.arange(start.size // 2 + 1)
    gain, rfft, irfft = -0.5j * k, np.fft.rfft, partial(np.fft.irfft, n=start.size)
    return etdrk4(symbol_of(k), lambda v: gain * rfft(irfft(v) ** 2), rfft, irfft, start, times)


def numpy_kdv(*problem):
    return _advected(lambda k: 1j * k**3, *problem)


def numpy_kuramoto_sivashinsky(*problem):
    return _advected(lambda k: k**2 - k**4, *problem)


def numpy_schrodinger(start, length, times):
    def nonlinear(v):
        u = np.fft.ifft(v)
        return np.fft.fft(1j * u * u * u.conj())

    k = 2 * np.pi * np.fft.fftfreq(start.size, length / start.size)
    return etdrk4(-0.5j * k**2, nonlinear, np.fft.fft, np.fft.ifft, start, times)


def numpy_navier_stokes(start, length, times):
    """With SciPy's transforms, which are faster than NumPy's in two dimensions."""
    n = len(start)
    kx, ky = np.meshgrid(*(2 * np.pi * f(n, length / n) for f in (fft.fftfreq, fft.rfftfreq)), indexing="ij")
    squares = kx**2 + ky**2
    inverse = 1 / np.where(squares, squares, np.inf)
    gains = 1j * kx * inverse, 1j * ky * inverse, 1j * kx, 1j * ky

    def nonlinear(v):
        psi_x, psi_y, omega_x, omega_y = (fft.irfft2(gain * v, overwrite_x=True) for gain in gains)
        return fft.rfft2(psi_x * omega_y - psi_y * omega_x)

    return etdrk4(-VISCOSITY * squares, nonlinear, fft.rfft2, fft.irfft2, start, times)


def _by_exponax(stepper, start, length, times, **options):
    """One compiled call makes the whole run. Dealiasing is off, as it is on the other sides."""
    require("exponax")
    import jax

    jax.config.update("jax_enable_x64", True)
    import exponax

    def with_steps(substeps):
        step = getattr(exponax.stepper, stepper)(
            start.ndim, length, len(start), (times[1] - times[0]) / substeps, order=4, **options
        )
        whole = exponax.rollout(exponax.RepeatedStepper(step, substeps), len(times) - 1, include_init=True)
        state = jax.numpy.asarray(start[None])
        compiled = jax.jit(whole).lower(state).compile()
        return lambda: np.asarray(compiled(state))[:, 0]

    return with_steps


_ALL_MODES = {"dealiasing_fraction": 1.0}
exponax_kdv = partial(
    _by_exponax, "KortewegDeVries", convection_scale=1, hyper_diffusivity=0, conservative=True, **_ALL_MODES
)
exponax_kuramoto_sivashinsky = partial(_by_exponax, "KuramotoSivashinskyConservative", **_ALL_MODES)
# Its vorticity has the other sign.
exponax_navier_stokes = partial(
    _by_exponax, "NavierStokesVorticity", diffusivity=VISCOSITY, vorticity_convection_scale=-1, **_ALL_MODES
)
