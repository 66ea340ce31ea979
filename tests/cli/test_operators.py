import numpy as np
import pytest
import xarray as xr

from rhs_datasets import paper_case


@pytest.fixture
def fitted(shell):
    shell.text("generate paper-antiderivative -o pairs.nc --samples 150")
    return shell.json("fit pairs.nc -o net.nc --branch jl --features 100 --solver svd")


def test_fit_and_show(shell, fitted):
    settings = fitted["settings"]
    assert settings == settings | {"branch": "jl", "n_features": 100, "solver": "svd"}
    assert shell.json("show net.nc") | {"output": "net.nc"} == fitted
    assert "no equation" in shell.error("show net.nc --latex")
    assert "no equation" in shell.error("show net.nc --py-pde")
    assert "--until" in shell.error("simulate net.nc --like pairs.nc -o p.nc --until 1")


@pytest.mark.parametrize("points", [None, np.linspace(0, 1, 7), np.random.default_rng(0).random((5, 3))])
def test_predictions_lie_at_the_files_own_points(shell, fitted, points):
    truth = paper_case("antiderivative", 5, seed=1, output_points=points)
    truth.to_netcdf("new.nc")
    shell.text("simulate net.nc --like new.nc -o p.nc")
    xr.testing.assert_allclose(xr.load_dataset("p.nc").output, truth.output, atol=1e-6)
    truth.assign(output=truth.output + 2).to_netcdf("shifted.nc")
    report = shell.json("compare p.nc shifted.nc")
    assert (report["mse"], report["l2_p50"]) == pytest.approx((4, 2 * truth.output.shape[1] ** 0.5))
    assert "other samples or points" in shell.error("compare p.nc pairs.nc")


def test_inputs_alone_will_do(shell, fitted):
    xr.load_dataset("pairs.nc")[["input"]].to_netcdf("inputs.nc")
    shell.text("simulate net.nc --like inputs.nc -o p.nc")
    assert shell.json("compare p.nc pairs.nc")["relative_l2"] < 1e-8


def test_variables_of_other_names(shell):
    paper_case("antiderivative", 150).rename(input="f", output="g").to_netcdf("fg.nc")
    assert "which" in shell.json("inspect fg.nc")["obstacle"]
    assert "which" in shell.error("fit fg.nc -o net.nc")
    assert "f(x) -> g(y)" in shell.text("fit fg.nc -o net.nc --input-name f --branch jl")
