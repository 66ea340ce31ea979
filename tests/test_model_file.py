"""Model files that are damaged, newer or in the way. Round trips are part of the models' contract."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._model_file import FORMAT_VERSION, read_model, write_model

X, TIMES = np.arange(16) * np.pi / 8, np.linspace(0, 1, 21)
# The closed form of u_t = -sin(u).
DATA = xr.DataArray(
    2 * np.arctan(np.tan(np.sin(X) + 0.3) * np.exp(-TIMES[:, None])), {"time": TIMES, "x": X}, name="u"
)
LIBRARY = {"sine": np.sin}


@pytest.fixture(scope="module")
def model():
    return rl.fit(DATA, "sparse", library=LIBRARY)


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model.nc")
    return tmp_path / "model.nc"


def test_the_file_is_netcdf_with_a_version(saved):
    with xr.open_dataset(saved) as file:
        assert file.attrs["rhs_learn_format"] == FORMAT_VERSION


def test_content_comes_back_exactly(tmp_path):
    arrays = [np.array([[np.nan, -np.inf, 9.969209968386869e36]]), np.zeros((0, 3)), np.array(2), np.eye(3).T]
    plain = {"text": "θ\0\n", "nothing": None, "numbers": [0.1, 2**70, float("inf")]}
    write_model(tmp_path / "a.nc", "test", {"arrays": arrays, "plain": plain})
    kind, content = read_model(tmp_path / "a.nc")
    assert (kind, content["plain"]) == ("test", plain)
    for found, expected in zip(content["arrays"], arrays, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_functions_must_be_given_again_and_be_the_same(saved):
    assert rl.load(saved, library=LIBRARY).terms == {"u": pytest.approx({"sine": -1})}
    for library in None, {"other": np.sin}, {"sine": np.cos}, {"sine": lambda: 0}:
        with pytest.raises(rl.DataError, match="sine"):
            rl.load(saved, library=library)


def test_a_newer_version_asks_for_an_upgrade(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file.rhs_learn_format = FORMAT_VERSION + 1
    with pytest.raises(rl.DataError, match=r"model\.nc.*newer.*Upgrade"):
        rl.load(saved)


@pytest.mark.parametrize("damage", ["value", "description", "no checksum", "version"])
def test_an_altered_file_is_refused(saved, damage):
    with netCDF4.Dataset(saved, "a") as file:
        if damage == "value":
            file["array_0"][0] += 1
        elif damage == "description":
            file.description = file.description.replace("sparse", "local")
        elif damage == "version":
            file.rhs_learn_format = "one"
        else:
            file.delncattr("sha256")
    with pytest.raises(rl.DataError, match=r"model\.nc is damaged"):
        rl.load(saved, library=LIBRARY)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_file_cut_short_is_refused(saved, share):
    os.truncate(saved, int(share * saved.stat().st_size))
    with pytest.raises(rl.DataError, match=r"model\.nc"):
        rl.load(saved, library=LIBRARY)


@pytest.mark.parametrize("part", ["law", "training", "report", "scatter"])
def test_a_file_with_a_part_left_empty_is_refused(saved, part):
    kind, content = read_model(saved)
    write_model(saved, kind, content | {part: None})
    with pytest.raises(rl.DataError, match="damaged"):
        rl.load(saved, library=LIBRARY)


def test_other_files_are_told_from_models(saved, tmp_path):
    DATA.to_netcdf(tmp_path / "run.nc")
    for path, message in ("run.nc", "not a model file"), ("absent.nc", "no such"), (".", "no such"):
        with pytest.raises(rl.DataError, match=message):
            rl.load(tmp_path / path)
    with pytest.raises(rl.DataError, match="model"):
        rl.fit(saved)


@pytest.mark.parametrize("opened", [Path, rl.open_snapshots, xr.load_dataset])
def test_an_input_is_never_overwritten(tmp_path, opened):
    path = tmp_path / "run.nc"
    DATA.to_netcdf(path)
    before = path.read_bytes()
    (tmp_path / "link.nc").symlink_to(path)
    model = rl.fit(opened(path), "sparse", library=LIBRARY)
    for write in model.save, model.plot_coefficients:
        for target in path, tmp_path / "link.nc":
            with pytest.raises(rl.DataError):
                write(target)
    assert path.read_bytes() == before


def test_a_destination_that_cannot_be_written(model, tmp_path):
    for path, message in (tmp_path, "is a folder"), (tmp_path / "absent" / "model.nc", "does not exist"):
        with pytest.raises(rl.DataError, match=message):
            model.save(path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(28, "No space left on device"), rl.DataError),
        (RuntimeError("NetCDF: HDF error"), rl.DataError),  # how netCDF4 reports a full disk
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(model, saved, monkeypatch, failure, raised):
    def half_written(path, mode):
        Path(path).write_bytes(b"half")
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr(netCDF4, "Dataset", half_written)
    with pytest.raises(raised):
        model.save(saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == before
