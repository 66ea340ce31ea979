import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import make_interp_spline

from rhs_datasets import TRAJECTORY_SETS, trajectories


def d(field, dim, degree=1):
    """A derivative by splines, which shares nothing with the solvers' stencils."""
    spline = make_interp_spline(field[dim], field, k=7, axis=field.get_axis_num(dim))
    return field.copy(data=spline(field[dim], degree))


def laplacian(field):
    return sum(d(field, dim, 2) for dim in field.dims[2:])


def vorticity_rate(omega):
    k = np.fft.fftfreq(omega.x.size, 1 / omega.x.size)
    stream = omega.copy(data=np.fft.ifft2(np.fft.fft2(omega) / np.maximum(k[:, None] ** 2 + k**2, 1)).real)
    return [0.03 * laplacian(omega) - d(stream, "y") * d(omega, "x") + d(stream, "x") * d(omega, "y")]


def fluid_rates(mass, momenta, pressure, energy=None):
    def outflow(field):
        return sum(d(field * one / mass, dim) for one, dim in zip(momenta, mass.dims[2:], strict=True))

    forces = [-outflow(one) - d(pressure, dim) for one, dim in zip(momenta, mass.dims[2:], strict=True)]
    return [-outflow(mass), *forces, *([] if energy is None else [-outflow(energy + pressure)])]


def water_rates(h, *momenta):
    return fluid_rates(h, momenta, 9.81 * h**2 / 2)


def gas_rates(rho, *rest):
    *momenta, energy = rest
    return fluid_rates(rho, momenta, 0.4 * (energy - sum(one**2 for one in momenta) / (2 * rho)), energy)


SHOCKS = {
    "inviscid-burgers": lambda u: [-u * d(u, "x")],
    "inviscid-burgers-2d": lambda u: [-u * (d(u, "x") + d(u, "y"))],
    "traffic": lambda rho: [(2 * rho - 1) * d(rho, "x")],
    "shallow-water": water_rates,
    "shallow-water-2d": water_rates,
    "euler": gas_rates,
    "euler-2d": gas_rates,
}
LAWS = SHOCKS | {
    "diffusion-advection-reaction": lambda u: [0.1 * laplacian(u) + 0.4 * d(u, "x") - u],
    "burgers": lambda u: [0.1 * laplacian(u) - u * d(u, "x")],
    "allen-cahn": lambda u: [0.01 * laplacian(u) + u - u**3],
    "kdv": lambda u: [-u * d(u, "x") - d(u, "x", 3)],
    "kuramoto-sivashinsky": lambda u: [-u * d(u, "x") - d(u, "x", 2) - d(u, "x", 4)],
    "allen-cahn-2d": lambda u: [0.01 * laplacian(u) + u - u**3],
    "burgers-2d": lambda u, v: [0.1 * laplacian(w) - u * d(w, "x") - v * d(w, "y") for w in (u, v)],
    "gray-scott": lambda u, v: [
        0.2 * laplacian(u) - u * v**2 + 0.04 * (1 - u),
        0.1 * laplacian(v) + u * v**2 - 0.1 * v,
    ],
    "advection-diffusion-3d": lambda u: [
        0.1 * laplacian(u) - 0.6 * d(u, "x") + 0.4 * d(u, "y") - 0.2 * d(u, "z")
    ],
    "bratu": lambda u: [laplacian(u) + np.exp(u)],
    "fitzhugh-nagumo": lambda u, v: [
        laplacian(u) + u - u**3 - v,
        4 * laplacian(v) + 0.1 * (u - 2 * v + 0.03),
    ],
    "navier-stokes": vorticity_rate,
    "wave": lambda u: [2.25 * laplacian(u)],
    "wave-2d": lambda u: [laplacian(u) - 0.3 * d(u, "time")],
}


def misfit(field, rate, order=1):
    inner = {dim: slice(4, -4) for dim in field.dims[2:]}
    return np.linalg.norm((d(field, "time", order) - rate)[inner]) / np.linalg.norm(rate[inner])


@pytest.mark.parametrize("name", TRAJECTORY_SETS)
def test_snapshots_obey_their_equation_and_write_to_netcdf(name, tmp_path):
    smooth = {"times": np.linspace(0, 0.008, 9), "scheme": "weno"} if name in SHOCKS else {}
    data = trajectories(name, 1, **{"times": np.linspace(0, 0.008 if name == "bratu" else 0.08, 9), **smooth})
    fields = list(data.values())
    for field, rate in zip(fields, LAWS[name](*fields), strict=True):
        assert field.dims[:3] == ("run", "time", "x")
        assert misfit(field, rate, 1 + name.startswith("wave")) < (3e-3 if smooth else 1e-3)
    data.to_netcdf(tmp_path / "runs.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "runs.nc"), data)


@pytest.mark.parametrize("cells", [False, True])
@pytest.mark.parametrize(
    "boundary", ["dirichlet", "neumann", ("dirichlet", "neumann"), ("neumann", "dirichlet")]
)
def test_walls_hold_their_values_from_the_first_snapshot(boundary, cells):
    data = trajectories(
        "allen-cahn", 1, times=[0, 0.1], boundary=boundary, wall_values=(0.3, -0.2), cells=cells
    )
    assert (data.x[0] > -1) == cells
    spline = make_interp_spline(data.x, data.u[0], k=7, axis=1)
    for kind, wall, value in zip(np.broadcast_to(boundary, 2), (-1, 1), (0.3, -0.2), strict=True):
        np.testing.assert_allclose(spline(wall, int(kind == "neumann")), value, atol=1e-4)


def test_walls_in_two_dimensions():
    data = trajectories("burgers-2d", 1, points=(32, 40), times=[0, 0.1], boundary="dirichlet")
    assert data.v.shape == (1, 2, 32, 40)
    assert not data.isel(x=[0, -1]).to_dataarray().any()
    assert not data.isel(y=[0, -1]).to_dataarray().any()
    assert data.v.std() > 0.1


def test_a_basin_keeps_its_water_while_its_waves_break():
    data = trajectories("shallow-water-2d", 1, points=(24, 16), times=3, boundary="reflecting")
    assert np.ptp(data.h.mean(["x", "y"]).values) < 1e-14
    assert abs(data.hu[0, :, [0, -1]]).max() < 0.25 * abs(data.hu).max()
    steepest = abs(trajectories("traffic", 1, times=3).rho.diff("x")).max("x")[0]
    assert steepest[-1] > 5 * steepest[0]


def test_default_burgers_is_resolved_and_the_same_on_a_finer_grid():
    data, fine = trajectories("burgers", 2), trajectories("burgers", 1, points=256)
    np.testing.assert_allclose(data.u[0], fine.u[0, :, ::2], atol=1e-6)
    assert misfit(data.u, *LAWS["burgers"](data.u)) < 1e-4


def test_burgers_states_have_four_degrees_of_freedom():
    states = trajectories("burgers", 12, times=1).u[:, 0]
    assert np.linalg.matrix_rank(states.values, tol=1e-10) == 4


def test_seed_fixes_the_runs():
    first = trajectories("burgers", 2, 5, times=3)
    xr.testing.assert_identical(first.isel(run=[0]), trajectories("burgers", 1, 5, times=3))
    assert not np.allclose(first.u[1], trajectories("burgers", 1, 6, times=3).u[0])


def test_a_sequence_of_coefficients_becomes_a_coordinate():
    data = trajectories("burgers", nu=[0.1, 0.3], times=np.linspace(0, 0.2, 11))
    assert data.nu.dims == ("run",)
    assert misfit(data.u, laplacian(data.u) * data.nu - data.u * d(data.u, "x")) < 1e-6
    assert "nu" not in trajectories("burgers", 1, nu=0.3, times=1).variables


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "heat"}, "Choose from: diffusion"),
        ({"viscosity": 1}, "Choose from: nu"),
        ({"nu": [0.1, 0.2], "runs": 3}, "each of the 3 runs"),
        ({"nu": np.nan}, "finite"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 10**9}, "above the limit"),
        ({"times": 10**12}, "above the limit"),
        ({"times": 2.5}, "number of times"),
        ({"times": [1, 0]}, "must ascend"),
        ({"points": (32, 32)}, "one for each of x"),
        ({"name": "kdv", "boundary": "neumann"}, "Choose from: periodic"),
        ({"boundary": ("periodic", "neumann")}, "two kinds of wall"),
        ({"wall_values": (1, 0)}, "dirichlet or neumann"),
        ({"scheme": "weno"}, "order in place of scheme"),
        ({"name": "euler", "order": 2}, "scheme in place of order"),
        ({"name": "traffic", "boundary": "reflecting"}, "Choose from: periodic, open"),
        ({"name": "traffic", "nu": 1}, "no coefficients"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        trajectories(**{"name": "burgers", **options})
