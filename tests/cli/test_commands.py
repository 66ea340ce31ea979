from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import rhs_learn as rl
from rhs_datasets import trajectories


def test_version(shell):
    assert shell.text("--version") == f"rhs-learn {rl.__version__}\n"


def test_demo(shell):
    report = shell.json("demo")
    files = report["files"]
    assert report["model"]["terms"]["u"] == pytest.approx({"u_xx": 0.1, "u*u_x": -1}, rel=1e-5)
    truth, ours, seen = (xr.load_dataset(files[role]).u for role in ("truth", "prediction", "training"))
    assert np.linalg.norm(ours - truth) / np.linalg.norm(truth) == pytest.approx(report["relative_l2"])
    assert report["relative_l2"] < 1e-5
    assert abs(seen - truth).isel(time=0).max("x").min() > 0.1
    assert imread(files["figure"]).std() > 0


def test_fit_prints_the_model_that_it_saves(shell):
    report = shell.json("fit run.nc -o m.nc --known u_xx=0.2 --conserve --boundary x:periodic --no-subsample")
    assert report["terms"]["u"] == {"u_xx": 0.2, "u*u_x": pytest.approx(-1, rel=1e-3)}
    assert shell.json("show m.nc") | {"output": "m.nc"} == report
    assert shell.text("show m.nc") == f"{rl.load('m.nc')}\n"
    assert shell.text("show m.nc --latex").startswith(r"\begin{aligned}\partial_t u")


def test_fit_hands_on_its_options(shell, monkeypatch):
    seen = {}

    def fit(files, method, **options):
        seen.update(options, files=[path.name for path in files], method=method)
        return rl.load("model.nc")

    monkeypatch.setattr("rhs_learn._fit.fit", fit)
    shell.text(
        "fit run.nc 'ot*.nc' -o m.nc --method local --seed 7 --conserve-only u,v --no-subsample --dt 2 "
        "--time-limit 900"
    )
    assert 800 < seen["time_limit"] < 900  # less what the command has taken
    expected = {"method": "local", "seed": 7, "conserve": ["u", "v"], "subsample": False, "dt": 2}
    assert seen == seen | expected | {"files": ["run.nc", "other.nc"]}


def test_inspect_finds_noise_and_walls(shell):
    data = trajectories("allen-cahn", runs=1, points=48, times=21, boundary=("dirichlet", "neumann"))
    data.to_netcdf("walls.nc")
    low, high = shell.json("inspect walls.nc")["boundaries"]["x"]["u"]
    assert (low.split(",")[0], high.split(",")[0]) == ("Dirichlet", "Neumann")
    clean = xr.load_dataset("run.nc")
    (clean + np.random.default_rng(0).normal(0, 0.01, clean.u.shape)).to_netcdf("noisy.nc")
    assert shell.json("inspect noisy.nc")["noise"]["u"]["level"] == pytest.approx(0.01, rel=0.2)
    assert "x: periodic" in shell.text("inspect run.nc other.nc")


def test_a_file_that_cannot_be_fitted_still_inspects(shell):
    report = shell.json("inspect run.nc --trim x=0,45")
    assert report["axes"]["x"]["size"] == 3
    assert "3 points" in report["obstacle"]
    assert report["obstacle"] in shell.text("inspect run.nc --trim x=0,45")


def test_every_real_file_inspects(shell, real_data):
    paths = [*real_data.glob("*.nc"), *real_data.glob("*.mat")]
    assert paths
    for path in paths:
        assert path.name in shell.text(f"inspect '{path}'")


def test_compare_measures_and_draws(shell):
    truth = xr.load_dataset("run.nc").isel(time=slice(2))
    (1.25 * truth).to_netcdf("scaled.nc")
    report = shell.json("compare scaled.nc run.nc --plot e.png --animate e.gif --at time=0")
    assert report["relative_l2"] == pytest.approx(0.25)
    assert report["fields"]["u"]["max_error"] == pytest.approx(0.25 * abs(truth.u).max("x").values)
    assert Path("e.png").read_bytes().startswith(b"\x89PNG")
    assert Path("e.gif").read_bytes().startswith(b"GIF")
    assert "2.500e-01" in shell.text("compare scaled.nc run.nc")


def test_generate_hands_on_its_options(shell):
    shell.text(
        "generate allen-cahn -o g.nc --seed 3 --points 24 --until 0.5 --snapshots 3 --parameter nu=0.1,0.2 "
        "--boundary dirichlet,neumann --wall-values 0.5,0 --cells --order 4"
    )
    walls = {"boundary": ("dirichlet", "neumann"), "wall_values": (0.5, 0), "cells": True}
    expected = trajectories(
        "allen-cahn", seed=3, points=24, times=[0, 0.25, 0.5], nu=[0.1, 0.2], order=4, **walls
    )
    xr.testing.assert_identical(xr.load_dataset("g.nc"), expected)


def test_benchmark_marks_the_published_figures(shell):
    lines = shell.text("benchmark antiderivative --quick").splitlines()
    assert lines[0].index("| published") == lines[2].index("| 9.43e-23")
    assert lines[2].split()[:4] == ["antiderivative", "80%", "jl", "100"]
    assert float(lines[2].split()[4]) < 1e-20


def test_hdf5_that_netcdf_cannot_open_inspects(shell):
    data = xr.load_dataset("run.nc")
    with h5py.File("dedalus.h5", "w") as file:
        field = file.create_dataset("tasks/u", data=data.u.values)
        for dim, (name, label, values) in zip(
            field.dims, [("sim_time", "t", data.time), ("x", "x", data.x)], strict=True
        ):
            scale = file.create_dataset(f"scales/{name}", data=values.values)
            scale.make_scale(name)
            dim.label = label
            dim.attach_scale(scale)
    assert shell.json("inspect dedalus.h5")["axes"]["x"]["size"] == 48
