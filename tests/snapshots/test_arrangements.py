"""Snapshots that are spread over cells, steps, files and folders, or have two times."""

import json
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

from rhs_learn import DataError, TrustWarning, open_snapshots
from rhs_learn._snapshots import source_paths

pytestmark = pytest.mark.usefixtures("here")


def hdf5(arrays, **attrs):
    with h5py.File("run.h5", "w") as file:
        file.attrs.update(attrs)
        for name, values in arrays.items():
            file[name] = np.asarray(values)
    return "run.h5"


def matlab5(content):
    def cell(entries):
        array = np.empty((1, len(entries)), object)
        for index, entry in enumerate(entries):
            array[0, index] = np.asarray(entry)
        return array

    scipy.io.savemat(
        "run.mat", {k: cell(v) if isinstance(v, list) else np.asarray(v) for k, v in content.items()}
    )
    return "run.mat"


def matlab73(content):
    with h5py.File("run.mat", "w", userblock_size=512) as file:

        def write(name, value):
            if isinstance(value, list):
                parts = [[write(f"#refs#/{name}{n}", entry).ref] for n, entry in enumerate(value)]
                node, kind = file.create_dataset(name, data=parts, dtype=h5py.ref_dtype), "cell"
            elif isinstance(value, str):
                node, kind = file.create_dataset(name, data=np.array([list(value.encode())], "u2")), "char"
            else:
                node, kind = file.create_dataset(name, data=np.atleast_2d(value).T), "double"
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node

        for name, value in content.items():
            write(name, value)
    with open("run.mat", "r+b") as file:  # noqa: PTH123
        file.write(b"MATLAB 7.3 MAT-file")
    return "run.mat"


@pytest.mark.parametrize("write", [matlab5, matlab73])
def test_matlab_cells(heat, same, write):
    a, b = heat(), heat(phase=1.1)
    settings = {"options": ["rk4", 0.5, np.arange(3.0)], "weights": np.ones((30, 40))}
    both = xr.Dataset({"U1": a.u, "U2": b.u})
    same(open_snapshots(write({"U": [a.u.T, b.u.T], "xs": [a.x, a.time], **settings})), both)
    same(open_snapshots(write({"U": [a.u, b.u], "axes": [a.time, a.x]}), fields="U"), both)
    same(open_snapshots(write({"u": [a.u], "x": a.x, "t": a.time, **settings})), a)
    same(open_snapshots(write({"u": list(a.u), "x": a.x, "t": a.time, **settings})), a)
    runs = open_snapshots(write({"u": [a.u, b.u], "x": a.x, "t": a.time}), run="u")
    np.testing.assert_array_equal(runs.u, [a.u, b.u])


@pytest.mark.parametrize("pattern", ["u/{}", "u_{:05}", "fields/u/step{}", "step_{}/u", "frame{}"])
@pytest.mark.parametrize("clock", ["vector", "attribute", "dt"])
def test_an_array_for_each_step(wave, same, pattern, clock):
    truth = wave(x=12, y=5)
    arrays = {pattern.format(50 * row): one for row, one in enumerate(truth.u)}
    path = hdf5(
        arrays | {"mesh/x": truth.x, "mesh/y": truth.y} | ({"t": truth.time} if clock == "vector" else {})
    )
    with h5py.File(path, "a") as file:
        for name, one in arrays.items() if clock == "attribute" else ():
            file[name].attrs["Time"] = float(one.time)
    same(open_snapshots(path, dt=0.05 if clock == "dt" else None), truth)


def test_steps_with_their_own_times_and_a_last_one_half_written(heat, same):
    truth, arrays = heat().assign(v=heat(phase=2).u), {"x": heat().x}
    for row in range(15):
        arrays |= {f"out/{name}/{row}": truth[name][row] for name in ("time", "u", "v")}
    del arrays["out/v/14"]
    same(open_snapshots(hdf5(arrays)), truth.isel(time=slice(14)))
    same(open_snapshots(hdf5({f"u/t={float(one.time)}": one for one in heat().u} | {"x": truth.x})), heat())


def test_numbered_fields_are_no_steps(heat):
    fields = {f"c{number}": heat(6, phase=number).u for number in range(6)}
    assert list(open_snapshots(hdf5(fields | {"t": heat(6).time, "x": heat().x}))) == list(fields)


@pytest.mark.parametrize("halo", [0, 2])
@pytest.mark.parametrize("vertical", ["grid/zᵃᵃ{}", "grid/z/cᵃᵃ{}"])
def test_oceananigans(halo, vertical):
    xf, zf = np.arange(-2, 18) * np.pi / 8, np.arange(-2, 9) / 6
    xc, zc = xf + np.pi / 16, zf[:-1] + 1 / 12
    arrays = {"grid/xᶠᵃᵃ": xf, "grid/xᶜᵃᵃ": xc, vertical.format("ᶠ"): zf, vertical.format("ᶜ"): zc}
    arrays |= {f"grid/{key}": n for key, n in {"Nx": 16, "Ny": 1, "Nz": 6, "Hx": 2, "Hy": 0, "Hz": 2}.items()}
    kept = slice(None) if halo else slice(2, -2)
    for step in (0, 5, 10, 100):
        arrays[f"timeseries/t/{step}"] = step / 50
        for name, (x, z, shift) in {"b": (xc, zc, 0), "u": (xf, zc, 1), "w": (xc, zf, 2)}.items():
            values = (1 + z[kept, None, None]) * np.sin(x[kept] + shift + step / 50)
            arrays |= {f"timeseries/{name}/{step}": values, f"timeseries/{name}/serialized/location": 0}
    result = open_snapshots(hdf5(arrays))
    assert (result.time.values.tolist(), result.x.periodic, result.z.periodic) == ([0, 0.1, 0.2, 2], 1, 0)
    np.testing.assert_allclose(np.r_[result.x, result.z], np.r_[xc[2:-2], zc[2:-2]])
    for name, shift, damping in ("b", 0, 1), ("u", 1, np.cos(np.pi / 16)), ("w", 2, 1):
        expected = damping * np.sin(result.time + result.x + shift) * (1 + result.z)
        np.testing.assert_allclose(result[name], expected, atol=1e-12)


@pytest.mark.parametrize("labels", [["u1", "u1", None], [None, "u0", "u0"], ["x", "a b", "a_b"]])
def test_py_pde_labels_that_collide(labels):
    grid = {"class": "CartesianGrid", "bounds": [[0, 2]], "shape": [6]}
    members = [{"class": "ScalarField", "grid": grid, "label": label} for label in labels]
    state = json.dumps({"class": "FieldCollection", "fields": members})
    data = np.random.default_rng(2).random((4, 3, 6))
    result = open_snapshots(hdf5({"data": data, "times": np.arange(4.0)}, field_attributes=state))
    np.testing.assert_array_equal(result.to_dataarray().transpose("time", ...), data)


def test_coordinates_as_arrays(heat, same):
    truth = heat()
    t, x, u = truth.time.values, truth.x.values, truth.u.values
    same(open_snapshots(u.T, coords={"time": t, "x": list(x)}), truth)
    same(open_snapshots({"u": u, "t": t, "x": x}), truth)
    same(open_snapshots(truth.drop_vars(["time", "x"]), coords={"t": t, "x": x}), truth)
    same(open_snapshots(list(u), coords={"t": t, "x": x}), truth)
    dated = open_snapshots(u, coords={"time": pd.date_range("2020", periods=15, freq="min"), "depth": x})
    same(dated, truth.rename(x="depth").assign_coords(time=60.0 * np.arange(15)))
    with pytest.raises(DataError, match="'x' has 17 entries"):
        open_snapshots(u, coords={"t": t, "x": x[:17]})


def test_coordinates_in_other_files(heat, same, here):
    truth = heat()
    np.save("u.npy", truth.u.T)
    np.save("x.npy", truth.x)
    np.savetxt("when.txt", [truth.time], delimiter=",")
    pd.DataFrame({"t (h)": truth.time}).to_csv("saved.csv")
    np.savez("grid.npz", x=truth.x, t=truth.time, n=20)
    truth.drop_vars("u").to_netcdf("grid.nc")
    for others in (["x.npy", "saved.csv"], ["grid.npz"], ["grid.nc"]):
        same(open_snapshots(["u.npy", *others]), truth)
    result = open_snapshots("u.npy", coords={"x": "grid.npz", "time": "when.txt"})
    same(result, truth)
    assert {path.name for path in source_paths(result)} == {"u.npy", "grid.npz", "when.txt"}


def test_a_folder_of_fields_for_each_run(heat, same, here):
    runs = [heat(phase=phase).assign(v=heat(phase=2 * phase).u) for phase in (0.3, 0.7)]
    np.savetxt("x.dat", heat().x)
    for number, run in enumerate(runs):
        (here / f"run{number}").mkdir()
        for name in ("u", "v", "time"):
            np.save(f"run{number}/{name}.npy", run[name])
    (here / "README.txt").write_text("Two runs of 15 snapshots.\n")
    (here / "energy.csv").write_text("t,E\n0,1.0\n1,0.5\n2,0.2\n")
    (here / "plot.png").write_bytes(b"\x89PNG\0\0")
    result = open_snapshots(here)
    same(result, xr.concat(runs, "run").assign_coords(run=[0, 1]))
    assert "'README.txt', 'energy.csv', 'plot.png'" in result.notes


def test_a_folder_of_snapshots(wave, same, here):
    truth = wave(x=12, y=5)
    for row in range(12):
        np.savetxt(f"u_{row}.csv", truth.u[row], delimiter=",")
    np.savez("grid.npz", t=truth.time, x=truth.x, y=truth.y)
    same(open_snapshots("."), truth)


def test_a_folder_of_parts_in_several_formats(heat, same, here):
    first, second, third = (heat().isel(time=slice(start, start + 5)) for start in (0, 5, 10))
    first.to_netcdf("a.nc")
    second.to_dataframe().to_csv("b.csv")
    np.savez("c.npz", u=third.u, t=third.time, x=third.x)
    same(open_snapshots(here), heat())
    (here / "a.nc").write_bytes((here / "a.nc").read_bytes()[:-9])
    with pytest.raises(DataError, match=r"a\.nc: .*cut short"):
        open_snapshots(here)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("time", [0, 1])
def test_the_values_tell_the_time_axis_of_a_square(heat, same, noise, time):
    truth = heat(40, 40) + noise * np.random.default_rng(0).normal(size=(40, 40))
    arrays = {"u": truth.u.values.T if time else truth.u.values, "t": truth.time, "x": truth.x}
    result = open_snapshots(arrays)
    same(result, truth)
    assert f"Axis {time} is taken as time" in result.notes
    same(open_snapshots(arrays, time=time), truth)
    same(open_snapshots({"u": arrays["u"], "t": truth.time}, spacing=np.pi / 20), truth)
    for wrong in ({"time": 1 - time}, {"dims": ["t", "x"] if time else ["x", "t"]}):
        with pytest.warns(TrustWarning, match=f"only along axis {time}"):
            np.testing.assert_array_equal(open_snapshots(arrays, **wrong).u, truth.u.T)


def test_squares_that_read_either_way_are_not_guessed():
    t = np.linspace(0, 2 * np.pi, 40, endpoint=False)[:, None]
    x = t.T
    for u in (
        np.exp(-((x - 0.6 * t - 1) ** 2)),
        np.exp(-x / 2) * np.cos(t - x / 2),
        np.random.default_rng(0).random((40, 40)),
    ):
        with pytest.raises(DataError, match="unclear which axis"):
            open_snapshots({"u": u, "t": t, "x": x})


@pytest.mark.parametrize("options", [{}, {"time": "step"}, {"run": "time"}, {"time": "valid_time"}], ids=str)
def test_forecasts(heat, options):
    starts = pd.date_range("2022-05-01", periods=2).to_numpy()
    leads = np.arange(15).astype("m8[h]").astype("m8[ns]")
    values = np.array([[heat(phase=start + member / 3).u for member in range(3)] for start in (1, 2)])
    coords = {"time": starts, "number": [0, 1, 2], "step": leads, "x": heat().x}
    data = xr.Dataset({"u": (tuple(coords), values)}, coords)
    data = data.assign_coords(valid_time=data.time + data.step)
    data.to_netcdf("forecast.nc")
    for source, hour in (data, 3600), ("forecast.nc", 1):
        result = open_snapshots(source, **options)
        runs = [result.u[run].dropna("time") for run in range(6)]
        np.testing.assert_array_equal(runs, values.reshape(6, 15, 20))
        np.testing.assert_allclose(np.diff(runs[-1].time), hour)
    for one in (data.isel(time=0, number=0), data.isel(time=[0], number=0)):
        np.testing.assert_array_equal(open_snapshots(one).u, values[0, 0])
    np.testing.assert_array_equal(
        open_snapshots([data.isel(time=0, number=0, step=n) for n in range(15)]).u, values[0, 0]
    )


def test_a_field_that_was_decoded_as_durations(heat, same):
    truth = (heat() + 3).round(3)
    truth.u.attrs["units"] = "days"
    truth.to_netcdf("age.nc")
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        decoded = xr.load_dataset("age.nc", decode_timedelta=True)
    assert decoded.u.dtype.kind == "m"
    result = open_snapshots(decoded)
    same(result, truth)
    assert result.u.units == "days"
    same(open_snapshots(decoded.drop_encoding()), 86400 * truth, 1e-6)
