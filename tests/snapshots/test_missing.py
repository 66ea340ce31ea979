"""What is missing is what netCDF4 or xarray masks."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

from rhs_learn import open_snapshots

TIMES, POINTS, WRITTEN = 9, 14, 7
TYPES = {
    "NETCDF3_CLASSIC": ["i1", "i2", "i4", "f4", "f8"],
    "NETCDF3_64BIT_DATA": ["u1", "u2", "u4", "i8", "f4"],
    "NETCDF4_CLASSIC": ["i1", "i2", "i4", "f4", "f8"],
    "NETCDF4": ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"],
}


def drawn(rng, kind):
    """Stored numbers from 20 to 90 but for some columns, and attributes that may make those missing."""
    typed = np.dtype(kind).type
    values = rng.integers(20, 91, (WRITTEN, POINTS)).astype(kind)
    values[:, 2:9] = [3, 7, 11, 15, 100, 110, 120]
    choices = {
        "_FillValue": [typed(3), typed(120)],
        "missing_value": [typed(7), np.float64(7), np.int32(110), np.array([7, 100], kind)],
        "valid_range": [np.array([12, 105], kind), np.array([10.0, 115.0])],
        "valid_min": [typed(5), np.float32(15)],
        "valid_max": [typed(100)],
        "scale_factor": [0.03, np.float32(0.5), -2.0],
        "add_offset": [280.0, np.float32(-1.5)],
    }
    attrs = {key: one[rng.integers(len(one))] for key, one in choices.items() if rng.random() < 0.4}
    if "_FillValue" not in attrs:
        values[:, 9] = netCDF4.default_fillvals[kind]
    if kind == "i1" and "_FillValue" in attrs and rng.random() < 0.5:
        attrs["_Unsigned"], values[:, 10] = "true", -56
    return values, attrs


def write(path, values, attrs, form="NETCDF4", times=TIMES):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for dim, size in {"time": times, "x": values.shape[1]}.items():
            file.createDimension(dim, None if dim == "time" else size)
            file.createVariable(dim, "f8", (dim,))[:] = 0.25 * np.arange(size)
        u = file.createVariable("u", values.dtype, ("time", "x"), fill_value=attrs.get("_FillValue"))
        u.set_auto_maskandscale(False)
        u.setncatts({key: value for key, value in attrs.items() if key != "_FillValue"})
        u[: len(values)] = values
    return path


def by_xarray(path, **options):
    with warnings.catch_warnings(action="ignore"):
        return xr.load_dataset(path, **options)


@pytest.mark.parametrize("form", TYPES)
def test_netcdf_files_are_masked_as_their_libraries_do(tmp_path, form):
    rng = np.random.default_rng(list(TYPES).index(form))
    for number, kind in enumerate(TYPES[form] * 4):
        values, attrs = drawn(rng, kind)
        path = write(tmp_path / f"{number}.nc", values, attrs, form)
        with netCDF4.Dataset(path) as file, np.errstate(over="ignore"):
            expected = file["u"][:].astype(float).filled(np.nan)
        opened = by_xarray(path)
        expected[opened.u.isnull()] = np.nan
        assert np.isnan(expected[WRITTEN:]).all() or values.itemsize == 1
        for source in (path, opened, by_xarray(path, mask_and_scale=False)):
            result = open_snapshots(source).u
            np.testing.assert_allclose(result, expected[:WRITTEN], 1e-6, err_msg=f"{kind} {attrs}")
            assert not result.attrs


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_stores_are_masked_as_xarray_does(tmp_path, version, large):
    pytest.importorskip("zarr")
    rng = np.random.default_rng(version)
    for number, kind in enumerate(["u1", "i2", "i4", "f4", "f8", "u2"]):
        values, attrs = drawn(rng, kind)
        attrs = {key: value for key, value in attrs.items() if not key.startswith("valid")}
        values[:, 9] = 50  # Zarr has no default fill value
        if number % 2:
            attrs["_FillValue"], values[:, 11:] = values.dtype.type(0), 0
        coords = {"time": np.arange(WRITTEN) / 4, "x": np.arange(POINTS) / 4}
        path = tmp_path / f"{number}.zarr"
        with warnings.catch_warnings(action="ignore"):
            xr.Dataset({"u": (("time", "x"), values, attrs)}, coords).to_zarr(path, zarr_format=version)
        (path / "stray.txt").touch()
        with warnings.catch_warnings(action="error"):
            result = open_snapshots(path)
        np.testing.assert_allclose(result.u, by_xarray(path, engine="zarr").u, 1e-6)


def test_a_fill_value_of_zero_in_zarr_2(tmp_path):
    zarr = pytest.importorskip("zarr")
    t, x = np.arange(10) / 8, np.linspace(0, 1, 21)
    u = (x * (1 - x) * np.cos(3 * x)) * np.sin(t)[:, None]
    u[:, 8:11], u[3, 4] = 0, 0
    group = zarr.open_group(tmp_path / "run.zarr", mode="w", zarr_format=2)
    for name, dims, values in [("time", ["time"], t), ("x", ["x"], x), ("u", ["time", "x"], u)]:
        array = group.create_array(name, shape=values.shape, dtype="f8", fill_value=0)
        array.attrs["_ARRAY_DIMENSIONS"] = dims
        array[: 8 if name == "u" else None] = values[: 8 if name == "u" else None]
    u[:, 8:11] = np.nan  # whereas the start from rest, the walls and a passing zero are values
    for source in (tmp_path / "run.zarr", by_xarray(tmp_path / "run.zarr", engine="zarr")):
        np.testing.assert_array_equal(open_snapshots(source).u, u[:8])


@pytest.mark.parametrize(
    ("kind", "stored", "attribute"),
    [("f4", 1e20, 1e20), ("f4", -99.9, -99.9), ("f8", 1e20, np.float32(1e20)), ("i2", -99, "-99")],
)
def test_a_missing_value_of_another_type(tmp_path, kind, stored, attribute):
    values = np.arange(5.0, 68).reshape(9, 7).astype(kind)
    values[:, 3] = stored
    path = write(tmp_path / "run.nc", values, {"missing_value": attribute})
    for source in (path, by_xarray(path)):
        np.testing.assert_array_equal(open_snapshots(source).u, np.where(np.arange(7) == 3, np.nan, values))


@pytest.mark.parametrize(("kind", "low", "high"), [("i2", -32768, 32767), ("u1", 0, 255)])
def test_data_that_use_their_whole_type_keep_the_default_fill_value(tmp_path, kind, low, high):
    values = np.linspace(low, high, 7 * 200).astype(kind).reshape(7, 200)
    values[3, 5] = netCDF4.default_fillvals[kind]
    path = write(tmp_path / "run.nc", values, {"scale_factor": 0.01, "add_offset": 3.0})
    for source in (path, by_xarray(path)):
        np.testing.assert_allclose(open_snapshots(source).u, 0.01 * values + 3)


@pytest.mark.parametrize(("stored", "attrs"), [(0, {"_FillValue": 0}), (999, {"valid_max": 400})])
def test_a_lone_missing_value_is_kept_with_a_note(tmp_path, stored, attrs):
    values = 280 + np.arange(63.0).reshape(9, 7) / 9
    values[4, 2] = stored
    data = open_snapshots(write(tmp_path / "run.nc", values, attrs))
    assert np.argwhere(np.isnan(data.u.values)).tolist() == [[4, 2]]
    assert "'u' has scattered missing values" in data.attrs["notes"]


def test_a_valid_range_in_other_terms_is_ignored_with_a_note(tmp_path):
    values = np.arange(-3000, 3300, 100, "i2").reshape(9, 7)
    attrs = {"scale_factor": 0.01, "add_offset": 280.0, "valid_range": np.float32([150, 400])}
    path = write(tmp_path / "run.nc", values, attrs)
    celsius = by_xarray(path).u.copy(data=0.01 * values).drop_encoding()
    for source, offset in ((path, 280), (celsius, 0)):
        result = open_snapshots(source)
        np.testing.assert_allclose(result.u, 0.01 * values + offset)
        assert "valid range of 'u' is ignored" in result.notes
