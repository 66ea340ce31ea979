"""Convective and driven walls, masks, layers and curved coordinates, against closed forms."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import j0, jn_zeros

import rhs_learn as rl

X, TIMES = np.linspace(0, 1, 41), np.linspace(0, 1, 41)
TRAINED, UNSEEN = (1.0, -0.6, 0.4), (0.5, 0.5, -0.3)


def labelled(u, times=TIMES, **axes):
    return xr.Dataset({"u": (("time", *axes), u)}, {"time": times, **axes})


def modes(sizes, wavenumbers, shape, name="x", x=X):
    """Eigenfunctions of u_t = 0.05 laplace(u), decaying."""
    k = np.array(wavenumbers)
    return labelled(sizes * np.exp(-0.05 * np.outer(TIMES, k**2)) @ shape(np.outer(k, x)), **{name: x})


def cooled(sizes):
    """u_x = 0 at 0, and u_x + 2 u = 0 at 1."""
    roots = [brentq(lambda k: k * np.tan(k) - 2, n * np.pi, n * np.pi + 1.57) for n in range(3)]
    return modes(sizes, roots, np.cos)


def soil(sizes):
    """A temperature wave that enters at 0, with modes that vanish at both ends."""
    k = np.sqrt(6j / 0.05)
    wave = (np.exp(6j * TIMES)[:, None] * np.sinh(k * (1 - X)) / np.sinh(k)).real
    return modes(sizes, np.pi * np.arange(1, 4), np.sin) + wave


def cells(matrix, start):
    step, states = expm(matrix * TIMES[1]), [expm(0.3 * matrix) @ start]
    for _ in TIMES[1:]:
        states.append(step @ states[-1])
    return np.array(states)


def island(sizes):
    """Finite volumes on a periodic square, with no flux into a block."""
    x = np.arange(20) * np.pi / 10
    sea, index = np.ones((20, 20), bool), np.arange(400).reshape(20, 20)
    sea[7:12, 8:14], matrix = False, np.zeros((400, 400))
    for axis in 0, 1:
        wet = sea & np.roll(sea, 1, axis)
        matrix[index[wet], np.roll(index, 1, axis)[wet]] = 0.3 / x[1] ** 2
    matrix += matrix.T
    a, b = np.meshgrid(x, x, indexing="ij")
    start = np.tensordot(sizes, [np.sin(a + 1), np.cos(a - 2 * b), np.sin(2 * a + b) + np.cos(b)], 1)
    u = cells(matrix - np.diag(matrix.sum(1)), start.ravel()).reshape(-1, 20, 20)
    return labelled(np.where(sea, u, np.nan), x=x, y=x)


def layered(sizes):
    x = (np.arange(50) + 0.5) / 50
    k = np.where(x < 0.4, 0.08, 0.02)
    matrix = np.diag(2 / (1 / k[1:] + 1 / k[:-1]) * 50**2, 1)
    matrix += matrix.T
    start = sizes @ np.cos(np.pi * np.outer([1, 2, 3], x))
    return labelled(cells(matrix - np.diag(matrix.sum(1)), start), x=x).assign(k=("x", k))


def miss(model, truth, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* outside the range")
        result = model.simulate(truth.isel(time=0), truth.time, **options)
    np.testing.assert_array_equal(np.isnan(result.u), np.isnan(truth.u))
    return float(np.sqrt(((result.u - truth.u) ** 2).sum() / (truth.u**2).sum()))


@pytest.mark.parametrize(("noise", "limit"), [(0, 1e-3), (0.01, 3e-2)])
@pytest.mark.parametrize("run", [cooled, soil, island])
def test_walls_and_coasts_carry_over_to_an_unseen_start(run, noise, limit, noisy):
    model = rl.fit(noisy(run(TRAINED), noise))
    assert miss(model, run(UNSEEN)) < limit
    assert model.held_out_error < limit and not model.warnings


@pytest.mark.parametrize(
    ("shape", "wavenumbers", "dimensions"),
    [(j0, jn_zeros(0, 3), 2), (lambda z: np.sinc(z / np.pi), np.pi * np.arange(1, 4), 3)],
    ids=["cylinder", "sphere"],
)
def test_radial_symmetry_shows_its_metric_term(shape, wavenumbers, dimensions):
    model = rl.fit(modes(TRAINED, wavenumbers, shape, "r"))
    assert model.terms["u"] == pytest.approx({"u_rr": 0.05, "u_r/r": 0.05 * (dimensions - 1)}, rel=1e-3)
    assert miss(model, modes(UNSEEN, wavenumbers, shape, "r")) < 1e-3


def test_a_plain_axis_may_be_called_r():
    model = rl.fit(modes(TRAINED, np.pi * np.arange(1, 4), np.sin, "r"))
    assert model.terms["u"] == pytest.approx({"u_rr": 0.05}, rel=1e-3)


@pytest.mark.parametrize("dropped", [[], ["k"]], ids=["given", "learned"])
def test_a_jump_in_the_conductivity_conserves_the_flux(dropped):
    model, unseen = rl.fit(layered(TRAINED).drop_vars(dropped)), layered(UNSEEN).drop_vars(dropped)
    assert miss(model, unseen) < 1e-3 and not model.warnings
    heat = model.simulate(unseen.isel(time=0), TIMES).u.sum("x")
    assert np.ptp(heat.values) < 1e-5 * float(abs(unseen.u[0]).sum())


def test_a_window_takes_its_edges_from_another_run(burgers):
    trained, unseen = (burgers(seed=seed, points=128).isel(x=slice(30, 90)) for seed in (0, 1))
    assert miss(rl.fit(trained), unseen, boundaries=unseen) < 1e-3


def test_a_condition_for_both_ends_spares_the_pole():
    trained, unseen = (modes(sizes, jn_zeros(0, 3), j0, "r") for sizes in (TRAINED, UNSEEN))
    assert miss(rl.fit(trained, boundaries="dirichlet"), unseen) < 1e-3


def test_a_basin_whose_modes_fit_two_laws_is_not_trusted():
    """These three rates of decay are those of diffusion, and also of a u + b u_xxyy."""
    x = (np.arange(28) - 1.5) / 24
    u = sum(
        np.multiply.outer(
            size * np.exp(-0.4 * (i * i + j * j) * TIMES), np.outer(*np.cos(np.pi * np.outer((i, j), x)))
        )
        for size, i, j in ((1, 1, 1), (0.6, 2, 1), (-0.5, 1, 2), (0.4, 1, 3))
    )
    wet = (x > 0) & (x < 1)
    with pytest.warns(rl.TrustWarning, match="told apart"):
        rl.fit(labelled(np.where(np.outer(wet, wet), u, np.nan), x=x, y=x), boundaries="neumann=0@face")
