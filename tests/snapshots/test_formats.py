import json

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

from rhs_learn import DataError, open_snapshots
from rhs_learn._grid.geometry import with_roles
from rhs_learn._grid.grid import Axis
from rhs_learn._snapshots import open_runs, open_state


def write_hdf5(path, arrays, **attrs):
    with h5py.File(path, "w") as file:
        file.attrs.update(attrs)
        for name, values in arrays.items():
            file[name] = np.asarray(values)
    return path


def write_matlab73(path, arrays):
    """MATLAB's HDF5 layout: a text header, reversed axes, and records for complex numbers."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            if values.dtype.kind == "c":
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["title"] = np.zeros((300, 300), "u2")
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "a.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"result": arrays}),
    "v73.mat": write_matlab73,
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.h5": write_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_unlabelled_arrays(wave, same, tmp_path, name):
    truth = wave(x=8, y=10) + 1j * wave(speed=2, x=8, y=10)
    arrays = {
        "u": truth.u.transpose("y", "x", "time"),
        "tt": truth.time,
        "x": truth.x,
        "y": truth.y,
        "nu": 0.1,
    }
    WRITERS[name](tmp_path / name, {key: np.asarray(values) for key, values in arrays.items()})
    result = open_snapshots(tmp_path / name)
    same(result, truth)
    assert result.attrs["nu"] == 0.1


@pytest.mark.parametrize("name", ["a.mat", "v73.mat"])
def test_meshgrids_settle_axes_of_equal_length(wave, same, tmp_path, name):
    truth = wave(x=12, y=12)
    x, y, t = np.meshgrid(truth.x, truth.y, truth.time)
    WRITERS[name](tmp_path / name, {"u": truth.u.transpose("y", "x", "time").values, "X": x, "Y": y, "T": t})
    same(open_snapshots(tmp_path / name), truth)


def test_a_time_axis_in_doubt_needs_an_option(wave, same, tmp_path):
    truth, path = wave(x=12), tmp_path / "square.npz"
    np.savez(path, u=truth.u.T, t=truth.time, x=truth.x)
    with pytest.raises(DataError, match=r"--time.*--dims"):
        open_snapshots(path)
    for options in ({"time": 1}, {"time": "-1"}, {"dims": ["x", "t"]}):
        same(open_snapshots(path, **options), truth)


def test_bare_arrays(wave, same, tmp_path):
    truth = wave()
    np.save(tmp_path / "u.npy", truth.u)
    same(open_snapshots(tmp_path / "u.npy", time=0, dt=0.05, spacing=np.pi / 8), truth)
    np.savez(tmp_path / "a.npz", u=truth.u, x=truth.x, when=truth.time)
    same(open_snapshots(tmp_path / "a.npz", time="when"), truth)
    np.savez(tmp_path / "start.npz", u=truth.u[0], x=truth.x)
    same(open_state(tmp_path / "start.npz"), truth.isel(time=0))


def test_a_group_for_each_snapshot(wave, same, tmp_path):
    truth, arrays = wave(), {"grid/x": wave().x}
    for row in range(12):
        arrays |= {f"step_{row}/u": truth.u[row], f"step_{row}/time": truth.time[row]}
    same(open_snapshots(write_hdf5(tmp_path / "a.h5", arrays)), truth)


def test_dimension_scales(wave, same, tmp_path):
    truth = wave(x=12)
    with h5py.File(
        write_hdf5(tmp_path / "a.h5", {"u": truth.u.T, "t": truth.time, "x": truth.x}), "a"
    ) as file:
        for axis, name in enumerate("xt"):
            file[name].make_scale(name)
            file["u"].dims[axis].attach_scale(file[name])
    same(open_snapshots(tmp_path / "a.h5"), truth)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr(wave, same, tmp_path, version):
    pytest.importorskip("zarr")
    truth = wave().where(wave().x < 5)
    truth.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding={"u": {"_FillValue": -999.0}})
    same(open_snapshots(tmp_path / "a.zarr"), truth)


@pytest.mark.parametrize("samples", [1, 3, 12, 13, 16])
def test_pdebench_tensor(wave, tmp_path, samples):
    truth = wave()
    tensor = np.arange(1, samples + 1)[:, None, None] * truth.u.values
    arrays = {
        "tensor": tensor,
        "x-coordinate": truth.x.astype("f4"),
        "t-coordinate": np.arange(13, dtype="f4") / 20,
    }
    runs = open_runs(write_hdf5(tmp_path / "a.hdf5", arrays, Nu=0.01))
    np.testing.assert_array_equal([run.tensor for run in runs], tensor)
    np.testing.assert_allclose(runs[-1].time, truth.time, atol=1e-15)
    assert runs[0].attrs["Nu"] == 0.01


def test_pdebench_groups(wave, tmp_path):
    truth, arrays = wave(x=8, y=8), {}
    for seed in range(3):
        arrays[f"{seed:04}/data"] = np.stack([truth.u + seed, -truth.u], axis=-1)
        arrays |= {f"{seed:04}/grid/{dim[0]}": truth[dim] for dim in truth.dims}
    result = open_snapshots(write_hdf5(tmp_path / "a.h5", arrays))
    assert result.data0.dims == ("run", "time", "x", "y")
    np.testing.assert_array_equal(result.data0[2], truth.u + 2)
    np.testing.assert_array_equal(result.data1[2], -truth.u)


@pytest.mark.parametrize("scale", ["scales/{}_hash_4f2a", "scales/{}/1.0"])
def test_dedalus(wave, same, tmp_path, scale):
    truth = wave(x=8, z=6).assign_coords(z=-np.cos(np.pi * (np.arange(6) + 0.5) / 6))
    for number, rows in enumerate((slice(6), slice(6, None)), 1):
        u = truth.u.values[rows]
        arrays = {"scales/sim_time": truth.time[rows], "scales/wall_time": np.arange(6.0)}
        arrays |= {
            "tasks/b": u,
            "tasks/hat": u,
            "tasks/mean": u[:, :1, :1],
            "tasks/u": np.stack([2 * u, 3 * u], 1),
        }
        arrays |= {scale.format(dim): truth[dim] for dim in "xz"}
        with h5py.File(write_hdf5(tmp_path / f"out_s{number}.h5", arrays, set_number=number), "a") as file:
            for name, task in file["tasks"].items():
                task.attrs["grid_space"] = [name != "hat"] * 2
                for axis, dim in enumerate("xz", task.ndim - 2):
                    file[scale.format(dim)].make_scale(dim)
                    task.dims[axis].label = dim
                    task.dims[axis].attach_scale(file[scale.format(dim)])
    result = open_snapshots(tmp_path / "out_s*.h5")
    same(result, xr.Dataset({"b": truth.u, "ux": 2 * truth.u, "uz": 3 * truth.u}))
    assert (result.x.periodic, result.z.periodic) == (1, 0)


def test_py_pde(tmp_path):
    def serialised(**entries):
        return {key: json.dumps(value) for key, value in entries.items()}

    grid = {"class": "CartesianGrid", "bounds": [[0, 2], [1, 4]], "shape": [4, 6], "periodic": [True, False]}
    kinds = {"c": "ScalarField", None: "VectorField"}
    members = [serialised(**{"class": kind}, grid=grid, label=label) for label, kind in kinds.items()]
    state = json.dumps(serialised(**{"class": "FieldCollection"}, fields=members))
    data = np.random.default_rng(0).random((5, 3, 4, 6))
    arrays = {"data": data, "times": [0, 0.1, 0.2, 0, 0]}
    result = open_snapshots(write_hdf5(tmp_path / "a.h5", arrays, field_attributes=state, data_length="3"))
    assert list(result.data_vars) == ["c", "u1x", "u1y"]
    np.testing.assert_array_equal(result.to_dataarray().transpose("time", ...), data[:3])
    assert result.y.values.tolist() == [1.25, 1.75, 2.25, 2.75, 3.25, 3.75]
    assert (result.x.periodic, result.y.periodic, result.y.cell_centred) == (1, 0, 1)


def roles_of(data):
    axes = [Axis(dim, data[dim].values) for dim in next(iter(data.values())).dims[1:]]
    return {one.name: one.role for one in with_roles(axes, [data[one.name].attrs for one in axes], None)}


@pytest.mark.parametrize("kind", ["PolarSymGrid", "SphericalSymGrid", "CylindricalSymGrid"])
def test_py_pde_curved_grids_have_a_radius(tmp_path, kind):
    shape = [6, 4] if kind == "CylindricalSymGrid" else [6]
    grid = {"class": kind, "radius": 3, "shape": shape, "bounds_z": [0, 1], "periodic_z": False}
    state = json.dumps({"class": json.dumps("ScalarField"), "grid": json.dumps(grid)})
    arrays = {"data": np.random.default_rng(0).random((3, *shape)), "times": [0, 0.1, 0.2]}
    result = open_snapshots(write_hdf5(tmp_path / "a.h5", arrays, field_attributes=state))
    assert roles_of(result) == {"r": "radius"} | ({"z": ""} if len(shape) > 1 else {})
    assert result.r[0] == 0.25
    assert "Cartesian" not in result.attrs["notes"]


@pytest.mark.parametrize("dims", [("phi", "r"), ("phi", "theta"), ("phi", "theta", "r"), ("φ", "θ", "r")])
def test_dedalus_discs_spheres_and_shells(tmp_path, dims):
    gauss = np.polynomial.legendre.leggauss(6)[0]
    known = {"azimuth": np.arange(8) * np.pi / 4, "colatitude": np.arccos(gauss), "radius": (1.5 + gauss) / 2}
    roles = {
        dim: "radius" if dim == "r" else "azimuth" if dim in ("phi", "φ") else "colatitude" for dim in dims
    }
    arrays = {f"scales/{dim}_hash_4f2a": known[role] for dim, role in roles.items()}
    values = np.random.default_rng(0).random((4, *map(len, arrays.values())))
    arrays |= {"scales/sim_time": np.arange(4.0), "tasks/b": values}
    with h5py.File(write_hdf5(tmp_path / "out_s1.h5", arrays), "a") as file:
        for axis, dim in enumerate(dims, 1):
            file[f"scales/{dim}_hash_4f2a"].make_scale(dim)
            file["tasks/b"].dims[axis].label = dim
            file["tasks/b"].dims[axis].attach_scale(file[f"scales/{dim}_hash_4f2a"])
    result = open_snapshots(tmp_path / "out_s1.h5")
    assert roles_of(result) == roles
    assert result[dims[0]].periodic == 1


def test_bout_tiles_are_stitched(save, tmp_path):
    whole = np.random.default_rng(0).random((3, 6 + 4, 8 + 2, 4))
    settings = {
        "BOUT_VERSION": 5.1,
        "MXG": 2,
        "MYG": 1,
        "MXSUB": 3,
        "MYSUB": 4,
        "NXPE": 2,
        "NYPE": 2,
        "dz": 0.5,
    }
    for rank in range(4):
        row, column = divmod(rank, 2)
        tile = {
            "n": (("t", "x", "y", "z"), whole[:, 3 * column : 3 * column + 7, 4 * row : 4 * row + 6]),
            "t_array": ("t", [0.0, 1, 2]),
            "dx": (("x", "y"), np.full((7, 6), 0.1)),
            "dy": (("x", "y"), np.full((7, 6), 2.0)),
        }
        save(
            xr.Dataset(tile | settings | {"MYPE": rank, "PE_XIND": column, "PE_YIND": row}),
            f"BOUT.dmp.{rank}.nc",
        )
    result = open_snapshots(tmp_path / "BOUT.dmp.*.nc")
    np.testing.assert_array_equal(result.n, whole[:, 2:-2, 1:-1])
    np.testing.assert_allclose(result.x, 0.05 + 0.1 * np.arange(6))
    assert (result.z.periodic, result.y.cell_centred) == (1, 1)
    last = open_snapshots(tmp_path / "BOUT.dmp.3.nc")
    xr.testing.assert_allclose(last.n, result.n.isel(x=slice(3, None), y=slice(4, None)))
    with pytest.raises(DataError, match="Give all of them"):
        open_snapshots(tmp_path / "BOUT.dmp.[01].nc")


@pytest.mark.parametrize(("centre", "face"), [("{}C", "{}F"), ("{}_caa", "{}_faa")])
def test_oceananigans(save, centre, face):
    (xc, xf), (zc, zf) = ((centre.format(dim), face.format(dim)) for dim in "xz")
    step = np.pi / 16
    positions = {
        xf: step * np.arange(32),
        xc: step * (np.arange(32) + 0.5),
        zf: np.arange(7),
        zc: np.arange(6) + 0.5,
    }
    grid = xr.Dataset(coords={dim: values.astype("f4") for dim, values in positions.items()})
    grid["time"] = "time", [0.0, 1, 2], {"units": "seconds"}
    places = {"b": (xc, zc), "u": (xf, zc), "w": (xc, zf)}
    data = grid.assign({name: grid[z] * np.sin(grid[x] + grid.time) for name, (x, z) in places.items()})
    result = open_snapshots(save(data.astype("f4").expand_dims({centre.format("y"): [0.5]})))
    assert (result.u.dims, result.u.dtype, result.time.units) == (("time", xc, zc), np.float32, "seconds")
    np.testing.assert_allclose(result.w, result.b, atol=1e-5)
    np.testing.assert_allclose(result.u, result.b * np.cos(step / 2), atol=1e-5)
