"""Tables, folders and files of coordinates serve every command."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl


def test_a_table_from_fit_to_comparison(shell):
    table = xr.load_dataset("other.nc").u.to_dataframe().reset_index()[["time", "x", "u"]]
    table.to_csv("other.csv", sep=";", decimal=",", index=False)
    assert shell.json("inspect other.csv")["format"] == "text"
    shell.text("fit other.csv -o table.nc --method sparse")
    model = rl.load("table.nc")
    assert model.terms["u"] == pytest.approx({"u_xx": 0.2, "u*u_x": -1}, rel=1e-2)
    shell.text("simulate table.nc --like other.csv -o out.nc")
    assert shell.json("compare out.nc other.csv")["relative_l2"] < 1e-2
    start = table[table.time == 0]
    assert rl.compare(model.simulate(start, table.time.unique()), table).relative_l2.max() < 1e-2


def test_a_folder_and_files_of_coordinates(shell):
    data = xr.load_dataset("other.nc")
    (shell.folder / "out").mkdir()
    for name in ("u", "x", "time"):
        np.save(f"out/{name}.npy", data[name])
    for _ in range(2):  # the second time, the folder holds a model
        shell.text("fit out -o out/law.nc --method sparse")
    given = "--coords x=out/x.npy,t=out/time.npy"
    shell.text(f"simulate out/law.nc --like out/u.npy {given} -o out.nc")
    assert shell.json(f"compare out.nc out/u.npy {given}")["relative_l2"] < 1e-2
    assert "is an input" in shell.error("fit out -o out/u.npy")
    assert "is an input" in shell.error(f"simulate model.nc --like out/u.npy {given} -o out/x.npy")
