"""Sources with no space axis, and those that must not be taken for one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from rhs_learn import DataError, open_snapshots

T = np.arange(60) / 10
COLUMNS = {"x": np.cos(3 * T), "y": np.sin(2 * T) * np.exp(-T), "z": T / (1 + T)}
TABLE = pd.DataFrame({"t": T, **COLUMNS})
DATA = xr.Dataset({name: ("time", values) for name, values in COLUMNS.items()}, {"time": T})


def written(name, write):
    write(name)
    return name


SOURCES = {
    "dataset": lambda: DATA,
    "netcdf": lambda: written("a.nc", DATA.to_netcdf),
    "rows as a dimension": TABLE.to_xarray,
    "array of variables": DATA.to_dataarray,
    "frame": lambda: TABLE.sample(frac=1, random_state=0),
    "tidy frame": lambda: TABLE.melt("t"),
    "days": lambda: TABLE.rename(columns={"t": "Day"}),
    "csv": lambda: written("a.csv", lambda name: TABLE.to_csv(name, sep=";", decimal=",")),
    "mapping": lambda: {"t": T, **COLUMNS},
    "matlab": lambda: written("a.mat", lambda name: savemat(name, {"t": T, **COLUMNS})),
    "beside records": lambda: TABLE.assign(
        step=np.arange(60), wall_time=T**2, energy=5 + 1e-9 * T, dxdt=TABLE.x * TABLE.y
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_x_y_and_z_are_fields(here, name):
    xr.testing.assert_allclose(open_snapshots(SOURCES[name]()), DATA)


def test_options_supply_what_a_source_lacks(here):
    np.savetxt("bare.txt", TABLE)
    xr.testing.assert_allclose(open_snapshots("bare.txt", fields=list(COLUMNS)), DATA)
    for source in COLUMNS, pd.DataFrame(COLUMNS):
        xr.testing.assert_allclose(open_snapshots(source, dt=0.1), DATA)
    with pytest.raises(DataError, match="no space axis needs a column 'time'"):
        open_snapshots(pd.DataFrame(COLUMNS))


def test_a_solvers_array_holds_a_field_in_each_row():
    read = open_snapshots({"t": T, "y": DATA.to_dataarray().values})
    xr.testing.assert_allclose(read, DATA.rename(x="y0", y="y1", z="y2"))


@pytest.mark.parametrize("label", [{"run": (0, 1)}, {"subject": "ab"}, {}], ids=str)
def test_runs_with_a_parameter_and_an_input(label):
    parts = [
        TABLE.assign(x=rho * TABLE.x, rho=rho, F=np.cos(T), **{key: one[n] for key, one in label.items()})
        for n, rho in enumerate((2.0, 3.0))
    ]
    read = open_snapshots(pd.concat(parts), forcing="F")
    assert (read.rho.role, read.F.role, list(read.data_vars)) == ("parameter", "forcing", ["x", "y", "z"])
    np.testing.assert_allclose(read.x, np.outer([2, 3], TABLE.x))


def test_a_rate_that_is_part_of_the_state_stays():
    assert list(open_snapshots({"t": T, "X": np.cos(3 * T), "dXdt": -3 * np.sin(3 * T)})) == ["X", "dXdt"]


def test_numbered_columns_are_points_if_they_lie_along_a_line():
    def numbered(step):
        return pd.DataFrame({"t": T} | {f"u{n}": np.sin(T + step * n) for n in range(8)})

    assert list(open_snapshots(numbered(2.5))) == [f"u{n}" for n in range(8)]
    assert open_snapshots(numbered(2.5), spacing=1).u.dims == ("time", "x")
    with pytest.raises(DataError, match="spacing="):
        open_snapshots(numbered(0.3))


def test_series_beside_fields_are_left_out(here, heat):
    run = heat()
    run.assign(y=run.time**2).to_netcdf("run.nc")
    DATA.to_netcdf("diagnostics.nc")
    TABLE.to_csv("log.csv")
    read = open_snapshots(here)
    assert list(read) == ["u"] and "'diagnostics.nc', 'log.csv'" in read.notes


def test_a_folder_of_tables_holds_runs(here):
    TABLE.to_csv("first.csv")
    TABLE.assign(x=-TABLE.x).to_csv("second.csv")
    np.testing.assert_allclose(open_snapshots(here).x, [TABLE.x, -TABLE.x])
