import json

import numpy as np
import xarray as xr

from rhs_learn import open_snapshots
from rhs_learn._snapshots import describe, open_runs, open_state


def test_every_file_opens_and_reads_back(real_data, save):
    paths = [*real_data.glob("*.nc"), *real_data.glob("*.mat")]
    assert paths
    for path in paths:
        (run,) = open_runs(path)
        json.dumps(describe([run]), allow_nan=False)
        xr.testing.assert_identical(open_snapshots(run), run)
        xr.testing.assert_equal(open_snapshots(save(run, auto_complex=True)), run)
        state = open_state(path)
        assert state.time == run.time[0]
        assert all(state[name].variable.equals(run[name].variable[0]) for name in run.data_vars)


def test_bout_conduction_obeys_its_equation_on_the_grid_as_read(real_data):
    data = open_snapshots(real_data / "bout_conduction_1d.nc")
    assert (list(data.data_vars), data.T.dims, data.sizes["y"]) == (["T"], ("time", "y"), 100)
    assert (data.y.cell_centred, data.y.periodic, data.y[0]) == (1, 0, 0.1)
    late = data["T"].values[50:53]
    rate = (late[2] - late[0])[1:-1] / float(data.time[52] - data.time[50])
    np.testing.assert_allclose(rate, np.diff(late[1], 2) / float(data.y[1] - data.y[0]) ** 2, atol=1e-5)


def test_old_bout_output_loses_its_padding_plane(real_data):
    data = open_snapshots(real_data / "bout_v3_2d_tile10.nc")
    assert dict(data.sizes) == {"time": 32, "x": 4, "z": 128}
    assert "one of 32 tiles" in data.notes


def test_matlab_files(real_data, same):
    published = open_snapshots(real_data / "burgers_bump.mat").rename(usol="u")
    same(published, open_snapshots(real_data / "burgers_bump.nc"))
    wave = open_snapshots(real_data / "schrodinger.mat")
    assert (list(wave.data_vars), wave.uu.dims, wave.uu.dtype) == (["uu"], ("time", "x"), complex)


def test_mitgcm(real_data):
    path = real_data / "mitgcm_oceanspy_3d.nc"
    data, stored = open_snapshots(path), xr.load_dataset(path)
    np.testing.assert_array_equal(data.Temp, stored.Temp.sortby("Z").transpose("time", "X", "Y", "Z"))
    assert (data.X.angular, data.time.units, data.time[1]) == (1, "hours", 6)
    xr.testing.assert_equal(open_snapshots(stored), data)
    assert open_snapshots(path, fields="TFLUX").sizes["time"] == 4


def test_wrf(real_data):
    path = real_data / "wrf_3d_moving_nest.nc"
    assert "moving nest" in open_snapshots(path).notes
    data, stored = open_snapshots(path, fields=["U", "T"], spacing={"bottom_top": 500}), xr.load_dataset(path)
    assert data.U.dims == ("time", "west_east", "south_north", "bottom_top")
    assert (data.time.units, data.west_east[1] - data.west_east[0]) == ("minutes", 1e4)
    np.testing.assert_allclose(data.U[:, 5, 6, 7], stored.U[:, 7, 6, 5:7].mean("west_east_stag"), rtol=1e-6)
