"""The atlas's solver of convection between no-slip plates."""

import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
from atlas.solvers.channel import Channel


def test_convection_sets_in_at_the_critical_rayleigh_number():
    def growth(rayleigh):
        channel = Channel(2 * np.pi / 3.117, 2 / rayleigh**0.5, 0.5 / rayleigh**0.5, columns=4, modes=8)
        nudges = np.zeros((16, 2, 2, 8), complex)
        nudges[:, :, 1] = np.eye(16).reshape(16, 2, 8)
        matrix = np.array([(channel.symbol * one + channel.rest(0, one))[:, 1].ravel() for one in nudges])
        return np.linalg.eigvals(matrix).real.max()

    assert abs(brentq(growth, 1500, 2000, xtol=1e-3) - 1707.76) < 0.01


def test_snapshots_obey_the_equations_of_vorticity_and_heat():
    run = Channel(2, 0.03, 0.02, columns=32, modes=20).run(0, np.linspace(0, 0.4, 9), rows=65, settling=1)

    def d(field, dim):
        if dim == "x":
            return field.copy(
                data=np.fft.irfft(1j * np.pi * np.arange(17)[:, None] * np.fft.rfft(field, axis=1), axis=1)
            )
        return field.copy(
            data=make_interp_spline(field[dim], field, 7, axis=field.get_axis_num(dim))(field[dim], 1)
        )

    for field, nu, source in [(d(run.v, "x") - d(run.u, "y"), 0.03, d(run["T"], "x")), (run["T"], 0.02, 0)]:
        slopes = d(field, "x"), d(field, "y")
        rate = nu * (d(slopes[0], "x") + d(slopes[1], "y")) - run.u * slopes[0] - run.v * slopes[1] + source
        assert (d(field, "time") - rate)[..., 2:-2].std() < 1e-3 * rate.std()
    assert abs(d(run.u, "x") + d(run.v, "y")).max() < 1e-6
    assert not run[["u", "v"]].isel(y=[0, -1]).to_dataarray().any()
