"""Errors of trajectories and of coefficients on clean data, and what becomes of hopeless data."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import isolated_fit, require
from py_pde_runs import SYSTEMS, write_runs
from spectral import Box
from tables import Check, Table, at_most, number
from truth import EQUATIONS, coefficient_error, real_data, real_path, right_terms, trajectory_error

import rhs_learn as rl
from rhs_datasets import trajectories

SINGLE_RUN = (20, 1)  # the bounds on seconds and GB
UNBOUNDED = (None, None)


def from_file(name, test=None):
    data = real_data(name)
    return data.isel(time=slice(2 * data.sizes["time"] // 3)), real_data(test or name)


def generated(name, runs=1, **options):
    data = trajectories(name, runs + 1, **options)
    return data.isel(run=slice(runs) if runs > 1 else 0), data.isel(run=-1, drop=True)


def trajectory_row(make, method, target, bounds):
    train, test = make()
    model, seconds, peak = isolated_fit(train, method)
    return [
        model.method,
        at_most(trajectory_error(model, test), target),
        at_most(len(model.warnings), 0),
        at_most(seconds, bounds[0], "s"),
        at_most(peak, bounds[1], "GB"),
    ]


def trajectory_table(name, cases):
    rows = {
        (label, method): partial(trajectory_row, make, method, target, bounds)
        for label, make, methods, target, bounds in cases
        for method in methods
    }
    return Table(name, ["Data", "`method`", "Model", "Error", "Warnings", "Fit", "Peak memory"], rows)


def file_cases():
    both = ("auto", "local")
    for name in "burgers_sine.nc", "kdv_sine.nc", "allen_cahn.nc", "kuramoto_sivashinsky.nc":
        yield name, partial(from_file, name), both, 1e-5, SINGLE_RUN
    make = partial(from_file, "burgers_sine.nc", "burgers_bump.nc")
    yield "burgers_sine.nc, run on burgers_bump.nc", make, both, 1e-5, SINGLE_RUN
    yield "schrodinger.mat", partial(from_file, "schrodinger.mat"), ["auto"], 1e-3, UNBOUNDED
    name = "bout_conduction_1d.nc"
    yield f"{name}, trained on all", lambda: (real_path(name), real_data(name)), ["auto"], 1e-3, UNBOUNDED


def generated_cases():
    for label, name, options in [
        ("Burgers, Dirichlet", "burgers", {"boundary": "dirichlet"}),
        ("Allen–Cahn, Neumann", "allen-cahn", {"boundary": "neumann"}),
        (
            "Advection–diffusion–reaction, Dirichlet and Neumann on cell faces",
            "diffusion-advection-reaction",
            {"boundary": ("dirichlet", "neumann"), "wall_values": (0.5, 0), "cells": True},
        ),
    ]:
        yield label, partial(generated, name, **options), ["local"], 1e-4, SINGLE_RUN
    yield "Burgers, 300 runs", partial(generated, "burgers", 300), ["global"], 1e-3, UNBOUNDED


def term_cells(model, true, target):
    right = right_terms(model.terms, true)
    return [
        Check("right" if right else "wrong", "exactly", right),
        at_most(coefficient_error(model.terms, true), target),
    ]


def equation_row(name):
    method, target, warnings = {
        "burgers_shock.nc": ("sparse", 2e-2, None),
        "bout_conduction_1d.nc": ("auto", 1e-3, 0),
    }.get(name, ("sparse", 1e-5, 0))
    model = rl.fit(real_path(name), method)
    return [method, *term_cells(model, EQUATIONS[name], target), at_most(len(model.warnings), warnings)]


def py_pde_row(system):
    require("pde")
    with tempfile.TemporaryDirectory() as folder:
        train, test = Path(folder, "train.h5"), Path(folder, "test.h5")
        write_runs(system, [train, test])
        model, seconds, _ = isolated_fit(train)
        error = trajectory_error(model, rl.open_snapshots(test))
    return [*term_cells(model, system.terms, 5e-3), at_most(error, 1e-2), number(seconds, "s")]


def hopeless_row(make):
    data = make()
    try:
        count = len(rl.fit(data).warnings)
    except rl.DataError:
        return [Check("refused", "a warning or a refusal", True)]
    return [Check("warned" if count else "trusted", "a warning or a refusal", count > 0)]


def pure_noise():
    return Box(128).dataset(np.random.default_rng(0).normal(size=(101, 128)), np.linspace(0, 1, 101))


def tables(options):
    yield trajectory_table("accuracy-files", file_cases())
    yield trajectory_table("accuracy-generated", generated_cases())
    yield Table(
        "accuracy-equations",
        ["File", "`method`", "Terms", "Coefficient error", "Warnings"],
        {(name,): partial(equation_row, name) for name in EQUATIONS},
    )
    yield Table(
        "accuracy-py-pde",
        ["Data", "Terms", "Coefficient error", "Error, unseen start", "Fit"],
        {(name,): partial(py_pde_row, system) for name, system in SYSTEMS.items()},
    )
    hopeless = {"swe_dambreak_2d.nc": partial(real_data, "swe_dambreak_2d.nc"), "Pure noise": pure_noise}
    yield Table(
        "accuracy-hopeless",
        ["Data", "Outcome"],
        {(name,): partial(hopeless_row, make) for name, make in hopeless.items()},
    )
