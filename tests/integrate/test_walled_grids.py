"""The exponential solver in each axis's eigenvectors, against closed forms of the heat equation."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl


def heat(x, y, times, seed):
    """u_t = u_xx + 0.5 u_yy, with u = 2 + x at the ends of x and no flux at those of y."""
    sizes = np.random.default_rng(seed).normal(size=(3, 3))
    k, m = np.pi * np.arange(1, 4), np.pi * np.arange(3)
    decay = np.exp(-times[:, None, None] * (k[:, None] ** 2 + 0.5 * m**2))
    waves = np.einsum("km,tkm,kx,my->txy", sizes, decay, np.sin(np.outer(k, x)), np.cos(np.outer(m, y)))
    return xr.Dataset({"u": (("time", "x", "y"), 2 + x[:, None] + waves)}, {"time": times, "x": x, "y": y})


@pytest.mark.parametrize("stretch", [0.0, 0.05])
@pytest.mark.parametrize("cells", [False, True])
def test_a_stiff_walled_problem_is_integrated_exponentially(cells, stretch):
    even = (np.arange(40) + 0.5) / 40 if cells else np.linspace(0, 1, 40)
    x = even + stretch * np.sin(2 * np.pi * even)
    model = rl.fit(heat(x, even, np.linspace(0, 0.03, 31), 0))
    truth = heat(x, even, np.array([0, 0.01, 0.1, 1.0]), 0)
    prediction = model.simulate(truth.isel(time=0), truth.time)
    assert prediction.attrs["integrator"] == "exponential"
    assert abs(prediction.u - truth.u).max() < 1e-4
