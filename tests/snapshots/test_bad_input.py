import gzip

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

from rhs_learn import DataError, open_snapshots


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"The run ended after 12 steps.\n", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a NetCDF"),
        (gzip.compress(b"CDF", mtime=0), "gzip"),
        (b"CDF\x01\x00\x00", "damaged"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
        (b"PK\x03\x04" + bytes(99), "damaged"),
        (b"MATLAB 5.0" + bytes(30), "damaged"),
    ],
)
def test_files_of_other_kinds(tmp_path, content, cause):
    (tmp_path / "run.nc").write_bytes(content)
    with pytest.raises(DataError, match=rf"run\.nc: .*{cause}"):
        open_snapshots(tmp_path / "run.nc")


def test_things_that_are_not_files(tmp_path):
    sources = {
        "no such file": tmp_path / "absent.nc",
        "no file matches": tmp_path / "*.nc",
        "is a folder": tmp_path,
        "only local files": "file:///run.nc",
        "is empty": [],
        "type ndarray": np.zeros((3, 4)),
        "type NoneType": None,
        "no numeric variable": xr.Dataset(),
    }
    for cause, source in sources.items():
        with pytest.raises(DataError, match=cause):
            open_snapshots(source)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_files_cut_short(wave, save, same, form, unlimited):
    path = save(wave().assign_attrs(title="odd"), format=form, engine="netcdf4", unlimited_dims=unlimited)
    same(open_snapshots(path), wave())
    whole = path.read_bytes()
    for length in (60, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(DataError, match="cut short"):
            open_snapshots(path)


def test_a_dataset_opened_from_a_short_classic_file(wave, save):
    path = save(wave(), format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-8])
    with xr.open_dataset(path) as data, pytest.raises(DataError, match="cut short"):
        open_snapshots(data)


@pytest.mark.parametrize("sizes", [(10, 2**13, 2**12), (10, 2**40, 2), (2**40, 4, 4)])
def test_declared_sizes_beyond_the_limit(tmp_path, sizes):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        for dim, size in zip(("time", "x", "y"), sizes, strict=True):
            file.createDimension(dim, size)
            file.createVariable(dim, "f8", dim, chunksizes=[1])
        file.createVariable("u", "f8", ("time", "x", "y"), chunksizes=[1, 2, 2])
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("u", sizes, "f8", chunks=(1, 2, 2))
        file["t"] = np.arange(10.0)
    for name in ("huge.nc", "huge.h5"):
        with pytest.raises(DataError, match="beyond the limit of 16,777,216"):
            open_snapshots(tmp_path / name)


def test_the_first_infinite_value_is_located(wave):
    data = wave()
    data.u[[4, 7], 8] = np.inf
    with pytest.raises(DataError, match=r"'u' has 2 missing .* time=0.2, x=3.14159.*before 0.2"):
        open_snapshots(data)


def test_bad_coordinates(wave):
    cases = {
        "time 0.1 is repeated, in snapshots 2 and 3": wave().isel(time=[0, 1, 2, 2, 3]),
        "time of snapshot 1 is missing": wave().isel(time=[0, 1, 2]).assign_coords(time=[0, np.nan, 2]),
        "neither numbers, dates": wave().isel(time=[0, 1]).assign_coords(time=["early", "late"]),
        "'x' has the value 0 more than once": wave().isel(x=[0, 0, 1]),
        "'x' is missing or infinite at index 2": wave(x=3).assign_coords(x=[0, 1, np.inf]),
        "holds no snapshots": wave().isel(time=[]),
        "has the fields 'v'": [wave(), wave().rename(u="v")],
    }
    for cause, source in cases.items():
        with pytest.raises(DataError, match=cause):
            open_snapshots(source)


@pytest.mark.parametrize(
    "option",
    [
        {"fields": "w"},
        {"fields": 3},
        {"time": "when"},
        {"dt": 0},
        {"dt": np.nan},
        {"spacing": -1},
        {"spacing": {"q": 1}},
        {"trim": 8},
        {"trim": 1.5},
        {"trim": {"q": 1}},
        {"rates": "w"},
        {"forcing": "w"},
        {"run": "q"},
        {"component": "q"},
        {"group": "q"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(wave, save, option):
    (name,) = option
    with pytest.raises(DataError, match=rf"{name}= \(--{name}\)"):
        open_snapshots(save(wave()), **option)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("dated", [7, 8, 12])
def test_the_unwritten_records_of_a_crash_are_dropped(wave, same, tmp_path, form, dated):
    truth = wave().assign(v=wave(speed=2).u)
    with netCDF4.Dataset(tmp_path / "crash.nc", "w", format=form) as file:
        for dim, count in (("time", dated), ("x", 16)):
            file.createDimension(dim, truth.sizes[dim])
            file.createVariable(dim, "f8", dim)[:count] = truth[dim].values[:count]
        file.createVariable("u", "f8", ("time", "x"))[:8] = truth.u.values[:8]
        file.createVariable("v", "f4", ("time", "x"))[:7] = truth.v.values[:7]
    with xr.open_dataset(tmp_path / "crash.nc") as decoded:
        for source in (tmp_path / "crash.nc", decoded):
            result = open_snapshots(source)
            same(result, truth.isel(time=slice(7)), 1e-7)
            assert "last 5 of 12" in result.notes


def test_an_empty_last_file_is_passed_over(wave, save, same):
    result = open_snapshots([wave(), save(wave().isel(time=[]), "last.nc")])
    same(result, wave())
    assert "last.nc: it holds no snapshots" in result.notes


def test_a_region_that_is_always_missing_is_a_mask(wave, save, same):
    truth = wave().where(wave().x < 5)
    truth.u[0, 2] = 0
    for fill in (-999.0, 0.0):
        path = save(truth, encoding={"u": {"_FillValue": fill}})
        for source in (path, xr.load_dataset(path)):
            result = open_snapshots(source)
            same(result, truth)
            assert "3 of 16 points" in result.notes


def test_pickles_are_not_loaded(wave, same, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    truth, trap = wave(), np.array([Trap()])
    np.savez(tmp_path / "a.npz", u=truth.u, t=truth.time, x=truth.x, settings=trap)
    same(open_snapshots(tmp_path / "a.npz"), truth)
    np.save(tmp_path / "b.npy", trap)
    with pytest.raises(DataError, match="pickled"):
        open_snapshots(tmp_path / "b.npy")
    assert not (tmp_path / "sprung").exists()


def test_archives_cut_short(wave, tmp_path):
    arrays = {"u": wave().u.values, "t": wave().time.values, "x": wave().x.values}
    np.savez(tmp_path / "a.npz", **arrays)
    scipy.io.savemat(tmp_path / "a.mat", arrays)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(DataError, match="cut short"):
            open_snapshots(path)


def test_a_half_written_last_record_is_dropped_but_a_stray_nan_is_not(wave, same):
    data = wave()
    data.u[-1, -1] = np.nan
    same(open_snapshots(data), data)
    data.u[-1, 9:] = np.nan
    same(open_snapshots(data), wave().isel(time=slice(-1)))


def test_grids_that_are_not_rectilinear(wave):
    bare = wave().rename(x="node").drop_vars("node")
    positions = np.random.default_rng(0).random((2, 16))
    with pytest.raises(DataError, match="unstructured"):
        open_snapshots(bare.assign(x=("node", positions[0]), y=("node", positions[1])))
    with pytest.raises(DataError, match="fixed rectilinear"):
        open_snapshots(bare.assign(x=bare.time + bare.node))


@pytest.mark.parametrize(("offset", "value"), [(145, 0x08), (176, 0xEE)], ids=["complex flag", "type"])
def test_matlab_files_that_would_crash_scipy(wave, tmp_path, offset, value):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"u": wave().u.values, "t": wave().time.values, "x": wave().x.values})
    content = bytearray(path.read_bytes())
    content[offset] = value
    path.write_bytes(content)
    with pytest.raises(DataError, match=r"\(an array .*damaged"):
        open_snapshots(path)
