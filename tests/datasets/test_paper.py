import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

from rhs_datasets import PAPER_CASES, paper_case, random_functions
from rhs_solvers import antiderivative

OPERATORS = {
    "antiderivative": lambda u, y: u.antiderivative()(y),
    "diffusion-advection-reaction": lambda u, y: 0.1 * u(y, 2) + 0.4 * u(y, 1) - u(y),
    "burgers": lambda u, y: 0.01 * u(y, 2) - u(y) * u(y, 1),
    "allen-cahn": lambda u, y: 0.01 * u(y, 2) + u(y) - u(y) ** 3,
}


@pytest.mark.parametrize("name", OPERATORS)
def test_output_is_the_operator_of_the_sampled_input(name):
    # The spline is least accurate at its ends.
    data = paper_case(name, 5).isel(y=slice(3, -3))
    spline = make_interp_spline(data.x, data.input, k=9, axis=1)
    expected = OPERATORS[name](spline, data.y)
    np.testing.assert_allclose(data.output, expected, atol=1e-6 * abs(expected).max())


def test_pendulum_agrees_with_scipy():
    data = paper_case("pendulum", 2, seed=3)
    u = random_functions(2, amplitude=0.05, seed=3)

    def rate(t, v):
        return np.concatenate([v[2:], u([t])[:, 0] - 9.81 * np.sin(v[:2])])

    reference = solve_ivp(rate, (0, 1), np.zeros(4), "DOP853", data.y.values, rtol=1e-13, atol=1e-16)
    np.testing.assert_array_equal(data.input, u(data.x))
    np.testing.assert_allclose(data.output, reference.y[:2], rtol=0, atol=1e-13)


def test_closed_form_integral_agrees_with_quadrature():
    u, y = random_functions(10), np.linspace(0, 1, 30)
    np.testing.assert_allclose(u.integral(y), antiderivative(u, y), rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", PAPER_CASES)
def test_other_points_belong_to_the_same_functions(name, tmp_path):
    data = paper_case(name, 6)
    picks = np.random.default_rng(0).integers(100, size=(4, 9))
    unaligned = paper_case(name, output_points=data.y.values[picks])
    assert unaligned.y.dims == unaligned.output.dims == ("sample", "point")
    np.testing.assert_allclose(unaligned.input, data.input[:4], atol=1e-13)
    np.testing.assert_allclose(
        unaligned.output, np.take_along_axis(data.output.values[:4], picks, 1), atol=1e-12
    )
    xr.testing.assert_allclose(paper_case(name, 6, output_points=data.y[::7]), data.isel(y=slice(0, None, 7)))
    unaligned.to_netcdf(tmp_path / "case.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "case.nc"), unaligned)


def test_seed_fixes_the_functions():
    xr.testing.assert_identical(paper_case("burgers", 3, 1), paper_case("burgers", 3, 1))
    assert not np.allclose(paper_case("burgers", 3, 1).input, paper_case("burgers", 3, 2).input)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "heat"}, "Choose from: antiderivative"),
        ({"samples": 0}, "samples must be"),
        ({"samples": 10**9}, "above the limit"),
        ({"seed": -1}, "seed must be"),
        ({"output_points": [0.0, 1.5]}, "between -1 and 1"),
        ({"output_points": [np.nan]}, "between -1 and 1"),
        ({"samples": 3, "output_points": np.zeros((2, 5))}, r"\(3, k\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        paper_case(**{"name": "burgers", **options})
